"""Whether the averaged scan reports two planted clusters as two."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments import reference
from gibbs import clusters

MAPS, SIDE, BLOCK = 100, 10, 3


class Pair(NamedTuple):
    """`planted` is 1 or 2 in a cluster, and 0 elsewhere."""

    points: np.ndarray
    expected: np.ndarray
    planted: np.ndarray


def on_a_grid(gap: int, rng: np.random.Generator) -> Pair:
    """Two square blocks side by side, `gap` cells apart, with 20 cases expected in each cell."""
    planted = np.zeros((SIDE, SIDE), int)
    row, column = rng.integers([SIDE - BLOCK + 1, SIDE - 2 * BLOCK - gap + 1])
    for number, left in enumerate([column, column + BLOCK + gap], 1):
        planted[row : row + BLOCK, left : left + BLOCK] = number
    points = np.indices(planted.shape).reshape(2, -1).T
    return Pair(points, np.full(SIDE**2, 20.0), planted.ravel())


def in_north_carolina(rng: np.random.Generator) -> Pair:
    """Two groups of six counties that do not touch, among 3,000 expected cases."""
    folder = reference.folder("nc_sids")
    areas = pd.read_csv(folder / "areas.csv", index_col="id")
    edges = areas.index.get_indexer(pd.read_csv(folder / "edges.csv").to_numpy().ravel())
    points, births = areas[["east", "north"]].to_numpy(), areas["BIR74"].to_numpy()
    while True:
        planted = np.zeros(len(points), int)
        for number, centre in enumerate(rng.choice(points, 2), 1):
            planted[np.argsort(np.hypot(*(points - centre).T))[:6]] += number
        ends = planted[edges].reshape(-1, 2)
        if planted.max() == 2 and not (ends.prod(axis=1) == 2).any():
            return Pair(points, 3000 * births / births.sum(), planted)


SETTINGS: list[tuple[str, Callable[[np.random.Generator], Pair], float]] = [
    ("grid, 1 cell apart", partial(on_a_grid, 1), 2),
    ("grid, 2 cells apart", partial(on_a_grid, 2), 1.6),
    ("North Carolina", in_north_carolina, 2),
]


def reported_as(pair: Pair, risk: float, rng: np.random.Generator) -> tuple[int, int]:
    """For each planted cluster, the one reported that holds most of it. 0 is for none."""
    cases = rng.poisson(pair.expected * np.where(pair.planted, risk, 1))
    found = clusters.averaged(cases, pair.points, expected=pair.expected, replicates=19, workers=1)
    labels = found.areas["cluster"].to_numpy()
    one, other = (
        int(np.bincount(labels, pair.expected * (pair.planted == k)).argmax()) for k in (1, 2)
    )
    return one, other


def measure(seed: int) -> Iterator[dict[str, Any]]:
    for name, plant, risk in SETTINGS:
        generators = (np.random.default_rng([seed, k]) for k in range(MAPS))
        one, other = np.transpose([reported_as(plant(rng), risk, rng) for rng in generators])
        both_found = (one > 0) & (other > 0)
        yield {
            "map": name,
            "risk": risk,
            "two": np.mean(both_found & (one != other)),
            "joined": np.mean(both_found & (one == other)),
            "one missed": np.mean(~both_found),
        }
