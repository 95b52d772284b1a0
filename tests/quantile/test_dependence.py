import numpy as np
import pytest
from scipy import stats

import gibbs
from gibbs import FitWarning, Graph
from gibbs.quantile.calibration.dependence import (
    design_effect,
    serial_correlation,
    signs_of_dependence,
)


def series(rng, correlation, areas, periods):
    noise = rng.normal(size=(areas, periods))
    for t in range(1, periods):
        noise[:, t] = correlation * noise[:, t - 1] + np.sqrt(1 - correlation**2) * noise[:, t]
    return noise


def signs(y):
    area, turn = np.nonzero(~np.isnan(y))
    return list(signs_of_dependence(y[area, turn], area))


@pytest.mark.parametrize(("areas", "periods"), [(60, 2), (60, 5), (8, 40)])
def test_independent_values_are_seldom_warned_of_with_ties_and_gaps_too(areas, periods):
    rng, warned = np.random.default_rng(0), 0
    for _ in range(500):
        y = rng.poisson(rng.uniform(1, 9, (areas, 1)), (areas, periods)) * 1.0
        warned += bool(signs(np.where(rng.random(y.shape) < 0.1, np.nan, y)))
    assert warned < stats.binom.ppf(0.999, 500, 0.025)


def test_each_kind_is_named_and_sorted_values_say_nothing():
    rng = np.random.default_rng(1)
    assert "successive" in signs(series(rng, 0.7, 60, 6))[0]
    assert "together" in signs(series(rng, 0, 60, 6) + [0.5, -0.5] * 3)[-1]
    assert not signs(np.sort(series(rng, 0, 60, 6)))


@pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
def test_a_fit_warns_unless_it_has_the_time_and_then_widens_its_intervals():
    y, run = series(np.random.default_rng(2), 0.7, 64, 12), {"draws": 100, "thin": 1, "warmup": 100}
    with pytest.warns(FitWarning, match="look dependent"):
        gibbs.smooth(y, Graph.lattice(8, 8), 0.5, **run)
    fit = gibbs.smooth(y, Graph.lattice(8, 8), 0.5, time=range(12), **run)
    assert not any("dependent" in warning for warning in fit.warnings)
    assert float(fit.to_datatree()["calibration/spread"].min()) > 1.5
    assert any("carries over" in warning for warning in fit.warnings)
    fresh = series(np.random.default_rng(2), 0, 64, 12)
    fit = gibbs.smooth(fresh, Graph.lattice(8, 8), 0.5, time=range(12), **run)
    assert not any("carries over" in warning for warning in fit.warnings)


@pytest.mark.parametrize("correlation", [0, 0.4, 0.8])
def test_the_correlation_is_found_whatever_the_areas_levels(correlation):
    y = series(np.random.default_rng(3), correlation, 3000, 8)
    residual = (y - y.mean(axis=1, keepdims=True)).T.ravel()
    kept = np.flatnonzero(np.random.default_rng(4).random(y.size) < 0.7)
    assert serial_correlation(residual[kept], kept, (8, 3000)) == pytest.approx(
        correlation, abs=0.04
    )


@pytest.mark.parametrize("level", [None, 0.5, 0.9])
def test_the_design_effect_against_simulation(level):
    y = series(np.random.default_rng(5), 0.7, 100_000, 10)
    scores = y if level is None else y < stats.norm.ppf(level)
    simulated = 10 * scores.mean(axis=1).var() / scores.var()
    assert design_effect(0.7, 10, level) == pytest.approx(simulated, rel=0.02)
