"""What every command does with its messages and its record."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

import typer

from gibbs.errors import doubts_among, notes_among, printable


def tell(kind: str, messages: Iterable[str]) -> None:
    for message in dict.fromkeys(messages):
        typer.echo(f"{kind}: {printable(message)}", err=True)


def tell_remarks(remarks: Sequence[str]) -> None:
    """What there is to say of the input, before any long work starts."""
    tell("Note", notes_among(remarks))
    tell("Warning", doubts_among(remarks))


def flags_of(*groups: Any) -> dict[str, Any]:
    """Dataclasses of flags, laid flat."""
    flat: dict[str, Any] = {}
    for group in groups:
        for name, value in asdict(group).items():
            flat |= value if isinstance(value, dict) else {name: value}
    return {name: value for name, value in flat.items() if name != "notes"}
