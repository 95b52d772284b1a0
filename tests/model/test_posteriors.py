"""Whole posteriors against closed forms, quadrature and NUTS."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, special, stats

import gibbs
from gibbs import Graph
from gibbs import model as gm
from gibbs.engine.collapse import CollapsedScales
from gibbs.model.plan.layout import Layout

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
RNG = np.random.default_rng(0)
SPACE = Graph.from_edges([(0, 1), (1, 2), (2, 0), (2, 3), (4, 5)], ids=[3, 1, 0, 2, 5, 4, 6])
TIME = Graph.chain(4)
ROWS = pd.DataFrame({"id": np.resize(range(7), 50), "t": RNG.integers(4, size=50)})
ROWS = ROWS.assign(x=RNG.normal(size=50), z=ROWS["id"] % 3, y=RNG.normal(3, 2, 50))
ROWS.loc[[4, 9], "y"] = np.nan

TERMS = {
    "space": gm.Field(SPACE, ROWS["id"], order=0, prior="normal", scale=0.7),
    "time": gm.Field(TIME, ROWS["t"], order=1, prior="normal", scale=0.4),
    "both": gm.Field((SPACE, TIME), ROWS[["id", "t"]], order=0, prior="normal", scale=0.5),
    "own": gm.Independent(ROWS["id"], scale=0.3),
    "slope": gm.Linear(ROWS[["x", "z"]]),
    "shrunk": gm.Linear(ROWS[["x"]], scale=0.1),
}


def assert_moments(table, mean, sd):
    error = sd / np.sqrt(table["ess"].clip(upper=4000).to_numpy())
    assert (abs(table["mean"] - mean) <= 4.5 * error + 1e-9).all()
    # Overrelaxed draws have a square that mixes about five times as slowly as they do.
    assert (abs(table["sd"] - sd) <= 4.5 * error * np.sqrt(5 / 2) + 1e-9).all()


@pytest.mark.parametrize("apart", [False, True], ids=["jointly", "one at a time"])
@pytest.mark.parametrize(
    "names", ["space", "space time", "space own slope", "time own shrunk", "space time both slope"]
)
def test_gaussian_models_match_their_closed_form(names, apart, backend, monkeypatch):
    if apart:
        monkeypatch.setattr(
            Layout, "_arrange_the_cheaper", lambda s, _, apart: not s._arrange(apart)
        )
    model = gm.Model(gm.Normal(ROWS["y"], scale=1.5), **{n: TERMS[n] for n in names.split()})
    terms, seen = model.terms.values(), ROWS["y"].notna().to_numpy()
    design = np.hstack([term.design.toarray() for term in terms])
    prior = linalg.block_diag(*(
        sum((p.operator.T @ p.operator).toarray() / p.scale.value**2 for p in t.penalties.values())
        + np.zeros((t.size, t.size))
        for t in terms
    ))  # fmt: skip
    covariance = np.linalg.pinv(prior + design[seen].T @ design[seen] / 1.5**2, 1e-11)
    mean = covariance @ design[seen].T @ ROWS["y"][seen] / 1.5**2

    posterior = gibbs.sample(model, warmup=100, thin=1 + 4 * apart, backend=backend)
    sd = np.sqrt(np.diag(design @ covariance @ design.T))
    assert_moments(posterior.summary("predictor"), design @ mean, sd)
    first = 0
    for name, term in model.terms.items():
        own = slice(first, first := first + term.size)
        if isinstance(term, gm.Field):  # whose level is a convention
            rows = term.penalties[""].operator.toarray()
            table = gibbs.sampling.diagnostics.summarise(posterior[name] @ rows.T)
            table = pd.DataFrame(table, columns=posterior.summary(name).columns)
            assert abs(posterior[name].mean(axis=2)).max() < 1e-9
        elif name != "intercept":
            rows, table = np.eye(term.size), posterior.summary(name)
        else:
            continue
        sd = np.sqrt(np.diag(rows @ covariance[own, own] @ rows.T))
        assert_moments(table, rows @ mean[own], sd)


@pytest.mark.parametrize(
    ("prior", "density"),
    [
        (gm.HalfCauchy(2), stats.halfcauchy(scale=2).logpdf),
        (gm.HalfNormal(0.2), stats.halfnorm(scale=0.2).logpdf),
        (gm.InverseGamma(3, 0.5), stats.invgamma(3, scale=0.5).logpdf),
        (stats.lognorm(0.3, scale=0.05).logpdf,) * 2,
    ],
)
def test_a_global_scale_has_its_marginal_posterior(prior, density, backend):
    y, grid = np.array([0.3, -1.2, 2.0, 0.1, 0.9]), np.linspace(-12, 6, 4000)
    scale = np.exp(grid)
    fit = stats.norm.logpdf(y[:, None], 0, np.hypot(scale, 0.8)).sum(axis=0)
    below = special.softmax(fit + density(scale) + grid).cumsum()
    model = gm.Model(
        gm.Normal(y, scale=0.8), intercept=False, own=gm.Independent(range(5), scale=prior)
    )
    draws = gibbs.sample(model, warmup=200, draws=200, thin=15, backend=backend)["own.scale"]
    assert stats.kstest(np.interp(np.log(draws.ravel()), grid, below), "uniform").pvalue > 1e-4


def test_each_log_density_is_the_textbooks():
    y, eta = np.array([0.0, 3, 7]), np.array([0.2, -0.4, 1.5])
    mean = 2 * np.exp(eta)
    for likelihood, wanted in [
        (gm.Normal(y, scale=2), stats.norm(eta, 2).logpdf),
        (gm.StudentT(y, 5, scale=2), stats.t(5, eta, 2).logpdf),
        (
            gm.AsymmetricLaplace(y, 0.8, scale=2),
            stats.laplace_asymmetric(2, eta, 2 / 0.4).logpdf,
        ),
        (gm.Poisson(y, expected=2), stats.poisson(mean).logpmf),
        (
            gm.NegativeBinomial(y, expected=2, overdispersion=0.5),
            stats.nbinom(4, 4 / (4 + mean)).logpmf,
        ),
        (gm.Binomial(y, trials=9), stats.binom(9, special.expit(eta)).logpmf),
    ]:
        state = pd.Series({name: prior.value for name, prior in likelihood.scales.items()})
        np.testing.assert_allclose(likelihood.log_density(eta, state), wanted(y))


def test_a_lane_that_cannot_be_factorised_stays_put_and_spoils_no_other(backend):
    def spoil(state):
        state.data_precision[:, 1] = -1

    model = gm.Model(gm.Normal(ROWS["y"]), space=TERMS["space"])
    model.add(gm.Block("spoil", spoil), after="likelihood")
    posterior = gibbs.sample(model, warmup=0, draws=3, backend=backend, workers=1)
    assert (np.ptp(posterior["intercept"], axis=1) == 0).tolist() == [False, True, False, False]
    assert posterior["skipped"][:, -1].tolist() == [0, 3, 0, 0]
    assert any("In 3 sweeps" in warning for warning in posterior.warnings)


@pytest.mark.parametrize("name", ["bym", "space_time"])
def test_count_models_of_real_data_match_nuts(name, reference_data):
    pytest.importorskip("numpyro", reason='NUTS needs pip install ".[benchmark]"')
    from experiments.benchmark import count_models

    case = getattr(count_models, name)()
    theirs, _ = count_models.by_nuts(case, "non-centred", chains=1, warmup=400, draws=1500)
    ours, _ = count_models.by_gibbs(case, chains=4, draws=3000)
    errors = np.hypot(*(table["sd"] / np.sqrt(table["ess"]) for table in (ours, theirs)))
    gaps = (ours["mean"] - theirs["mean"]) / errors
    assert gaps.abs().max() < 4.5 and np.sqrt(np.mean(gaps**2)) < 1.6
    assert abs(np.log(ours["sd"] / theirs["sd"])).max() < 0.25


@pytest.mark.parametrize("fault", [False, True], ids=["right", "without the correction"])
def test_two_scales_that_trade_off_have_their_joint_posterior_and_mix_well(fault, monkeypatch):
    graph, y = Graph.chain(12), np.random.default_rng(1).normal(np.arange(12) / 6, 0.6)
    laplacian = graph.difference_operator(1).toarray()
    values, vectors = (part[..., 1:] for part in np.linalg.eigh(laplacian))
    space, own = np.meshgrid(*[np.linspace(0.002, 4, 1000)] * 2)
    variances = space[..., None] ** 2 / values + own[..., None] ** 2 + 0.3**2
    fit = stats.norm.logpdf(y @ vectors, 0, np.sqrt(variances)).sum(axis=2)
    weights = special.softmax(fit - (space**2 + own**2) / 2)
    if fault:
        propose = CollapsedScales.propose
        monkeypatch.setattr(
            CollapsedScales, "propose", lambda self: (propose(self), self._correction.fill(0))
        )
    normal = {"prior": "normal", "scale": gm.HalfNormal(1)}
    model = gm.Model(
        gm.Normal(y, scale=0.3),
        space=gm.Field(graph, order=0, **normal),
        own=gm.Independent(range(12), **normal),
    )
    table = gibbs.sample(model, draws=5000).summary().loc[["space.scale", "own.scale"]]
    wanted = [np.sum(weights * scale) for scale in (space, own)]
    errors = abs(table["mean"] - wanted) / table["sd"] * np.sqrt(table["ess"])
    assert errors.max() > 10 if fault else (errors.max() < 4.5 and table["ess"].min() > 4000)
