"""The one check of convergence."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gibbs
from gibbs import model as gm
from gibbs.sampling.convergence import Monitored, check_mixing
from gibbs.sampling.diagnostics import COLUMNS, summarise

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")


def causes(draws, **more):
    summary = pd.DataFrame(summarise(draws), list("abc"), COLUMNS)
    return [warning.cause for warning in check_mixing([Monitored("x", draws, summary, **more)])]


def independent():
    return np.random.default_rng(0).normal(size=(4, 500, 3))


@given(st.integers(0, 3), st.integers(0, 2))
def test_one_row_that_is_stuck_in_one_chain_is_named(chain, row):
    draws = independent()
    draws[chain, :, row] = 0.25
    assert f"1 of 3 values of x kept one value ('{'abc'[row]}')" in causes(draws)[0]


def test_a_chain_that_moves_once_or_rests_on_its_limit_is_not_stuck(monkeypatch):
    monkeypatch.setattr("gibbs.sampling.draws._SLAB_BYTES", 1000)
    draws = independent()
    assert not causes(draws)
    draws[:, :, 1] = 0.25
    assert "never moved" in causes(draws)[0] and not causes(draws, limit=0.25)
    draws[:, 300, 1] = 1
    assert not any("never moved" in cause for cause in causes(draws))


def never_moved(result):
    return [warning for warning in result.warnings if "never moved" in warning]


@pytest.mark.parametrize(
    "start",
    [
        {"warmup": 0, "init": {"b": 0, "intercept": 0}},
        {"chains": 1, "init": {"b": 0, "intercept": -60}},
    ],
    ids=["no warm-up", "far away"],
)
def test_a_run_warns_of_a_chain_that_never_moved_and_the_advice_helps(start):
    x = np.linspace(-0.25, 0.25, 36)
    y = np.random.default_rng(0).poisson(1e5 * np.exp(2 * x))
    model = gm.Model(gm.Poisson(y, 1e5), b=gm.Linear(x))
    (warning,) = never_moved(gibbs.sample(model, draws=200, **start))
    assert "b kept one value" in warning.cause and "warmup" in warning.remedy
    advised = gibbs.sample(model, chains=start.get("chains", 4))
    assert not never_moved(advised) and advised["b"].mean() == pytest.approx(2, abs=0.02)


def test_what_the_model_holds_still_is_not_called_stuck():
    islands, y = gibbs.Graph.from_edges([(0, 1), (1, 2)], ids=range(5)), np.arange(5.0)
    two_fields = gm.Model(gm.Normal(y, scale=1), a=gm.Field(islands), b=gm.Field(islands))
    frozen = gm.Model(gm.Normal(y), a=gm.Independent(range(5))).remove("a: global scale")
    for model, still in (two_fields, "b"), (two_fields, "noise_scale"), (frozen, "a.scale"):
        posterior = gibbs.sample(model, warmup=20, draws=20)
        assert (np.ptp(posterior[still], axis=1) == 0).any() and not never_moved(posterior)


def test_a_fit_is_checked_too_but_a_quantile_may_rest_on_the_censoring_limit():
    y = np.maximum(
        np.repeat([-9, 3], 3)[:, None] + np.random.default_rng(0).normal(size=(6, 30)), 0
    )
    fit = gibbs.smooth(y, gibbs.Graph.chain(6), 0.3, model="joint", draws=20, thin=1)
    assert (fit.draws[..., 0] == 0).all() and not never_moved(fit)
    theta = fit.draws.copy()
    theta[2, :, 0, 4] = 2.5
    stuck = gibbs.Fit(replace(fit._surfaces, theta=theta), None, fit._metadata, 1)
    assert "at quantile 0.3: 1 of 6 areas kept one value ('4')" in never_moved(stuck)[0]


class Forgetful(gm.Prior):
    def update(self, contrast, state):
        state.random.gamma(2, (3 + contrast**2) / 2)


class Mended(gm.Prior):
    def update(self, contrast, state):
        state.local_precision = state.random.gamma(2, (3 + contrast**2) / 2)


@pytest.mark.parametrize("prior", [Forgetful(), Mended(), "normal"], ids=["idle", "own", "normal"])
def test_a_prior_that_never_assigns_its_local_scales_is_named(prior):
    y, graph, short = np.arange(5.0), gibbs.Graph.chain(5), {"warmup": 5, "draws": 5, "thin": 1}
    posterior = gibbs.sample(gm.Model(gm.Normal(y), a=gm.Field(graph, prior=prior)), **short)
    for result in posterior, gibbs.smooth(y, graph, prior=prior, **short):
        named = [text for text in result.warnings if "never changed its local scales" in text]
        assert len(named) == isinstance(prior, Forgetful)
