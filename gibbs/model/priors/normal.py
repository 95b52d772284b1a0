"""The normal prior: every local scale is 1, so a field is equally smooth everywhere."""

import numpy as np

from gibbs.engine.blocks import Block, State
from gibbs.model.priors.base import Contrasts, Prior


class NormalPrior(Prior, stored_as="normal"):
    name = "normal"
    any_row_order = True

    def blocks(self, field: Contrasts, width: int) -> list[Block]:
        return []

    def draw_scales(self, rng: np.random.Generator, state: State) -> None:
        """There are none."""
