"""The whole sweep, by the joint-distribution test.

The prior can be simulated when D is square and invertible: a tree's differences with one more row
for the level, or a Laplacian plus the identity.
"""

import numpy as np
import pytest
from scipy import sparse

from gibbs import Graph
from gibbs.engine.field import Field
from gibbs.engine.geweke import geweke_test
from gibbs.engine.random import Random
from gibbs.priors import PRIORS
from gibbs.priors.base import Prior, global_block
from gibbs.priors.horseshoe import horseshoe_block
from gibbs.quantile import sweep

LEVELS = np.array([0.1, 0.5, 0.7, 0.9] * 2)
AREA = np.array([0, 0, 1, 3, 3])
TREE = Graph.from_edges([(0, 1), (1, 2), (1, 3)])
OPERATORS = {
    "tree": sparse.vstack([TREE.difference_operator(0), sparse.eye_array(1, 4)], format="csr"),
    "cycle": sparse.csr_array(Graph.lattice(2, 2).difference_operator(1) + sparse.eye_array(4)),
}
RARE = 1e-4


def smallest_p_value(prior, operator="tree", rank=4):
    field = Field(OPERATORS[operator], rank)
    data = sweep.lane_data(np.arange(5.0)[:, None], AREA, LEVELS)
    sampler = sweep.build_sampler(field, data, prior, Random(1, [(i,) for i in range(8)]), warmup=0)
    inverse = np.linalg.inv(field.operator.toarray())

    def draw_prior(rng, state):
        state.noise_scale = 1 / rng.gamma(1, size=8)
        state.global_variance = rng.standard_cauchy(8) ** 2
        if prior.name == "horseshoe":
            state.local_rate = rng.gamma(0.5, size=(4, 8))
            state.local_precision = rng.gamma(0.5, 1 / state.local_rate)
        elif prior.name == "laplace":
            state.local_precision = 1 / rng.exponential(2, (4, 8))
        variance = state.global_variance * state.noise_scale / state.local_precision
        state.contrast = rng.normal(0, np.sqrt(variance))
        state.theta = inverse @ state.contrast

    def draw_data(rng, state):
        above, below = rng.exponential(size=(2, 5, 8))
        data.y[:] = state.theta[AREA] + state.noise_scale * (above / LEVELS - below / (1 - LEVELS))

    def statistics(state):
        variance = state.global_variance * state.noise_scale / state.local_precision
        return {
            "s": state.noise_scale,
            "tau": state.global_variance,
            "w": state.local_precision.prod(axis=0),
            "signed theta": state.theta[0] * np.sign(LEVELS - 0.4),
            "unobserved theta": np.abs(state.theta[2]),
            "standardised roughness": np.sum(state.contrast**2 / variance, axis=0),
        }

    return min(geweke_test(sampler, draw_prior, draw_data, statistics).values())


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("name", ["horseshoe", "laplace", "normal"])
def test_valid_priors_pass(name, operator):
    assert smallest_p_value(PRIORS[name], operator) > RARE


class PlainHorseshoe(Prior):
    name = "horseshoe"

    def __init__(self, printed):
        self.printed = printed

    def blocks(self, field, width):
        return [global_block(field.rank), horseshoe_block(field.rows, width, printed=self.printed)]


def test_the_papers_shape_for_the_auxiliary_fails_where_the_right_one_passes():
    assert smallest_p_value(PlainHorseshoe(printed=False)) > RARE
    assert smallest_p_value(PlainHorseshoe(printed=True)) < 1e-10


@pytest.mark.parametrize("name", ["horseshoe", "laplace", "normal"])
def test_a_global_shape_off_by_a_half_fails(name):
    assert smallest_p_value(PRIORS[name], rank=3) < 1e-10


def test_a_noise_shape_off_by_a_half_fails(monkeypatch):
    monkeypatch.setattr(sweep, "NOISE_PRIOR", (1.5, 1.0))
    assert smallest_p_value(PRIORS["horseshoe"]) < 1e-10
