"""Many data sets on one graph, sharing the lanes, as a simulation study needs."""

from collections.abc import Sequence
from contextlib import closing

import numpy as np

from gibbs.errors import InputError
from gibbs.graph import Graph
from gibbs.priors import Prior
from gibbs.quantile.chains import kept_draws, start_run
from gibbs.quantile.observations import join_to_graph
from gibbs.quantile.problem import prepare
from gibbs.quantile.settings import Settings


def sample_replicates(
    data_sets: Sequence[np.ndarray],
    seeds: Sequence[int],
    graph: Graph,
    prior: Prior,
    settings: Settings,
) -> np.ndarray:
    """θ as (data set, chain, draw, level, area): each as `gibbs.smooth` gives it at its seed."""
    problems = [
        prepare(join_to_graph(y, graph), graph, settings.order, settings.standardize)
        for y in data_sets
    ]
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
        theta, _ = kept_draws(run, len(problems) * settings.chains)
    return theta.reshape(len(problems), settings.chains, *theta.shape[1:])
