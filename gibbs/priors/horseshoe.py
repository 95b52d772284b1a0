"""The horseshoe: half-Cauchy local scales, which flatten small differences and spare large ones."""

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
