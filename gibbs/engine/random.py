"""One random stream for each lane, and draws from them for blocks written in NumPy."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from gibbs.errors import InputError
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.random import gig, polya_gamma, variates


class Random:
    """Random numbers for a block. Every method returns an array of shape (rows, lanes).

    Each lane has a stream of its own, which depends only on its `seed` and its identity, a tuple
    of integers. `uniform`, `normal` and `exponential` take the number of rows.

    >>> from gibbs.extending import Random
    >>> random = Random(seed=0, identities=[(0,), (1,)])
    >>> random.gamma(shape=2.0, rate=np.ones((3, 2))).shape
    (3, 2)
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
        return self._fill_from(gig.fill_gig, index, chi, psi)

    def polya_gamma(self, count: ArrayLike, tilt: ArrayLike) -> np.ndarray:
        """PG(count, tilt), for a whole number `count` of 0 or more."""
        counts = np.asarray(count, float)
        is_whole = np.isfinite(counts) & (counts >= 0) & (counts == np.floor(counts))
        if not is_whole.all():
            raise InputError(
                f"polya_gamma needs a count that is a whole number of 0 or more, not "
                f"{counts[~is_whole][0]:g}.",
                "For other counts, give the likelihood's log_density alone.",
            )
        return self._fill_from(polya_gamma.fill_polya_gamma, count, tilt)

    def gamma(self, shape: ArrayLike, rate: ArrayLike) -> np.ndarray:
        return self.gig(shape, 0.0, np.multiply(rate, 2))

    def _fill_from(self, fill: Callable[..., None], *given: ArrayLike) -> np.ndarray:
        shape = np.broadcast_shapes((1, self.width), *map(np.shape, given))
        parameters = np.empty((len(given), *shape))
        for parameter, values in zip(parameters, given, strict=True):
            parameter[...] = values
        return self._fill(fill, shape[0], *parameters)

    def _fill(self, fill: Callable[..., None], rows: int, *parameters: np.ndarray) -> np.ndarray:
        out = np.empty((rows, self.width))
        fill(self.streams, *parameters, out)
        return out
