"""The scans and the Potts model, each on one thread."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.special import xlogy

from experiments import reference
from experiments.benchmark.timing import Row, in_own_process, seconds, timed
from experiments.cluster_studies import inoue, planted
from gibbs import Graph
from gibbs.clusters import circular, connected, hierarchical
from gibbs.clusters.counts import check_counts
from gibbs.clusters.potts_model.criterion import Landscape
from gibbs.clusters.potts_model.detector import REACH_IN_EDGES, usual_alpha
from gibbs.clusters.potts_model.evolution import evolve
from gibbs.clusters.potts_model.lengths import edge_lengths
from gibbs.clusters.scan.probability import null_cases

REPLICATES = 999
_ONE_SEARCH: dict[str, Any] = {"replicates": 0, "workers": 1}


def _scattered(areas: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    people = rng.gamma(3, size=areas)
    return rng.poisson(people), rng.random((areas, 2)), people


def _scan(areas: int) -> np.ndarray:
    cases, points, people = _scattered(areas)
    result = circular(cases, points, population=people, replicates=REPLICATES, workers=1)
    return result.tables["replicates"]["statistic"].to_numpy()


def _plain_scan(areas: int, centres: int) -> tuple[np.ndarray, float]:
    """The same replicates' maxima over the first centres, vectorised over radii and replicates."""
    cases, points, people = _scattered(areas)
    counts = check_counts(cases, people, None, list(map(str, range(areas))))
    scatter, total, expected = null_cases(counts), counts.total, counts.expected[:, 0]
    maps = np.hstack([scatter(np.random.default_rng([0, k + 1])) for k in range(REPLICATES)])
    maps, whole = maps.astype(np.int32), np.arange(total + 1)
    entropy = xlogy(whole, whole) + xlogy(total - whole, total - whole)  # spares every logarithm
    maxima = np.zeros(REPLICATES)

    def scan() -> None:
        for centre in points[:centres]:
            order = np.argsort(np.square(points - centre).sum(axis=1))
            e = np.cumsum(expected[order])
            e = e[e <= total / 2, None]
            c = np.cumsum(maps[order[: len(e)]], axis=0)
            ratio = entropy[c] - c * np.log(e / (total - e)) - total * np.log(total - e)
            np.maximum(maxima, (ratio * (c > np.maximum(e, 1))).max(axis=0), out=maxima)

    return maxima, seconds(scan)


def circles() -> Iterator[Row]:
    """A circular scan with 999 replicates, against NumPy. At the larger size, NumPy is timed on
    a hundredth of the centres."""
    for areas, centres in [(2800, 2800), (28_000, 280)]:
        ours, taken, peak = in_own_process(partial(_scan, areas), partial(_scan, 50))
        theirs, plain = _plain_scan(areas, centres)
        plain *= areas / centres
        yield {
            "areas": areas,
            "seconds": taken,
            "peak memory, GB": peak,
            "NumPy, s": plain,
            "ratio": plain / taken,
            "largest difference": float(abs(ours - theirs).max()) if centres == areas else "",
        }


def proofs() -> Iterator[Row]:
    """`connected` on the reference data, and `hierarchical` over 20 seeds beside it."""
    for name, share in [*((name, 0.5) for name in reference.COUNT_SETS), ("ny_leukemia", 0.1)]:
        data = reference.counts(name)
        given = {"population": data.population, "max_share": share, **_ONE_SEARCH}
        connected(data.cases, data.graph, time_limit=0.1, **given)  # compiles
        result, taken = timed(partial(connected, data.cases, data.graph, **given))
        best = result.clusters.iloc[0]
        row = {"data": name, "cap": share, "ratio": f"{best['llr']:.6f}"}
        row |= {"proven": bool(best["proven"]), "seconds": taken}
        for title, refine in [("refined, % of it", True), ("as published", False)]:
            search = partial(hierarchical, data.cases, data.graph, refine=refine, **given)
            shares = [100 * search(seed=s).clusters["llr"][0] / best["llr"] for s in range(20)]
            row[title] = f"{min(shares):.1f}–{max(shares):.1f}"
        yield row


def _search_events(case: int, refine: bool) -> float:
    data = inoue.events(case)
    search = partial(hierarchical, data.cases, data.graph, population=data.population)
    return seconds(partial(search, refine=refine, **_ONE_SEARCH))


def space_time() -> Iterator[Row]:
    """One hierarchical search of daily events over eleven years, at the sizes of Inoue's cases."""
    for case, (areas, events) in inoue.SIZES.items():
        row: Row = {"areas": areas, "events": events}
        for title, refine in [("as published, s", False), ("refined, s", True)]:
            work, warm_up = (partial(_search_events, size, refine) for size in (case, 1))
            row[title], _, peak = in_own_process(work, warm_up)
        yield row | {"peak memory, GB": peak}


def _recover(shape: tuple[int, int], clusters: int) -> float:
    mesh = planted.draw(np.random.default_rng(0), np.resize(planted.HEIGHTS, clusters), shape)
    return planted.agreement(mesh, planted.detect(mesh.values, 0, shape))


def potts_growth() -> Iterator[Row]:
    """The Potts model with its defaults, which include six restarts."""
    for shape, clusters in [(planted.SHAPE, 5), ((92, 117), 5), ((92, 117), 50)]:
        work, warm_up = partial(_recover, shape, clusters), partial(_recover, (12, 12), 1)
        index, taken, peak = in_own_process(work, warm_up)
        size = {"cells": shape[0] * shape[1], "clusters": clusters}
        yield size | {"seconds": taken, "peak memory, GB": peak, "adjusted Rand index": index}


def potts_annealing() -> Iterator[Row]:
    """Greedy local search against annealed Gibbs sweeps: means over single restarts."""
    mesh, rng = Graph.lattice(*planted.SHAPE), np.random.default_rng(0)
    lengths = np.full(mesh.n_edges, planted.CELL_KM)
    maps = {
        name: [
            Landscape(planted.STUDY.scenarios[name](rng).values, mesh, lengths) for _ in range(10)
        ]
        for name in ("heights-5-to-12", "heights-2-to-4")
    }
    if reference.available():
        study = reference.read("tokyo_crime")
        points = study.geography.centres(study.graph.ids, "potts").shapes
        density = np.expm1(study.y.reindex(study.graph.ids).to_numpy())
        kilometres = edge_lengths(study.graph, points, True, None)[0]
        maps["tokyo_crime"] = [Landscape(density, study.graph, kilometres)] * 2
    _recover((12, 12), 1)  # compiles
    for name, lands in maps.items():
        for heat in (0.0, 0.5, 1.0):
            runs = []
            for seed, land in enumerate(lands):
                reach = REACH_IN_EDGES * float(np.median(land.lengths))
                model, rng = land.model(usual_alpha(land), reach, 0.5), np.random.default_rng(seed)
                outcome, taken = timed(partial(evolve, model, 16, 100, rng, heat))
                runs.append((outcome.score + land.units, taken))
            score, taken = np.mean(runs, axis=0)
            yield {"map": name, "heat": heat, "criterion": f"{score:,.1f}", "seconds": taken}
