import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gibbs
from experiments.quantile_study import honesty
from experiments.quantile_study.irregular import Irregular
from gibbs import FitWarning, Graph
from gibbs.quantile.calibration.limits import limits_of_calibration
from gibbs.quantile.calibration.sample_quantiles import logit_slopes, unsmoothed_variance
from gibbs.quantile.calibration.ties import order_statistic_bounds
from gibbs.quantile.neighbourhoods import neighbourhoods

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning", "error::RuntimeWarning")
RUN = {"chains": 2, "warmup": 300, "draws": 400, "thin": 1}
GRAPH = Graph.lattice(5, 5)
Y = np.random.default_rng(0).normal(size=(25, 4))


def test_with_many_values_the_sd_is_that_of_a_sample_quantile():
    """Which is √(p(1 − p)/n)/f, whatever the noise. The raw posterior's is far smaller."""
    p, y = 0.9, np.random.default_rng(1).exponential(size=(40, 2000))
    fit = gibbs.smooth(y, Graph.from_sparse(np.zeros((40, 40))), p, **RUN)
    sd, exact = fit.summary()["sd"], np.sqrt(p * (1 - p) / 2000) / (1 - p)
    assert sd.mean() == pytest.approx(exact, abs=4 * sd.sem())
    assert fit.draws.std(axis=(0, 1)).mean() < 0.6 * exact


@pytest.mark.parametrize(
    ("noise", "repeats", "p"),
    [("skewed", 5, 0.9), ("heavy-tailed", 1, 0.1), ("zero-inflated", 1, 0.5), ("counts", 20, 0.1)],
)
def test_coverage_where_the_posterior_falls_short(noise, repeats, p):
    covered = {"calibrated": [], "posterior": []}
    for seed in range(10):
        data = Irregular("nearest", noise, repeats, seed)(np.random.default_rng(seed))
        for kind, shares in covered.items():
            table = gibbs.smooth(data.y, data.graph, p, intervals=kind, **RUN).summary()
            shares.append(
                np.mean((table["lower"] <= data.truth(p)) & (data.truth(p) <= table["upper"]))
            )
    assert np.mean(covered["calibrated"]) > 0.92 - 3 * stats.sem(covered["calibrated"])
    assert np.mean(covered["posterior"]) < 0.88


@pytest.mark.parametrize(
    ("name", "least"), [("p = 0.98, skewed", 0.9), ("edge of a step, 5 values", 0.88)]
)
def test_coverage_at_an_extreme_level_and_beside_a_step(name, least):
    cases = [honesty.CASES[name](seed) for seed in range(200, 206)]
    found = [honesty.judge(case, honesty.fit_case(case, 0))["coverage"] for case in cases]
    assert np.mean(found) > least - stats.sem(found)


def test_false_jumps_and_hot_spots_stay_near_their_rate():
    cases = [honesty.CASES["independent values"](seed) for seed in range(200, 206)]
    fits = [honesty.fit_case(case, 0) for case in cases]
    assert min(fit.jumps(0.5)["jump"].sum() for fit in fits) > 10
    for kind in "false jumps", "false hot spots":
        found = [honesty.judge(*pair)[kind] for pair in zip(cases, fits, strict=True)]
        assert np.mean(found) < 0.05 + 2 * stats.sem(found)


@pytest.mark.parametrize("gap", [0, 6])
def test_one_pair_among_single_values_does_not_decide_the_whole_maps_widths(gap):
    graph, y = Graph.lattice(10, 10), np.full((100, 2), np.nan)
    y[:, 0] = np.random.default_rng(0).normal(3 * (np.arange(100) > 49))
    alone = gibbs.smooth(y, graph, 0.5, **RUN).summary()["sd"]
    y[0] = y[0, 0] - gap / 2, y[0, 0] + gap / 2
    with_pair = gibbs.smooth(y, graph, 0.5, **RUN).summary()["sd"]
    assert np.median(with_pair / alone) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(("count", "p", "rank"), [(5, 0.9, 5), (25, 0.98, 25), (41, 0.5, 21)])
def test_the_unsmoothed_variance_is_that_of_a_logistic_order_statistic(count, p, rank):
    y, levels = np.random.default_rng(0).logistic(scale=3, size=(20_000, count)), np.array([p])
    (slopes,) = logit_slopes(y.reshape(1, -1), np.repeat(range(len(y)), count), len(y), levels)
    assert slopes.mean() == pytest.approx(3, abs=4 * stats.sem(slopes))
    variance = unsmoothed_variance(np.array([[3.0]]), np.array([count]), levels)
    assert variance.item() == pytest.approx(np.sort(y)[:, rank - 1].var(), rel=0.06)


def test_the_draws_stay_raw_and_the_intervals_are_stretched():
    calibrated, raw = (
        gibbs.smooth(Y.round(), GRAPH, intervals=kind, **RUN)
        for kind in ("calibrated", "posterior")
    )
    np.testing.assert_array_equal(calibrated.draws, raw.draws)
    wide, narrow = calibrated.summary(), raw.summary()
    assert wide["mean"].equals(narrow["mean"]) and (wide["sd"] > narrow["sd"]).all()
    assert (wide["lower"] < narrow["lower"]).all() and (wide["upper"] > narrow["upper"]).all()
    assert "calibration" in calibrated.to_datatree() and "calibration" not in raw.to_datatree()


@pytest.mark.parametrize(
    ("y", "settings", "message"),
    [
        (Y, {"quantiles": 0.99}, "0.99 cannot be calibrated reliably for 25"),
        (Y, {"draws": 5}, "not calibrated, because too few draws"),
        (
            np.random.default_rng(0).lognormal(size=(25, 25)),
            {"quantiles": 0.98},
            "most extreme value",
        ),
        (Y, {"quantiles": 0.9, "time": range(4)}, "too few values in each period"),
        (0 * Y, {}, "Every value is the same"),
    ],
)
def test_it_says_when_it_cannot(y, settings, message):
    with pytest.warns(FitWarning, match=message):
        table = gibbs.smooth(y, GRAPH, **(RUN | settings)).summary()
    assert np.isfinite(table[["sd", "lower", "upper"]]).all(axis=None)


def test_a_fit_without_an_interaction_is_not_warned_of_one():
    fit = gibbs.smooth(Y, GRAPH, 0.9, time=range(4), interaction="none", **RUN)
    assert not any("interaction" in warning for warning in fit.warnings)


@pytest.mark.parametrize("model_was_chosen", [False, True])
def test_auto_is_advised_only_to_those_who_have_not_tried_it(model_was_chosen):
    fit = gibbs.smooth(Y, GRAPH, 0.9, time=range(4), **RUN)
    (limit,) = limits_of_calibration(fit._surfaces, fit._estimates.calibration, model_was_chosen)
    assert ("auto" in limit.remedy) != model_was_chosen


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 4)), min_size=1, max_size=60))
def test_order_statistic_bounds_against_numpy(pairs):
    value, node = np.array(pairs).T
    p, near = 0.3, neighbourhoods(Graph.chain(5))
    bounds = np.array(order_statistic_bounds(np.array([p]), value * 1.0, node, near))
    for area in range(5):
        expected = [np.nan, np.nan]
        if len(own := value[abs(node - area) <= 1]):
            ends = stats.norm.interval(0.95, p, np.sqrt(p * (1 - p) / len(own)))
            expected = np.quantile(own, np.clip(ends, 0, 1), method="inverted_cdf")
        np.testing.assert_array_equal(bounds[:, 0, area], expected)
