"""The one Monte Carlo test. With no cluster, the cases fall at random in proportion to expected."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gibbs.clusters.counts import Counts
from gibbs.clusters.pieces import Pieces, each
from gibbs.engine.resources import usable_memory
from gibbs.errors import InputError
from gibbs.graph.checks import whole_number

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
                f"replicates is {count:,}, and there is room for at most {most:,}. Lower it: "
                "99,999 already give p-values down to 0.00001."
            )
        return cls(count, whole_number(seed, "seed", 0))

    @property
    def settings(self) -> dict[str, int]:
        return {"replicates": self.replicates, "seed": self.seed}

    def generator(self, number: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, number])

    def null_maxima(
        self,
        counts: Counts,
        search: Callable[[np.ndarray, np.random.Generator], float],
        pieces: Pieces,
    ) -> np.ndarray:
        """The statistic that `search(cases, generator)` finds in each replicate."""
        scatter = null_cases(counts)

        def replicate(number: int, _: Any) -> float:
            rng = self.generator(number)
            return search(scatter(rng), rng)

        work = each(replicate, memory=_BYTES_PER_CELL * counts.cases.size)
        return np.array(pieces.gather("replicates", work, range(1, self.replicates + 1)))


def null_cases(counts: Counts) -> Callable[[np.random.Generator], np.ndarray]:
    """A function that scatters the same number of cases afresh."""
    cells = np.flatnonzero(counts.expected)
    total, chance = int(counts.total), counts.expected.ravel()[cells] / counts.expected.sum()
    rising = np.cumsum(chance)[:-1]

    def scatter(rng: np.random.Generator) -> np.ndarray:
        cases = np.zeros(counts.cases.size)
        if 10 * total < len(cells):  # then it is quicker to place each case
            np.add.at(cases, cells[np.searchsorted(rising, np.sort(rng.random(total)))], 1)
        else:
            cases[cells] = rng.multinomial(total, chance)
        return cases.reshape(counts.cases.shape)

    return scatter


def p_value(statistic: float, maxima: np.ndarray) -> float:
    """The data's rank among the replicates. A tie, to within rounding, counts against the data."""
    beaten_by = np.sum(maxima >= statistic * (1 - 1e-9))
    return (1 + beaten_by) / (1 + len(maxima)) if len(maxima) else np.nan
