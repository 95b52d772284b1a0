"""The study behind Tables 3 and 4 of Masuda and Inoue (2022), whose figures are in the CSV file."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs import Graph
from gibbs.clusters import Clusters, fused_bayes, fused_lasso
from gibbs.studies.declaration import Method, Study, each

SIDE = 17
INSIDE = np.pad(np.ones((5, 5), bool), 6).ravel()
FUSION = 10 ** np.arange(0, 2.1, 0.5)


class Data(NamedTuple):
    cases: np.ndarray
    inside: np.ndarray


def draw(expected: float, ratio: float, rng: np.random.Generator) -> Data:
    return Data(rng.poisson(expected * np.where(INSIDE, ratio, 1)), INSIDE & (ratio > 1))


def scenario_name(expected: float, ratio: float) -> str:
    return f"{expected:g}x{ratio:g}"


def bayes(cases: np.ndarray, seed: int, **settings: Any) -> Clusters:
    graph = Graph.lattice(SIDE, SIDE)
    return fused_bayes(cases, graph, population=np.ones(SIDE**2), seed=seed, workers=1, **settings)


def lasso(cases: np.ndarray, seed: int, **settings: Any) -> Clusters:
    graph = Graph.lattice(SIDE, SIDE)
    return fused_lasso(cases, graph, population=np.ones(SIDE**2), workers=1, **settings)


def one_by_one(detect: Callable[..., Clusters], **settings: Any) -> Method:
    """A study's method, from a detector of the first field of each data set."""

    def estimator(data: Any, seed: int) -> Clusters:
        return replace(detect(data[0], seed, **settings), draws={}, posterior=None)

    return each(estimator)


def _detected(result: Clusters, among: np.ndarray) -> float | None:
    return np.mean(result.areas["cluster"].to_numpy()[among] > 0) if among.any() else None


def published() -> pd.DataFrame:
    """Choi's figures are not `binding`: the paper does not say how BIC counted parameters."""
    with (files("experiments.cluster_studies") / "masuda_inoue.csv").open() as file:
        table = pd.read_csv(file)
    table["scenario"] = list(map(scenario_name, table.pop("expected_outside"), table.pop("ratio")))
    table = table.melt(["scenario", "method"], None, "metric", "published")
    return table.assign(binding=table["method"] == "bayes")


PAPERS_GRID = {"fusion": FUSION, "sparsity": FUSION / 10}
STUDY = Study(
    name="fused",
    scenarios={
        scenario_name(expected, ratio): partial(draw, expected, ratio)
        for expected in (10, 20, 30)
        for ratio in (1.25, 1.5, 2, 2.5, 3)
    },
    methods={
        "bayes": one_by_one(bayes, **PAPERS_GRID, warmup=100, draws=750),
        "choi": one_by_one(lasso, fusion=FUSION, sparsity=10 ** np.arange(-5.5, 1.6, 0.5)),
    },
    metrics={
        "power": lambda data, result: _detected(result, data.inside),
        "false_positive_rate": lambda data, result: _detected(result, ~data.inside),
    },
    replications=100,
    published=published,
    tolerances={"power": (0, 0.08), "false_positive_rate": (0, 0.01)},
)
QUICK = replace(
    STUDY,
    name="fused-quick",
    scenarios={"20x2": STUDY.scenarios["20x2"]},
    replications=2,
    tolerances={},
)
