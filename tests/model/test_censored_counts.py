"""Counts that are known only to lie in a range."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special, stats

import gibbs
from gibbs import InputError
from gibbs import model as gm
from gibbs.model.lanes import likelihood_in_lanes
from gibbs.model.likelihoods.censored_counts import CensoredCounts
from gibbs.sampling import pointwise
from gibbs.sampling.model_record import ModelRecord

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
KAPPA, TRIALS = 0.5, 300
STATE = SimpleNamespace(overdispersion=np.full((1, 1), KAPPA))
LEAST = np.array([0, 1, 7, 0, 10, 5, 100.0])
MOST = np.array([4, 4, 7, 60, 200, np.inf, np.inf])


def binomial_mass(k, eta):
    ways = stats.binom.logpmf(k, TRIALS, 0.5) + TRIALS * np.log(2)
    return ways + k * special.log_expit(eta) + (TRIALS - k) * special.log_expit(-eta)


FAMILIES = {
    "poisson": (
        lambda y, **more: gm.Poisson(y, 3, **more),
        lambda k, eta: stats.poisson.logpmf(k, 3 * np.exp(eta)),
    ),
    "negative binomial": (
        lambda y, **more: gm.NegativeBinomial(y, 3, overdispersion=KAPPA, **more),
        lambda k, eta: stats.nbinom.logpmf(k, 4, 4 / (4 + 3 * np.exp(eta))),
    ),
    "binomial": (lambda y, **more: gm.Binomial(y, TRIALS, **more), binomial_mass),
}
each_family = pytest.mark.parametrize(("make", "log_mass"), FAMILIES.values(), ids=FAMILIES)


def by_brute_force(log_mass, least, most, eta):
    """As (rows, predictors)."""
    ranges = [np.arange(a, min(b, 6000) + 1)[:, None] for a, b in zip(least, most, strict=True)]
    return np.array([special.logsumexp(log_mass(k, eta), axis=0) for k in ranges])


@each_family
def test_the_density_is_the_ranges_probability_in_both_tails(make, log_mass):
    eta = np.array([-12, -8, -3, 0, 1, 3, 4.5, 5.5, 30, 200])
    likelihood = likelihood_in_lanes([make(LEAST, at_most=MOST)])
    found = likelihood.log_density(np.tile(eta, (len(LEAST), 1)), STATE)
    wanted = by_brute_force(log_mass, LEAST, MOST, eta)
    wanted[np.ix_(np.isinf(MOST), eta >= 30)] = 0  # the sum is cut short there
    assert np.allclose(found, wanted, rtol=1e-6, atol=1e-9)


@each_family
def test_the_derivatives_are_those_of_the_density(make, log_mass):
    eta, step = np.tile([-4.0, -1, 0.5, 3], (len(LEAST), 1)), 1e-3
    likelihood = likelihood_in_lanes([make(LEAST, at_most=MOST)] * 4)
    state = SimpleNamespace(overdispersion=np.full((1, 4), KAPPA))
    density, slope, curvature = np.empty((3, *eta.shape))
    likelihood.derivatives(eta, state, density, slope, curvature)
    below, here, above = (likelihood.log_density(eta + k * step, state) for k in (-1, 0, 1))
    assert np.allclose(density - density[:, :1], here - here[:, :1])
    assert np.allclose(slope, (above - below) / (2 * step), atol=1e-4)
    assert np.allclose(curvature, (2 * here - above - below) / step**2, atol=1e-3)


@each_family
def test_rows_that_share_a_cell_match_quadrature(make, log_mass):
    least, most = [0, 0, 1, 6, 2], [4, 4, 4, 6, np.inf]
    model = gm.Model(make([*least, np.nan], at_most=[*most, np.nan]))
    found = gibbs.sample(model, warmup=100, draws=300, thin=1, workers=1).summary("intercept")
    grid = np.linspace(-9, 2.5, 120)
    weight = special.softmax(by_brute_force(log_mass, least, np.minimum(most, 1500), grid).sum(0))
    mean = weight @ grid
    sd = np.sqrt(weight @ (grid - mean) ** 2)
    assert found["mean"].item() == pytest.approx(mean, abs=0.15 * sd)
    assert found["sd"].item() == pytest.approx(sd, rel=0.12)


def small_model(kind):
    y, at_most = [0, 1, 0, 2], [3, 4, 2, np.nan]
    likelihood = {
        "poisson": gm.Poisson(y, 2, at_most=at_most),
        "negative binomial": gm.NegativeBinomial(y, 2, at_most=at_most),
        "binomial": gm.Binomial(y, 5, at_most=at_most),
    }[kind]
    return gm.Model(likelihood, group=gm.Independent([1, 1, 2, 2], scale=0.5))


@pytest.mark.parametrize("kind", FAMILIES)
def test_the_check_passes(kind):
    assert not gm.check(small_model(kind), restarts=40, sweeps=5).failed


def test_the_check_fails_if_a_range_is_taken_for_its_start(monkeypatch):
    monkeypatch.setattr(CensoredCounts, "add_ranges", lambda *_: None)
    assert gm.check(small_model("poisson"), restarts=40, sweeps=5).failed


def test_the_bounds_are_stored_only_if_given(tmp_path):
    posterior = gibbs.sample(small_model("poisson"), warmup=5, draws=5, workers=1)
    posterior.save(tmp_path / "posterior.nc")
    loaded = gibbs.load(tmp_path / "posterior.nc")
    assert loaded.model.likelihood.at_most.tolist() == [3, 4, 2, 2]
    found = pointwise.log_likelihood(loaded.model, loaded.draws)[..., 0]
    mean = 2 * np.exp(loaded.model.values_from(loaded.draws, "predictor")[..., 0])
    assert np.allclose(found, stats.poisson.logcdf(3, mean))
    assert "at_most" not in str(ModelRecord.of(gm.Poisson([1, 2])).tree)


@pytest.mark.parametrize(
    ("y", "at_most", "complaint"),
    [
        ([5, 3], [4, 4], "below the count"),
        ([0, 3], [4.5, 3], "whole number"),
        ([np.nan, 7], [4, np.nan], "such as 0"),
        ([0, 3], [4], "shape"),
    ],
)
def test_bad_bounds_are_refused(y, at_most, complaint):
    with pytest.raises(InputError, match=complaint):
        gm.Poisson(y, at_most=at_most)


@pytest.mark.parametrize(("y", "at_most"), [([0, 0], [4, 4]), ([5, 5], [np.inf, np.inf])])
def test_ranges_that_are_open_on_one_side_cannot_fix_a_flat_intercept(y, at_most):
    with pytest.raises(InputError):
        gm.Model(gm.Poisson(y, at_most=at_most))
