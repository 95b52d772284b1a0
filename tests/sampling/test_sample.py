"""The one runner, and the posterior that it returns."""

import shutil
from pathlib import Path

import arviz
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gibbs
from gibbs import FitWarning, Graph, InputError
from gibbs import model as gm
from gibbs.batch import Batch

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
FIXTURES = Path(__file__).parent / "fixtures"
GRAPH = Graph.from_edges([("c", "a"), ("a", "d"), ("d", "b"), ("b", "c"), ("b", "e")])
IDS = list("abcdeabcdeab")
Y = np.array([3, 9, 4, np.nan, 12, 2, 7, 5, 6, 15, 1, 8])
RUN = {"chains": 3, "warmup": 30, "thin": 2, "workers": 1}
LIKELIHOODS = {
    "AsymmetricLaplace": {"quantile": 0.7},
    "Normal": {},
    "StudentT": {},
    "Poisson": {"expected": 5},
    "NegativeBinomial": {"expected": 5},
    "Binomial": {"trials": 20},
}


def model(kind="Poisson", y=Y, **field):
    return gm.Model(
        getattr(gm, kind)(y, **LIKELIHOODS[kind]),
        space=gm.Field(GRAPH, IDS, order=0, **field),
        own=gm.Independent(np.arange(12) % 3),
        slope=gm.Linear(pd.Series(np.linspace(-1, 1, 12), name="x")),
    )


def sample(built=None, draws=20, **settings):
    return gibbs.sample(built or model(), draws=draws, **RUN | settings)


def assert_same(one, other):
    assert list(one.draws) == list(other.draws)
    for name in one.draws:
        np.testing.assert_array_equal(one[name], other[name], err_msg=name)


def stop_after(sweeps, error=KeyboardInterrupt):
    def progress(done, total):
        if done >= sweeps:
            raise error

    return progress


@pytest.fixture(autouse=True)
def short_rounds(monkeypatch):
    monkeypatch.setattr("gibbs.sampling.run._ROUND_BYTES", 0)
    monkeypatch.setattr("gibbs.sampling.chains._TOO_SMALL_FOR_THREADS", 0)
    monkeypatch.setattr("gibbs.sampling.chains._TOO_BRIEF_FOR_THREADS", 0)


@pytest.mark.parametrize("kind", LIKELIHOODS)
def test_extending_loading_and_resuming_all_give_one_longer_run(kind, tmp_path):
    keep = {"keep": ["space.local_scale"]}
    whole, short = sample(model(kind), 35, **keep), sample(model(kind), 20, **keep)
    short.save(tmp_path / "short.nc")
    assert_same(short.extend(15), whole)
    assert_same(gibbs.load(tmp_path / "short.nc").extend(15, workers=1), whole)
    saving = {"checkpoint": tmp_path / "run.npz", "checkpoint_every": 0, **keep}
    with pytest.raises(ZeroDivisionError):
        sample(model(kind), 35, progress=stop_after(50, ZeroDivisionError), **saving)
    reports = []
    assert_same(sample(model(kind), 35, progress=lambda n, _: reports.append(n), **saving), whole)
    assert reports[0] > 50


def test_draws_on_disk_extend_too(monkeypatch, tmp_path):
    whole = sample(draws=35)
    monkeypatch.setattr("gibbs.sampling.draws._MOST_IN_MEMORY", 0)
    monkeypatch.setattr("gibbs.sampling.draws._SLAB_BYTES", 500)
    sample().save(tmp_path / "short.nc")
    assert_same(gibbs.load(tmp_path / "short.nc").extend(15, workers=1), whole)


def test_ctrl_c_returns_the_draws_so_far_which_can_be_extended():
    with pytest.warns(FitWarning, match="interrupted"):
        posterior = sample(progress=stop_after(50))
    kept = posterior["intercept"].shape[1]
    assert posterior.interrupted and 0 < kept < 20
    assert_same(posterior.extend(20 - kept), sample())
    assert not posterior.interrupted


def test_a_checkpoint_of_another_model_or_run_is_refused(tmp_path):
    path = tmp_path / "run.npz"
    sample(checkpoint=path, progress=stop_after(50))
    for built, settings, message in [
        (model(y=Y + 1), {}, "differ"),
        (model(scale=gm.HalfCauchy(2)), {}, "differ"),
        (model().remove("own: global scale"), {}, "differ"),
        (model(), {"thin": 3}, "thin was 2, and is now 3"),
        (model(), {"keep": ["predictor"]}, "keep was"),
    ]:
        with pytest.raises(InputError, match=message):
            sample(built, checkpoint=path, **settings)


@pytest.mark.parametrize("kind", ["AsymmetricLaplace", "Poisson"])
def test_models_that_share_lanes_get_the_draws_they_would_get_alone(kind):
    models = [model(kind), model(kind, Y + 1), model(kind, scale=gm.HalfCauchy(0.1))]
    together = sample(models, seed=[1, 2, 1], workers=2)
    for posterior, built, seed in zip(together, models, [1, 2, 1], strict=True):
        assert_same(posterior, sample(built, seed=seed))
    assert_same(together[1].extend(5), sample(models[1], 25, seed=2))


def test_models_of_another_structure_cannot_share_lanes():
    other_ids = gm.Model(gm.Poisson(Y), space=gm.Field(GRAPH, IDS[::-1]))
    for pair, message in [
        ([gm.Model(gm.Poisson(Y), space=gm.Field(GRAPH, IDS)), other_ids], "ids.*'space'"),
        ([model(), other_ids], "names of its terms"),
        ([model(), model("Normal")], "differs in its kind"),
        ([model(), model(prior="laplace")], "differs in its kind"),
    ]:
        with pytest.raises(InputError, match=message):
            sample(pair)


def test_summaries_are_labelled_and_the_predictor_is_the_sum_of_the_terms():
    posterior, direct = sample(), sample(keep=["predictor"])
    assert posterior.summary("space").index.tolist() == list(GRAPH.ids)
    assert list(posterior.summary("slope")) == ["mean", "sd", "lower", "upper", "ess", "rhat"]
    np.testing.assert_allclose(posterior["predictor"], direct["predictor"], atol=1e-12)
    np.testing.assert_allclose(posterior.summary("predictor"), direct.summary("predictor"), 0.02)
    assert posterior.summary("predictor").notna().all(axis=None)
    with pytest.raises(InputError, match=r"keep=\["):
        posterior.summary("space.local_scale")
    with pytest.raises(InputError, match=r"no single variable 'scale'.*space\.scale"):
        posterior["scale"]


def test_init_sets_terms_scales_and_each_chain():
    still = model("Normal")
    for name in "coefficients", "noise scale", "own: global scale":
        still.remove(name)
    space = pd.Series([2.0, -1, 0, 1, -2], list("edcba"))
    init = {"space": space, "intercept": [5, 6, 7], "own.scale": 0.25, "noise_scale": 3}
    posterior = sample(still, 1, init=init)
    np.testing.assert_allclose(posterior["space"][0, 0], space[list(GRAPH.ids)], atol=1e-12)
    np.testing.assert_allclose(posterior["intercept"][:, 0], [5, 6, 7])
    assert (posterior["own.scale"] == 0.25).all() and (posterior["noise_scale"] == 3).all()
    for bad, message in [
        ({"space": [1, 2]}, r"shape \(2,\)"),
        ({"own.scale": -1}, "above zero"),
        ({"spice": 1}, "no variable 'spice'"),
        ({"predictor": 1}, "cannot be set"),
    ]:
        with pytest.raises(InputError, match=message):
            sample(init=bad)


def test_target_ess_is_met_or_its_failure_is_told():
    assert sample(target_ess=150, max_draws=5000).summary()["ess"].min() >= 150
    with pytest.warns(FitWarning, match="Stopped at max_draws = 30"):
        sample(target_ess=1e5, max_draws=30)


def test_arviz_gets_pointwise_likelihoods_and_predictions(tmp_path):
    posterior = sample(draws=400)
    tree, seen = posterior.to_datatree(), ~np.isnan(Y)
    mean = 5 * np.exp(posterior["predictor"])
    np.testing.assert_allclose(tree["log_likelihood/y"], stats.poisson.logpmf(Y, mean)[..., seen])
    for group, rows in [("posterior_predictive", seen), ("predictions", ~seen)]:
        z = (tree[group]["y"].to_numpy() - mean[..., rows]) / np.sqrt(mean[..., rows])
        assert abs(z.mean()) < 4.5 / np.sqrt(z.size) and 0.85 < z.std() < 1.15
    assert tree["posterior/space"]["space_id"].to_numpy().tolist() == list(GRAPH.ids)
    assert len(arviz.summary(arviz.from_datatree(tree))) == len(posterior.summary())
    assert "log_likelihood" not in posterior.to_datatree(log_likelihood=False)
    posterior.save(tmp_path / "saved.nc")
    assert gibbs.load(tmp_path / "saved.nc").to_datatree().equals(tree)


def test_a_file_holds_no_code_so_a_users_function_must_be_given_again(tmp_path):
    def own():
        return model(scale=lambda scale: -scale)

    sample(own()).save(path := tmp_path / "own.nc")
    loaded = gibbs.load(path)
    assert loaded.summary("predictor").equals(sample(own()).summary("predictor"))
    with pytest.raises(InputError, match="model=model"):
        loaded.extend(5)
    with pytest.raises(InputError, match="another model"):
        gibbs.load(path, model=model())
    assert_same(gibbs.load(path, model=own()).extend(5, workers=1), sample(own(), 25))


@pytest.mark.parametrize("kind", LIKELIHOODS)
def test_a_posterior_of_version_1_opens_whole_and_extends(kind):
    loaded = gibbs.load(FIXTURES / f"{kind}-v1.nc")
    wanted = pd.read_csv(FIXTURES / "predictors-v1.csv")[kind]
    np.testing.assert_allclose(loaded.summary("predictor")["mean"], wanted)
    assert np.isfinite(loaded.to_datatree()["log_likelihood/y"]).all()
    assert loaded.extend(3)["space"].shape == (3, 8, 5)


def test_a_batch_task_may_return_a_posterior(tmp_path):
    batch = Batch(tmp_path, {"one": lambda: gibbs.sample(gm.Model(gm.Poisson([3, 5])), draws=9)})
    batch.run(workers=1)
    assert batch.results()["one"]["intercept"].shape == (4, 9)


@pytest.mark.parametrize("sweeps", [45, 125, 400], ids=["first group", "later group", "last run"])
def test_the_fused_lasso_resumes_its_grid_and_its_last_run(sweeps, tmp_path):
    def fit(**settings):
        return gibbs.clusters.fused_bayes(
            Y[4:9], GRAPH, population=np.ones(5), fusion=[0.3, 1, 3], sparsity=[1, 3], warmup=30,
            draws=90, **{"workers": 1} | settings,
        )  # fmt: skip

    made, saving = [], {"checkpoint": tmp_path / "run.npz", "checkpoint_every": 0}

    def crash(done, total):
        if done >= sweeps or (sweeps == 400 and total == 120 and done > 60):
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        fit(progress=crash, **saving)
    shutil.copy(tmp_path / "run.npz", tmp_path / "other.npz")
    resumed, whole = fit(progress=lambda n, _: made.append(n), workers=2, **saving), fit()
    assert made[0] > min(sweeps, 60)
    pd.testing.assert_frame_equal(resumed.tables["grid"], whole.tables["grid"])
    assert_same(resumed.posterior, whole.posterior)
    assert resumed.to_datatree()["log_likelihood/y"].shape == (4, 90, 5)
    with pytest.raises(InputError, match="seed was 0"):
        fit(checkpoint=tmp_path / "other.npz", seed=1)


def test_the_fused_lasso_meets_a_target_ess():
    result = gibbs.clusters.fused_bayes(
        Y[4:9], GRAPH, population=np.ones(5), fusion=1, sparsity=1, draws=50, target_ess=500
    )
    assert result.areas["ess"].min() >= 500 and result.draws["effect"].shape[1] > 50
