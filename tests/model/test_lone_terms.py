"""The exchanges of a term that is drawn alone: with the other terms, and with the noise."""

import numpy as np
import pytest
from scipy import sparse

import gibbs
from gibbs import Graph
from gibbs import model as gm
from gibbs.engine import unseen
from gibbs.engine.blocks import Sampler
from gibbs.engine.random import Random
from gibbs.engine.tiles import arranging, tiled_operator
from gibbs.model.likelihoods import ridge
from gibbs.model.plan.moves import lone_terms
from gibbs.model.plan.sweep import Sweep

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")

CHAIN, (PERIOD, AREA) = Graph.chain(4), np.divmod(np.arange(8), 4)
Y = np.array([1.0, 2, 0, 1, 3, np.nan, 0, 1])
STEPS = sparse.kron(np.eye(2), np.eye(4) - np.eye(4, k=-1))
NARROW = gm.HalfNormal(0.5)
WITH_TERMS, WITH_NOISE = "own: exchange with the other terms", "own: exchange with the noise"


@pytest.fixture(autouse=True)
def in_tiles_and_pieces(monkeypatch):
    monkeypatch.setattr(arranging, "FEWEST_COLUMNS", 8)
    monkeypatch.setattr(tiled_operator, "TILE_SIZES", (2, 3, 4))
    monkeypatch.setattr("gibbs.engine.team._PIECE", 3)
    monkeypatch.setattr("gibbs.engine.team._FEWEST_DIVIDED", 6)


def panel(likelihood, prior, intercept=False, site=range(8), **terms):
    own = gm.Term(np.eye(8)[site], STEPS, prior=prior, scale=NARROW)
    space = gm.Field(CHAIN, AREA, order=0, prior="laplace", scale=NARROW)
    return gm.Model(likelihood, intercept=intercept, space=space, own=own, **terms).draw_alone(
        "own"
    )


def separate(prior):
    likelihood = gm.AsymmetricLaplace(Y, 0.8, weights=[2, 1, 0.5, 1] * 2)
    slopes = gm.Linear({"period": PERIOD, "row": np.cos(np.arange(8))}, scale=1)
    return panel(likelihood, prior, site=[0, 1, 2, 2, 4, 5, 6, 7], slopes=slopes)


def joint(prior, limit=None, operator=STEPS.toarray()[:4, :4], **own):  # noqa: B008
    spread = gm.Term(np.eye(4)[AREA], operator, scale=NARROW, parameter="noise_scale")
    none = {"predictor": False, "noise_scale": False}
    return panel(gm.LocationScale(Y, limit), prior, none, spread=spread, **own)


def failed(model):
    assert {WITH_TERMS, WITH_NOISE} <= {move.name for move in model.plan.moves}
    verdict = gm.check(model, restarts=150)
    return [name for name, p in verdict.items() if p < 1e-4 / len(verdict)]


@pytest.mark.parametrize("prior", ["horseshoe", "normal"])
def test_the_asymmetric_laplace_passes_gewekes_test(prior):
    assert not failed(separate(prior))


@pytest.mark.parametrize(("prior", "limit"), [("laplace", None), ("normal", 0.0)])
def test_the_joint_model_passes_it(prior, limit):
    assert not failed(joint(prior, limit))


def test_an_exchange_that_draws_too_widely_fails(monkeypatch):
    ordered = unseen.OrderedOperator
    monkeypatch.setattr(unseen, "OrderedOperator", lambda rows, dense: ordered(rows / 2))
    assert "space.scale" in failed(separate("normal"))


def test_the_data_see_no_exchange_and_so_a_slope_within_a_site_takes_no_part():
    layout = separate("normal").plan.layouts["predictor"]
    changes = lone_terms.exchanges(layout)
    # Two of the four areas share a coefficient, which leaves the other two and the period.
    assert changes.shape[1] == 3 and not (layout.design @ changes).toarray().any()


def test_a_ladder_with_a_wrong_jacobian_fails(monkeypatch):
    draw = ridge.Ladder.draw

    def draw_with_a_further_power(ladder):
        ladder.costs[: len(ladder.rungs)] -= np.log(ladder.rungs)
        draw(ladder)

    monkeypatch.setattr(ridge.Ladder, "draw", draw_with_a_further_power)
    assert "own.scale" in failed(separate("normal"))
    assert "spread.scale" in failed(joint("normal"))


def test_a_stretch_about_a_pivot_has_the_odds_of_the_posterior(monkeypatch):
    """Geweke's test cannot have a free level, and so has no pivot. This compares densities."""
    seen, draw = [], ridge.Ladder.draw
    monkeypatch.setattr(
        ridge.Ladder, "draw", lambda one: (draw(one), seen.append((one, +one.costs)))
    )
    differences = CHAIN.difference_operator(0).toarray()
    model = joint("laplace", operator=differences)
    random = Random(0, [(lane,) for lane in range(8)])
    sweep = Sweep(model.plan, [model] * 8, random, "builtin")
    sampler = Sampler(sweep.blocks, random, 30, sweep.models)
    sampler.advance(40)
    state, likelihood, is_seen = sampler.state, model.likelihood, ~np.isnan(Y)

    def log_posterior():
        """The errors; and the density, with the Jacobian and without the prior of τ."""
        errors = (Y[:, None] - state["predictor"]) / state["noise_scale"]
        tau, surface = state["spread.scale"][0], state["spread"]
        of_surface = -np.sum((differences @ surface / tau) ** 2, axis=0) / 2 + np.log(tau)
        of_level = -np.mean((surface - likelihood.anchor) ** 2, axis=0) / 2
        of_own = -np.abs(STEPS @ state["own"]).sum(axis=0) / state["own.scale"][0]
        return errors[is_seen], of_surface + of_level + of_own

    errors, before = log_posterior()
    next(block for block in sweep.blocks if block.name == WITH_NOISE).update(state)
    same_errors, after = log_posterior()

    ladder, costs = seen[-1]
    costs = costs.reshape(-1, *ladder.rungs.shape).sum(axis=0)
    saving = np.sum(costs * (ladder.rungs == 1) - costs * (ladder.rungs == ladder.factor), axis=0)
    assert state["spread.pivot"].all() and (ladder.factor != 1).any()
    np.testing.assert_allclose(same_errors, errors)
    np.testing.assert_allclose(after - before, saving, atol=1e-9)


@pytest.mark.parametrize("model", [separate, joint])
def test_the_draws_do_not_depend_on_the_workers(model):
    one, three = (
        gibbs.sample(model("laplace"), warmup=30, draws=10, workers=n)["own"] for n in (1, 3)
    )
    np.testing.assert_array_equal(one, three)


def test_repeated_values_need_no_exchange_with_the_noise():
    model = joint("normal", site=[0, 1, 2, 2, 4, 5, 6, 7])
    assert WITH_NOISE not in str(model.plan) and WITH_TERMS in str(model.plan)
