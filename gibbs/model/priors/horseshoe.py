"""The horseshoe: half-Cauchy local scales, which flatten small differences and spare large ones."""

import numpy as np

from gibbs.engine.blocks import Block, State, scratch_for, team_update
from gibbs.engine.team import even_bounds, independent
from gibbs.kernels.priors import shrinkage
from gibbs.model.priors.base import NO_CLAMP, Contrasts, Prior


class HorseshoePrior(Prior, stored_as="horseshoe"):
    """w² is IG(1/2, `local_rate`), and that rate is Gamma(1/2, 1) (Makalic and Schmidt 2016)."""

    name = "horseshoe"
    marginal = "cauchy"
    any_row_order = True

    def blocks(self, field: Contrasts, width: int) -> list[Block]:
        return [horseshoe_block(field.rows)]

    def log_density(self, contrast: np.ndarray, state: State) -> np.ndarray:
        return -np.log(2 * state.local_rate + contrast**2)

    def draw_scales(self, rng: np.random.Generator, state: State) -> None:
        state.local_rate = rng.gamma(0.5, size=state.local_rate.shape)
        state.local_precision = rng.gamma(0.5, 1 / state.local_rate)


def horseshoe_block(rows: int, *, printed: bool = False, clamp: float = NO_CLAMP) -> Block:
    bounds = even_bounds(rows, divide=not printed)
    longest_piece = int(np.diff(bounds).max())

    def arguments(state: State) -> tuple[object, ...]:
        given = state.contrast, state.global_variance, state.noise_scale
        drawn = state.local_precision, state.local_rate
        return *given, int(printed), clamp, scratch_for(state, longest_piece), *drawn

    update = team_update(shrinkage.draw_horseshoe_scales, independent(bounds), arguments)
    ones = np.ones((rows, 1))
    return Block("local scales", update, {"local_precision": ones, "local_rate": ones}, False)
