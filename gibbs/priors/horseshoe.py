"""The horseshoe: half-Cauchy local scales, which flatten small differences and spare large ones."""

from collections.abc import Callable

import numpy as np

from gibbs.engine.blocks import Block, State
from gibbs.engine.field import Field
from gibbs.priors.base import NO_CLAMP, Prior
from kernels import shrinkage
from kernels.jit import lane_array

_GLOBAL_TRIES = 3


class Horseshoe(Prior):
    name = "horseshoe"

    def blocks(self, field: Field, width: int) -> list[Block]:
        def move_global(state: State) -> None:
            shrinkage.move_horseshoe_global_variance(
                state.random.streams, state.contrast, state.local_rate, state.noise_scale,
                field.rank, _GLOBAL_TRIES, state.global_variance,
            )  # fmt: skip

        # The first block integrates w out, so the second, which draws w, must follow it.
        return [
            Block("global scale", move_global, owns={"global_variance": 1.0}),
            horseshoe_block(field.rows, width),
        ]


def horseshoe_block(
    rows: int, width: int, *, printed: bool = False, clamp: float = NO_CLAMP
) -> Block:
    scratch = lane_array(rows, width)

    def update(state: State) -> None:
        shrinkage.draw_horseshoe_scales(
            state.random.streams, state.contrast, state.global_variance, state.noise_scale,
            int(printed), clamp, scratch, state.local_precision, state.local_rate,
        )  # fmt: skip

    ones = np.ones((rows, 1))
    return Block("local scales", update, owns={"local_precision": ones, "local_rate": ones})


def site_block(
    field: Field,
    propose: Callable[[State, np.ndarray, np.ndarray], None],
    step: np.ndarray,
    passes: int,
) -> Block:
    """Metropolis steps on one θ at a time, free of the w that tie it to where it is.

    The likelihood's `propose(state, shift, hurdle)` draws shifts of width `state.site_step`, and
    the ratio of prior densities that each must exceed. A draw of w must follow this block.
    """
    shift, hurdle = (lane_array(field.size, len(step)) for _ in range(2))

    def update(state: State) -> None:
        for _ in range(passes):
            propose(state, shift, hurdle)
            shrinkage.settle_site_shifts(
                shift, hurdle, state.local_rate, state.global_variance, state.noise_scale,
                *field.by_column, state.tuning, state.theta, state.contrast, state.site_step,
            )  # fmt: skip

    return Block("single sites", update, owns={"site_step": np.tile(step, (field.size, 1))})
