"""The Max-LLR model of Murray, Grubesic and Wei (2014): the best set of areas, touching or not."""

from typing import Any

import numpy as np
import pandas as pd

from gibbs import defaults
from gibbs.clusters.counts import Counts
from gibbs.clusters.pieces import CheckpointPath, Pieces
from gibbs.clusters.result import Clusters, Window, announce
from gibbs.clusters.scan.compactness import FEWEST_TO_SPRAWL
from gibbs.clusters.scan.model_choice import probability_model
from gibbs.clusters.scan.monte_carlo import MonteCarlo
from gibbs.clusters.scan.results import Found, check_limits, refuse_time, scan_result
from gibbs.data.checks import real_numbers, whole_number
from gibbs.data.ids import node_ids
from gibbs.data.screening import unwrapped
from gibbs.engine.progress import Progress, silent
from gibbs.engine.resources import gigabytes, usable_memory
from gibbs.errors import InputError, setting
from gibbs.kernels.scan import knapsack


def max_llr(
    cases: Any,
    *,
    population: Any = None,
    expected: Any = None,
    overdispersion: float | str = 0.0,
    case_count: int | None = None,
    max_share: float = 0.5,
    replicates: int = 999,
    seed: int = 0,
    checkpoint: CheckpointPath = None,
    checkpoint_every: float = defaults.CHECKPOINT_EVERY,
    workers: int | None = None,
    progress: Progress = silent,
) -> Clusters:
    """The set of areas with the highest likelihood ratio, exactly, wherever they lie.

    The replicates get the same exact search.

    Args:
        cases: An array (areas,), or a Series indexed by id.
        case_count: The set holds exactly so many cases. Other arguments are as in `circular`.

    >>> from gibbs import clusters
    >>> clusters.max_llr([10, 40, 11, 9, 42], population=[100] * 5, replicates=9).members(1)
    ['1', '4']
    """
    arguments = dict(locals())
    test = MonteCarlo.check(replicates, seed)
    pieces = Pieces(workers, progress, checkpoint, checkpoint_every)
    table = unwrapped(cases)
    named = table.index if isinstance(table, pd.Series | pd.DataFrame) else None
    ids = node_ids(named, len(real_numbers(table, "cases")))
    model = probability_model(arguments, tuple(ids))
    refuse_time(counts := model.counts, "max-llr")
    limits, count = check_limits(counts, max_share), check_case_count(case_count, counts)

    def search(cases: np.ndarray) -> tuple[float, np.ndarray]:
        return best_subset(cases[:, 0], counts.expected[:, 0], counts.total, limits.cap, count)

    ratio, members = search(counts.cases)
    found = (
        [Found(Window(members, 0, 1), ratio, {}, len(members) >= FEWEST_TO_SPRAWL)] if ratio else []
    )
    settings = {"case_count": count or None, "max_share": max_share, **test.settings}
    settings |= model.settings
    maxima = np.empty(0)
    with pieces.of("max-llr", settings, counts.cases, counts.expected):
        if found:
            maxima = test.null_maxima(model, lambda cases, _: search(cases)[0], pieces)
    result = scan_result("max-llr", model, found, maxima, settings, notes=count_notes(count, found))
    return announce(result, counts.remarks)


def check_case_count(case_count: int | None, counts: Counts) -> int:
    """Zero stands for any count."""
    if case_count is None:
        return 0
    if whole_number(case_count, "case_count", 1) > counts.total:
        raise InputError(
            setting("case_count")
            + f" is {case_count:,}, but there are only {counts.total:,.0f} cases.",
            "Lower it.",
        )
    return int(case_count)


def count_notes(case_count: int, found: list[Found]) -> list[str]:
    if not case_count:
        return []
    if found:
        return ["The p-value holds only if the case count was chosen without seeing the data."]
    return [f"No set was found with exactly {case_count:,} cases, a high rate and within the cap."]


def best_subset(
    cases: np.ndarray, expected: np.ndarray, total: float, cap: float, case_count: int
) -> tuple[float, np.ndarray]:
    """The highest ratio, and the positions of the areas that have it."""
    useful = np.flatnonzero((cases > 0) & (expected <= cap))
    useful = useful[np.argsort(expected[useful] / cases[useful], kind="stable")]
    c, e = cases[useful], expected[useful]
    if case_count:
        least, taken = _least_expected(c, e, case_count)
        ratio = knapsack.best_entry(np.full(1, float(case_count)), least[-1:], total, cap)[0]
        return ratio, useful[knapsack.retrace(c, taken, case_count)]

    # The ratio is convex, so but for the cap the best set would be those of the highest rates.
    held = np.append(0, np.cumsum(e))
    ratio, size = knapsack.best_entry(np.append(0, np.cumsum(c)), held, total, cap)
    fit = np.searchsorted(held, cap, side="right") - 1
    if fit == len(useful) or knapsack.best_entry(np.cumsum(c), held[1:], total, np.inf)[0] <= ratio:
        return ratio, useful[:size]

    # A better set must fill more of the cap than those that fit, and gain a case by it. So it
    # can differ from them only in areas whose rate is close to that of the first left out.
    price = c[fit] / e[fit]
    doubtful = np.abs(c - price * e) <= price * (cap - held[fit]) - 1 + 1e-6
    certain = ~doubtful & (np.arange(len(c)) < fit)
    least, taken = _least_expected(
        c[doubtful], e[doubtful], int(c[: fit + 1].sum() - c[certain].sum())
    )
    totals = c[certain].sum() + np.arange(len(least)), e[certain].sum() + least
    packed, count = knapsack.best_entry(*totals, total, cap)
    if packed <= ratio:
        return ratio, useful[:size]
    return packed, np.append(
        useful[certain], useful[doubtful][knapsack.retrace(c[doubtful], taken, count)]
    )


def _least_expected(
    cases: np.ndarray, expected: np.ndarray, most: int
) -> tuple[np.ndarray, np.ndarray]:
    size = (len(cases) / 8 + 24) * most
    if size > 1e8 and size > usable_memory() / 2:
        raise InputError(
            f"An exact search over {most:,} case counts needs {gigabytes(size)}, more than is "
            "free.",
            "Leave out " + setting("case_count") + ", and give " + setting("max_share", 1) + ".",
        )
    return knapsack.least_expected(cases, expected, most)
