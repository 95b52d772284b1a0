"""Many data sets on one graph, sharing the lanes, as a simulation study needs."""

from collections.abc import Sequence

import numpy as np

from gibbs.errors import InputError
from gibbs.graph import Graph
from gibbs.model import Prior
from gibbs.quantile.fitting import fit_problems
from gibbs.quantile.inputs import check_inputs
from gibbs.quantile.problem import standardise
from gibbs.quantile.result.fit import Fit, new_fit
from gibbs.quantile.selection.choice import Choice
from gibbs.quantile.settings import Settings


def smooth_replicates(
    data_sets: Sequence[np.ndarray],
    seeds: Sequence[int],
    graph: Graph,
    prior: Prior,
    settings: Settings,
) -> list[Fit]:
    """For each data set, the fit that `gibbs.smooth` gives at its seed, without its posterior."""
    inputs = [check_inputs(y, graph) for y in data_sets]
    problems = [standardise(one, settings) for one in inputs]
    areas_of_rows = [problem.nodes[problem.area] for problem in problems]
    if not all(np.array_equal(areas, areas_of_rows[0]) for areas in areas_of_rows):
        raise InputError(
            "Data sets that share lanes need the same number of values in each area.",
            "Fit these one at a time.",
        )
    fits = fit_problems(problems, seeds, prior, settings, workers=1)
    if fits[0].interrupted:
        raise KeyboardInterrupt
    return [
        new_fit(one, problem, prior, fitted, Choice(), workers=1)
        for one, problem, fitted in zip(inputs, problems, fits, strict=True)
    ]
