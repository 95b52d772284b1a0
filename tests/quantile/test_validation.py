import arviz
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gibbs
from gibbs import Graph, InputError
from gibbs.quantile.inputs import check_inputs
from gibbs.quantile.selection.folds import assign_folds

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning", "error::RuntimeWarning")
GRAPH = Graph.lattice(8, 8)
NOISE = np.random.default_rng(0).normal(size=(64, 3))
Y = np.repeat([0.0, 5], 32)[:, None] + NOISE


@pytest.mark.parametrize(
    "settings", [{}, {"model": "joint"}, {"prior": "laplace-published"}], ids=str
)
def test_folds_in_lanes_agree_with_fitting_each_fold_by_itself(settings):
    small, y, p = Graph.lattice(4, 4), Y[24:40], 0.8
    run = {"warmup": 300, "draws": 2000, "thin": 2, "standardize": False, **settings}
    fold = assign_folds(check_inputs(y, small), 3, seed=0).reshape(y.shape)
    residual, error = np.empty(y.shape), 0
    for k in range(3):
        table = gibbs.smooth(np.where(fold == k, np.nan, y), small, p, chains=1, **run).summary()
        residual[fold == k] = (y - table[["mean"]].to_numpy())[fold == k]
        error += (table["sd"] / np.sqrt(table["ess"])).mean() / 3
    loss = residual * (p - (residual < 0))
    (row,) = gibbs.cross_validate(y, small, p, folds=3, **run).itertuples()
    assert row.loss == pytest.approx(loss.mean(), abs=error) and row.held_out == 48
    assert row.se == pytest.approx(stats.sem(loss.ravel()), rel=0.1)


@given(st.lists(st.integers(0, 5), min_size=6, max_size=6), st.integers(2, 4), st.integers(0, 9))
def test_no_fold_empties_an_area_with_several_values_or_a_component(counts, folds, seed):
    graph = Graph.from_edges([(0, 1), (2, 3), (3, 4)], ids=range(7))
    node = np.repeat(np.arange(7), [*counts, 4])
    fold = assign_folds(check_inputs(pd.Series(np.arange(len(node)), node), graph), folds, seed)
    for k in range(folds):
        assert set(graph.components[node[fold != k]]) == set(graph.components[node])
        assert set(node[fold != k]) >= set(np.flatnonzero(np.bincount(node) > 1))
    assert np.ptp(np.bincount(fold[fold >= 0], minlength=folds)) <= 1


def test_the_order_of_rows_does_not_matter():
    long = pd.Series(Y.ravel(), np.repeat(GRAPH.ids, 3)).sample(frac=1, random_state=0)
    tables = [gibbs.cross_validate(y, GRAPH, warmup=10, draws=10) for y in (Y, long)]
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_auto_takes_order_zero_for_patches_and_a_higher_one_for_a_wave():
    chain, place = Graph.chain(120), np.arange(120)
    noise = 0.3 * np.random.default_rng(1).normal(size=(120, 3))
    short = {"quantiles": 0.5, "warmup": 10, "draws": 10, "thin": 1}
    patches = 4.0 * (place // 6 % 2)[:, None] + noise
    fit = gibbs.smooth(patches, chain, order="auto", **short)
    assert fit.settings["order"] == 0 and list(fit.order_losses) == [0, 1, 2]
    np.testing.assert_array_equal(fit.draws, gibbs.smooth(patches, chain, order=0, **short).draws)
    wave = 8 * np.sin(place / 8)[:, None] + noise
    assert gibbs.smooth(wave, chain, order="auto", **short).settings["order"] > 0


def test_bad_input():
    with pytest.raises(InputError, match="folds cannot be"):
        gibbs.cross_validate(Y, GRAPH, folds=1)
    with pytest.raises(InputError, match="there are 3"):
        gibbs.smooth([1.0, 2, 3], Graph.chain(3), order="auto")
    with pytest.raises(InputError, match="Leave out operator"):
        gibbs.smooth(Y, GRAPH, order="auto", operator=np.eye(64))


def test_the_separate_log_likelihood_is_scipys_asymmetric_laplace():
    fit = gibbs.smooth(Y, GRAPH, [0.5, 0.9], warmup=20, draws=10, thin=1)
    assert "log_likelihood" not in fit.to_datatree()
    tree = fit.to_datatree(log_likelihood=True)
    theta, s = fit.draws[1, 2, 1], float(tree["posterior/noise_scale"][1, 2, 1])
    expected = stats.laplace_asymmetric.logpdf(Y, 3, theta[:, None], s / 0.3)
    np.testing.assert_allclose(tree["log_likelihood/y"].sel(level=0.9)[1, 2], expected.ravel())


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_arviz_scores_the_joint_model_near_the_true_density():
    fit = gibbs.smooth(3 * NOISE, GRAPH, model="joint", warmup=300, draws=300, thin=2)
    data = arviz.from_datatree(fit.to_datatree(log_likelihood=True))
    assert -20 < arviz.loo(data).elpd_loo - stats.norm.logpdf(3 * NOISE, 0, 3).sum() < 8
