"""How the scans' p-values fall when there is no cluster."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from experiments.cluster_studies.fused import one_by_one
from gibbs import Graph, clusters
from gibbs.studies import Study

SIDE = 8
_PEOPLE = np.random.default_rng(0).gamma(3, 1 / 3, SIDE**2)
_POINTS, _GRAPH = np.indices((SIDE, SIDE)).reshape(2, -1).T, Graph.lattice(SIDE, SIDE)


def draw(expected: float, rng: np.random.Generator) -> tuple[np.ndarray]:
    return (rng.poisson(expected * _PEOPLE),)


def scan(detect: Callable[..., clusters.Clusters], *places: Any, **settings: Any) -> Any:
    def test(cases: np.ndarray, seed: int) -> clusters.Clusters:
        usual = {"population": _PEOPLE, "replicates": 19, "seed": seed, "workers": 1}
        return detect(cases, *places, **usual, **settings)

    return one_by_one(test)


def at_most(level: float, _: Any, result: clusters.Clusters) -> bool:
    return bool((result.clusters["p_value"] <= level + 1e-9).any())


STUDY = Study(
    name="null",
    scenarios={f"{expected}-an-area": partial(draw, expected) for expected in (1, 20)},
    methods={
        "circular": scan(clusters.circular, _POINTS),
        "elliptic": scan(clusters.elliptic, _POINTS),
        "averaged": scan(clusters.averaged, _POINTS),
        "max-llr": scan(clusters.max_llr),
        "connected": scan(clusters.connected, _GRAPH, time_limit=0),  # a proof changes no p-value
        "hierarchical": scan(clusters.hierarchical, _GRAPH),
    },
    metrics={f"p_to_{level}": partial(at_most, level) for level in (0.05, 0.25, 0.5, 0.75)},
    replications=500,
    per_task=250,
)
QUICK = replace(STUDY, name="null-quick", replications=2)
