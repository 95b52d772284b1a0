"""Expected counts from SaTScan's censuses, by indirect standardisation."""

import numpy as np
import pandas as pd

from gibbs.data.ids import positions_of
from gibbs.data.time.periods import Periods
from gibbs.errors import InputError, examples
from gibbs.io.tables.table import Table


def standardise(
    cases: Table,
    population: Table,
    strata: list[str],
    ids: list[str],
    census: np.ndarray,
    periods: Periods,
) -> np.ndarray:
    """Expected cases (areas, periods)."""
    counts, people = amounts(cases, "cases"), amounts(population, "population")
    keys = [
        pd.Series(
            list(map(" ".join, zip([""] * len(table), *map(table.text, strata), strict=True)))
        )
        for table in (cases, population)
    ]
    stratum, names = pd.factorize(pd.concat(keys), sort=True)
    case_stratum, stratum = np.split(stratum, [len(counts)])
    kept = periods.of_row >= 0

    days, which = np.unique(census, return_inverse=True)
    counted = np.zeros((len(ids), len(names), len(days)))
    area = positions_of(population.ids("id"), ids)
    np.add.at(counted, (area, stratum, which), people)
    taken = np.zeros((len(ids), len(days)), bool)
    taken[area, which] = True
    patterns, pattern = np.unique(taken, axis=0, return_inverse=True)
    shares = [_person_days(days[own], periods) for own in patterns]

    def exposure(weights: np.ndarray, i: int) -> np.ndarray:
        return weights[..., patterns[pattern[i]]] @ shares[pattern[i]]

    person_days = sum(exposure(counted[i], i).sum(axis=1) for i in range(len(ids)))
    by_stratum = np.bincount(case_stratum[kept], counts[kept], len(names))
    if (empty := (by_stratum > 0) & (person_days == 0)).any():
        raise InputError(
            f"{cases.path} has cases in strata that have no population in {population.path}: "
            f"{examples(name.strip() for name in names[empty])}.",
            "Spell strata alike in both.",
        )
    rate = by_stratum / np.where(person_days > 0, person_days, 1)
    return np.array([exposure(rate @ counted[i], i) for i in range(len(ids))])


def amounts(table: Table, column: str) -> np.ndarray:
    values = table.measurements(column)
    if (bad := ~(values >= 0)).any():
        row = int(bad.argmax())
        raise InputError(
            f"{table.place(row)}: the {column} of area {table.ids('id')[row]!r} must be zero or "
            "more.",
            "Correct it.",
        )
    return values


def _person_days(censuses: np.ndarray, periods: Periods) -> np.ndarray:
    """(census, period): what one person in each census adds to each period.

    Population is linear between censuses and constant outside them, and is read at each noon.
    """
    first, last = periods.days
    noons, starts = np.arange(first[0], last[-1] + 1) + 0.5, first - first[0]
    units = np.eye(len(censuses))
    return np.array([np.add.reduceat(np.interp(noons, censuses, one), starts) for one in units])
