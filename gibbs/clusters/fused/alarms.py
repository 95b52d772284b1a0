"""Keeping the fused lassos quiet on maps that show no sign of any cluster."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gibbs import defaults
from gibbs.clusters.fused.design import Design
from gibbs.clusters.pieces import Pieces
from gibbs.clusters.scan.compactness import Standardised
from gibbs.clusters.scan.heuristic import Search
from gibbs.clusters.scan.monte_carlo import MonteCarlo, p_value
from gibbs.clusters.scan.probability import ProbabilityModel
from gibbs.clusters.scan.results import Found, check_limits
from gibbs.engine.progress import silent
from gibbs.graph import Graph
from gibbs.graph.checks import number_within

_NO_TEST = (
    "The fused lassos make no test of the whole map, so there are no p-values. Even data with no "
    "cluster often have a few areas detected, unless you set false_alarms."
)


class Verdict(NamedTuple):
    """Whether detections may stand, with what the result should record and say."""

    stands: bool
    details: dict[str, float]
    note: str


def check_false_alarms(rate: float | None) -> dict[str, float]:
    """The setting, if there is one."""
    if rate is None:
        return {}
    return {"false_alarms": number_within(rate, "false_alarms", 0.001, 0.5, or_equal=True)}


def judge_map(
    design: Design,
    graph: Graph,
    slopes: np.ndarray,
    rate: float | None,
    seed: int,
    workers: int | None,
) -> Verdict:
    """Scan for a compact connected cluster, against the counts that the covariates predict."""
    if rate is None:
        return Verdict(True, {}, _NO_TEST)
    counts = replace(design.counts, expected=design.baseline(slopes))
    model, test = ProbabilityModel(counts), MonteCarlo(math.ceil(10 / rate) - 1, seed)
    search = Search.on(graph, counts, check_limits(counts, 0.5), 0.0)
    pieces = Pieces(workers, silent, None, defaults.CHECKPOINT_EVERY)

    def find(search: Search, cases: np.ndarray, rng: np.random.Generator) -> Found:
        best = search.refine(cases, search.nothing_yet(cases), rng)
        return Found(best.window, best.statistic, {})

    with pieces.of("false alarms", {}):
        choose = Standardised.on(find, search, model, test, pieces)
        maxima = test.null_maxima(model, lambda c, rng: choose(search, c, rng).tested, pieces)
    p = float(p_value(choose(search, counts.cases, test.generator(0)).tested, maxima))
    outcome = "the detections stand" if p <= rate else "no area is reported as detected"
    note = f"A scan of the whole map for any cluster gave p = {p:.3g}, so {outcome}."
    return Verdict(p <= rate, {"p_value": p}, note)
