"""The length of each edge, from coordinates or from the user's own travel times."""

from typing import Any

import numpy as np
import pandas as pd

from gibbs.clusters.counts import in_order
from gibbs.data.checks import real_numbers
from gibbs.data.coordinates import as_points, located, on_unit_sphere
from gibbs.data.ids import positions_of
from gibbs.data.screening import Screened, unwrapped
from gibbs.errors import InputError, examples
from gibbs.graph import Graph

EARTH_KM = 6371.0088
_RANGE = 1e6  # of lengths, beyond which a path's length would not register its shortest edge


def edge_lengths(
    graph: Graph, coordinates: Any, lonlat: bool, lengths: Any
) -> tuple[np.ndarray, list[str]]:
    """In the order of `graph.edges`, with remarks on the coordinates."""
    remarks: list[str] = []
    if (coordinates is None) == (lengths is None):
        raise InputError(
            "potts needs one measure of how far apart areas are.",
            "Give either coordinates or lengths.",
        )
    if lengths is None:
        screened = isinstance(coordinates, Screened)
        coordinates, lonlat = as_points(unwrapped(coordinates), lonlat)
        points = located(in_order(coordinates, graph.ids, "coordinates"), graph.ids).points
        ids = coordinates.index if isinstance(coordinates, pd.DataFrame) else graph.ids
        remarks = [] if screened else located(coordinates, ids, lonlat).remarks
        ends = (on_unit_sphere(points, graph.ids) if lonlat else points)[graph.edges]
        found = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
        found = 2 * EARTH_KM * np.arcsin(np.minimum(found / 2, 1)) if lonlat else found
        fault = "join areas at the same place"
        remedy = "Merge those areas, or correct their coordinates."
    else:
        found = _by_edge(lengths, graph)
        fault = "have a length that is missing, infinite, or not above zero"
        remedy = "Correct them."
    positive = np.isfinite(found) & (found > 0)
    usual = np.median(found[positive]) if positive.any() else 0
    bad = ~positive | (found < usual / _RANGE)
    if bad.any():
        raise InputError(
            f"{bad.sum():,} edge(s), {_named(graph, graph.edges[bad])}, {fault}.", remedy
        )
    return found, remarks


def _by_edge(lengths: Any, graph: Graph) -> np.ndarray:
    if not isinstance(lengths, pd.DataFrame):
        values = real_numbers(lengths, "lengths")
        if values.shape != (graph.n_edges,):
            raise InputError(
                f"lengths has shape {values.shape}, but the graph has {graph.n_edges:,} edges.",
                "Give one for each row of graph.edges, or a DataFrame of two ids and a length.",
            )
        return values
    if lengths.shape[1] != 3:
        raise InputError(
            f"lengths has {lengths.shape[1]} column(s).",
            "Give three columns: the ids of an edge's ends, and its length.",
        )
    ends = np.sort([positions_of(lengths.iloc[:, k], graph.ids, what="lengths") for k in (0, 1)], 0)
    given = pd.Series(real_numbers(lengths.iloc[:, 2], "lengths")).groupby(list(ends))
    edges = pd.MultiIndex.from_arrays(graph.edges.T)
    low, high = (extreme.reindex(edges).to_numpy() for extreme in (given.min(), given.max()))
    if (low < high).any():
        raise InputError(
            f"The edges {_named(graph, graph.edges[low < high])} have two different lengths.",
            "Give one for both directions, such as their mean.",
        )
    return low


def _named(graph: Graph, edges: np.ndarray) -> str:
    return examples(f"{graph.ids[one]} – {graph.ids[other]}" for one, other in edges)
