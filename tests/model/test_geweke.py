"""Every part, within the whole sweep, by Geweke's test; and faults that it must find."""

import numpy as np
import pandas as pd
import pytest
from gibbs.kernels.priors import rescaling
from scipy import sparse

from gibbs import Graph
from gibbs import model as gm
from gibbs.extending import global_block
from gibbs.model.plan.layout import Layout
from gibbs.model.plan.penalty import PenaltyInLanes
from gibbs.model.priors.horseshoe import horseshoe_block

TREE = Graph.from_edges([(0, 1), (1, 2), (1, 3)])
AREA = np.array([0, 0, 1, 3, 3, 2])
Y = np.array([1.0, 2, 0, 1, 3, np.nan])
X = pd.DataFrame({"x": [-1, 0.5, 0.2, 1, -0.3, 0.4]})
NARROW, CLEAR = gm.HalfNormal(0.4), 1e-8

LIKELIHOODS = {
    "asymmetric Laplace": lambda: gm.AsymmetricLaplace(Y, 0.8, weights=[4, 1, 0.2] * 2),
    "normal": lambda: gm.Normal(Y),
    "Student t": lambda: gm.StudentT(Y),
    "Poisson": lambda: gm.Poisson(Y, expected=[3, 1, 2, 5, 1, 1]),
    "negative binomial": lambda: gm.NegativeBinomial(Y, expected=[3, 1, 2, 5, 1, 1]),
    "binomial": lambda: gm.Binomial(Y, trials=[3, 2, 1, 4, 3, 2]),
    "binomial of many trials": lambda: gm.Binomial(Y, trials=[900, 200, 100, 400, 300, 200]),
}
TERMS = {
    "field": lambda **prior: gm.Field(TREE, AREA, order=0, **prior),
    "field of order 1": lambda **prior: gm.Field(Graph.lattice(2, 2), AREA, **prior),
    "product": lambda **prior: gm.Field(
        (Graph.chain(2), Graph.chain(2)), divmod(AREA, 2), order=0, **prior
    ),
    "independent": lambda **prior: gm.Independent(AREA, **prior),
    "linear": lambda **prior: gm.Linear(X.assign(square=X["x"] ** 2), **prior),
}
SCALES = {
    "half-Cauchy": gm.HalfCauchy(0.5),
    "half-normal": gm.HalfNormal(2),
    "inverse gamma": gm.InverseGamma(3, 2),
    "fixed": gm.Fixed(0.7),
    "a function": lambda scale: -2 * scale,
}


def field(prior="laplace", scale=NARROW):
    return gm.Field(TREE, AREA, order=0, prior=prior, scale=scale)


def failed(model, **length):
    """At a level that allows for the number of tests in this file."""
    verdict = gm.check(model, **{"restarts": 250} | length)
    return [name for name, p in verdict.items() if p < 1e-4 / len(verdict)]


@pytest.mark.parametrize("name", LIKELIHOODS)
def test_each_likelihood_passes_with_one_field_and_with_several_terms(name):
    assert not failed(gm.Model(LIKELIHOODS[name](), space=field()))
    terms = {"own": gm.Independent(AREA, scale=NARROW), "slope": gm.Linear(X)}
    assert not failed(gm.Model(LIKELIHOODS[name](), space=field("normal"), **terms))


@pytest.mark.parametrize("name", LIKELIHOODS)
def test_each_likelihood_fails_on_data_that_it_does_not_describe(name, monkeypatch):
    likelihood = LIKELIHOODS[name]()
    draw = type(likelihood).draw
    monkeypatch.setattr(
        type(likelihood), "draw", lambda self, rng, eta, state: draw(self, rng, eta + 0.6, state)
    )
    assert gm.check(gm.Model(likelihood, space=field()), restarts=250)["intercept"] < CLEAR


@pytest.mark.parametrize("prior", ["horseshoe", "laplace", "normal"])
@pytest.mark.parametrize("name", TERMS)
def test_each_term_passes_under_each_prior(name, prior):
    assert not failed(gm.Model(gm.Normal(Y), term=TERMS[name](prior=prior, scale=gm.HalfNormal(1))))


@pytest.mark.parametrize("prior", ["horseshoe", "laplace", "normal"])
@pytest.mark.parametrize("name", SCALES)
def test_each_scale_prior_passes_on_a_term_and_on_the_noise(name, prior):
    noise = gm.AsymmetricLaplace(Y, 0.3, scale=SCALES[name])
    assert not failed(gm.Model(noise, space=field(prior, SCALES[name])))


@pytest.mark.parametrize("name", ["half-Cauchy", "half-normal", "inverse gamma"])
def test_each_scale_prior_fails_if_its_compiled_form_is_off(name, monkeypatch):
    kind = type(SCALES[name])
    power, *others = SCALES[name].coefficients()
    monkeypatch.setattr(kind, "coefficients", lambda self: (power + 0.5, *others))
    verdict = gm.check(gm.Model(gm.Normal(Y, scale=1), space=field(scale=SCALES[name])))
    assert verdict["space.scale"] < CLEAR and "space.scale" in verdict.failed


def relative(prior, operator="tree", rank=4):
    """The quantile preset's term. D is square and invertible, so that θ can be simulated."""
    matrix = {
        "tree": sparse.vstack([TREE.difference_operator(0), sparse.eye_array(1, 4)]),
        "cycle": Graph.lattice(2, 2).difference_operator(1) + sparse.eye_array(4),
    }[operator]
    term = gm.Term(np.eye(4)[AREA], matrix, prior=prior, relative=True)
    object.__setattr__(term.penalties[""], "rank", rank)
    return gm.Model(gm.AsymmetricLaplace(Y, 0.9), intercept=False, surface=term)


@pytest.mark.parametrize("operator", ["tree", "cycle"])
@pytest.mark.parametrize("prior", ["horseshoe", "laplace", "normal"])
def test_the_papers_coupling_of_the_scales_passes(prior, operator):
    assert not failed(relative(prior, operator), restarts=500)


@pytest.mark.parametrize("prior", ["horseshoe", "laplace", "normal"])
@pytest.mark.parametrize("name", TERMS)
def test_each_term_fails_if_its_rank_is_off_by_one(name, prior, monkeypatch):
    wrong = property(lambda self: self.planned.penalty.rank - 1, lambda self, rank: None)
    monkeypatch.setattr(PenaltyInLanes, "rank", wrong, raising=False)
    model = gm.Model(gm.Normal(Y), term=TERMS[name](prior=prior, scale=gm.HalfNormal(1)))
    assert gm.check(model, restarts=100)["term.scale"] < CLEAR


@pytest.mark.parametrize("scale", ["half-normal", "a function"])
def test_the_rescaling_of_a_term_drawn_alone_passes_and_fails_with_a_wrong_jacobian(
    scale, monkeypatch
):
    own = gm.Independent([0, 1, 2, 3, 0, 4], prior="laplace", scale=SCALES[scale])
    model = gm.Model(gm.Normal(Y), space=field(), own=own).draw_alone("own")
    assert not failed(model)
    draw = rescaling.draw_variance
    monkeypatch.setattr(rescaling, "draw_variance", lambda *a: draw(*a[:5], a[5] + 1, a[6]))
    assert "own.scale" in failed(model)


def test_a_noise_shape_off_by_a_half_fails(monkeypatch):
    monkeypatch.setattr(gm.InverseGamma, "coefficients", lambda self: (-0.75, 0, 1, 0, 0))
    assert gm.check(relative("horseshoe"))["noise_scale"] < CLEAR


class PlainHorseshoe(gm.Prior):
    def __init__(self, printed):
        self.printed = printed

    def blocks(self, field, width):
        return [global_block(field.rank), horseshoe_block(field.rows, printed=self.printed)]

    def draw_scales(self, rng, state):
        gm.Field(TREE).penalties[""].prior.draw_scales(rng, state)


def test_the_papers_shape_for_the_auxiliary_fails_where_the_right_one_passes():
    assert not failed(relative(PlainHorseshoe(printed=False)))
    assert gm.check(relative(PlainHorseshoe(printed=True)))["surface.local_scale"] < CLEAR


def test_terms_that_are_drawn_one_at_a_time_pass(monkeypatch):
    monkeypatch.setattr(Layout, "_arrange_the_cheaper", lambda s, _, apart: not s._arrange(apart))
    for likelihood in gm.Normal(Y), LIKELIHOODS["Poisson"]():
        space = gm.Field(Graph.chain(6), order=0, prior="laplace", scale=NARROW)
        other = gm.Independent([0, 1, 2, 3, 0, 4], scale=NARROW)
        model = gm.Model(likelihood, space=space, other=other, slope=gm.Linear(X))
        assert sum(block.name.startswith("coefficients of") for block in model.blocks) == 2
        assert not failed(model)
