"""Power and overlap on the northeastern US benchmark: 71 true clusters, with 600 cases each."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from experiments import reference
from gibbs import clusters
from gibbs.clusters.counts import check_counts
from gibbs.clusters.scan.compactness import compact_scan
from gibbs.clusters.scan.monte_carlo import MonteCarlo
from gibbs.engine.resources import count_workers
from gibbs.engine.threads import in_threads
from gibbs.errors import InputError

CASES, LEVEL, REPLICATES = 600, 0.05, 1999
METHODS = "averaged", "elliptic", "circular", "hierarchical-auto", "hierarchical"

Scanner = Callable[[np.ndarray], tuple[float, np.ndarray]]


def scanner(name: str, data: reference.Counts, one: np.ndarray, seed: int) -> tuple[Scanner, Any]:
    """What gives a map's statistic and its cluster's areas; and the statistics with no cluster."""
    if name == "hierarchical-auto":  # by its parts, so that its scale is found only once
        counts = check_counts(one, data.population, None, data.graph.ids)
        find, null = compact_scan(counts, data.graph, test := MonteCarlo(REPLICATES, seed), None)

        def compact(cases: np.ndarray) -> tuple[float, np.ndarray]:
            found = find(cases[:, None] * 1.0, test.generator(0))
            return found.tested, found.window.areas

        return compact, null
    places = {"graph": data.graph} if name == "hierarchical" else {"coordinates": data.points}
    usual = {"population": data.population, "seed": seed, "max_clusters": 1}
    detect = partial(getattr(clusters, name), **places, **usual)

    def scan(cases: np.ndarray) -> tuple[float, np.ndarray]:
        result = detect(cases, replicates=0, workers=1)
        tested = result.clusters.get("statistic", result.clusters["llr"]).max()
        return tested, np.flatnonzero(result.areas["cluster"])

    return scan, detect(one, replicates=REPLICATES).tables["replicates"]["statistic"]


def compare(methods: Sequence[str] | None, sets: int, seed: int) -> Iterator[dict[str, Any]]:
    """Every set has the same null distribution, so each method's is drawn once."""
    data = reference.counts("northeast_breast_cancer")
    if unknown := set(methods or ()) - set(METHODS):
        raise InputError(
            f"There is no method {min(unknown)!r}.", f"Choose from {', '.join(METHODS)}."
        )
    folder, people = reference.folder("neast_benchmark"), data.population
    table, peers = (pd.read_csv(folder / f"{name}.csv") for name in ("scenarios", "measured"))
    # The scenarios on which every peer has been measured.
    hard = peers.groupby("scenario")["method"].nunique().eq(peers["method"].nunique())
    hard = np.repeat(np.isin(table["scenario"], hard.index[hard]), sets)
    true = np.array([np.isin(data.graph.ids, ids.split()) for ids in table["members"].astype(str)])
    weights = people * np.where(true, table[["relative_risk"]], 1)
    true, weights = (np.repeat(by, sets, axis=0) for by in (true, weights))
    maps = np.random.default_rng(seed).multinomial(CASES, weights / weights.sum(axis=1)[:, None])
    for name in methods or METHODS:
        scan, null = scanner(name, data, maps[0], seed)
        found, tested = np.zeros(true.shape, bool), np.empty(len(maps))
        for k, (statistic, areas) in enumerate(in_threads(scan, list(maps), count_workers(None))):
            tested[k], found[k, areas] = statistic, True
        alarm = tested > np.quantile(null, 1 - LEVEL)
        overlap = ((found & true) @ people) / ((found | true) @ people)
        yield {
            "method": name, "power": alarm.mean(), "overlap": overlap.mean(),
            "power, 20": alarm[hard].mean(), "overlap, 20": overlap[hard].mean(),
        }  # fmt: skip
