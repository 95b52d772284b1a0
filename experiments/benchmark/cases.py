"""The data sets that the benchmark runs on."""

from typing import NamedTuple

import numpy as np

from experiments import reference
from gibbs import Graph

LEVEL, CHAINS = 0.9, 8


class Case(NamedTuple):
    """`y` has a row for each area, and is standardised so that every sampler has one posterior."""

    name: str
    graph: Graph
    y: np.ndarray

    @property
    def rank(self) -> int:
        return len(self.graph) - self.graph.n_components


def _case(name: str, graph: Graph, y: np.ndarray) -> Case:
    return Case(name, graph, (y - np.nanmedian(y)) / np.nanstd(y))


def _hill_and_plateau(name: str, graph: Graph, points: np.ndarray) -> Case:
    """Five noisy values an area, of a surface with one smooth feature and one sharp one."""
    hill = 3 * np.exp(-np.sum((points - 0.3) ** 2, axis=1) / 0.03)
    plateau = 2 * (np.abs(points - 0.7).max(axis=1) < 0.15)
    noise = np.random.default_rng(2).normal(size=(len(points), 5))
    return _case(name, graph, (hill + plateau)[:, None] + noise)


def lattice(side: int) -> Case:
    points = (np.indices((side, side)).reshape(2, -1).T + 0.5) / side
    return _hill_and_plateau(f"{side} × {side} lattice", Graph.lattice(side, side), points)


def scattered(areas: int) -> Case:
    points = np.random.default_rng(3).random((areas, 2))
    return _hill_and_plateau(f"{areas:,} areas × 5", Graph.knn(points, 5), points)


def tokyo() -> Case:
    study = reference.read("tokyo_crime")
    return _case("tokyo_crime", study.graph, study.y.reindex(study.graph.ids).to_numpy()[:, None])


def standard() -> list[Case]:
    return [lattice(10), scattered(3125), *([tokyo()] if reference.available() else [])]
