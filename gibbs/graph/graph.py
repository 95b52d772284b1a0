"""The Graph type. Each builder's work is done in a module of its own."""

import os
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
from gibbs.errors import InputError, issue_warnings
from gibbs.graph import convert, nearest, operators, polygon_contact, weights_files
from gibbs.graph.links import Links
from gibbs.limits import require_within


class Graph:
    """An immutable, undirected, unweighted graph whose nodes have text ids.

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

    def __init__(self, *args: object, **kwargs: object) -> None:
        raise InputError(
            "Graph(...) does not build a graph.",
            "Use Graph.from_edges(pairs), Graph.knn(coordinates, k), "
            "Graph.from_polygons(polygons) or another builder.",
        )

    @classmethod
    def _from_positions(cls, ids: tuple[str, ...], pairs: np.ndarray) -> Self:
        """The one way in: distinct ids, and (m, 2) positions in any order or direction."""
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
        return graph

    @classmethod
    def from_edges(cls, pairs: Any, ids: Iterable[Any] | None = None) -> Self:
        """From pairs of ids: a list, an (m, 2) array or a two-column DataFrame.

        `ids` sets the order of the nodes, and may name islands. Without it, nodes come in order
        of first appearance, or in ascending order if every endpoint is a number rather than text.
        """
        return cls._from_positions(*convert.from_edges(pairs, ids))

    @classmethod
    def from_sparse(cls, matrix: Any, ids: Iterable[Any] | None = None) -> Self:
        """From a square adjacency matrix, sparse or dense. Any non-zero entry is an edge.

        A DataFrame's labels are the ids, and its columns may be in any order. A matrix that joins
        every area to every other with unequal entries is refused, as one of distances.
        """
        return cls._from_positions(*convert.from_sparse(matrix, ids))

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
        the coordinates, are closed.
        """
        return cls._from_positions(
            *polygon_contact.from_polygons(
                polygons, ids, contiguity, tolerance, is_geographic(polygons)
            )
        )

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Self:
        """From a GAL, GWT or KWT file, a graph of INLA or WinBUGS, or a Matrix Market file."""
        links = weights_files.from_file(path)
        return cls._from_positions(tuple(links.ids), links.pairs)

    @classmethod
    def from_libpysal(cls, w: Any) -> Self:
        """From a `libpysal.weights.W` or `libpysal.graph.Graph`. A non-zero weight is an edge."""
        return cls._from_positions(*convert.from_libpysal(w))

    @classmethod
    def from_networkx(cls, g: Any) -> Self:
        """From any networkx graph, in its node order. Directions and attributes are ignored."""
        return cls._from_positions(*convert.from_networkx(g))

    @property
    def ids(self) -> tuple[str, ...]:
        """The nodes' ids, in the graph's order."""
        return self._ids

    @property
    def edges(self) -> np.ndarray:
        """(n_edges, 2) positions i < j, sorted, each edge once."""
        return self._edges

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

        With a chain of periods as `other`, each area neighbours its own past and future.
        """
        require_graph(other)
        require_within(len(self) * len(other), "areas", "The product of the graphs")
        cell = np.arange(len(self) * len(other)).reshape(len(self), len(other))
        across = cell[self.edges].transpose(0, 2, 1).reshape(-1, 2)
        along = cell[:, other.edges].reshape(-1, 2)
        ids = node_ids([f"{one}|{two}" for one in self.ids for two in other.ids])
        return self._from_positions(ids, np.vstack([across, along]))

    def to_sparse(self) -> sparse.csr_array:
        """The symmetric adjacency matrix, of zeros and ones."""
        rows, columns = np.vstack([self._edges, self._edges[:, ::-1]]).T
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(self), len(self)))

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
        return self._ids == other._ids and np.array_equal(self._edges, other._edges)

    def __hash__(self) -> int:
        return hash((self._ids, self._edges.tobytes()))

    def __reduce__(self) -> tuple[Any, ...]:
        # Rebuilt, because unpickled arrays would be writable.
        return self._from_positions, (self._ids, self._edges)

    def __repr__(self) -> str:
        counts = {
            "node": self.n_nodes,
            "edge": self.n_edges,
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
    return Graph._from_positions(tuple(ids), positions_among(links.ids, ids)[links.pairs])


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
