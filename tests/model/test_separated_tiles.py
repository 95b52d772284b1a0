"""Tiles for any likelihood and any terms, forced on small maps."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import gibbs
from gibbs import Graph
from gibbs import model as gm
from gibbs.engine.system import System
from gibbs.engine.tiles import arranging, borders, separated_operator
from gibbs.engine.tiles.separated_draw import SeparatedDraw
from gibbs.engine.tiles.sites import Sites
from gibbs.sampling.chains import Chains
from gibbs.sampling.settings import RunSettings

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")

# A chain of 20, a pair and an island.
MAP = Graph.from_edges([(i, i + 1) for i in [*range(19), 20]], ids=range(23))
AREA = np.r_[np.arange(23), 2, 9]
CASES = np.where(AREA == 5, np.nan, AREA % 4)
X = np.cos(np.arange(len(AREA)))
BUILD = SeparatedDraw.__init__
SCALE = gm.HalfNormal(0.5)


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr(arranging, "FEWEST_SEPARATED", 1)
    monkeypatch.setattr(arranging, "FEWEST_SEPARATED_OPERATIONS", 0)
    monkeypatch.setattr(borders, "SIZES", (10,))
    monkeypatch.setattr(separated_operator, "TILES_IN_BLOCK", (1,))
    monkeypatch.setattr(separated_operator.SeparatedOperator, "whole_every", 0)


def failed(model):
    """The check changes the model, which must still be tiled."""
    with mock.patch.object(SeparatedDraw, "__init__", autospec=True, side_effect=BUILD) as built:
        verdict = gm.check(model, restarts=60)
    assert built.called
    return [name for name, p in verdict.items() if p < 1e-4 / len(verdict)]


def bym2(likelihood):
    return gm.Model(likelihood, space=gm.BYM2(MAP, AREA, scale=SCALE), x=gm.Linear({"x": X}))


def test_the_small_map_has_borders_ties_and_several_parts():
    (operator,) = bym2(gm.Poisson(CASES, 3)).plan.operators
    assert len(operator.in_blocks.operator.row_of_tie) >= 6
    for space in operator.interiors:
        assert space.parts >= 4 and space.operator.size < len(operator.narrow)


@pytest.mark.parametrize("likelihood", [gm.Poisson(CASES, 3), gm.Normal(CASES)], ids=repr)
def test_constraints_and_hyperparameters_pass_gewekes_test(likelihood):
    assert not failed(bym2(likelihood))


def test_local_scales_two_terms_and_moves_of_the_whole_map_pass(monkeypatch):
    monkeypatch.setattr(separated_operator.SeparatedOperator, "whole_every", 2)
    chain = Graph.chain(23)
    space = gm.Field(chain, AREA, order=0, prior="laplace", scale=gm.HalfNormal(0.2))
    own = gm.Independent(AREA, scale=SCALE)
    assert not failed(gm.Model(gm.Poisson(CASES, 3), space=space, own=own))


def with_slopes_by_area_and_by_row():
    slopes = gm.Linear({"by_area": np.sin(AREA), "by_row": X})
    return gm.Model(gm.Poisson(CASES, 3), space=gm.BYM2(MAP, AREA, scale=SCALE), x=slopes)


def test_the_intercept_and_an_areas_covariate_exchange_with_its_effect(monkeypatch):
    monkeypatch.setattr(separated_operator.SeparatedOperator, "whole_every", 1)
    model = with_slopes_by_area_and_by_row()
    (operator,) = model.plan.operators
    changes = operator.exchanges.basis
    assert changes.shape[1] == 2
    assert not (operator.matrix[operator.contrasts :] @ changes).toarray().any()
    assert not failed(model)


def test_an_exchange_that_the_data_would_see_fails(monkeypatch):
    monkeypatch.setattr(separated_operator.SeparatedOperator, "whole_every", 1)
    right = separated_operator.unseen_changes
    monkeypatch.setattr(separated_operator, "unseen_changes", lambda *both: abs(right(*both)))
    assert failed(with_slopes_by_area_and_by_row())


def test_no_exchange_breaks_a_constraint():
    (operator,) = gm.Model(gm.Poisson(CASES, 3), space=gm.Field(MAP, AREA)).plan.operators
    assert operator.exchanges is None


def test_series_that_nothing_ties_together_pass():
    area, year = np.repeat(range(6), 4), np.tile(range(4), 6)
    series = gm.Interaction(gm.Autoregression(year), gm.Independent(area), scale=SCALE)
    model = gm.Model(gm.Poisson(area, 3), both=series).draw_alone("both")
    assert model.plan.operators[-1].interior_is_whole
    assert not failed(model)


def test_a_scales_step_that_ignores_the_ties_fails(monkeypatch):
    system = "gibbs.engine.tiles.block_diagonal.BlockDiagonalSystem.complete_evidence"
    monkeypatch.setattr(system, property(lambda _: lambda: None, lambda *_: None), raising=False)
    assert failed(bym2(gm.Poisson(CASES, 3)))


def test_tiles_that_are_judged_by_each_others_cells_fail(monkeypatch):
    right = System.part_of_cell
    monkeypatch.setattr(System, "part_of_cell", lambda system: right(system)[::-1].copy())
    assert failed(bym2(gm.Poisson(CASES, 3)))


@pytest.mark.parametrize("whole_every", [0, 2])
def test_a_space_time_model_keeps_the_posterior_of_the_whole_factor(whole_every, monkeypatch):
    """Geweke's test makes flat priors proper, and so meets no pins."""
    monkeypatch.setattr(borders, "SIZES", (24,))
    monkeypatch.setattr(separated_operator.SeparatedOperator, "whole_every", whole_every)
    graph, rng = Graph.lattice(3, 9), np.random.default_rng(0)
    area, year = np.repeat(range(27), 3), np.tile(range(3), 27)
    counts = gm.Poisson(rng.poisson(8 * rng.lognormal(0, 0.4, len(area))), expected=8)

    def summary():
        space, time = gm.BYM2(graph, area), gm.RandomWalk(year, scale=SCALE)
        both = gm.Interaction(space, time, scale=SCALE)
        model = gm.Model(counts, space=space, time=time, both=both)
        posterior = gibbs.sample(model, chains=8, warmup=200, draws=1200)
        sums = posterior["both"].reshape(-1, 27, 3).sum(axis=1)
        assert abs(sums).max() < 1e-8
        return "borders held" in str(model.plan), posterior.summary()

    is_tiled, tiled = summary()
    monkeypatch.setattr(arranging, "FEWEST_SEPARATED", 10**6)
    is_tiled_too, whole = summary()
    assert is_tiled and not is_tiled_too
    error = np.sqrt(sum(one["sd"] ** 2 / np.minimum(one["ess"], 5000) for one in (tiled, whole)))
    assert (abs(tiled["mean"] - whole["mean"]) < 4.5 * error).all()
    assert (abs(tiled["sd"] - whole["sd"]) < 4.5 * error).all()


def test_a_stiff_field_mixes_although_its_tiles_hardly_move(monkeypatch):
    monkeypatch.undo()
    monkeypatch.setattr(arranging, "FEWEST_SEPARATED", 1)
    monkeypatch.setattr(arranging, "FEWEST_SEPARATED_OPERATIONS", 0)
    monkeypatch.setattr(borders, "SIZES", (16,))
    line = gm.Field(Graph.chain(200), order=1, prior="normal", scale=1e-3)
    model = gm.Model(gm.Poisson(np.random.default_rng(0).poisson(1, 200)), line=line)
    assert "borders held" in str(model.plan)
    assert gibbs.sample(model, warmup=100, draws=200).summary("line")["ess"].min() > 200


def test_a_constraint_that_no_tile_could_meet_keeps_the_whole_factor():
    ends_agree = sparse.csr_array(([1.0, -1.0], ([0, 0], [0, 39])), (1, 40))
    steps = Graph.chain(40).difference_operator(0)
    term = gm.Term(sparse.eye_array(40), steps, rank=39, constraints=ends_agree)
    model = gm.Model(gm.Poisson(np.ones(40)), intercept=False, loop=term)
    assert "borders held" not in str(model.plan)


@given(st.integers(2, 80), st.integers(1, 4), st.integers(0, 1), st.integers(0, 99))
def test_free_columns_of_two_tiles_share_no_row_and_each_is_free_once(areas, near, order, seed):
    graph = Graph.knn(np.random.default_rng(seed).random((areas, 2)), min(near, areas - 1))
    matrix = sparse.csr_array(graph.difference_operator(order))
    cuts, _ = borders.cut_with_borders(Sites(matrix, matrix.shape[0], np.zeros(areas)), matrix[:0])
    assert np.any([cut.is_free for cut in cuts], axis=0).all()
    for tile, is_free in cuts:
        for row in matrix.toarray():
            assert len(set(tile[(row != 0) & is_free])) <= 1


def test_both_parts_of_each_area_are_free_together_in_some_cut(monkeypatch):
    monkeypatch.setattr(borders, "SIZES", (64,))
    graph = Graph.lattice(30, 30)
    operator = gm.BYM2(graph).penalties[""].fixed_rows
    sites = Sites(sparse.csr_array(operator), operator.shape[0], np.zeros(1800, int))
    cuts, _ = borders.cut_with_borders(sites, sparse.csr_array((0, 1800)))
    are_both_free = [cut.is_free.reshape(2, 900).all(axis=0) for cut in cuts]
    assert np.any(are_both_free, axis=0).all()


def test_draws_depend_on_neither_the_workers_nor_a_pause(tmp_path, monkeypatch):
    monkeypatch.setattr("gibbs.sampling.chains._TOO_BRIEF_FOR_THREADS", 0)
    model, run = bym2(gm.Poisson(CASES, 3)), {"warmup": 30, "chains": 3}
    straight = gibbs.sample(model, draws=20, workers=1, **run)
    gibbs.sample(model, draws=8, workers=2, **run).save(tmp_path / "first.nc")
    resumed = gibbs.load(tmp_path / "first.nc")
    resumed.extend(12)
    assert np.array_equal(straight["space"], resumed["space"])


@pytest.mark.parametrize(("side", "batches"), [(40, 1), (100, 2)])
def test_only_a_large_count_model_splits_its_chains_among_threads(side, batches, monkeypatch):
    monkeypatch.undo()
    model = gm.Model(gm.Poisson(np.ones(side**2)), space=gm.BYM2(Graph.lattice(side, side)))
    assert len(Chains([model], [0], RunSettings(draws=1), (), workers=2).run.batches) == batches


def test_which_models_of_a_city_are_tiled(monkeypatch):
    monkeypatch.undo()
    city = Graph.lattice(30, 40)
    area, year = np.repeat(range(1200), 3), np.tile(range(3), 1200)
    counts = gm.Poisson(np.ones(len(area)))

    def is_tiled(space):
        series = gm.Interaction(gm.Autoregression(year, correlation=0.8), gm.Independent(area))
        return "borders held" in str(gm.Model(counts, space=space, both=series).plan)

    assert is_tiled(gm.BYM2(city, area))
    assert not is_tiled(gm.Field(city, area, order=1, prior="normal"))
    assert not is_tiled(gm.Field(city, area, order=0, prior="horseshoe"))
