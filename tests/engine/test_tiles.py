"""Tiles and teams against dense algebra, on any sparse operator."""

import numpy as np
import pytest
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.linalg.tiles import draw_tile
from gibbs.kernels.priors.shrinkage import draw_laplace_scales
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from gibbs import Graph
from gibbs.engine.random import Random
from gibbs.engine.team import Team, independent
from gibbs.engine.tiles.coarse import smooth_functions
from gibbs.engine.tiles.tiling import tile, tile_of_columns

LANES = 8


@st.composite
def operators(draw):
    """With empty rows and columns, several components, and now and then a hub."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    shape = draw(st.integers(1, 50)), draw(st.integers(1, 40))
    dense = rng.normal(size=shape) * (rng.random(shape) < draw(st.sampled_from([0.03, 0.1, 0.5])))
    return sparse.csr_array(dense)


def lanes(values):
    array = lane_array(len(values), LANES)
    array[:] = values
    return array


class Pass:
    """One pass over the tiles of a Gaussian whose last `cells` rows are data."""

    def __init__(self, matrix, size, seed=0, cells=0, dispersion=0.0, correlation=0.0, threads=1):
        rng, (rows, columns) = np.random.default_rng(1), matrix.shape
        self.tiling, count = tile(matrix, np.arange(columns), size, seed), rows - cells
        self.D = matrix[:count].toarray()
        self.Z = matrix[count:].toarray() if cells else np.eye(columns)
        self.weight = lanes(rng.lognormal(size=(count, LANES)))
        self.precision = lanes(rng.lognormal(size=(len(self.Z), LANES)))
        self.theta, self.y = lanes(rng.normal(size=(columns, LANES))), rng.normal(size=len(self.Z))
        self.contrast, self.gradient = lanes(self.D @ self.theta), lanes(self.true_gradient())
        self.failures, self.team = lane_array(len(self.tiling.pieces.order), LANES), Team(threads)
        self.run = self.team.call(
            draw_tile, self.tiling.pieces, Random(0, [(k,) for k in range(LANES)]).streams,
            *self.tiling.bands, self.weight, self.precision, lanes([[dispersion]]), correlation,
            int(not cells), lane_array(self.tiling.room * threads, LANES), self.theta,
            self.contrast, self.gradient, self.failures,
        )  # fmt: skip

    def true_gradient(self):
        return self.precision * (self.y[:, None] - self.Z @ self.theta)

    def system(self, lane):
        weighted = self.Z.T * self.precision[:, lane]
        return self.D.T * self.weight[:, lane] @ self.D + weighted @ self.Z, weighted @ self.y

    def tiles(self):
        bounds, columns = self.tiling.pieces.bounds, self.tiling.bands.columns
        return [own[own >= 0] for own in np.split(columns, bounds[1:-1])]


@given(operators(), st.integers(2, 12), st.integers(0, 2))
def test_tiles_cover_the_columns_and_wait_for_every_earlier_one_that_they_meet(matrix, size, seed):
    made = Pass(matrix, size, seed)
    tiles, (_, order, _, first_wait, waits) = made.tiles(), made.tiling.pieces
    assert sorted(np.concatenate(tiles)) == list(range(matrix.shape[1]))
    rows = [set(matrix[:, own].nonzero()[0]) for own in tiles]
    for place, k in enumerate(order):
        met = {other for other in order[:place] if rows[other] & rows[k]}
        assert set(waits[first_wait[k] : first_wait[k + 1]]) == met


@given(operators(), st.integers(2, 12), st.booleans(), st.sampled_from([0.0, -0.8]))
def test_a_pass_without_noise_is_block_overrelaxation(matrix, size, with_cells, correlation):
    columns = matrix.shape[1]
    if with_cells:
        cells = sparse.eye_array(columns) + sparse.eye_array(columns, k=1) / 2
        matrix = sparse.vstack([matrix, cells], "csr")
    made = Pass(matrix, size, cells=columns * with_cells, correlation=correlation)
    theta, (A, b), tiles = made.theta[:, 3].copy(), made.system(3), made.tiles()
    for own in (tiles[k] for k in made.tiling.pieces.order):
        theta[own] += (1 - correlation) * np.linalg.solve(A[np.ix_(own, own)], (b - A @ theta)[own])
    made.run()
    np.testing.assert_allclose(made.theta[:, 3], theta, atol=1e-9)
    np.testing.assert_allclose(made.contrast, made.D @ made.theta, atol=1e-9)
    np.testing.assert_allclose(made.gradient, made.true_gradient(), atol=1e-9)


def test_passes_draw_from_the_gaussian():
    made = Pass(Graph.lattice(3, 5).difference_operator(0), 4, dispersion=2.0, correlation=-0.5)
    draws = np.array([(made.run(), made.theta[:, 0].copy())[1] for _ in range(40_000)])[::4]
    A, b = made.system(0)
    whitened = (draws - np.linalg.solve(A, b)) @ np.linalg.cholesky(A / 2)
    limit = 5 * np.sqrt(2 / len(draws))
    assert abs(whitened.mean(axis=0)).max() < limit
    assert abs(np.cov(whitened.T) - np.eye(15)).max() < limit


def test_a_singular_tile_stays_put_in_its_own_lane_alone():
    made = Pass(Graph.chain(12).difference_operator(0), 4, dispersion=1.0)
    made.precision[5, 2], before = -1e9, made.theta.copy()
    made.run()
    stuck = next(own for own in made.tiles() if 5 in own)
    assert made.failures.sum() == 1 and np.isfinite(made.contrast).all()
    assert np.argwhere(made.theta == before).tolist() == [[i, 2] for i in sorted(stuck)]


@pytest.mark.parametrize("threads", [2, 5])
def test_a_team_gives_the_bits_of_one_thread(threads):
    matrix = Graph.lattice(40, 40).difference_operator(1)
    alone, shared = (Pass(matrix, 60, dispersion=1.0, threads=n) for n in (1, threads))
    for present in threads, 1, threads - 1:  # as when other batches need some of the cores
        with shared.team.at_work(present):
            for _ in range(50):
                shared.run()
    for _ in range(150):
        alone.run()
    np.testing.assert_array_equal(shared.theta, alone.theta)


def test_pieces_have_unrelated_random_numbers():
    rows, ones = 400, lanes([[1.0]])
    out, streams = lane_array(rows, LANES), Random(0, [(k,) for k in range(LANES)]).streams
    arguments = lanes(np.ones((rows, 1))), ones, ones, ones, 1e9, out
    run = Team().call(draw_laplace_scales, independent(np.arange(0, 401, 10)), streams, *arguments)
    draws = np.log(np.hstack([(run(), out.copy())[1] for _ in range(500)]))
    assert abs(np.corrcoef(draws) - np.eye(rows)).max() < 5.5 / np.sqrt(draws.shape[1])


@given(operators(), st.integers(2, 16))
def test_coarse_functions_are_independent_and_add_up_to_one(matrix, size):
    functions = smooth_functions(matrix, tile_of_columns(matrix, size), size // 8).toarray()
    np.testing.assert_allclose(functions.sum(axis=1), 1)
    assert np.linalg.matrix_rank(functions) == functions.shape[1]
