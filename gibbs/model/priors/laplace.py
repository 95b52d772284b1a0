"""The Laplace prior, or Bayesian lasso: w² is exponential with rate γ²/2.

The paper fixes τ = 1 and makes γ half-Cauchy. The reciprocal of a half-Cauchy is half-Cauchy, so
fixing γ = 1 and freeing τ is the same model, and lets it share the other priors' moves for τ.
"""

import numpy as np

from gibbs.engine.blocks import Block, State, team_update
from gibbs.engine.team import even_bounds, independent
from gibbs.kernels.priors import shrinkage
from gibbs.model.priors.base import NO_CLAMP, Contrasts, Prior


class LaplacePrior(Prior, stored_as="laplace"):
    name = "laplace"
    marginal = "laplace"
    any_row_order = True

    def blocks(self, field: Contrasts, width: int) -> list[Block]:
        return [laplace_block(field.rows)]

    def log_density(self, contrast: np.ndarray, state: State) -> np.ndarray:
        return -np.abs(contrast)

    def draw_scales(self, rng: np.random.Generator, state: State) -> None:
        state.local_precision = 1 / rng.exponential(2, state.local_precision.shape)


def laplace_block(rows: int, *, clamp: float = NO_CLAMP) -> Block:
    """`penalty` is γ²."""
    pieces = independent(even_bounds(rows, divide=clamp == NO_CLAMP))

    def arguments(state: State) -> tuple[object, ...]:
        given = state.contrast, state.global_variance, state.noise_scale, state.penalty
        return *given, clamp, state.local_precision

    update = team_update(shrinkage.draw_laplace_scales, pieces, arguments)
    owns = {"local_precision": np.ones((rows, 1)), "penalty": np.ones(1)}
    return Block("local scales", update, owns, checked=False)
