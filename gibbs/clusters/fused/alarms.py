"""Keeping the fused lassos quiet on maps that show no sign of any cluster."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gibbs.clusters.fused.design import Design
from gibbs.clusters.scan.compactness import compact_scan
from gibbs.clusters.scan.monte_carlo import MonteCarlo, p_value
from gibbs.data.checks import number_within
from gibbs.errors import setting
from gibbs.graph import Graph

_NO_TEST = (
    "The fused lassos make no test of the whole map, so there are no p-values. Even data with no "
    "cluster often have a few areas detected, unless you set " + setting("false_alarms") + "."
)


class MapTest(NamedTuple):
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
) -> MapTest:
    """Scan for a compact connected cluster, against the counts that the covariates predict."""
    if rate is None:
        return MapTest(True, {}, _NO_TEST)
    counts = replace(design.counts, expected=design.baseline(slopes))
    test = MonteCarlo(math.ceil(10 / rate) - 1, seed)
    find, maxima = compact_scan(counts, graph, test, workers)
    p = float(p_value(find(counts.cases, test.generator(0)).tested, maxima))
    outcome = "the detections stand" if p <= rate else "no area is reported as detected"
    note = f"A scan of the whole map for any cluster gave p = {p:.3g}, so {outcome}."
    return MapTest(p <= rate, {"p_value": p}, note)
