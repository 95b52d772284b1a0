"""What every move of a plan is."""

from typing import Protocol

from gibbs.engine.blocks import Block
from gibbs.model.plan.batch import ModelInLanes


class Move(Protocol):
    @property
    def name(self) -> str:
        """Its block's name, by which a user can replace it."""

    @property
    def why(self) -> str:
        """What it does and how often, in a sentence or two, for the printed plan."""

    def block(self, batch: ModelInLanes) -> Block: ...


def how_often(every: int) -> str:
    return "in every sweep" if every == 1 else f"once in {every} sweeps"
