"""A user's changes to a model's list of blocks."""

from collections.abc import Iterable
from typing import NamedTuple

from gibbs.engine.blocks import Block


class Edit(NamedTuple):
    """The `block` follows the one named `target`, or `replaces` it. None removes the target."""

    target: str | None
    block: Block | None
    replaces: bool


def replaced_blocks(edits: Iterable[Edit]) -> set[str]:
    """The names of those that were replaced or removed."""
    return {edit.target for edit in edits if edit.replaces and edit.target}


def users_blocks(edits: Iterable[Edit]) -> list[Block]:
    return [edit.block for edit in edits if edit.block is not None]
