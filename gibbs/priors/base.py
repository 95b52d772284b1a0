"""What the shrinkage priors have in common."""

from abc import ABC, abstractmethod

import numpy as np

from gibbs.engine.blocks import Block, State
from gibbs.engine.field import Field
from kernels import shrinkage

NO_CLAMP = 1e60  # keeps scales finite, and is never reached by a proper posterior


class Prior(ABC):
    """A prior (τ²s)^(−rank/2) ∏ w⁻¹ exp(−η²/2τ²s·w²) π(w) π(τ) on the contrasts η = Dθ.

    τ is half-Cauchy, and a subclass chooses π(w).
    """

    name: str

    @abstractmethod
    def blocks(self, field: Field, width: int) -> list[Block]:
        """Blocks that own `local_precision` (1/w²) and `global_variance` (τ²).

        D has `field.rows` rows and rank `field.rank`, and the batch has `width` lanes. The blocks
        may read `contrast` (η) and `noise_scale` (s).
        """

    def global_scale(self, state: State) -> np.ndarray:
        return np.sqrt(state.global_variance[0])

    def floor_share(self, state: State) -> np.ndarray:
        """In each lane, the share of the scales that a numerical limit is holding."""
        return state.floor_share[0]


def global_block(rank: int, *, printed: bool = False, clamp: float = NO_CLAMP) -> Block:
    """The conjugate update of τ², given θ and w."""

    def update(state: State) -> None:
        shrinkage.draw_global_variance(
            state.random.streams, state.contrast, state.local_precision, state.noise_scale,
            rank, int(printed), clamp, state.global_variance,
        )  # fmt: skip

    return Block("global scale", update, owns={"global_variance": 1.0})
