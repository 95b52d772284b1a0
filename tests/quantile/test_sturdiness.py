import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gibbs
from experiments.quantile_study import honesty, sturdiness
from gibbs import FitWarning, Graph, InputError
from gibbs import model as gm
from gibbs.quantile.inputs import check_inputs
from gibbs.quantile.problem import standardise
from gibbs.quantile.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning", "error::RuntimeWarning")
RUN = {"chains": 2, "warmup": 200, "draws": 300, "thin": 1, "workers": 1}
GRAPH = Graph.lattice(6, 6)
STEP = 2.0 * (np.arange(36) % 6 > 2)
Y = STEP[:, None] + np.random.default_rng(0).normal(size=(36, 10))


def with_values(where, value, y=Y):
    y = y.copy()
    y[where] = value
    return y


def problem_of(y, graph=GRAPH, time=None, row_covariates=None, **settings):
    inputs = check_inputs(y, graph, time=time, row_covariates=row_covariates)
    return standardise(inputs, Settings(**settings))


@pytest.mark.parametrize("model", ["separate", "joint"])
def test_a_mistyped_value_is_named_and_moves_no_other_area(model):
    run = RUN | {"model": model, "draws": 2000}
    clean = gibbs.smooth(Y, GRAPH, **run)
    area = Y.max(axis=1).argmax()
    with pytest.warns(FitWarning, match=f"1000000000 in '{area}'"):
        fit = gibbs.smooth(with_values(Y.max() == Y, 1e9), GRAPH, **run)
    before, after = (one.summary().query(f"id != '{area}'") for one in (clean, fit))
    width = before["upper"] - before["lower"]
    error = np.hypot(*(one["sd"] / np.sqrt(one["ess"]) for one in (before, after)))
    assert (abs(after["mean"] - before["mean"]) < width / 10 + 3 * error).all()
    np.testing.assert_allclose(fit.predict(["0", "30"]), clean.predict(["0", "30"]), atol=0.2)


def test_an_outliers_size_does_not_sway_the_choice_of_model():
    one, other = (
        gibbs.smooth(with_values((1, 3), value), GRAPH, 0.9, order="auto", **RUN)
        for value in (1e3, 1e12)
    )
    pd.testing.assert_frame_equal(one.choice, other.choice)
    pd.testing.assert_frame_equal(one.summary(), other.summary())


@pytest.mark.parametrize(
    ("y", "settings", "n_moved"),
    [
        (with_values(([0, 9, 20], [1, 2, 3]), [1e4, -1e5, 1e12]), {}, 3),
        (with_values(7, 1e6, Y[:, :1]), {}, 1),
        (with_values((7, 0), 1e12, with_values(7, 1e3 + Y[7])), {}, 1),
        (with_values(7, 1e6 + Y[7]), {}, 0),
        (with_values([7, 8], 1e6, Y[:, :1]), {}, 0),
        (with_values((slice(0, None, 2), 4), 1e6), {"time": range(10), "quantiles": 0.6}, 0),
        (with_values((slice(0, None, 5), 4), 1e6), {"quantiles": 0.99}, 0),
        (np.exp(Y), {}, 0),
        (with_values(3, 1, 0 * Y[:, :1]), {}, 0),
    ],
    ids=[
        "several, of both signs",
        "an area's only value",
        "within a hot spot",
        "a hot spot",
        "a hot spot of two areas",
        "a bad period",
        "the level asked for is among them",
        "a long tail",
        "nearly all zero",
    ],
)
def test_only_a_far_value_that_nothing_bears_out_is_moved(y, settings, n_moved):
    assert len(problem_of(y, **settings).moved) == n_moved


@pytest.mark.parametrize("settings", [{"intervals": "posterior"}, {"prior": "laplace-published"}])
def test_the_papers_model_takes_the_data_as_they_are(settings):
    y = with_values((1, 3), 1e6, Y * np.where(STEP > 0, 100, 1)[:, None])
    papers, sturdy = problem_of(y, **settings), problem_of(y)
    assert not len(papers.moved) and (papers.noise_ratio == 1).all()
    assert len(sturdy.moved) == 1 and np.ptp(np.log10(sturdy.noise_ratio)) > 1.5


def test_an_old_checkpoint_goes_on_with_the_model_that_it_began_with(tmp_path, monkeypatch):
    monkeypatch.setattr("gibbs.quantile.problem.noise_ratios", lambda *_: np.arange(1.0, 13))
    y, graph = np.arange(36.0).reshape(12, 3) % 7, Graph.lattice(3, 4)
    run = {"chains": 3, "warmup": 30, "draws": 40, "thin": 3, "workers": 1}
    path = shutil.copy(Path(__file__).parent / "fixtures/checkpoint-v2.npz", tmp_path)
    assert np.all(gibbs.smooth(y, graph, checkpoint=path, **run)._surfaces.noise_ratio == 1)
    assert np.ptp(gibbs.smooth(y, graph, **run)._surfaces.noise_ratio) == 11


@pytest.mark.parametrize("repeats", [2, 5, 40])
def test_the_size_of_noise_is_unbiased_whatever_the_periods_and_covariates_add(repeats):
    rng, graph = np.random.default_rng(1), Graph.chain(400)
    x = rng.normal(size=(400, repeats))
    y = rng.normal(50 * rng.normal(size=(400, 1)) + 20 * x + 30 * np.arange(repeats), 2)
    problem = problem_of(y, graph, range(repeats), pd.DataFrame({"x": x.ravel()}))
    size = problem.noise.size * problem.scale
    assert size.mean() == pytest.approx(2, abs=4 * stats.sem(size))
    assert np.mean(problem.noise_ratio == 1) > 0.95


@pytest.mark.parametrize("repeated", [[], ["63"]])
def test_a_step_between_single_values_is_not_taken_for_noise(repeated):
    graph = Graph.lattice(8, 8)
    ids = [*graph.ids, *repeated]
    is_high = np.array(ids, int) < 8
    y = pd.Series(np.random.default_rng(0).normal(20 * is_high), ids)
    assert (problem_of(y, graph).noise_ratio[:24] == 1).all()


def test_a_single_value_beside_repeats_is_noisy_only_if_no_neighbour_bears_it_out():
    graph, area = Graph.lattice(8, 8), np.arange(64)
    is_high, is_single = np.isin(area, [26, 27, 34, 35, 36]), np.isin(area, [26, 36, 54])
    y = np.random.default_rng(0).normal(1000 * is_high[:, None], 1, (64, 5))
    y[is_single, 1:] = np.nan
    assert problem_of(y, graph).noise_ratio[is_single].max() < 1.5
    y[54, 0] = 300
    assert problem_of(y, graph).noise_ratio[54] > 2


@given(st.lists(st.tuples(st.integers(0, 9), st.sampled_from([0, 1, 2.5, -3, 1e9])), min_size=1))
def test_any_data_give_usable_weights_in_any_order(rows):
    area, value = zip(*rows, strict=True)
    y, graph = pd.Series(value, map(str, area), float), Graph.from_edges([(0, 1)], ids=range(10))
    one, other = problem_of(y, graph), problem_of(y[::-1], graph)
    assert np.isfinite(np.log(one.noise_ratio)).all()
    np.testing.assert_array_equal(one.noise_ratio, other.noise_ratio)
    np.testing.assert_array_equal(one.y, other.y)


def test_a_busy_precise_area_leaves_the_others_intervals_honest(tmp_path):
    area, covered = np.r_[np.arange(36), np.full(1000, 14)], []
    for seed in range(6):
        y = np.random.default_rng(seed).normal(STEP[area], np.where(area == 14, 0.01, 1))
        fit = gibbs.smooth(pd.Series(y, area.astype(str)), GRAPH, 0.5, **RUN)
        table = fit.summary()
        covered.append(np.mean((table["lower"] <= STEP) & (table["upper"] >= STEP)))
    assert np.mean(covered) > 0.9 - 2 * stats.sem(covered)
    fit.save(tmp_path / "fit.nc")
    loaded = gibbs.load(tmp_path / "fit.nc")
    np.testing.assert_array_equal(loaded.model.likelihood.weights, fit.model.likelihood.weights)
    pd.testing.assert_frame_equal(loaded.jumps(0.5), fit.jumps(0.5))


def test_sparse_areas_are_covered_where_they_are_the_noisy_ones():
    covered = []
    for seed in range(200, 204):
        case = sturdiness.unequal_noise(seed, "busy areas are precise", "separate")
        summary = honesty.fit_case(case, seed).summary()
        covered.append(honesty.covers(case, summary)[:, sturdiness.sparse_and_busy(case)["sparse"]])
    shares = [one.mean() for one in covered]
    assert np.mean(shares) > 0.9 - 2 * stats.sem(shares)


def test_the_joint_model_finds_noise_that_is_tiny_beside_the_surface():
    case = sturdiness.precise_values(200)
    table = honesty.fit_case(case, 0).summary()
    assert abs(table["mean"] - case.truth.ravel()).max() < 0.2
    assert honesty.covers(case, table).mean() > 0.9 - 2 * np.sqrt(0.05 * 0.95 / len(case.graph))


def test_weights_must_be_positive():
    with pytest.raises(InputError, match="a weight is zero or negative in 1 row"):
        gm.AsymmetricLaplace([1, 2, np.nan], weights=[1, 0, 0])
