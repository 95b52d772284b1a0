"""Many data sets on one graph, sharing the lanes, as a simulation study needs."""

from collections.abc import Sequence
from contextlib import closing

import numpy as np

from gibbs.errors import InputError
from gibbs.graph import Graph
from gibbs.priors import Prior
from gibbs.quantile.chains import kept_draws, start_run
from gibbs.quantile.fit import Fit
from gibbs.quantile.given import check_given
from gibbs.quantile.problem import prepare
from gibbs.quantile.record import describe
from gibbs.quantile.settings import Settings
from gibbs.quantile.storage import Stored


def smooth_replicates(
    data_sets: Sequence[np.ndarray],
    seeds: Sequence[int],
    graph: Graph,
    prior: Prior,
    settings: Settings,
) -> list[Fit]:
    """For each data set, the fit that `gibbs.smooth` gives at its seed."""
    givens = [check_given(y, graph) for y in data_sets]
    problems = [prepare(given, settings.order, settings.standardize) for given in givens]
    first = problems[0]
    for problem in problems:
        if not (
            np.array_equal(problem.nodes, first.nodes) and np.array_equal(problem.area, first.area)
        ):
            raise InputError(
                "Data sets that share lanes need the same number of values in each area. "
                "Fit these one at a time."
            )
    run = start_run(problems, seeds, len(graph), prior, settings, workers=1)
    with closing(run.store):
        run.extend(settings.draws, lambda done, total: None)
        draws = kept_draws(run, settings)
    fits = []
    for given, problem, seed, own in zip(givens, problems, seeds, draws, strict=True):
        record = describe(given, problem, prior, settings)
        record["settings"]["seed"] = seed
        fits.append(Fit(Stored(own, graph, given.observations, record), workers=1))
    return fits
