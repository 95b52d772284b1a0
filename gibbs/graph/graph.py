"""The Graph type. Each builder's work is done in a module of its own."""

import os
import warnings
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gibbs.data.checks import whole_number
from gibbs.data.coordinates import located
from gibbs.data.ids import node_ids, positions_among
from gibbs.data.shapes import is_geographic
from gibbs.errors import FitWarning, InputError, InputWarning, issue_warnings
from gibbs.graph import convert, edge_weights, nearest, operators, polygon_contact, weights_files
from gibbs.graph.links import Links
from gibbs.limits import require_within


class Graph:
    """An immutable, undirected graph whose nodes have text ids, and whose edges may have weights.

    Build one with a `from_*` method, `lattice`, `chain` or `knn`. Every builder joins two nodes
    when either lists the other, counts a repeated pair once, and ignores a node's link to itself,
    across which every difference is zero.

    >>> from gibbs import Graph
    >>> graph = Graph.from_edges([("a", "b"), ("b", "c")], ids=["a", "b", "c", "island"])
    >>> graph.edges.tolist(), graph.islands
    ([[0, 1], [1, 2]], ('island',))
    """

    _ids: tuple[str, ...]
    _edges: np.ndarray
    _weights: np.ndarray | None = None  # None if every weight is 1

    def __init__(self, *args: object, **kwargs: object) -> None:
        raise InputError(
            "Graph(...) does not build a graph.",
            "Use Graph.from_edges(pairs), Graph.knn(coordinates, k), "
            "Graph.from_polygons(polygons) or another builder.",
        )

    @classmethod
    def _from_positions(
        cls, ids: tuple[str, ...], pairs: np.ndarray, weights: np.ndarray | None = None
    ) -> Self:
        """The one way in: distinct ids, and (m, 2) positions in any order or direction.

        A pair whose weight is zero is no edge.
        """
        if weights is not None:
            pairs, weights = pairs[weights != 0], weights[weights != 0]
        if not ids:
            raise InputError("The graph has no nodes.", "Give at least one edge or one area.")
        require_within(len(ids), "areas", "The graph")
        first, second = np.asarray(pairs, dtype=np.int64).T
        keys = np.minimum(first, second) * len(ids) + np.maximum(first, second)
        keys = np.sort(keys[first != second])
        keys = keys[np.diff(keys, prepend=-1) > 0]
        require_within(len(keys), "edges", "The graph")
        graph = object.__new__(cls)
        graph._ids = ids
        graph._edges = _read_only(np.column_stack(np.divmod(keys, len(ids))))
        if weights is not None and (weights != 1).any():
            by_edge = edge_weights.by_edge(pairs, weights, ids, graph._edges)
            by_edge.flags.writeable = False
            graph._weights = by_edge if (by_edge != 1).any() else None
        return graph

    @classmethod
    def _from_links(cls, links: Links, weighted: bool | None) -> Self:
        """With `weighted` None, the user has not said what the links' numbers mean."""
        graph = cls._from_positions(
            tuple(links.ids), links.pairs, links.weights if weighted else None
        )
        remarks = edge_weights.size_warnings(graph.weights) if graph.is_weighted else []
        if weighted is None:
            remarks += edge_weights.unused_warnings(links.pairs, links.weights)
        for remark in remarks:
            warnings.warn(remark, FitWarning, stacklevel=3)  # as from the builder's caller
        return graph

    @classmethod
    def from_edges(
        cls, pairs: Any, ids: Iterable[Any] | None = None, *, weights: ArrayLike | None = None
    ) -> Self:
        """From pairs of ids: a list, an (m, 2) array or a two-column DataFrame.

        `ids` sets the order of the nodes, and may name islands. Without it, nodes come in order
        of first appearance, or in ascending order if every endpoint is a number rather than text.
        `weights` has a number for each pair, and one of zero makes no edge.
        """
        return cls._from_links(convert.from_edges(pairs, ids, weights), weighted=True)

    @classmethod
    def from_sparse(
        cls, matrix: Any, ids: Iterable[Any] | None = None, *, weighted: bool | None = None
    ) -> Self:
        """From a square adjacency matrix, sparse or dense. Any non-zero entry is an edge.

        A DataFrame's labels are the ids, and its columns may be in any order. With `weighted`, the
        entries are the edges' weights. Without it, a matrix that joins every area to every other
        with unequal entries is refused, as one of distances.
        """
        return cls._from_links(convert.from_sparse(matrix, ids, bool(weighted)), weighted)

    @classmethod
    def lattice(cls, rows: int, cols: int) -> Self:
        """A grid whose cells join those they share a side with, numbered row by row from "0"."""
        rows, cols = whole_number(rows, "rows", 1), whole_number(cols, "cols", 1)
        require_within(rows * cols, "areas", "The graph")
        cells = np.arange(rows * cols).reshape(rows, cols)
        across = np.column_stack([cells[:, :-1].ravel(), cells[:, 1:].ravel()])
        down = np.column_stack([cells[:-1].ravel(), cells[1:].ravel()])
        return cls._from_positions(node_ids(None, cells.size), np.vstack([across, down]))

    @classmethod
    def chain(cls, n: int) -> Self:
        """The nodes "0", "1", ... in a line, as for a time series."""
        return cls.lattice(1, whole_number(n, "n", 1))

    @classmethod
    def knn(
        cls, coordinates: ArrayLike, k: int, ids: Iterable[Any] | None = None, lonlat: bool = False
    ) -> Self:
        """Join each of (n, 2) points to its k nearest. Of equally near points, the earlier wins.

        Distance is planar, or with `lonlat` great-circle, from (longitude, latitude) in degrees.
        A GeoSeries gives its centroids, and says for itself whether they are degrees.

        The first k of many points at one place become neighbours of all the rest, which makes
        higher orders slow. Merge such points into one area with repeated observations.
        """
        places = located(coordinates, ids, lonlat)
        graph = cls._from_positions(*nearest.from_coordinates(places, k))
        issue_warnings(places.remarks)
        return graph

    @classmethod
    def from_polygons(
        cls,
        polygons: Any,
        ids: Iterable[Any] | str | None = None,
        contiguity: str = "queen",
        tolerance: float = 0.0,
    ) -> Self:
        """Join polygons that share a point ("queen") or a stretch of border ("rook").

        `polygons` is a GeoDataFrame, a GeoSeries or a sequence of shapely polygons. `ids` is a
        sequence or a column's name, by default the index. Gaps up to `tolerance`, in the units of
        the coordinates, are closed. Under "rook", a contact shorter than that may be a corner.

        Neighbours need not share vertices, so there can be more edges than libpysal's `Queen`
        finds. Invalid polygons are repaired in a copy, and missing or empty ones are an error.
        """
        return cls._from_positions(
            *polygon_contact.from_polygons(
                polygons, ids, contiguity, tolerance, is_geographic(polygons)
            )
        )

    @classmethod
    def from_file(cls, path: str | os.PathLike[str], *, weighted: bool | None = None) -> Self:
        """From a GAL, GWT or KWT file, a graph of INLA or WinBUGS, or a Matrix Market file.

        With `weighted`, the numbers in a GWT, KWT or Matrix Market file are the edges' weights.

        The header of GAL and GWT is `0 COUNT LAYER ID_COLUMN`. If it is `COUNT` alone, and in the
        other formats, the ids are row numbers. GWT lists only links, so give an island the line
        `ID ID 0`. Its numbers are usually distances, so a zero still joins two areas, unless all
        the others are 1, the file lists every pair, or the line only names an island.
        """
        return cls._from_links(weights_files.from_file(path, bool(weighted)), weighted)

    @classmethod
    def from_libpysal(cls, w: Any, *, weighted: bool | None = None) -> Self:
        """From a `libpysal.weights.W` or `libpysal.graph.Graph`. A non-zero weight is an edge.

        With `weighted`, the edges keep their weights.
        """
        return cls._from_links(convert.from_libpysal(w, bool(weighted)), weighted)

    @classmethod
    def from_networkx(cls, g: Any, *, weighted: bool | None = None) -> Self:
        """From any networkx graph, in its node order. Directions are ignored.

        With `weighted`, each edge's attribute "weight" is its weight.
        """
        return cls._from_links(convert.from_networkx(g, bool(weighted)), weighted)

    def weighted(self, weights: Any) -> Self:
        """The same nodes and edges, with these weights in place of any that they had.

        A heavier edge ties its ends more closely. The operators scale each edge by the square root
        of its weight, so that of order 1 is the weighted Laplacian.

        Args:
            weights: Positive numbers, best near 1. They are (n_edges,) in the order of `edges`; a
                symmetric matrix (n_nodes, n_nodes), sparse or dense; or a DataFrame of two ids and
                a weight. A matrix or a table is read only at the graph's edges.

        >>> from gibbs import Graph
        >>> Graph.chain(3).weighted([4, 1]).difference_operator(0).toarray().tolist()
        [[2.0, -2.0, 0.0], [0.0, 1.0, -1.0]]
        """
        by_edge = edge_weights.as_given(weights, self.ids, self.edges)
        return self._from_links(Links(self.ids, self.edges, weights=by_edge), weighted=True)

    @property
    def ids(self) -> tuple[str, ...]:
        """The nodes' ids, in the graph's order."""
        return self._ids

    @property
    def edges(self) -> np.ndarray:
        """(n_edges, 2) positions i < j, sorted, each edge once."""
        return self._edges

    @property
    def weights(self) -> np.ndarray:
        """(n_edges,) in the order of `edges`. They are all 1 unless the graph `is_weighted`."""
        return np.broadcast_to(1.0, self.n_edges) if self._weights is None else self._weights

    @property
    def is_weighted(self) -> bool:
        """Whether any edge has a weight other than 1."""
        return self._weights is not None

    @property
    def n_nodes(self) -> int:
        return len(self._ids)

    @property
    def n_edges(self) -> int:
        return len(self._edges)

    @property
    def degrees(self) -> np.ndarray:
        """Each node's number of neighbours."""
        return self._degrees

    @property
    def components(self) -> np.ndarray:
        """Each node's connected component, numbered from 0 in order of first appearance."""
        return self._components

    @property
    def n_components(self) -> int:
        return int(self.components.max()) + 1

    @property
    def islands(self) -> tuple[str, ...]:
        """The ids of nodes that have no neighbour."""
        return tuple(self._ids[node] for node in np.flatnonzero(self.degrees == 0))

    def product(self, other: "Graph") -> Self:
        """A node "a|b" for each pair, joined to the pairs that differ by one step in either graph.

        With a chain of periods as `other`, each area neighbours its own past and future. Each
        step keeps its weight.
        """
        require_graph(other)
        require_within(len(self) * len(other), "areas", "The product of the graphs")
        cell = np.arange(len(self) * len(other)).reshape(len(self), len(other))
        across = cell[self.edges].transpose(0, 2, 1).reshape(-1, 2)
        along = cell[:, other.edges].reshape(-1, 2)
        ids = node_ids([f"{one}|{two}" for one in self.ids for two in other.ids])
        weights = None
        if self.is_weighted or other.is_weighted:
            weights = np.append(self.weights.repeat(len(other)), np.tile(other.weights, len(self)))
        return self._from_positions(ids, np.vstack([across, along]), weights)

    def to_sparse(self) -> sparse.csr_array:
        """The symmetric adjacency matrix, which holds each edge's weight."""
        rows, columns = np.vstack([self._edges, self._edges[:, ::-1]]).T
        entries = np.tile(self.weights, 2)
        return sparse.csr_array((entries, (rows, columns)), shape=(len(self), len(self)))

    def difference_operator(self, order: int) -> sparse.csr_array:
        """The incidence matrix at order 0, the Laplacian at 1, and so on, without islands' rows."""
        return operators.difference_operator(self, order)

    @cached_property
    def _degrees(self) -> np.ndarray:
        return _read_only(np.bincount(self._edges.ravel(), minlength=len(self)))

    @cached_property
    def _components(self) -> np.ndarray:
        from scipy.sparse.csgraph import connected_components

        return _read_only(connected_components(self.to_sparse(), directed=False)[1])

    def __len__(self) -> int:
        return len(self._ids)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Graph):
            return NotImplemented
        return (
            self._ids == other._ids
            and np.array_equal(self._edges, other._edges)
            and np.array_equal(self.weights, other.weights)
        )

    def __hash__(self) -> int:
        return hash((self._ids, self._edges.tobytes()))

    def __reduce__(self) -> tuple[Any, ...]:
        # Rebuilt, because unpickled arrays would be writable.
        return self._from_positions, (self._ids, self._edges, self._weights)

    def __repr__(self) -> str:
        counts = {
            "node": self.n_nodes,
            "weighted edge" if self.is_weighted else "edge": self.n_edges,
            "component": self.n_components,
            "island": len(self.islands),
        }
        parts = [f"{count:,} {noun}{'' if count == 1 else 's'}" for noun, count in counts.items()]
        return f"<Graph: {', '.join(parts)}>"


def require_graph(graph: object) -> None:
    if not isinstance(graph, Graph):
        raise InputError(
            f"graph must be a gibbs.Graph, not {type(graph).__name__}.",
            "Build one with Graph.from_edges, from_sparse, from_polygons, from_libpysal or "
            "from_networkx.",
        )


def graph_of(links: Links, ids: Sequence[str]) -> Graph:
    """The graph on these distinct ids, which include all that the links name."""
    pairs = positions_among(links.ids, ids)[links.pairs]
    return Graph._from_positions(tuple(ids), pairs, links.weights)


def weights_unused(graph: Graph, method: str) -> list[InputWarning]:
    """A warning, if the graph has weights, from a method that asks only which areas touch."""
    if not graph.is_weighted:
        return []
    return [
        InputWarning(
            f"{method} asks only which areas are neighbours, so the edges' weights were not used.",
            "The fused lassos use them.",
        )
    ]


def along_chain(graph: Graph) -> list[str] | None:
    """The ids from end to end, if the graph is one line of nodes."""
    from scipy.sparse.csgraph import depth_first_order

    if graph.degrees.max() > 2 or graph.n_edges != len(graph) - 1 or graph.n_components > 1:
        return None
    order = depth_first_order(graph.to_sparse(), int(graph.degrees.argmin()))[0]
    return [graph.ids[node] for node in order] if len(graph) > 1 else None


def _read_only(values: np.ndarray) -> np.ndarray:
    frozen = values.astype(np.int64)
    frozen.flags.writeable = False
    return frozen
