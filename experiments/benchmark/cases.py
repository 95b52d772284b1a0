"""The data sets that the benchmark runs on."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay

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


def _hill_and_plateau(points: np.ndarray) -> np.ndarray:
    """A surface with one smooth feature and one sharp one."""
    hill = 3 * np.exp(-np.sum((points - 0.3) ** 2, axis=1) / 0.03)
    return hill + 2 * (np.abs(points - 0.7).max(axis=1) < 0.15)


def _five_values(surface: np.ndarray) -> np.ndarray:
    return surface[:, None] + np.random.default_rng(2).normal(size=(len(surface), 5))


def _centres(areas: int) -> np.ndarray:
    return np.random.default_rng(3).random((areas, 2))


def lattice(side: int) -> Case:
    points = (np.indices((side, side)).reshape(2, -1).T + 0.5) / side
    y = _five_values(_hill_and_plateau(points))
    return _case(f"{side} × {side} lattice", Graph.lattice(side, side), y)


def scattered(areas: int) -> Case:
    points = _centres(areas)
    y = _five_values(_hill_and_plateau(points))
    return _case(f"{areas:,} areas × 5", Graph.knn(points, 5), y)


def cells(areas: int, surface: str = "hill") -> Case:
    """Polygons around random points, which neighbour as in the points' Delaunay triangulation.

    The `surface` is the hill and plateau, a gentle slope (`flat`), nothing (`noise`), or the hill
    and plateau with no data in a random half of the areas (`half empty`).
    """
    points = _centres(areas)
    corners = Delaunay(points).simplices
    sides = np.vstack([corners[:, pair] for pair in ([0, 1], [1, 2], [0, 2])])
    graph = Graph.from_edges(np.unique(np.sort(sides), axis=0), ids=range(areas))
    heights = {"flat": 0.2 * points[:, 0], "noise": np.zeros(areas)}
    y = _five_values(heights.get(surface, _hill_and_plateau(points)))
    if surface == "half empty":
        y[::2] = np.nan
    return _case(f"{areas:,} polygons, {surface}", graph, y)


def write_cells(areas: int, folder: Path) -> None:
    """The polygons of `cells` as `areas.gpkg`, and their values as `values.csv`."""
    import shapely
    from pyogrio.raw import write

    points, square = _centres(areas), shapely.box(0, 0, 1, 1)
    polygons = shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(points), ordered=True)
    )
    outside = ~shapely.contains(square, polygons)
    polygons[outside] = shapely.intersection(polygons[outside], square)
    metres = shapely.to_wkb(shapely.transform(polygons, lambda xy: 1e5 * xy))
    layer = {"geometry_type": "Polygon", "crs": "EPSG:3857"}
    write(str(folder / "areas.gpkg"), metres, [np.arange(areas)], ["id"], **layer)
    y = _five_values(_hill_and_plateau(points)).round(4)
    pd.DataFrame(y, columns=list("abcde")).to_csv(folder / "values.csv", index_label="id")


def tokyo() -> Case:
    study = reference.read("tokyo_crime")
    return _case("tokyo_crime", study.graph, study.y.reindex(study.graph.ids).to_numpy()[:, None])


def standard() -> list[Case]:
    return [lattice(10), scattered(3125), *([tokyo()] if reference.available() else [])]
