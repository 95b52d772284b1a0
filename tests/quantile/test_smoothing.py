import signal
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import gibbs
from experiments.held_out import philadelphia
from gibbs import FitWarning, Graph, InputError
from gibbs.quantile.models.published import PRIORS

GRAPH = Graph.lattice(5, 6)
STEP = np.tile([0.0, 0, 0, 4, 4, 4], 5)
Y = STEP[:, None] + np.random.default_rng(0).normal(size=(30, 8))
pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning", "error::RuntimeWarning")


@pytest.fixture(autouse=True)
def threads_even_for_small_graphs(monkeypatch):
    monkeypatch.setattr("gibbs.sampling.chains._TOO_SMALL_FOR_THREADS", 0)


def smooth(y=Y, graph=GRAPH, **settings):
    return gibbs.smooth(
        y, graph, **{"warmup": 200, "draws": 200, "thin": 1, "workers": 1, **settings}
    )


def means(fit):
    return fit.draws.mean(axis=(0, 1))


@pytest.mark.parametrize("prior", PRIORS)
def test_every_prior_finds_the_step(prior, backend):
    fit = smooth(prior=prior, backend=backend)
    assert np.abs(means(fit) - (STEP + np.array([[0], [1.28]]))).mean() < 0.45
    assert fit.settings["backend"] == backend


def test_the_default_run_converges_without_a_warning():
    fit = gibbs.smooth(Y, GRAPH)
    assert fit.warnings == ()
    assert list(fit.summary()) == ["id", "quantile", "mean", "sd", "lower", "upper", "ess", "rhat"]


@pytest.mark.parametrize("prior", ["horseshoe", "normal"])
def test_the_numerical_floor_does_not_trap_the_global_scale(prior, monkeypatch):
    # With no signal, τ's posterior is as flat near zero as its prior, so it rarely visits 1e-3.
    monkeypatch.setattr("gibbs.engine.system._STIFFNESS_LIMIT", 1e8)
    fit = smooth(Y - STEP[:, None], quantiles=0.5, prior=prior, chains=8, draws=500, thin=10)
    assert (fit.to_datatree()["posterior"]["global_scale"] < 1e-3).mean() < 0.02


@pytest.mark.parametrize("prior", ["horseshoe", "laplace-published"])
def test_a_chain_depends_on_its_seed_and_identity_alone(prior):
    short = {"prior": prior, "warmup": 20, "draws": 10, "backend": "builtin"}
    whole = smooth(quantiles=[0.1, 0.5, 0.9], chains=5, **short).draws
    assert len(np.unique(whole[:, -1, :, 0])) == 15
    for chains, workers in [(1, 1), (2, 1), (3, 1), (5, 3)]:
        part = smooth(quantiles=0.9, chains=chains, workers=workers, **short).draws
        np.testing.assert_array_equal(part[:, :, 0], whole[:chains, :, 2])
    assert not np.isin(smooth(quantiles=0.9, seed=1, **short).draws, whole).any()


def test_an_array_a_frame_and_a_shuffled_series_give_the_same_draws():
    y = np.where(np.random.default_rng(1).random(Y.shape) < 0.4, np.nan, Y)
    frame = pd.DataFrame(y, index=GRAPH.ids)
    series = frame.stack().droplevel(1).sample(frac=1, random_state=0)
    for other in (frame[::-1], series, series.astype("Float64"), np.ma.masked_invalid(y)):
        np.testing.assert_array_equal(smooth(other).draws, smooth(y).draws)


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e9)])
def test_units_do_not_matter(scale, shift):
    plain, scaled = smooth(draws=1000).summary(), smooth(Y * scale + shift, draws=1000).summary()
    error = plain["sd"] * np.sqrt(2 / plain["ess"])
    assert (abs((scaled["mean"] - shift) / scale - plain["mean"]) < 5 * error).all()


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("value", [0.0, 7.0, -1e-9])
def test_constant_data(value, order):
    table = smooth(np.full(Y.shape, value), order=order).summary()
    np.testing.assert_allclose(
        table[["mean", "lower", "upper"]], value, atol=0.05 * abs(value or 1)
    )


@pytest.mark.parametrize("prior", PRIORS)
def test_data_that_are_nine_tenths_zero(prior):
    y = np.zeros((30, 8))
    y[[0, 1, 6]] = 5 + Y[[0, 1, 6]]
    median = means(smooth(y, prior=prior))[0]
    assert median[[0, 1, 6]].min() > 3.5
    assert np.abs(np.delete(median, [0, 1, 6])).max() < 0.3


def test_islands_components_and_areas_without_data():
    ids = ["01", "02", "03", "island", "empty a", "empty b", "empty island"]
    graph = Graph.from_edges([("01", "02"), ("02", "03"), ("empty a", "empty b")], ids=ids)
    y = pd.Series(np.r_[Y[0], Y[1], Y[2] + 20], np.repeat(["01", "03", "island"], 8))
    with pytest.warns(FitWarning, match="No estimate for 3 .*'empty a'"):
        fit = smooth(y, graph, quantiles=0.5)
    assert fit.missing == ("empty a", "empty b", "empty island")
    assert fit.summary()["id"].tolist() == ids
    np.testing.assert_allclose(fit.summary()["mean"], [0, 0, 0, 20, *[np.nan] * 3], atol=1.2)


@pytest.mark.parametrize("prior", PRIORS)
def test_a_graph_with_no_edges_gives_each_area_its_own_quantile(prior):
    y = np.random.default_rng(0).normal([[0], [5]], size=(2, 400))
    fit = smooth(y, Graph.from_sparse(np.zeros((2, 2))), prior=prior)
    np.testing.assert_allclose(means(fit), np.quantile(y, [0.5, 0.9], axis=1), atol=0.08)


def test_the_graphs_own_operator_passed_by_hand_gives_the_same_draws():
    by_hand = smooth(operator=GRAPH.difference_operator(0).toarray())
    np.testing.assert_array_equal(by_hand.draws, smooth(order=0).draws)
    assert by_hand.settings["order"] is None


def test_second_differences_extrapolate_a_line_but_need_two_points():
    operator = sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(10, 12))
    y = np.arange(12.0)[:, None] + 0.05 * Y[:12] - 0.05 * STEP[:12, None]
    y[10:] = np.nan
    fit = smooth(y, Graph.chain(12), quantiles=0.5, operator=operator, prior="laplace")
    np.testing.assert_allclose(means(fit)[0], np.arange(12), atol=0.4)
    y[1:] = np.nan
    with pytest.raises(InputError, match="do not determine"):
        smooth(y, Graph.chain(12), operator=operator)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"quantiles": [0.5, 1]}, r"1 is outside \(0, 1\)"),
        ({"quantiles": np.nan}, "outside"),
        ({"quantiles": []}, "Give numbers"),
        ({"quantiles": [0.5, 0.5]}, "twice"),
        ({"y": np.where(np.arange(30) == 7, -np.inf, 0)}, "infinite, in areas '7'"),
        ({"y": np.full(30, np.nan)}, "no data"),
        ({"y": []}, "no data"),
        ({"y": Y.T}, "8 rows, but the graph has 30"),
        ({"y": ["a"] * 30}, "real numbers"),
        ({"y": pd.Series([1.0, 2.0], ["0", "x"])}, "not in the graph: 'x'.*no match.*'1'"),
        ({"graph": np.eye(30)}, "gibbs.Graph"),
        ({"prior": "horse"}, "horseshoe, laplace"),
        ({"order": -1}, "order cannot be"),
        ({"draws": 0}, "draws cannot be"),
        ({"chains": 1.5}, "chains cannot be"),
        ({"model": "other"}, "model cannot be"),
        ({"intervals": "other"}, "intervals cannot be"),
        ({"backend": "gpu"}, "backend must be auto, builtin or cholmod"),
        ({"target_ess": -1}, "above 0"),
        ({"max_draws": 500}, "Give both"),
        ({"operator_rank": 3}, "Give operator"),
        ({"draws": 10**13}, "fewer draws"),
    ],
)
def test_bad_input_is_refused_before_sampling(arguments, message):
    with pytest.raises(InputError, match=message):
        smooth(**arguments, progress=lambda *_: pytest.fail("sampling began"))


def test_a_hub_is_refused_at_order_one_and_fitted_at_order_zero():
    star = Graph.from_edges(np.c_[np.zeros(100_000, int), np.arange(1, 100_001)])
    y = np.random.default_rng(0).normal(size=len(star))
    with pytest.raises(InputError, match=r"GB.*100,001 areas.*Lower the order"):
        smooth(y, star)
    assert np.isfinite(smooth(y, star, order=0, quantiles=0.5, warmup=0, draws=2).draws).all()


def test_too_many_chains_for_memory_are_refused(monkeypatch):
    monkeypatch.setattr("gibbs.sampling.chains.usable_memory", lambda: 100_000)
    with pytest.raises(InputError, match=r"Run at most \d+ at a time"):
        smooth(chains=50)


@pytest.mark.parametrize("version", ["0.6.0", None])
def test_without_a_supported_cholmod(version, monkeypatch):
    def installed(name):
        if version is None:
            raise ModuleNotFoundError(name)
        return version

    monkeypatch.setattr("gibbs.engine.backends.metadata.version", installed)
    monkeypatch.setattr("gibbs.engine.backends._CHOLMOD_WINS_ABOVE", {8: 0})
    assert smooth().settings["backend"] == "builtin"
    with pytest.raises(InputError, match=r'pip install "scikit-sparse<0\.5"'):
        smooth(backend="cholmod")


def test_auto_takes_cholmod_for_a_dense_factor_on_one_thread(backend, monkeypatch):
    threshold = 0 if backend == "cholmod" else np.inf
    monkeypatch.setattr("gibbs.engine.backends._CHOLMOD_WINS_ABOVE", {8: threshold, 4: threshold})
    assert smooth(draws=5, warmup=0).settings["backend"] == backend
    assert smooth(draws=5, warmup=0, workers=2).settings["backend"] == "builtin"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"warmup": 0, "draws": 10}, "have not converged at quantile 0.5"),
        ({"draws": 2}, "too short"),
        ({"prior": "horseshoe-published"}, "numerical floor"),
        ({"prior": "laplace-published", "order": 0}, "no proper posterior"),
        ({"target_ess": 1e6, "max_draws": 300}, "Stopped at max_draws = 300"),
    ],
)
def test_warnings(settings, message):
    with pytest.warns(FitWarning, match=message):
        smooth(**settings)


def test_target_ess_extends_the_same_chains():
    fit = smooth(target_ess=500, max_draws=50_000)
    kept = fit.draws.shape[1]
    assert 200 < kept < 50_000 and fit.summary()["ess"].min() >= 500
    np.testing.assert_array_equal(fit.draws, smooth(draws=kept).draws)


def test_ctrl_c_keeps_the_draws_so_far():
    def interrupt(done, total):
        if done > 210:
            signal.default_int_handler(signal.SIGINT, None)

    with pytest.warns(FitWarning, match="interrupted"):
        fit = smooth(draws=100_000, workers=2, progress=interrupt)
    kept = fit.draws.shape[1]
    assert fit.interrupted and 10 < kept < 100_000
    np.testing.assert_array_equal(fit.draws, smooth(draws=kept).draws)


def test_philadelphia_held_out_loss_beats_each_areas_own_quantile(reference_data):
    train, test, graph = philadelphia()
    fit = smooth(train, graph, warmup=300, draws=400, workers=None)

    def loss(estimate, p):
        residual = test.to_numpy() - estimate[:, None]
        return np.mean(residual * (p - (residual < 0)))

    for estimate, p in zip(means(fit), fit.quantiles, strict=True):
        own = loss(np.quantile(train, p, axis=1), p)
        assert own == pytest.approx({0.5: 0.1278, 0.9: 0.0591}[p], abs=1e-4)
        assert loss(estimate, p) < own - 0.002


def test_one_wild_draw_is_reported_as_a_heavy_tail():
    y = np.repeat([0, 5], 4)[:, None] + np.linspace(-1, 1, 15)
    fit = gibbs.smooth(y, Graph.chain(8), 0.5, order=0)
    theta = fit.draws.copy()
    theta[0, 0, 0, 6] = 1e4
    surfaces = replace(fit._surfaces, theta=theta)
    assert not fit.warnings
    assert (
        "heavy tails make the mean unstable in 1 of the areas ('6')"
        in gibbs.Fit(surfaces, None, fit._metadata, 1).warnings[0]
    )
