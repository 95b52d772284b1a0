"""From a plan to its list of blocks, for one batch of lanes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from gibbs.engine.random import Random
from gibbs.model.edits import users_blocks
from gibbs.model.plan.batch import ModelInLanes
from gibbs.model.plan.planner import Plan

if TYPE_CHECKING:
    from gibbs.model.model import Model


class Sweep(ModelInLanes):
    def __init__(self, plan: Plan, models: Sequence["Model"], random: Random, backend: str) -> None:
        super().__init__(plan, models, random, backend)
        self.blocks = [move.block(self) for move in plan.moves]

    def users_variables(self) -> list[str]:
        """What a user may want to keep, which leaves out the engine's own variables."""
        views = [name for block in self.blocks for name in block.views]
        added = [edit for edit in self.models[0].edits if not edit.replaces]
        owned = [name for block in users_blocks(added) for name in block.owns]
        return list(dict.fromkeys([*views, *owned]))
