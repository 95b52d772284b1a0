import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import gibbs
from gibbs import FitWarning, Graph, InputError
from gibbs.legacy.forecast import Forecast

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning", "error::RuntimeWarning")
GRAPH, LEVELS = Graph.lattice(8, 8), np.array([0.1, 0.5, 0.9])
SIGNAL = np.random.default_rng(0).normal(size=(8, 8)).cumsum(axis=1).ravel()
EMPTY = np.arange(3, 64, 7)
RUN = {"order": 0, "prior": "laplace", "warmup": 300, "draws": 300, "thin": 1, "chains": 2}


def sales(seed, size=3000):
    rng = np.random.default_rng(seed)
    area, x = rng.integers(64, size=size), rng.normal(10, 2, size)
    kind = rng.choice(["flat", "house", "barn"], size, p=[0.5, 0.3, 0.2])
    y = SIGNAL[area] + 0.7 * x + 2 * (kind == "house") + 0.5 * rng.normal(size=size)
    return pd.DataFrame({"y": y, "x": x, "kind": kind}, index=area)


ROWS = sales(1).drop(EMPTY)


def smooth(rows=ROWS, **settings):
    told = {"row_covariates": rows[["x", "kind"]]}
    return gibbs.smooth(rows["y"], GRAPH, LEVELS, **RUN | told | settings)


@pytest.fixture(scope="module", params=["separate", "joint"])
def fit(request):
    return smooth(model=request.param)


def test_the_coefficients_are_found_and_the_surface_stands_at_the_reference(fit):
    table = fit.coefficients()
    assert table["covariate"].tolist() == ["x", "kind[barn]", "kind[house]"] * 3
    assert (abs(table["mean"] - [0.7, 0, 2] * 3) < 4 * table["sd"]).all()
    assert fit.reference == {"x": pytest.approx(ROWS["x"].mean()), "kind": "flat"}
    assert "kind is flat" in fit.description[-1]
    middle = fit.summary().query("quantile == 0.5").set_index(np.arange(64)).query("not no_data")
    truth = SIGNAL[middle.index] + 0.7 * fit.reference["x"]
    assert (abs(middle["mean"] - truth) < 5 * middle["sd"]).all() and middle["sd"].max() < 0.25


def test_new_values_fall_below_each_quantile_as_often_as_it_says(fit):
    new = sales(2, 20_000).drop(EMPTY)
    below = new[["y"]].to_numpy() < fit.predict(new.index, row_covariates=new)
    # The fit's own values are the fewer, and so decide the error.
    assert (abs(below.mean(axis=0) - LEVELS) < 4 * np.sqrt(LEVELS * (1 - LEVELS) / len(ROWS))).all()


def test_an_area_without_data_gets_wider_quantiles(fit):
    width = np.ptp(fit.predict(GRAPH.ids, row_covariates=fit.reference), axis=1)
    assert width[EMPTY].min() > np.delete(width, EMPTY).max()
    assert fit.no_data == tuple(map(str, EMPTY))


def test_the_joint_models_quantiles_are_those_of_its_exact_predictive_mixture():
    fit = smooth(model="joint")
    draws = fit.to_datatree()["posterior"].to_dataset()
    for area in "0", "10":
        own = draws.sel(id=area)
        mean, sd = (
            own["location"] + own["scale"] * own["error_mean"],
            own["scale"] * own["error_sd"],
        )

        def share(y, level, mean=mean, sd=sd):
            z = (y - mean) / sd
            return (z.copy(data=stats.norm.cdf(z)) * draws["error_weight"]).sum(
                "component"
            ).mean() - level

        exact = [optimize.brentq(share, -50, 50, (level,)) for level in LEVELS]
        found = fit.predict(area, row_covariates=fit.reference)[0]
        np.testing.assert_allclose(found, exact, atol=0.06 * np.ptp(exact))


def test_a_saved_fit_predicts_the_same_and_the_order_of_rows_does_not_matter(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    shuffled = smooth(ROWS.sample(frac=1, random_state=0), model=fit.settings["model"])
    np.testing.assert_array_equal(shuffled.draws, fit.draws)
    for other in gibbs.load(tmp_path / "fit.nc"), shuffled:
        np.testing.assert_allclose(
            other.predict(ROWS.index, row_covariates=ROWS),
            fit.predict(ROWS.index, row_covariates=ROWS),
        )


def test_effects_that_multiply_and_curve():
    x = ROWS["x"] - 10
    noise = 0.1 * np.random.default_rng(3).normal(size=len(x))
    rows = ROWS.assign(y=np.exp(5 + 0.1 * SIGNAL[ROWS.index] + 0.03 * x**2 + noise))
    fit = smooth(rows, model="joint-log", curved=True)
    found = fit.predict(["0", "0"], row_covariates={"x": [10, 13], "kind": ["flat"] * 2})
    truth = 5 + 0.1 * SIGNAL[0] + np.array([[0], [0.27]]) + 0.1 * stats.norm.ppf(LEVELS)
    np.testing.assert_allclose(np.log(found), truth, atol=0.06)
    pointwise = fit.to_datatree(log_likelihood=True)["log_likelihood/y"].mean()
    true_density = (stats.norm.logpdf(noise, 0, 0.1) - np.log(rows["y"])).mean()
    assert float(pointwise) == pytest.approx(true_density, abs=0.05)
    with pytest.raises(InputError, match="zero or more"):
        smooth(ROWS.assign(y=-rows["y"]), model="joint-log")


@pytest.mark.parametrize("persistence", [0.0, 0.8])
def test_an_old_fits_forecast_has_the_error_that_it_claims(persistence):
    series = np.random.default_rng(0).normal(size=(31, 4000))
    for t in range(1, 31):
        series[t] = persistence * series[t - 1] + np.sqrt(1 - persistence**2) * series[t]
    known = np.delete(np.arange(30), 12)
    forecast = Forecast(series[None, known], known * 1.0)
    for time, exact in [
        (30, 1 - persistence**2),
        (12, (1 - persistence**2) / (1 + persistence**2)),
    ]:
        (expected,), variance = forecast.at(time)
        assert np.mean((expected - series[time]) ** 2) == pytest.approx(exact, rel=0.15)
        assert variance == pytest.approx(exact, rel=0.15)


def test_the_next_period_is_wider_than_the_last_and_keeps_the_map():
    rng = np.random.default_rng(4)
    y = SIGNAL[:, None] + rng.normal(size=10) + 0.3 * rng.normal(size=(64, 10))
    fit = gibbs.smooth(y, GRAPH, LEVELS, time=range(2001, 2011), model="joint", **RUN)
    last, following = (fit.predict(GRAPH.ids, time=year) for year in (2010, 2011))
    assert (np.ptp(following, axis=1) > 1.5 * np.ptp(last, axis=1)).all()
    assert np.std(following[:, 1] - SIGNAL) < 0.2
    with pytest.raises(InputError, match="Give each row's time"):
        fit.predict(GRAPH.ids)


@pytest.mark.parametrize(
    ("ids", "told", "message"),
    [
        (["0", "nowhere"], {}, "nowhere"),
        ("0", {"row_covariates": {"x": 1, "kind": "castle"}}, "no category 'castle' of 'kind'"),
        ("0", {"row_covariates": {"x": 1}}, "lacks 'kind'"),
        ("0", {"row_covariates": None}, "lacks 'x'"),
        ("0", {"row_covariates": {"x": np.nan, "kind": "flat"}}, "'x' is missing"),
        ("0", {"row_covariates": {"x": "big", "kind": "flat"}}, "Give numbers"),
        (["0", "1"], {"row_covariates": ROWS[:3]}, "ids has 2 rows and row_covariates has 3"),
        ("0", {"time": 2001}, "without time"),
    ],
)
def test_what_the_fit_does_not_know_is_named(fit, ids, told, message):
    with pytest.raises(InputError, match=message):
        fit.predict(ids, **{"row_covariates": fit.reference} | told)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (ROWS[["x"]][1:], "Give a row for each value"),
        (ROWS[["x"]].assign(one=1), "'one' never varies"),
        (ROWS[["x"]].assign(twice=2 * ROWS["x"]), "'twice' is collinear with 'x'"),
        (ROWS[["x"]].astype(str), "categories"),
        (ROWS[["x"]].where(ROWS["x"] < 15), "'x' is missing or infinite"),
    ],
)
def test_bad_row_covariates(table, message):
    with pytest.raises(InputError, match=message):
        smooth(row_covariates=table)


def test_an_estimate_that_leaves_the_data_behind_in_an_empty_area_is_warned_of():
    y = np.arange(12.0)[:, None] + np.linspace(-0.1, 0.1, 5)
    y[9:] = np.nan
    with pytest.warns(FitWarning, match="with no data .'11'.*outside the range"):
        gibbs.smooth(y, Graph.chain(12), 0.5, prior="normal", order=2, draws=200, thin=1)
    level = gibbs.smooth(y, Graph.chain(12), 0.5, prior="normal", order=0, draws=500, thin=1)
    assert level.summary()["no_data"].tolist() == [False] * 9 + [True] * 3
