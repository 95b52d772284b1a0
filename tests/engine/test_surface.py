"""The factorisation and the draw of θ, against dense algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gibbs import Graph
from gibbs.engine.backends import BACKENDS
from gibbs.engine.blocks import Block, Sampler
from gibbs.engine.field import Field
from gibbs.engine.random import Random
from gibbs.engine.surface import surface_block

LANES = 4


def field_of(graph, order):
    return Field(graph.difference_operator(order), len(graph) - graph.n_components)


def check_factor(field, backend, seed):
    rng = np.random.default_rng(seed)
    u, d = (np.exp(rng.normal(size=(rows, LANES))) for rows in (field.rows, field.size))
    right = rng.normal(size=d.shape)
    whitened, log_det = np.empty_like(d), np.empty((1, LANES))
    factor = BACKENDS[backend](field, LANES)
    factor.factorise(u, d, right, whitened, log_det)
    solution = whitened.copy()
    factor.solve_backward(solution)
    operator = field.operator.toarray()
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


def test_factor_with_wide_panels_and_with_a_hub(backend):
    check_factor(field_of(Graph.lattice(22, 21), 1), backend, 0)
    check_factor(field_of(Graph.from_edges([(0, leaf) for leaf in range(1, 300)]), 0), backend, 0)


def test_the_ordering_saves_most_of_the_fill():
    side = 60
    banded = 2 * side**3
    assert field_of(Graph.lattice(side, side), 1).factor_entries < 0.5 * banded


class Conditional:
    """θ's conditional on a small graph, with everything else held fixed."""

    def __init__(self, backend, correlation=0.0, collapse_every=0):
        rng = np.random.default_rng(0)
        self.field = field = field_of(Graph.lattice(2, 3), 1)
        self.u, self.d, self.b = np.exp(rng.normal(size=(3, 6)))
        self.d[2] = self.b[2] = 0
        start = np.zeros((6, LANES))

        def pull(state):
            state.data_pull = self.b[:, None] - self.d[:, None] * state.theta

        fixed = {"data_precision": self.d[:, None], "data_pull": start, "noise_scale": 0.3}
        fixed |= {"local_precision": self.u[:, None], "global_variance": 2.0}
        factor = BACKENDS[backend](field, LANES)
        surface = surface_block(
            field, factor, start, np.ones((1, LANES)), correlation, collapse_every
        )
        random = Random(0, [(lane,) for lane in range(LANES)])
        self.sampler = Sampler([Block("fixed", pull, fixed), surface], random, warmup=100)
        self.sampler.advance(100)

    def precision(self, variance):
        operator = self.field.operator.toarray()
        return operator.T * self.u @ operator / variance + np.diag(self.d)

    def sample(self, name, draws, thin):
        kept = []
        for _ in range(draws):
            self.sampler.advance(thin)
            kept.append(self.sampler.variables[name].T.copy())
        return np.concatenate(kept)


@pytest.mark.parametrize(("correlation", "thin"), [(0.0, 1), (-0.5, 5)])
def test_mean_and_covariance(backend, correlation, thin):
    case = Conditional(backend, correlation)
    theta, precision = case.sample("theta", 1500, thin), case.precision(2.0)
    white = (theta - np.linalg.solve(precision, case.b)) @ np.linalg.cholesky(precision / 0.3)
    error = 1 / np.sqrt(len(white))
    np.testing.assert_allclose(white.mean(axis=0), 0, atol=4 * error)
    np.testing.assert_allclose(white.T @ white / len(white), np.eye(6), atol=4 * 2**0.5 * error)


def test_the_collapsed_step_samples_the_marginal_of_the_global_scale(backend):
    case = Conditional(backend, -0.8, collapse_every=1)
    grid = np.linspace(-14, 14, 1500)

    def log_density(log_variance):
        precision = case.precision(np.exp(log_variance))
        fit = case.b @ np.linalg.solve(precision, case.b) / 0.3 - np.linalg.slogdet(precision)[1]
        half_cauchy = stats.halfcauchy.logpdf(np.exp(log_variance / 2)) + log_variance / 2
        return fit / 2 - case.field.rank * log_variance / 2 + half_cauchy

    density = np.array([log_density(point) for point in grid])
    cdf = np.cumsum(np.exp(density - density.max()))
    draws = np.log(case.sample("global_variance", 150, 15).ravel())
    assert stats.kstest(np.interp(draws, grid, cdf / cdf[-1]), "uniform").pvalue > 1e-4


def test_a_lane_that_cannot_be_factorised_stays_put_and_spoils_no_other(backend):
    case = Conditional(backend)
    state = case.sampler.state
    state.data_precision[:, 1] = -1
    before = state.theta.copy()
    case.sampler.advance(3)
    assert (state.theta == before).all(axis=0).tolist() == [False, True, False, False]
    assert state.skipped.tolist() == [[0, 3, 0, 0]]
    assert np.isfinite(state.theta).all()
