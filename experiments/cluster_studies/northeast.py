"""Power and overlap on the northeastern US benchmark: 71 true clusters, with 600 cases each."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from experiments import reference
from gibbs import clusters
from gibbs.engine.resources import count_workers
from gibbs.engine.threads import in_threads
from gibbs.errors import InputError

CASES, LEVEL = 600, 0.05


def detectors(data: reference.Counts) -> dict[str, Callable[..., clusters.Clusters]]:
    places: dict[str, Any] = {"coordinates": data.points, "max_clusters": 1}
    return {
        "averaged": partial(clusters.averaged, **places),
        "elliptic": partial(clusters.elliptic, **places),
        "circular": partial(clusters.circular, **places),
        "hierarchical-auto": partial(clusters.hierarchical, graph=data.graph, compactness="auto"),
        "hierarchical": partial(clusters.hierarchical, graph=data.graph),
    }


def compare(methods: Sequence[str] | None, sets: int, seed: int) -> Iterator[dict[str, Any]]:
    """Every set has the same null distribution, so each method's is drawn once."""
    data = reference.counts("northeast_breast_cancer")
    if unknown := set(methods or ()) - set(known := detectors(data)):
        raise InputError(f"There is no method {min(unknown)!r}. Choose from {', '.join(known)}.")
    table = pd.read_csv(reference.folder("neast_benchmark") / "scenarios.csv")
    rng, people, drawn = np.random.default_rng(seed), data.population, []
    for members, risk in zip(table["members"].astype(str), table["relative_risk"], strict=True):
        true = np.isin(data.graph.ids, members.split())
        weights = people * np.where(true, risk, 1)
        drawn += [(true, cases) for cases in rng.multinomial(CASES, weights / weights.sum(), sets)]
    for name in methods or known:
        detect = partial(known[name], population=people, seed=seed)
        null = detect(drawn[0][1], replicates=1999).tables["replicates"]["statistic"]
        score = partial(_score, detect, people, null.quantile(1 - LEVEL))
        scores = np.array(list(in_threads(score, drawn, count_workers(None), lambda: None)))
        yield dict(
            zip(["method", "power", "overlap", "areas"], [name, *scores.mean(axis=0)], strict=True)
        )


def _score(
    detect: Callable[..., clusters.Clusters], people: np.ndarray, critical: float, one: Any
) -> tuple[bool, float, int]:
    true, cases = one
    result = detect(cases, replicates=0, workers=1)
    found = result.areas["cluster"].to_numpy() == 1
    tested = next(result.clusters[k] for k in ("score", "statistic", "llr") if k in result.clusters)
    overlap = people[found & true].sum() / people[found | true].sum()
    return bool((tested > critical).any()), overlap, found.sum()
