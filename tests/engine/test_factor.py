"""The factorisation, against dense algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from gibbs import Graph
from gibbs.engine import factor_plan
from gibbs.engine.backends import BACKENDS
from gibbs.engine.constrained import loose_columns
from gibbs.engine.operator import OrderedOperator

LANES = 4


def field_of(graph, order):
    return OrderedOperator(graph.difference_operator(order))


def check_factor(field, backend, seed):
    rng = np.random.default_rng(seed)
    u, d = (np.exp(rng.normal(size=(rows, LANES))) for rows in (field.rows, field.size))
    right = rng.normal(size=d.shape)
    whitened, log_det = np.empty_like(d), np.empty((1, LANES))
    factor = BACKENDS[backend](field, LANES)
    factor.factorise(u, d, right, whitened, log_det)
    solution = whitened.copy()
    factor.solve_backward(solution)
    solved_later = right.copy()
    factor.solve_forward(solved_later)
    np.testing.assert_allclose(solved_later, whitened, atol=1e-6)
    operator = field.matrix.toarray()
    for lane in range(LANES):
        matrix = operator.T * u[:, lane] @ operator + np.diag(d[:, lane])
        lower = np.linalg.cholesky(matrix)
        np.testing.assert_allclose(lower @ whitened[:, lane], right[:, lane], atol=1e-6)
        np.testing.assert_allclose(matrix @ solution[:, lane], right[:, lane], atol=1e-6)
        assert log_det[0, lane] == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-6)


@given(
    n=st.integers(1, 60),
    density=st.floats(0, 0.2),
    order=st.integers(0, 2),
    seed=st.integers(0, 99),
)
def test_factor_on_any_graph(backend, n, density, order, seed):
    graph = Graph.from_sparse(np.random.default_rng(seed).random((n, n)) < density)
    check_factor(field_of(graph, order), backend, seed)


@given(
    n=st.integers(1, 60),
    density=st.floats(0, 0.2),
    longest_short=st.integers(-1, 20),
    section_entries=st.integers(1, 200),
    seed=st.integers(0, 99),
)
def test_factor_in_any_sections_and_stages(n, density, longest_short, section_entries, seed):
    graph = Graph.from_sparse(np.random.default_rng(seed).random((n, n)) < density)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(factor_plan, "_LONGEST_SHORT", longest_short)
        patch.setattr(factor_plan, "_SECTION_ENTRIES", section_entries)
        check_factor(field_of(graph, 0), "builtin", seed)


@given(n=st.integers(2, 60), order=st.integers(0, 1), held=st.integers(0, 5), seed=st.integers())
def test_the_loose_columns_are_those_of_the_null_space(n, order, held, seed):
    rng = np.random.default_rng(seed % 1000)
    differences = Graph.from_sparse(rng.random((n, n)) < 1 / n).difference_operator(order)
    field = OrderedOperator(differences[:, min(held, n - 1) :])
    dense = np.vstack([field.matrix.toarray(), np.zeros(field.size)])
    is_loose = np.linalg.norm(linalg.null_space(dense), axis=1) > 1e-6
    np.testing.assert_array_equal(loose_columns(field, field.rows), is_loose)


def test_factor_with_wide_panels_and_with_a_hub(backend):
    check_factor(field_of(Graph.lattice(22, 21), 1), backend, 0)
    check_factor(field_of(Graph.from_edges([(0, leaf) for leaf in range(1, 300)]), 0), backend, 0)


def test_the_ordering_saves_most_of_the_fill():
    side = 60
    banded = 2 * side**3
    assert field_of(Graph.lattice(side, side), 1).factor_entries < 0.5 * banded
