"""`Posterior.predict`."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import gibbs
from gibbs import FitWarning, Graph, InputError
from gibbs import model as gm

GRAPH, AREA = Graph.chain(5), np.repeat(np.arange(4), 6)
RNG = np.random.default_rng(0)
X, PEOPLE = RNG.normal(size=24), RNG.integers(20, 40, 24)
Y, CASES = RNG.normal(AREA + X, 0.7), RNG.binomial(PEOPLE, 0.3)


def sample(likelihood, draws=100, **terms):
    terms = terms or {"space": gm.Field(GRAPH, AREA, order=0, prior="normal")}
    model = gm.Model(likelihood, **terms)
    return gibbs.sample(model, chains=2, warmup=50, draws=draws, workers=1, warn=False)


class Exposed(gm.Likelihood):
    def __init__(self, y, hours):
        super().__init__(y, hours=gm.Data(hours))
        self.pair = np.array([1.0, 1.0])  # as long as the new rows, and yet not data

    def log_density(self, predictor, state):
        return stats.norm.logpdf(self.y, predictor, self.pair @ self.pair / self.hours)

    def draw(self, rng, predictor, state):
        return rng.normal(predictor, self.pair @ self.pair / self.hours)


def test_a_normal_model_with_fixed_scales_matches_the_closed_form():
    terms = {"group": gm.Independent(AREA, scale=1.5), "slope": gm.Linear(X, scale=2.0)}
    posterior = sample(gm.Normal(Y, scale=0.7), 5000, intercept=3.0, **terms)
    group, x = np.array([0, 3, 9, 9]), np.array([0.5, -1.0, 0.0, 1.0])
    new = posterior.predict(group=group, slope=x)

    ids, xs = np.append(AREA, group), np.append(X, x)
    prior = 9 + 1.5**2 * (ids[:, None] == ids) + 4 * np.outer(xs, xs)
    weights = np.linalg.solve(prior[:24, :24] + 0.49 * np.eye(24), prior[:24, 24:]).T
    mean, covariance = weights @ Y, prior[24:, 24:] - weights @ prior[:24, 24:]
    sd = np.sqrt(np.diag(covariance))
    exact = stats.norm(mean, np.hypot(sd, 0.7))

    np.testing.assert_allclose((new.summary()["mean"] - mean) / sd, 0, atol=0.04)
    np.testing.assert_allclose(new.summary()["sd"], sd, rtol=0.03)
    levels = exact.cdf(new.quantile([0.05, 0.5, 0.95]).T).T
    np.testing.assert_allclose(levels, [[0.05, 0.5, 0.95]] * 4, atol=0.02)
    observed = mean + np.array([1, -0.5, np.nan, 2])
    np.testing.assert_allclose(new.log_density(observed), exact.logpdf(observed), atol=0.06)
    joint = np.cov(new.draws.reshape(-1, 4).T)
    np.testing.assert_allclose(joint, covariance + 0.49 * np.eye(4), atol=0.15)


LIKELIHOODS = {
    "Normal": (gm.Normal(Y), {}),
    "known scales": (gm.Normal(Y, scale=PEOPLE / 30), {"scale": PEOPLE / 30}),
    "StudentT": (gm.StudentT(Y), {}),
    "AsymmetricLaplace": (gm.AsymmetricLaplace(Y, 0.8), {}),
    "LocationScale": (gm.LocationScale(Y), {}),
    "Poisson": (gm.Poisson(CASES, PEOPLE), {"expected": PEOPLE}),
    "no offset": (gm.Poisson(CASES), {}),
    "NegativeBinomial": (gm.NegativeBinomial(CASES, PEOPLE), {"expected": PEOPLE}),
    "Binomial": (gm.Binomial(CASES, PEOPLE), {"trials": PEOPLE}),
    "0 or 1": (gm.Binomial(CASES % 2), {}),
    "a user's": (Exposed(Y, PEOPLE / 10), {"hours": PEOPLE / 10}),
}


@pytest.mark.parametrize("kind", LIKELIHOODS)
def test_a_loaded_posterior_predicts_fitted_rows_as_it_fitted_them(kind, tmp_path):
    likelihood, data = LIKELIHOODS[kind]
    posterior = sample(likelihood)
    posterior.save(tmp_path / "saved.nc")
    rows = [20, 3]
    inputs = {"space": AREA[rows]} | {name: column[rows] for name, column in data.items()}
    new = gibbs.load(tmp_path / "saved.nc").predict(**inputs)

    np.testing.assert_allclose(new["predictor"], posterior["predictor"][..., rows])
    fitted = posterior.to_datatree()["log_likelihood"]["y"].to_numpy()[..., rows]
    expected = special.logsumexp(fitted, axis=(0, 1)) - np.log(200)
    np.testing.assert_allclose(new.log_density(likelihood.y[rows]), expected)
    assert new.draws.dtype.kind == ("i" if likelihood.is_discrete else "f")
    assert np.array_equal(new.draws, posterior.predict(**inputs).draws)
    assert not np.array_equal(new.draws, posterior.predict(**inputs, seed=1).draws)
    for name in data:
        with pytest.raises(InputError, match=f"lacks '{name}'"):
            posterior.predict(space=AREA)


def test_new_counts_are_exact_though_some_fitted_ones_were_ranges():
    hidden = CASES < 8
    counts = gm.Poisson(np.where(hidden, 0, CASES), PEOPLE, at_most=np.where(hidden, 7, np.nan))
    new = sample(counts).predict(space=AREA, expected=PEOPLE)
    exact = stats.poisson.pmf(CASES, PEOPLE * np.exp(new["predictor"])).mean(axis=(0, 1))
    np.testing.assert_allclose(new.log_density(CASES), np.log(exact))
    assert (new.draws == 5).any()


def test_the_quantiles_of_a_count_agree_with_its_density():
    posterior = sample(gm.Poisson(CASES, PEOPLE))
    counts = np.arange(150)
    mass = np.exp(posterior.predict(space=1, expected=[100] * 150).log_density(counts))
    assert mass.sum() == pytest.approx(1)
    exact = np.searchsorted(mass.cumsum(), [0.1, 0.9])
    np.testing.assert_allclose(
        posterior.predict(space=1, expected=100).quantile([0.1, 0.9])[0], exact, atol=1
    )


@pytest.mark.parametrize("kind", [gm.Normal, gm.LocationScale])
def test_a_second_predictor_sets_each_new_rows_spread(kind):
    area = np.repeat([0, 1], 60)
    y = np.random.default_rng(1).normal(0, 1 + 4 * area)
    spread = gm.Field(Graph.chain(3), area, order=0, prior="normal", parameter="noise_scale")
    posterior = sample(kind(y), 200, spread=spread)
    new = posterior.predict(spread=[1, 0, 2, 2])
    np.testing.assert_allclose(new["noise_scale"][..., :2], posterior["noise_scale"][..., [60, 0]])
    assert np.array_equal(new["noise_scale"][..., 2], new["noise_scale"][..., 3])
    assert new.summary("noise_scale")["sd"][2] > new.summary("noise_scale")["sd"][0]
    widths = np.diff(new.quantile([0.16, 0.84]))[:2, 0] / 2
    np.testing.assert_allclose(widths, [y[60:].std(), y[:60].std()], rtol=0.25)


def test_working_a_few_rows_at_a_time_changes_no_density(monkeypatch):
    new = sample(gm.Poisson(CASES, PEOPLE)).predict(space=AREA, expected=PEOPLE)
    summary, density = new.summary(), new.log_density(CASES)
    monkeypatch.setattr("gibbs.sampling.pointwise._VALUES_AT_ONCE", 1000)
    pd.testing.assert_frame_equal(new.summary(), summary)
    np.testing.assert_allclose(new.log_density(CASES), density)
    assert new.draws.shape == (2, 100, 24) and new.quantile(0.5).shape == (24,)


@pytest.fixture(scope="module")
def counts():
    slope = gm.Field(GRAPH, AREA, order=0, prior="normal", by=X)
    space = gm.Field(GRAPH, AREA, order=0, prior="normal")
    return sample(gm.Binomial(CASES, PEOPLE), space=space, slope=slope)


TWO = pd.Series([1, 2], ["a", "b"])
GOOD = {"space": TWO, "slope": (TWO, TWO / 4), "trials": TWO * 10}


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"space": None, "spcae": TWO}, "does not know 'spcae', and lacks 'space'"),
        ({"trials": [1, 2, 3]}, "space has 2, slope has 2, trials has 3"),
        ({"trials": TWO[::-1]}, "another order"),
        ({"slope": (TWO, TWO[::-1])}, "another order"),
        ({"trials": pd.Series([5, 6], ["2", "1"])}, "another order"),
        ({"trials": [1, np.nan]}, "trials is missing"),
        ({"trials": [1, 2.5]}, "whole number"),
        ({"trials": -1}, "trials is negative"),
        ({"space": []}, "no rows"),
        ({"space": [1, 77]}, "77"),
    ],
)
def test_bad_inputs_get_a_clear_error(counts, change, complaint):
    with pytest.raises(InputError, match=complaint):
        counts.predict(**GOOD | change)


def test_bad_questions_get_a_clear_error(counts):
    new = counts.predict(**GOOD)
    assert list(new.summary().index) == ["a", "b"]
    for observed, complaint in [([1], "2 rows"), (TWO[::-1], "another order"), ([11, 0], "above")]:
        with pytest.raises(InputError, match=complaint):
            new.log_density(observed)
    with pytest.raises(InputError, match="between 0 and 1"):
        new.quantile([5, 95])
    with pytest.raises(InputError, match="new rows take none"):
        sample(gm.Normal(Y)).predict(space=[0], scale=2.0)


def test_an_input_far_outside_the_fitted_range_is_warned_of(counts):
    with pytest.warns(FitWarning, match="slope"):
        assert counts.predict(space=[1], slope=([1], [500.0]), trials=5).warnings
