"""The Laplace prior, or Bayesian lasso: w² is exponential with rate γ²/2.

The paper fixes τ = 1 and makes γ half-Cauchy. The reciprocal of a half-Cauchy is half-Cauchy, so
fixing γ = 1 and freeing τ is the same model, and lets it share the other priors' moves for τ.
"""

import numpy as np

from gibbs.engine.blocks import Block, State
from gibbs.engine.field import Field
from gibbs.priors.base import NO_CLAMP, Prior, global_block
from kernels import shrinkage


class Laplace(Prior):
    name = "laplace"

    def blocks(self, field: Field, width: int) -> list[Block]:
        return [laplace_block(field.rows), global_block(field.rank)]


def laplace_block(rows: int, *, clamp: float = NO_CLAMP) -> Block:
    """`penalty` is γ²."""

    def update(state: State) -> None:
        shrinkage.draw_laplace_scales(
            state.random.streams, state.contrast, state.global_variance, state.noise_scale,
            state.penalty, clamp, state.local_precision,
        )  # fmt: skip

    return Block("local scales", update, {"local_precision": np.ones((rows, 1)), "penalty": 1.0})
