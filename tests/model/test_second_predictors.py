"""Terms on a likelihood's parameters, and terms that multiply a covariate."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import gibbs
from gibbs import Graph, InputError
from gibbs import model as gm
from gibbs.model.plan import log_likelihood

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
ExtremeValue = runpy.run_path(str(Path(__file__).parents[2] / "examples/extreme_values.py"))[
    "ExtremeValue"
]
PARTS = Graph.from_edges([(0, 1), (1, 2)], ids=range(4))  # a chain, and an island
AREA = np.array([0, 0, 1, 3, 3, 2, 2])
Y = np.array([1.0, 2, 0, 1, 3, np.nan, 2])
X = np.array([-1, 0.5, 0.2, 1, -0.3, 0.4, 0.9])
NARROW = {"order": 0, "prior": "normal", "scale": gm.HalfNormal(0.5)}

LIKELIHOODS = {
    "normal": (lambda: gm.Normal(Y, scale=gm.HalfNormal(1)), "noise_scale"),
    "Student t": (lambda: gm.StudentT(Y, scale=gm.InverseGamma(3, 2)), "noise_scale"),
    "asymmetric Laplace": (lambda: gm.AsymmetricLaplace(Y, 0.8), "noise_scale"),
    "negative binomial": (lambda: gm.NegativeBinomial(Y, 4), "overdispersion"),
    "location and scale": (lambda: gm.LocationScale(Y, censored_at=0), "noise_scale"),
    "extreme values' scale": (lambda: ExtremeValue(Y), "noise_scale"),
    "extreme values' shape": (lambda: ExtremeValue(Y), "shape"),
}
TERMS = {
    "field": lambda on: {"spread": gm.Field(PARTS, AREA, **NARROW, parameter=on)},
    "laplace": lambda on: {
        "spread": gm.Field(PARTS, AREA, order=0, prior="laplace", scale=0.3, parameter=on)
    },
    "groups and a slope": lambda on: {
        "groups": gm.Independent(AREA, prior="laplace", scale=gm.HalfNormal(0.3), parameter=on),
        "trend": gm.Linear(X, scale=0.5, parameter=on),
    },
}


def model(likelihood, terms="field"):
    build, parameter = LIKELIHOODS[likelihood]
    return gm.Model(build(), space=gm.Field(PARTS, AREA, **NARROW), **TERMS[terms](parameter))


def failed(built):
    verdict = gm.check(built, restarts=100)
    return [name for name, p in verdict.items() if p < 1e-4 / len(verdict)]


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_a_field_on_each_kind_of_parameter_passes_gewekes_test(likelihood):
    assert not failed(model(likelihood))


@pytest.mark.parametrize("likelihood", ["normal", "location and scale"])
@pytest.mark.parametrize("terms", ["laplace", "groups and a slope"])
def test_so_do_other_terms(likelihood, terms):
    assert not failed(model(likelihood, terms))


def test_so_do_a_location_and_scale_without_terms_and_a_slope_that_varies():
    assert not failed(gm.Model(gm.LocationScale(Y), slope=gm.Field(PARTS, AREA, **NARROW, by=X)))


def test_it_fails_without_the_prior_of_the_levels(monkeypatch):
    monkeypatch.setattr(log_likelihood._LevelPrior, "add", lambda *_: None)
    assert "noise_scale" in failed(model("normal"))


def test_each_components_level_has_the_parameters_prior():
    """With the field held flat, each component has one σ, whose posterior is a quadrature."""
    y = np.array([0.3, -0.2, 0.5, 4.0, -3.0, np.nan, 0.1])
    flat = gm.Field(PARTS, AREA, order=0, prior="normal", scale=1e-4, parameter="noise_scale")
    zero = gm.Linear(np.ones(7), scale=1e-6)
    built = gm.Model(gm.Normal(y, scale=gm.HalfNormal(1)), intercept=False, zero=zero, spread=flat)
    table = gibbs.sample(built, draws=3000).summary("noise_scale")
    assert table.index.name == "observation" and len(table) == 7
    grid = np.linspace(0.01, 8, 4000)
    for row, values in [(0, [0.3, -0.2, 0.5, 0.1]), (3, [4.0, -3.0])]:
        density = stats.norm.logpdf(np.c_[values], 0, grid).sum(axis=0) - grid**2 / 2
        mean, sd, ess = table.loc[row, ["mean", "sd", "ess"]]
        assert ess > 1000 and abs(mean - special.softmax(density) @ grid) < 4.5 * sd / np.sqrt(ess)


def test_a_slope_that_varies_matches_dense_algebra_and_is_centred_beside_a_mean_slope():
    graph, rng = Graph.lattice(2, 3), np.random.default_rng(0)
    area, x = np.resize(range(6), 30), rng.normal(size=30)
    y = (1 + area / 5) * x + rng.normal(0, 0.5, 30)
    varying = gm.Field(graph, area, order=0, prior="normal", scale=0.3, by=x)
    built = gm.Model(gm.Normal(y, scale=0.5), slope=varying, mean_slope=gm.Linear(x))
    posterior = gibbs.sample(built, warmup=50, draws=2000)
    assert "slope has mean zero" in repr(built)
    design = np.c_[np.eye(6)[area] * x[:, None], np.ones(30)]
    prior = np.pad(graph.difference_operator(1).toarray() / 0.3**2, (0, 1))
    covariance = np.linalg.inv(design.T @ design / 0.25 + prior)
    slopes = posterior["slope"] + posterior["mean_slope"]
    wanted, sd = (covariance @ design.T @ y / 0.25)[:6], np.sqrt(np.diag(covariance))[:6]
    assert abs(posterior["slope"].mean(axis=2)).max() < 1e-9
    assert (abs(slopes.mean(axis=(0, 1)) - wanted) < 4.5 * sd / np.sqrt(4000)).all()
    assert (abs(slopes.std(axis=(0, 1)) / sd - 1) < 4.5 * np.sqrt(5 / 2 / 4000)).all()


@pytest.mark.parametrize("name", ["heteroscedastic", "extreme_values"])
def test_second_predictors_match_nuts(name):
    pytest.importorskip("numpyro", reason='NUTS needs pip install ".[benchmark]"')
    from experiments.benchmark import second_predictors

    built = getattr(second_predictors, name)()
    theirs = second_predictors.by_nuts(built, warmup=400, draws=2000)
    ours = gibbs.sample(built, warmup=500, draws=1500).summary().reset_index(drop=True)
    errors = np.hypot(*(table["sd"] / np.sqrt(table["ess"]) for table in (ours, theirs)))
    gaps = (ours["mean"] - theirs["mean"]) / errors
    assert gaps.abs().max() < 4.5 and np.sqrt(np.mean(gaps**2)) < 1.8
    assert abs(np.log(ours["sd"] / theirs["sd"])).max() < 0.25


@pytest.mark.parametrize("likelihood", ["normal", "location and scale"])
def test_it_is_saved_extended_and_shares_lanes_like_any_model(likelihood, tmp_path):
    run = {"chains": 2, "warmup": 30, "workers": 1}
    built = model(likelihood, "laplace")
    whole = gibbs.sample(built, draws=12, **run)
    other = built.with_scales({"spread": 0.1})
    gibbs.sample([other, built], draws=7, **run)[1].save(tmp_path / "short.nc")
    loaded = gibbs.load(tmp_path / "short.nc").extend(5, workers=1)
    np.testing.assert_array_equal(loaded["noise_scale"], whole["noise_scale"])
    direct = gibbs.sample(built, draws=12, keep=["noise_scale"], **run)
    np.testing.assert_allclose(direct["noise_scale"], whole["noise_scale"])
    assert {"log_likelihood", "posterior_predictive"} <= set(loaded.to_datatree())


def test_the_pointwise_density_uses_each_rows_own_scale():
    posterior = gibbs.sample(model("normal"), warmup=20, draws=5)
    wanted = stats.norm.logpdf(Y, posterior["predictor"], posterior["noise_scale"])
    found = posterior.to_datatree()["log_likelihood/y"]
    np.testing.assert_allclose(found, wanted[..., ~np.isnan(Y)])


@pytest.mark.parametrize(
    ("bounds", "density"),
    [
        ((None, None), stats.norm(30, 7)),
        ((2, None), stats.gamma(3, loc=2)),
        ((None, 1), stats.weibull_max(2, loc=1)),
        ((-0.5, 0.5), stats.beta(2, 5, loc=-0.5)),
    ],
)
def test_a_parameter_that_the_data_ignore_keeps_its_prior_within_any_bounds(bounds, density):
    class Idle(gm.Likelihood):
        def log_density(self, predictor, state):
            return -((self.y - predictor) ** 2)

    parameter = gm.Parameter(density.logpdf, bounds)
    draws = gibbs.sample(gm.Model(Idle([0.0], idle=parameter)), warmup=200, draws=100, thin=4)[
        "idle"
    ]
    assert stats.kstest(draws.ravel(), density.cdf).pvalue > 1e-4
    assert stats.kstest(parameter.draw(np.random.default_rng(0), 5000), density.cdf).pvalue > 1e-4


def on(parameter, likelihood, **more):
    return gm.Model(likelihood, spread=gm.Field(PARTS, AREA, parameter=parameter), **more)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: on("sigma", gm.Normal(Y)), "no such parameter.*'noise_scale'"),
        (lambda: on("noise_scale", gm.Poisson(Y)), "Leave out parameter="),
        (lambda: on("noise_scale", gm.Normal(Y, scale=1)), "is fixed"),
        (lambda: on("noise_scale", gm.Normal(Y), intercept={"sigma": False}), "'sigma'"),
        (lambda: gm.Field(PARTS, AREA, by=Y), "1 missing"),
        (lambda: gm.Independent(AREA, by=X[:3]), r"shape \(3,\)"),
        (
            lambda: gm.Model(gm.Normal(pd.Series(Y)), b=gm.Linear(X, by=pd.Series(X)[::-1])),
            "by= of 'b'.*another order",
        ),
        (lambda: gm.Parameter(bounds=(1, 0)), "lower first"),
        (lambda: gm.Parameter(bounds=(0, 1), start=1), "strictly between"),
        (lambda: gm.Parameter(np.log, start=-1), "rules out its start"),
        (lambda: gibbs.sample(model("normal"), init={"noise_scale": 1}), "follows from its terms"),
        (lambda: gibbs.sample(gm.Model(ExtremeValue(Y)), init={"shape": 0.7}), "between -0.5"),
    ],
)
def test_one_error_names_the_cause(build, message):
    with pytest.raises(InputError, match=message):
        build()
