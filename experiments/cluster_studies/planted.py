"""Planted clusters with gaps, on a mesh of the size that Ujiie and Fukumoto used."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from experiments.cluster_studies.fused import one_by_one
from gibbs import Graph
from gibbs.clusters import Clusters, potts
from gibbs.studies import Study

SHAPE, CELL_KM = (29, 37), 0.5  # 1,073 cells
HEIGHTS = (5, 6, 8, 10, 12)  # in standard deviations of the noise
_APART = 13  # cells between centres, in a row or a column, so that hulls cannot meet


class Mesh(NamedTuple):
    values: np.ndarray
    truth: np.ndarray


def draw(rng: np.random.Generator, heights: Any = HEIGHTS, shape: tuple[int, int] = SHAPE) -> Mesh:
    """Each cluster is a disc of 21 to 37 cells, cut by an empty street and by random holes."""
    cells, truth = np.indices(shape).reshape(2, -1).T, np.zeros(shape[0] * shape[1], int)
    slots = np.stack(np.meshgrid(*(np.arange(4, side - 4, _APART) for side in shape)), -1)
    chosen = rng.permutation(slots.reshape(-1, 2))[: len(heights)]
    for number, centre in enumerate(chosen + rng.integers(2, size=chosen.shape), 1):
        offset = cells - centre
        disc = np.hypot(*offset.T) <= rng.uniform(2.3, 3.5)
        street = offset[:, rng.integers(2)] == rng.integers(-1, 2)
        truth[disc & ~street & (rng.random(len(cells)) > 0.1)] = number
    return Mesh(20 + np.append(0, heights)[truth] + rng.normal(size=len(cells)), truth)


def detect(values: np.ndarray, seed: int, shape: Any = SHAPE, **settings: Any) -> Clusters:
    points = CELL_KM * np.indices(shape).reshape(2, -1).T
    return potts(
        values, Graph.lattice(*shape), coordinates=points, seed=seed, workers=1, **settings
    )


def adjusted_rand_index(one: np.ndarray, other: np.ndarray) -> float:
    """Of Hubert and Arabie (1985). Two labellings with one class each agree perfectly."""
    table = np.zeros((one.max() + 1, other.max() + 1))
    np.add.at(table, (one, other), 1)
    both, rows, columns = (special.comb(x, 2).sum() for x in (table, table.sum(1), table.sum(0)))
    chance = rows * columns / special.comb(len(one), 2)
    most = (rows + columns) / 2
    return float((both - chance) / (most - chance)) if most > chance else 1.0


def agreement(data: Mesh, result: Clusters) -> float:
    return adjusted_rand_index(data.truth, result.areas["cluster"].to_numpy())


STUDY = Study(
    name="potts",
    scenarios={
        "heights-5-to-12": draw,
        "heights-3-to-7": partial(draw, heights=(3, 4, 5, 6, 7)),
        "heights-2-to-4": partial(draw, heights=(2, 2.5, 3, 3.5, 4)),
        "noise": partial(draw, heights=()),
    },
    methods={
        "defaults": one_by_one(detect),
        "estimated-alpha": one_by_one(detect, alpha="estimate"),
        "papers-values": one_by_one(detect, alpha=4, reach=2),
        "contiguous": one_by_one(detect, reach=CELL_KM),
    },
    metrics={
        "rand_index": agreement,
        "recovered": lambda data, result: agreement(data, result) >= 0.9,
        "clusters": lambda _, result: len(result.clusters),
        "pieces": lambda _, result: result.clusters["pieces"].sum(),
        "penalty": lambda _, result: sum(v for k, v in result.details.items() if "penalty" in k),
    },
    replications=20,
    per_task=10,
)
QUICK = replace(STUDY, name="potts-quick", scenarios={"heights-5-to-12": draw}, replications=1)
