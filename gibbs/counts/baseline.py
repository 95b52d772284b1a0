"""Expected cases from populations, by indirect standardisation."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs.data.ids import as_ids
from gibbs.errors import InputError, examples, setting
from gibbs.model.likelihoods.count_ranges import PoissonCounts, in_range

Stratum = tuple[str, ...]
_MOST_ROUNDS, _SETTLED = 500, 1e-9


class Baseline(NamedTuple):
    """Cases for each unit of population in one period, over the whole map and all its periods.

    Attributes:
        rate: That of all strata together.
        strata: Each one's categories. Without strata there is one, which has none.
        rates: Each stratum's.
        columns: The names of the strata's columns.
    """

    rate: float
    strata: Sequence[Stratum]
    rates: Sequence[float]
    columns: Sequence[str]

    def rates_of(self, strata: Any) -> np.ndarray:
        """For new rows, whose `strata` are as the fit's were, or None."""
        if bool(self.columns) != (strata is not None):
            cause = f"The fit was made with{'' if self.columns else 'out'} strata."
            give = "Give each row's " + setting("strata") + ", or its " + setting("expected") + "."
            raise InputError(cause, give if self.columns else "Leave them out.")
        if strata is None:
            return np.array([self.rate])
        table = strata_table(strata)
        if set(self.columns) <= set(table.columns):
            table = table[list(self.columns)]
        place, found = distinct_strata(table)
        rates = dict(zip(map(tuple, self.strata), self.rates, strict=True))
        unknown = [", ".join(stratum) for stratum in found if stratum not in rates]
        if unknown:
            raise InputError(
                f"The fit has no stratum {examples(unknown)}.",
                f"Choose from {examples(map(', '.join, rates), 20)}.",
            )
        return np.array([rates[stratum] for stratum in found])[place]


def strata_table(given: Any) -> pd.DataFrame:
    """A named column for each way in which the rows are divided, such as age and sex."""
    is_one_row = isinstance(given, dict) and not any(map(np.ndim, given.values()))
    try:
        table = pd.DataFrame([given] if is_one_row or np.isscalar(given) else given)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"strata cannot be read as a table: {error}.",
            "Give a column of categories, or a DataFrame of several.",
        ) from error
    return table.rename(columns=str)


def distinct_strata(table: pd.DataFrame) -> tuple[np.ndarray, list[Stratum]]:
    """Each row's place among the distinct strata, and those, whatever the order of the rows."""
    if not len(table.columns):
        return np.zeros(len(table), int), [()]
    text = pd.MultiIndex.from_arrays([as_ids(column) for _, column in table.items()])
    place, found = text.factorize(sort=True)
    return place, list(found)


def stratum_rates(
    least: np.ndarray, most: np.ndarray, population: np.ndarray, stratum: np.ndarray
) -> np.ndarray:
    """By maximum likelihood, for counts that lie between `least` and `most`.

    A range's middle would overstate a rare stratum, whose "<5" cells are nearly all zero. So each
    range takes its mean under the present rates, until they settle. That is the EM algorithm.
    """
    people = np.bincount(stratum, population)
    hidden = np.flatnonzero((most > least) & (population > 0))
    cases = least.copy()
    cases[hidden] += 0.5
    rates = np.zeros(len(people))
    for _ in range(_MOST_ROUNDS):
        before = rates
        rates = np.bincount(stratum, cases) / np.where(people > 0, people, 1)
        if not len(hidden) or np.allclose(rates, before, _SETTLED, 0):
            break
        counts = PoissonCounts(population[hidden] * rates[stratum[hidden]])
        cases[hidden] = least[hidden] + in_range(counts, least[hidden], most[hidden]).excess
    return rates
