"""The estimates of `gibbs.risk`, against planted truths and published answers."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import gibbs
from experiments.disease_maps import read
from gibbs import model as gm
from gibbs import plots
from gibbs.counts.zero_inflated import ZeroInflatedNegativeBinomial, ZeroInflatedPoisson

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
FIXTURES = Path(__file__).parent / "fixtures"
GRAPH = gibbs.Graph.lattice(6, 6)
IN_BLOCK = (np.arange(36) % 6 < 3) & (np.arange(36) < 18)
PEOPLE = np.linspace(4000, 8000, 36)
YEARS = range(2018, 2022)
SHORT = {"warmup": 200, "draws": 250, "thin": 1, "workers": 1}


def misfits(fit):
    return [warning for warning in fit.warnings if "model predicts" in warning]


@pytest.fixture(scope="module")
def outbreak():
    """The block's risk trebles in the last two years. Area 35 has no count in the last."""
    risk = np.where(IN_BLOCK[:, None] & (np.arange(4) > 1), 3, 1)
    cases = np.random.default_rng(0).poisson(PEOPLE[:, None] * risk / 100).astype(float)
    cases[35, 3] = np.nan
    return gibbs.risk(cases, GRAPH, population=PEOPLE, time=YEARS, **SHORT), cases, risk


def test_rates_hot_spots_jumps_and_changes_find_an_outbreak(outbreak):
    fit, cases, risk = outbreak
    summary, rate = fit.summary(), risk.T.ravel() / 100
    assert ((summary["rate_lower"] < rate) & (rate < summary["rate_upper"])).mean() > 0.9
    np.testing.assert_array_equal(summary["cases"], cases.T.ravel())
    np.testing.assert_allclose(summary["mean"], fit.draws.mean(axis=(0, 1)).ravel())
    assert summary["no_data"].tolist() == [False] * 143 + [True]
    assert fit.hot_spots()["hot"].tolist() == (risk.T.ravel() == 3).tolist()
    assert (fit.changes(size=0.5)["direction"] == "rose").tolist() == IN_BLOCK.tolist()
    jumps = fit.jumps(0.5).query("period == 2021")
    assert jumps["jump"].tolist() == np.diff(IN_BLOCK[GRAPH.edges]).ravel().tolist()
    trend = fit.trend()
    np.testing.assert_allclose(trend["mean"], trend["cases"] / trend["expected"], rtol=0.01)
    assert not misfits(fit)


def test_a_forecast_scales_with_the_population_and_widens_with_time(outbreak):
    fit = outbreak[0]
    next_year = fit.predict(GRAPH.ids, time=2022)
    assert next_year.draws.mean(axis=(0, 1))[IN_BLOCK].min() > PEOPLE[IN_BLOCK].min() * 0.018
    given = fit.predict(GRAPH.ids, time=2022, population=PEOPLE)
    np.testing.assert_array_equal(given.draws, next_year.draws)
    doubled = fit.predict("0", time=2021, population=[1e6, 2e6]).draws.mean(axis=(0, 1))
    rate = fit.summary().query("id == '0'")["rate"].iloc[-1]
    np.testing.assert_allclose(doubled, [1e6 * rate, 2e6 * rate], rtol=0.002)
    with pytest.warns(gibbs.FitWarning, match="far outside the fitted range, 2018 to 2021"):
        later = fit.predict("20", time=[2021, 2022, 2030])
    assert later.summary()["sd"].is_monotonic_increasing and len(later.warnings) == 1
    with pytest.raises(gibbs.InputError, match="without strata"):
        fit.predict("0", time=2022, population=1, strata="old")


def test_the_model_can_be_sampled_again_and_a_run_resumed(outbreak, tmp_path):
    fit, cases, _ = outbreak
    again = gibbs.sample(fit.model, **SHORT)
    np.testing.assert_array_equal(again["interaction"], fit.posterior["interaction"])

    def stop(done, _):
        if done:
            raise KeyboardInterrupt

    given = {"population": PEOPLE, "time": YEARS, "checkpoint": tmp_path / "run.npz", **SHORT}
    with pytest.raises(KeyboardInterrupt):
        gibbs.risk(cases, GRAPH, progress=stop, **given)
    with pytest.raises(gibbs.InputError, match="prior was normal"):
        gibbs.risk(cases, GRAPH, prior="laplace", **given)
    np.testing.assert_array_equal(gibbs.risk(cases, GRAPH, **given).draws, fit.draws)


def test_the_plots_show_the_period_asked_for(outbreak):
    fit, points = outbreak[0], np.column_stack(np.divmod(np.arange(36), 6))
    trace = plots.trace(fit, "7", period=2019, ax=Figure().subplots())
    np.testing.assert_allclose(trace.lines[1].get_ydata(), fit.draws[1, :, 1, 7])
    drawn = plots.risk_map(fit, points, ax=Figure().subplots()).collections[0]
    red, green = drawn.get_facecolors().T[:2]
    assert (red > 2 * green).tolist() == IN_BLOCK.tolist()
    with pytest.raises(gibbs.InputError, match="risk_map"):
        plots.quantile_map(fit, points)


def test_covariates_have_rate_ratios_and_enter_each_areas_risk():
    rng = np.random.default_rng(0)
    poverty, is_old = rng.normal(50, 10, 36), np.tile([False, True], 36)
    mean = 30 * np.exp(0.03 * (poverty.repeat(2) - 50) + np.log(2) * is_old)
    cases = rng.poisson(mean).astype(float).reshape(36, 2)
    cases[0], poverty[0] = np.nan, np.nan
    ages = pd.DataFrame({"age": np.where(is_old, "old", "young")})
    fit = gibbs.risk(cases, GRAPH, expected=30, covariates=poverty, row_covariates=ages, **SHORT)
    effects = fit.coefficients().set_index("covariate")
    errors = (effects["mean"] - [0.03, -np.log(2)]) / effects["sd"]
    assert effects.index.tolist() == ["x1", "age[young]"] and (abs(errors) < 3).all()
    assert effects["rate_ratio"].iloc[1] == pytest.approx(0.5, abs=0.05)
    true = mean.reshape(36, 2).mean(axis=1) / 30
    np.testing.assert_allclose(fit.summary()["mean"][1:], true[1:], rtol=0.1)
    assert fit.missing == ("0",) and np.isnan(fit.hot_spots()["probability"][0])
    with pytest.raises(gibbs.InputError, match="no estimate for '0'"):
        fit.predict("0", expected=1, row_covariates={"age": "old"})


def test_a_season_is_carried_into_the_forecast():
    months = pd.period_range("2018-01", periods=36, freq="M")
    winter = np.exp(np.cos(np.arange(36) * np.pi / 6))
    cases = np.random.default_rng(0).poisson(np.outer([10, 20, 30], winter * months.days_in_month))
    fit = gibbs.risk(cases, gibbs.Graph.chain(3), population=1, time=months, season=12, **SHORT)
    july, january = fit.predict("1", time=["2021-07", "2022-01"]).quantile(0.5)
    assert july == pytest.approx(620 / np.e, 0.1) and january == pytest.approx(620 * np.e, 0.1)


@pytest.mark.parametrize("prior", ["horseshoe", "laplace"])
def test_a_sharp_prior_stays_sane_on_islands_and_where_there_are_no_data(prior):
    """Areas 36 and 37 dangle without data. 38 and 39 have no cases, and island 40 no data."""
    edges = [*GRAPH.edges, (35, 36), (36, 37), (38, 39)]
    graph, risk = gibbs.Graph.from_edges(edges, ids=range(41)), np.where(IN_BLOCK, 3, 1)
    cases = [*np.random.default_rng(0).poisson(20 * risk), np.nan, np.nan, 0, 0, np.nan]
    fit = gibbs.risk(cases, graph, expected=[20] * 38 + [0.2] * 3, prior=prior, **SHORT)
    summary = fit.summary()
    assert summary["mean"][36:].between(0.2, 6).all() and np.log(fit.draws).max() < 8
    assert fit.jumps(0.5)["jump"].sum() == 6


def test_extra_zeros_and_spread_are_warned_of_and_the_advice_helps():
    rng, graph = np.random.default_rng(0), gibbs.Graph.lattice(6, 6)
    zeros = rng.poisson(12, (36, 5)) * (rng.random((36, 5)) > 0.2)
    spread = rng.negative_binomial(3, 0.2, (36, 5))
    for cases, sign, advice in [
        (zeros, "more zeros", {"zero_inflated": True}),
        (spread, "times the spread", {"likelihood": "negative-binomial"}),
    ]:
        plain = {"expected": 12, "likelihood": "poisson", **SHORT}
        fits = [gibbs.risk(cases[:, 1:], graph, **plain | change) for change in ({}, advice)]
        assert any(sign in one and next(iter(advice)) in one.remedy for one in misfits(fits[0]))
        assert not misfits(fits[1])
        before, after = (fit.predict(graph.ids, expected=12) for fit in fits)
        assert after.log_density(cases[:, 0]).mean() > before.log_density(cases[:, 0]).mean() + 0.2


@pytest.mark.parametrize("kind", [ZeroInflatedPoisson, ZeroInflatedNegativeBinomial])
def test_a_zero_inflated_posterior_agrees_with_quadrature(kind):
    least, most = np.array([0, 0, 0, 3, 6, 0, 2.0]), np.array([0, 0, 2, 3, 6, 0, 4.0])
    is_poisson = kind is ZeroInflatedPoisson
    spread = {} if is_poisson else {"overdispersion": 0.5}
    model = gm.Model(kind(least, 2, at_most=most, **spread), intercept=1)
    found = gibbs.sample(model, warmup=200, draws=500, workers=1).summary().droplevel("id")

    level, share = np.meshgrid(np.linspace(-4, 3, 141), np.linspace(0.0025, 0.9975, 200))
    mean, extra = 2 * np.exp(level)[..., None], share[..., None]
    counts = stats.poisson(mean) if is_poisson else stats.nbinom(4, 4 / (4 + mean))
    chance = extra * (least == 0) + (1 - extra) * (counts.cdf(most) - counts.cdf(least - 1))
    weight = chance.prod(axis=2) * stats.norm.pdf(level) * stats.beta(1, 4).pdf(share)
    for name, grid in ("intercept", level), ("zero_share", share):
        mean, sd, ess = found.loc[name, ["mean", "sd", "ess"]]
        assert abs(mean - np.average(grid, weights=weight)) < 4 * sd / np.sqrt(ess)


def test_a_file_of_version_1_opens_whole_and_saves_again(tmp_path):
    answers = runpy.run_path(str(FIXTURES / "write.py"))["answers"]
    gibbs.load(FIXTURES / "risk-1.nc").save(tmp_path / "again.nc", log_likelihood=True)
    for path in FIXTURES / "risk-1.nc", tmp_path / "again.nc":
        fit = gibbs.load(path)
        saved = pd.read_csv(FIXTURES / "risk-1.csv", dtype={"id": str})
        pd.testing.assert_frame_equal(answers(fit), saved, rtol=1e-6)
    assert fit.settings["season"] == 4 and "standardised over 2 strata" in fit.description[0]
    assert fit.posterior.extend(2)["space"].shape == (2, 12, 3) and fit.draws.shape[1] == 10
    assert "log_likelihood" in fit.to_datatree()
    new = {"population": 1e6, "row_covariates": {"rain": 0.5}, "time": "2022-Q1"}
    young, old = fit.predict("a", strata=["young", "old"], **new).draws.mean(axis=(0, 1))
    assert old > 2 * young


def test_scotlands_covariate_and_risks_agree_with_the_reference(reference_data):
    areas, graph = read("scotland_lip")
    areas = areas.set_index("id")
    given = {"expected": areas["expected"], "covariates": areas[["aff"]] / 10, "workers": 1}
    fit = gibbs.risk(areas["cases"], graph, **given)
    theirs = pd.read_csv(reference_data / "scotland_lip/reference.csv", index_col="parameter")
    slope = fit.coefficients().iloc[0]
    assert slope["mean"] == pytest.approx(theirs["mean"]["aff10"], abs=0.012)
    assert slope["sd"] == pytest.approx(theirs["sd"]["aff10"], rel=0.08)
    log_risks = theirs["mean"][[f"log_rr[{area}]" for area in graph.ids]]
    np.testing.assert_allclose(np.log(fit.draws).mean(axis=(0, 1)), log_risks, atol=0.04)
    assert not fit.warnings
