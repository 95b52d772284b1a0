"""One random stream for each lane, and draws from them for blocks written in NumPy."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from kernels import gig, variates
from kernels.jit import lane_array


class Random:
    """Every method returns an array of shape (rows, lanes), each column from its lane's stream.

    A lane's stream depends on its seed and its identity, a tuple of integers, alone.
    """

    def __init__(self, seed: int | Sequence[int], identities: Sequence[tuple[int, ...]]) -> None:
        self.width = len(identities)
        self.streams = lane_array(4, self.width, np.uint64)
        seeds = seed if isinstance(seed, Sequence) else [seed] * self.width
        for lane, identity in enumerate(identities):
            generator = np.random.SFC64(np.random.SeedSequence(seeds[lane], spawn_key=identity))
            self.streams[:, lane] = generator.state["state"]["state"]

    def uniform(self, rows: int) -> np.ndarray:
        return self._fill(variates.fill_uniform, rows)

    def normal(self, rows: int) -> np.ndarray:
        return self._fill(variates.fill_normal, rows)

    def exponential(self, rows: int) -> np.ndarray:
        return self._fill(variates.fill_exponential, rows)

    def gig(self, index: ArrayLike, chi: ArrayLike, psi: ArrayLike) -> np.ndarray:
        """Density ∝ x^(index − 1) exp(−(χ/x + ψx)/2). The arguments broadcast to (rows, lanes)."""
        shape = np.broadcast_shapes((1, self.width), *map(np.shape, (index, chi, psi)))
        parameters = np.empty((3, *shape))
        parameters[0], parameters[1], parameters[2] = index, chi, psi
        return self._fill(gig.fill_gig, shape[0], *parameters)

    def gamma(self, shape: ArrayLike, rate: ArrayLike) -> np.ndarray:
        return self.gig(shape, 0.0, np.multiply(rate, 2))

    def _fill(self, fill: Callable[..., None], rows: int, *parameters: np.ndarray) -> np.ndarray:
        out = np.empty((rows, self.width))
        fill(self.streams, *parameters, out)
        return out
