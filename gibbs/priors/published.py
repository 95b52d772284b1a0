"""The conditionals as Onizuka, Hashimoto and Sugasawa print them, with their program's clamps.

These reproduce the paper's tables, but do not sample its stated model: see docs/model.md.
"""

import numpy as np

from gibbs.engine.blocks import Block, State
from gibbs.engine.field import Field
from gibbs.priors.base import Prior, global_block
from gibbs.priors.horseshoe import horseshoe_block
from gibbs.priors.laplace import laplace_block
from kernels import shrinkage

MIXING_FLOOR = 1e-6
_LOCAL_CLAMP, _GLOBAL_CLAMP = 1e6, 1e5


class Published(Prior):
    """A prior that runs in the paper's own sweep, with no further moves."""

    def floor_share(self, state: State) -> np.ndarray:
        share = _clamped(state.local_precision, _LOCAL_CLAMP)
        return np.maximum(share, _clamped(state.global_variance, _GLOBAL_CLAMP))


def _clamped(values: np.ndarray, clamp: float) -> np.ndarray:
    return np.count_nonzero((values >= clamp) | (values <= 1 / clamp), axis=0) / max(len(values), 1)


class PublishedHorseshoe(Published):
    name = "horseshoe-published"

    def blocks(self, field: Field, width: int) -> list[Block]:
        # The authors' order. Clamping is no Gibbs step, so another order changes the result.
        return [
            horseshoe_block(field.rows, width, printed=True, clamp=_LOCAL_CLAMP),
            global_block(field.size, printed=True, clamp=_GLOBAL_CLAMP),
        ]


class PublishedLaplace(Published):
    name = "laplace-published"

    def blocks(self, field: Field, width: int) -> list[Block]:
        def draw_penalty(state: State) -> None:
            shrinkage.draw_penalty_as_printed(
                state.random.streams, state.local_precision, state.penalty
            )

        return [
            laplace_block(field.rows, clamp=_LOCAL_CLAMP),
            Block("global scale", draw_penalty, owns={"global_variance": 1.0}),
        ]

    def global_scale(self, state: State) -> np.ndarray:
        return 1 / np.sqrt(state.penalty[0])
