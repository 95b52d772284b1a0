"""Many data sets on one graph, sharing the lanes, as a simulation study needs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gibbs.errors import InputError
from gibbs.graph import Graph
from gibbs.model import Prior
from gibbs.quantile.fit import Fit
from gibbs.quantile.inputs import check_inputs
from gibbs.quantile.models import draw_surfaces
from gibbs.quantile.problem import prepare
from gibbs.quantile.provenance import stored_fit
from gibbs.quantile.settings import Settings


def smooth_replicates(
    data_sets: Sequence[np.ndarray],
    seeds: Sequence[int],
    graph: Graph,
    prior: Prior,
    settings: Settings,
) -> list[Fit]:
    """For each data set, the fit that `gibbs.smooth` gives at its seed."""
    givens = [check_inputs(y, graph) for y in data_sets]
    problems = [prepare(given, settings) for given in givens]
    first = problems[0]
    for problem in problems:
        if not (
            np.array_equal(problem.nodes, first.nodes) and np.array_equal(problem.area, first.area)
        ):
            raise InputError(
                "Data sets that share lanes need the same number of values in each area.",
                "Fit these one at a time.",
            )
    draws, interrupted = draw_surfaces(problems, seeds, len(graph), prior, settings, workers=1)
    if interrupted:
        raise KeyboardInterrupt
    fits = []
    for given, problem, seed, own in zip(givens, problems, seeds, draws, strict=True):
        stored = stored_fit(own, given, problem, prior, replace(settings, seed=seed))
        fits.append(Fit(stored, workers=1))
    return fits
