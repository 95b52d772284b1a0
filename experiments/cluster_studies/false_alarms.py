"""False alarms on maps with no cluster, but with a season or with areas that vary."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from experiments.cluster_studies.fused import one_by_one
from experiments.cluster_studies.null import at_most
from gibbs import Graph, clusters
from gibbs.studies import Study

SIDE, MONTHS, CASES_AN_AREA = 8, 12, 100
_PEOPLE = np.random.default_rng(0).lognormal(-0.32, 0.8, SIDE**2)
_POINTS, _GRAPH = np.random.default_rng(1).random((SIDE**2, 2)), Graph.lattice(SIDE, SIDE)
_SCANS: list[tuple[str, Any, Any, dict[str, Any]]] = [
    ("circular", clusters.circular, _POINTS, {}),
    ("elliptic", clusters.elliptic, _POINTS, {}),
    ("averaged", clusters.averaged, _POINTS, {}),
    ("hierarchical", clusters.hierarchical, _GRAPH, {"restarts": 1, "compactness": 0.3}),
    ("connected", clusters.connected, _GRAPH, {"time_limit": 0}),
    ("max-llr", clusters.max_llr, None, {}),
]
_WITHOUT_PERIODS = clusters.connected, clusters.max_llr


def with_season(amplitude: float, rng: np.random.Generator) -> tuple[np.ndarray]:
    season = 1 + amplitude * np.sin(2 * np.pi * (np.arange(MONTHS) / MONTHS + rng.random()))
    return (rng.poisson(CASES_AN_AREA / MONTHS * np.outer(_PEOPLE, season)),)


def with_variation(gamma: bool, rng: np.random.Generator) -> tuple[np.ndarray]:
    """The areas' rates vary by 20%. The scans assume neither of these distributions."""
    rates = rng.gamma(25, 1 / 25, SIDE**2) if gamma else rng.lognormal(0, 0.2, SIDE**2)
    return (rng.poisson(CASES_AN_AREA * _PEOPLE * rates),)


def scan(detect: Callable[..., clusters.Clusters], places: Any, adjusted: bool, **own: Any) -> Any:
    def test(cases: np.ndarray, seed: int) -> clusters.Clusters:
        usual: dict[str, Any] = {"population": _PEOPLE, "replicates": 19}
        if cases.ndim == 2 and detect in _WITHOUT_PERIODS:
            cases = cases.sum(axis=1)
        if adjusted:
            usual |= {"adjust": "time"} if cases.ndim == 2 else {"overdispersion": "estimate"}
        if places is None:
            return detect(cases, **usual, seed=seed, workers=1)
        return detect(cases, places, max_clusters=1, **usual, **own, seed=seed, workers=1)

    return one_by_one(test)


def warned(_: Any, result: clusters.Clusters) -> bool:
    return any("p-values are too small" in warning for warning in result.warnings)


STUDY = Study(
    name="false-alarms",
    scenarios={
        "even": partial(with_season, 0.0),
        "season": partial(with_season, 0.2),
        "lognormal": partial(with_variation, False),
        "gamma": partial(with_variation, True),
    },
    methods={
        name + "-adjusted" * adjusted: scan(detect, places, adjusted, **own)
        for name, detect, places, own in _SCANS
        for adjusted in (False, True)
    },
    metrics={"false_alarm": partial(at_most, 0.05), "warned": warned},
    replications=500,
    per_task=250,
)
QUICK = replace(STUDY, name="false-alarms-quick", replications=2)
