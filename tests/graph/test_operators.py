import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from gibbs import Graph, InputError
from gibbs.graph import operators, rank
from gibbs.graph.operators import checked_operator, operator_rank

graphs = st.lists(st.tuples(st.integers(0, 8), st.integers(0, 8)), max_size=20).map(
    lambda pairs: Graph.from_edges(pairs, ids=range(9))
)


@given(graphs, st.integers(0, 5))
def test_operator_agrees_with_dense_algebra(graph, order):
    incidence = np.eye(9)[graph.edges[:, 0]] - np.eye(9)[graph.edges[:, 1]]
    laplacian = np.diag(graph.degrees) - graph.to_sparse().toarray()
    power = np.linalg.matrix_power(laplacian, (order + 1) // 2)
    expected = power if order % 2 else incidence @ power

    operator = graph.difference_operator(order)
    assert isinstance(operator, sparse.csr_array)
    assert operator.dtype == np.float64
    assert np.array_equal(operator.toarray(), expected[expected.any(axis=1)])
    assert np.array_equal(operator.indices, np.nonzero(expected)[1])
    assert operator_rank(operator) == 9 - graph.n_components


def test_a_hub_is_named_before_memory_runs_out():
    star = Graph.from_edges([("hub", leaf) for leaf in range(30_000)])
    assert star.difference_operator(1).nnz == 90_001
    with pytest.raises(InputError, match=r"'hub', with 30,000.*order to 1 or less"):
        star.difference_operator(2)


def test_the_size_limit_applies_to_the_result_and_not_to_a_loose_bound(monkeypatch):
    graph = Graph.lattice(30, 30)
    entries = graph.difference_operator(4).nnz
    monkeypatch.setattr(operators, "MAX_ENTRIES", 1.1 * entries)
    graph.difference_operator(4)
    monkeypatch.setattr(operators, "MAX_ENTRIES", 0.9 * entries)
    with pytest.raises(InputError, match="entries"):
        graph.difference_operator(4)


@pytest.mark.parametrize("order", [-1, 1.5, "1", True, 5000])
def test_bad_order(order):
    with pytest.raises(InputError, match="order"):
        Graph.chain(3).difference_operator(order)


def test_a_users_operator_is_tidied_in_a_copy():
    own = sparse.csr_array(([-1.0, 1, 0, 2, -2], [2, 0, 1, 1, 1], [0, 2, 3, 5]), shape=(3, 3))
    for matrix in (own, own.toarray(), own.toarray().tolist()):
        checked = checked_operator(matrix, Graph.chain(3))
        assert checked.shape == (1, 3)
        assert (checked.indices.tolist(), checked.data.tolist()) == ([0, 2], [1, -1])
    assert own.data.tolist() == [-1, 1, 0, 2, -2]


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.eye(2), "2 columns"),
        ([[1, np.inf, 0]], "inf at row 0, column 1"),
        (np.zeros((2, 3)), "all zeros"),
        ([1, -1, 0], "two-dimensional"),
        (1j * np.eye(3), "real numbers"),
    ],
)
def test_bad_operator(matrix, message):
    with pytest.raises(InputError, match=message):
        checked_operator(matrix, Graph.chain(3))


@given(st.integers(0, 2**32))
def test_rank_agrees_with_svd_whatever_the_rows_weights(seed):
    rng = np.random.default_rng(seed)
    for sums_to_zero in [False, True] * 3:
        matrix = rng.choice([-1, 0, 0, 0, 0, 1, 2], size=rng.integers(1, 8, size=2))
        if sums_to_zero:
            matrix[np.arange(len(matrix)), rng.integers(matrix.shape[1], size=len(matrix))] -= (
                matrix.sum(axis=1)
            )
        weights = 10 ** rng.uniform(-12, 12, size=(len(matrix), 1))
        assert operator_rank(weights * matrix) == np.linalg.matrix_rank(matrix)


def test_large_structured_operators_need_no_svd():
    n = 10_000
    third_differences = sparse.diags_array([1.0, -3, 3, -1], offsets=[0, 1, 2, 3], shape=(n - 3, n))
    points = np.random.default_rng(0).random((n, 2))
    graph = Graph.knn(points, 3)
    incidence = graph.difference_operator(0)
    weighted = sparse.diags_array(np.linspace(0.1, 7, graph.n_edges)) @ incidence
    assert operator_rank(third_differences) == n - 3
    assert operator_rank(weighted) == n - graph.n_components
    assert operator_rank(incidence.T @ weighted) == n - graph.n_components
    assert operator_rank(sparse.vstack([weighted, sparse.eye_array(n)])) == n


def test_rank_of_a_tall_block(monkeypatch):
    monkeypatch.setattr(rank, "MAX_DENSE_COLUMNS", 10)
    rng = np.random.default_rng(0)
    matrix = np.vstack([rng.normal(size=(12, 2)) @ rng.normal(size=(2, 9)) for _ in range(3)])
    assert operator_rank(matrix) == 6


@pytest.mark.parametrize(
    ("graph", "order", "cause"),
    [(Graph.lattice(60, 60), 3, "too many"), (Graph.chain(300), 9, "ill-conditioned")],
)
def test_rank_is_never_guessed(graph, order, cause):
    with pytest.raises(InputError, match=f"{cause}.*operator_rank="):
        operator_rank(graph.difference_operator(order))
