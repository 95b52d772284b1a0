import pickle
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from gibbs import Graph, InputError

edge_lists = st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)), max_size=25)


@given(edge_lists)
def test_structure_agrees_with_networkx(pairs):
    expected = nx.empty_graph(12)
    expected.add_edges_from((i, j) for i, j in pairs if i != j)
    graph = Graph.from_edges(pairs, ids=range(12))

    assert graph.edges.tolist() == sorted(map(sorted, expected.edges))
    assert graph.degrees.tolist() == [degree for _, degree in expected.degree]
    assert graph.islands == tuple(map(str, nx.isolates(expected)))
    parts = [set(np.flatnonzero(graph.components == c)) for c in range(graph.n_components)]
    assert parts == list(nx.connected_components(expected))
    assert np.array_equal(graph.to_sparse().toarray(), nx.to_numpy_array(expected))
    assert graph == Graph.from_networkx(expected)
    assert graph == Graph.from_sparse(sparse.tril(graph.to_sparse()))
    assert graph == Graph.from_sparse(np.eye(12) - 0.5 * nx.to_numpy_array(expected))


@pytest.mark.parametrize(
    ("pairs", "ids"),
    [
        ([(10, 2), (2, 1)], ("1", "2", "10")),
        (np.array([[10.0, 2], [2, 1]]), ("1", "2", "10")),
        (pd.DataFrame({"a": [2**60 + 1], "b": [2.0]}), ("2", str(2**60 + 1))),
        (pd.DataFrame({"a": [10], "b": [2]}, dtype="Int64"), ("2", "10")),
        ([("10", "02"), ("02", "1")], ("10", "02", "1")),
        ([(3, "a"), ("3", 1)], ("3", "a", "1")),
        ([("b", "b")], ("b",)),
    ],
)
def test_node_order(pairs, ids):
    assert Graph.from_edges(pairs).ids == ids


@pytest.mark.parametrize(("rows", "cols"), [(1, 1), (1, 4), (4, 1), (3, 5)])
def test_lattice_is_row_major(rows, cols):
    grid = nx.grid_2d_graph(rows, cols)
    assert Graph.lattice(rows, cols) == Graph.from_networkx(
        nx.relabel_nodes(grid, lambda cell: cell[0] * cols + cell[1])
    )
    assert np.array_equal(Graph.from_networkx(grid).edges, Graph.lattice(rows, cols).edges)
    assert Graph.chain(cols) == Graph.from_networkx(nx.path_graph(cols))


def test_a_stored_zero_is_no_edge():
    matrix = sparse.csr_array(([0.0, 2.0], ([0, 1], [1, 2])), shape=(3, 3))
    assert Graph.from_sparse(matrix, ids=["a", "b", "c"]).islands == ("a",)
    assert matrix.nnz == 2


def test_libpysal_objects_keep_order_and_islands():
    import libpysal

    neighbours = {"z": ["01"], "m": [], "01": ["b"], "b": ["01"]}
    w = libpysal.weights.W(neighbours, id_order=list(neighbours), silence_warnings=True)
    expected = Graph.from_edges([("z", "01"), ("01", "b")], ids=list(neighbours))
    assert Graph.from_libpysal(w) == expected
    assert Graph.from_libpysal(libpysal.graph.Graph.from_dicts(neighbours)) == expected


def test_a_graph_and_its_pickled_copy_are_immutable():
    original = Graph.chain(3)
    copy = pickle.loads(pickle.dumps(original))
    assert {original} == {copy}
    assert original != Graph.from_edges([("2", "1"), ("1", "0")])
    for graph in (original, copy):
        for array in (graph.edges, graph.degrees, graph.components):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 5
        with pytest.raises(AttributeError):
            graph.ids = ()


def test_repr():
    graph = Graph.from_edges([(0, 1)], ids=range(3))
    assert repr(graph) == "<Graph: 3 nodes, 1 edge, 2 components, 1 island>"


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Graph([(0, 1)]), "from_edges"),
        (lambda: Graph.from_edges([]), "no nodes"),
        (lambda: Graph.from_edges(["ab"]), "Item 0"),
        (lambda: Graph.from_edges([(0, 1), (1, 2, 0.5)]), "Item 1"),
        (lambda: Graph.from_edges(np.ones((2, 3))), r"shape \(2, 3\)"),
        (lambda: Graph.from_edges([("a", None)]), "Missing or blank id in the edge list"),
        (lambda: Graph.from_edges([("a", "x")], ids=["a", "b"]), "not in the graph: 'x'"),
        (lambda: Graph.from_edges([], ids=[1, "1"]), "repeat: '1'"),
        (lambda: Graph.from_sparse(np.ones((3, 2))), "square"),
        (lambda: Graph.from_sparse([[0, np.nan], [1, 0]]), "nan at row 0, column 1"),
        (lambda: Graph.from_sparse(np.eye(2), ids=[1, 2, 3]), "3 ids for 2 areas"),
        (lambda: Graph.lattice(0, 3), "rows cannot be 0"),
        (lambda: Graph.chain(2.5), "n cannot be 2.5"),
        (lambda: Graph.from_libpysal({}), "This dict is not"),
        (lambda: Graph.from_networkx([]), "not list"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_import_is_light():
    heavy = {"numba", "shapely", "libpysal", "networkx", "scipy.spatial"}
    subprocess.run(
        [sys.executable, "-c", f"import sys, gibbs.graph; assert not {heavy} & set(sys.modules)"],
        check=True,
    )
