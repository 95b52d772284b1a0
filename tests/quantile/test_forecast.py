"""A series learns its persistence, and a new period is predicted by the model's own terms."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import gibbs
from gibbs import Graph
from gibbs.legacy.checkpoints import fixed_persistence
from gibbs.sampling.checkpoint import saved_header

OLD = Path(__file__).parents[1] / "fixtures" / "second_release"
sys.path.append(str(OLD))
import runs  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning", "error::RuntimeWarning")
GRAPH, TIMES, LEVELS = Graph.lattice(8, 8), np.array([0, 1, 2, 3, 5, 6, 7, 8]), [0.05, 0.5, 0.95]
RUN = {"order": 0, "warmup": 150, "draws": 250, "thin": 1, "chains": 2}


def panel(persistence):
    """As (area, period, repeat)."""
    rng = np.random.default_rng(0)
    series = rng.normal(size=(64, 10))
    for t in range(1, 10):
        series[:, t] = persistence * series[:, t - 1] + np.sqrt(1 - persistence**2) * series[:, t]
    centre = np.arange(64)[:, None] // 8 + 0.2 * rng.normal(size=10).cumsum() + series
    return 50 + 10 * (centre[..., None] + 0.3 * rng.normal(size=(64, 10, 3)))


def smooth(y, **settings):
    usual = RUN | {"model": "joint", "interaction": "series", "prior": "normal"}
    values = y[:, TIMES].reshape(64, -1)
    return gibbs.smooth(values, GRAPH, LEVELS, time=TIMES.repeat(3), **usual | settings)


@pytest.mark.parametrize("persistence", [0.2, 0.8])
def test_the_persistence_is_found_and_new_periods_have_the_models_own_distribution(persistence):
    fit = smooth(panel(persistence))
    found = fit.scales().query("scale == 'persistence'").iloc[0]
    assert abs(found["mean"] - persistence) < 3 * found["sd"] < 0.25

    draws, units = fit.posterior, fit.standardization
    rho, tau = (draws[f"interaction.{name}"][..., None] for name in ("correlation", "scale"))
    course, series = draws["period"][..., None], draws["interaction"].reshape(2, -1, 8, 64)
    walk, own = draws["period.scale"][..., None] ** 2, tau**2 * (1 - rho**2)
    between = course[:, :, 3:5].mean(2) + rho / (1 + rho**2) * series[:, :, 3:5].sum(2)
    for time, mean, variance in [
        (9, course[:, :, -1] + rho * series[:, :, -1], walk + own),
        (-2, course[:, :, 0] + rho**2 * series[:, :, 0], 2 * walk + own * (1 + rho**2)),
        (4, between, walk / 2 + own / (1 + rho**2)),
    ]:
        mean = units["centre"] + units["scale"] * (draws["surface"] + mean)
        sd = np.sqrt(mean.var(axis=(0, 1)) + units["scale"] ** 2 * variance.mean() + 3**2)
        low, middle, high = fit.predict(GRAPH.ids, time=time).T
        assert (abs(middle - mean.mean(axis=(0, 1))) < 0.15 * sd).all()
        assert np.mean((high - low) / sd) == pytest.approx(2 * 1.645, rel=0.05)


def test_a_new_period_gets_a_fresh_field():
    rng = np.random.default_rng(1)
    differences = GRAPH.difference_operator(0).toarray()
    covariance = np.linalg.inv(differences.T @ differences + np.eye(64) / 16)
    fields = rng.multivariate_normal(np.zeros(64), covariance, 10).T
    # With so little noise, the chains leave the fields' levels in the walk, which is really flat.
    fit = smooth(fields[..., None] + 0.1 * rng.normal(size=(64, 10, 3)), interaction="fields")
    low, middle, high = fit.predict(GRAPH.ids, time=9).T
    without_walk = 2 * 1.645 * np.sqrt(np.diag(covariance) + 0.1**2)
    assert 1 < np.mean((high - low) / without_walk) < 1.2
    assert abs(middle.mean()) < abs(fields[:, 8].mean()) / 2
    assert np.corrcoef(high - low, without_walk)[0, 1] > 0.6  # a corner varies more than the middle


def test_a_horseshoes_forecast_keeps_its_heavy_tails():
    rng = np.random.default_rng(2)
    shocks = rng.normal(size=(64, 8)) * rng.standard_cauchy((64, 8))
    y = shocks.repeat(3, axis=1) + 0.2 * rng.normal(size=(64, 24))
    run = RUN | {"model": "joint", "interaction": "series", "time": TIMES.repeat(3)}
    fit = gibbs.smooth(y, GRAPH, [0.01, 0.25, 0.75, 0.99], **run)
    least, low, high, most = fit.predict(GRAPH.ids, time=9).T
    assert np.median((most - least) / (high - low)) > 10  # a normal's is 3.4


@pytest.mark.parametrize("interaction", ["series", "fields", "none"])
@pytest.mark.parametrize("model", ["separate", "joint"])
def test_a_forecast_survives_gaps_and_saving_and_ignores_other_rows(model, interaction, tmp_path):
    graph = Graph.from_edges([(1, 2), (2, 3), (3, 4), (4, 5)], ids=range(7))
    rng = np.random.default_rng(3)
    y, covariate = rng.normal(size=(7, 4)), rng.normal(size=7)
    y[[0, 1, 3]] = y[2, 0] = covariate[3] = np.nan  # 0 is an island, and so is 6
    short = {"warmup": 10, "draws": 10, "thin": 1, "model": model, "interaction": interaction}
    fit = gibbs.smooth(y, graph, LEVELS, time=[1, 2, 3, 5], covariates=covariate, **short)
    ids, times = np.tile(graph.ids, 3), np.repeat([3, 4, 7], 7)
    found = fit.predict(ids, time=times)
    assert np.isnan(found).any(axis=1).tolist() == np.isin(ids, ["0", "3"]).tolist()
    fit.save(tmp_path / "fit.nc")
    loaded = gibbs.load(tmp_path / "fit.nc")
    assert loaded.scales()["scale"].eq("persistence").any() == (interaction == "series")
    np.testing.assert_allclose(loaded.predict("5", time=7)[0], found[-2])
    posterior = loaded.posterior if model == "joint" else loaded.posterior[0]
    assert posterior.extend(2)["period"].shape == (4, 12, 4)


def test_a_series_under_a_prior_that_cannot_be_drawn_from_still_forecasts():
    class Undrawable(runs.Student):
        draw_scales = gibbs.model.Prior.draw_scales

    fit = smooth(panel(0.5), prior=Undrawable(3), warmup=10, draws=10)
    assert np.isfinite(fit.predict(GRAPH.ids, time=9)).all()


def test_an_earlier_releases_series_keeps_its_persistence_through_later_checkpoints(tmp_path):
    path = shutil.copy(OLD / "fit-joint-time.npz", tmp_path)
    for _ in range(2):
        fit = runs.RUNS["fit-joint-time"](checkpoint=path, checkpoint_every=0)
        assert saved_header(path)["format_version"] == 3
        assert fixed_persistence(saved_header(path)) == 0.8
        assert "persistence" not in set(fit.scales()["scale"])
    for old in fit, gibbs.load(OLD / "fit-joint-time.nc"):
        assert np.isfinite(old.predict("0", time=2025, row_covariates={"x": 0})).all()
