"""The one Monte Carlo test, in which maps with no cluster get the same search as the data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gibbs.clusters.pieces import Pieces, each
from gibbs.clusters.scan.probability import ProbabilityModel
from gibbs.data.checks import whole_number
from gibbs.defaults import SIGNIFICANT
from gibbs.engine.resources import usable_memory
from gibbs.errors import InputError, setting

_BYTES_PER_CELL, _BYTES_PER_REPLICATE = 50, 200
_MOST_REPLICATES = 50_000_000


@dataclass(frozen=True)
class MonteCarlo:
    """A replicate depends on the seed and its number alone. Number 0 is the data's own search."""

    replicates: int
    seed: int

    @classmethod
    def check(cls, replicates: int, seed: int) -> "MonteCarlo":
        most = min(_MOST_REPLICATES, usable_memory() // _BYTES_PER_REPLICATE)
        if (count := whole_number(replicates, "replicates", 0)) > most:
            raise InputError(
                setting("replicates") + f" is {count:,}, and there is room for at most {most:,}.",
                "Lower it: 99,999 already give p-values down to 0.00001.",
            )
        return cls(count, whole_number(seed, "seed", 0))

    @property
    def settings(self) -> dict[str, int]:
        return {"replicates": self.replicates, "seed": self.seed}

    def generator(self, number: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, number])

    def null_maxima(
        self,
        model: ProbabilityModel,
        search: Callable[[np.ndarray, np.random.Generator], float],
        pieces: Pieces,
    ) -> np.ndarray:
        """The statistic that `search(cases, generator)` finds in each replicate."""
        scatter = model.null()

        def replicate(number: int, _: Any) -> float:
            rng = self.generator(number)
            return search(scatter(rng), rng)

        work = each(replicate, memory=_BYTES_PER_CELL * model.counts.cases.size)
        numbers = range(1, self.replicates + 1)
        return np.array(pieces.gather(model.saved_as("replicates"), work, numbers))


def p_value(statistic: float, maxima: np.ndarray) -> float:
    """The data's rank among the replicates. A tie, to within rounding, counts against the data."""
    beaten_by = np.sum(maxima >= statistic - 1e-9 * abs(statistic))
    return (1 + beaten_by) / (1 + len(maxima)) if len(maxima) else np.nan


def is_significant(statistic: float, maxima: np.ndarray) -> bool:
    """With too few replicates to reach the usual level, it must beat them all."""
    return bool(p_value(statistic, maxima) <= max(SIGNIFICANT, 1 / (1 + len(maxima))))


def gumbel_p(statistic: float, maxima: np.ndarray) -> float:
    """The upper tail of the Gumbel distribution that has the replicates' mean and variance."""
    if len(maxima) < 2 or not np.ptp(maxima):
        return np.nan
    scale = maxima.std(ddof=1) * np.sqrt(6) / np.pi
    above_mode = (statistic - maxima.mean()) / scale + np.euler_gamma
    return -np.expm1(-np.exp(min(-above_mode, 700)))
