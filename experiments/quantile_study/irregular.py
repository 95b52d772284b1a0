"""Scenarios that the paper lacks: irregular graphs, awkward noise, and few or many values."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.spatial import Delaunay
from scipy.special import ndtri

from gibbs import Graph

AREAS = 200
# A noise turns the signal at some points, and a level u for each, into the u-quantile there.
Noise = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def _skewed(signal: np.ndarray, points: np.ndarray, u: np.ndarray) -> np.ndarray:
    return signal + np.exp(0.75 * ndtri(u))


def _heavy_tailed(signal: np.ndarray, points: np.ndarray, u: np.ndarray) -> np.ndarray:
    return signal + 0.7 * stats.t.ppf(u, 2.5)


def _zero_inflated(signal: np.ndarray, points: np.ndarray, u: np.ndarray) -> np.ndarray:
    """From 70% zeros where the signal is lowest to 15% where it is highest."""
    zeros = 0.7 - 0.55 * signal / signal.max()
    positive = (1 + signal) * np.exp(0.5 * ndtri(np.clip((u - zeros) / (1 - zeros), 1e-12, 1)))
    return np.where(u <= zeros, 0.0, positive)


def _varying_shape(signal: np.ndarray, points: np.ndarray, u: np.ndarray) -> np.ndarray:
    """Skewed to the left in the west, and to the right in the east."""
    skew = 1.6 * (points[:, 0] - 0.5)
    return signal + np.expm1(skew * ndtri(u)) / skew


def _counts(signal: np.ndarray, points: np.ndarray, u: np.ndarray) -> np.ndarray:
    return stats.poisson.ppf(u, 2 + 3 * signal)


NOISES: dict[str, Noise] = {
    "skewed": _skewed,
    "heavy-tailed": _heavy_tailed,
    "zero-inflated": _zero_inflated,
    "varying-shape": _varying_shape,
    "counts": _counts,
}


@cache
def scattered_map(kind: str, seed: int, areas: int = AREAS) -> tuple[Graph, np.ndarray, np.ndarray]:
    """Points that crowd towards one side, with a hill and a plateau at random places."""
    rng = np.random.default_rng(seed)
    points = rng.beta([1, 1], [1, 1.6], (areas, 2))
    hill, plateau = rng.uniform(0.2, 0.7, (2, 2))
    signal = 3 * np.exp(-np.sum((points - hill) ** 2, axis=1) / 0.05)
    signal += 2.5 * (np.abs(points - plateau).max(axis=1) < 0.17)
    if kind == "nearest":
        return Graph.knn(points, 5), points, signal
    sides = Delaunay(points).simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    short = np.linalg.norm(points[sides[:, 0]] - points[sides[:, 1]], axis=1) < 0.25
    return Graph.from_edges(sides[short], ids=range(areas)), points, signal


class IrregularData(NamedTuple):
    y: np.ndarray
    graph: Graph
    points: np.ndarray
    signal: np.ndarray
    noise: Noise

    def truth(self, p: float) -> np.ndarray:
        return self.noise(self.signal, self.points, np.array(p))


@dataclass(frozen=True)
class Irregular:
    graph: str
    noise: str
    repeats: int
    map_seed: int

    def __call__(self, rng: np.random.Generator) -> IrregularData:
        graph, points, signal = scattered_map(self.graph, self.map_seed)
        noise = NOISES[self.noise]
        y = noise(signal, points, rng.random((self.repeats, AREAS))).T
        return IrregularData(y, graph, points, signal, noise)


def irregular_scenarios(seed: int) -> dict[str, Irregular]:
    """The seed lays out the maps: one for each kind of graph and noise."""
    return {
        f"{noise}.{repeats}.{graph}": Irregular(graph, noise, repeats, 100 * seed + 10 * g + k)
        for k, noise in enumerate(NOISES)
        for repeats in (1, 5, 20)
        for g, graph in enumerate(("nearest", "delaunay"))
    }
