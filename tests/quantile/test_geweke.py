"""The whole sweep, by the joint-distribution test.

The prior can be simulated when D is square and invertible: a tree's differences with one more row
for the level, or a Laplacian plus the identity.
"""

import pytest
from scipy import sparse

from gibbs import Graph
from gibbs.engine.field import Field
from gibbs.priors import PRIORS
from gibbs.priors.base import Prior, global_block
from gibbs.priors.horseshoe import horseshoe_block
from gibbs.quantile import sweep
from gibbs.quantile.prior_check import check_on, tree_operator

OPERATORS = {
    "tree": tree_operator(),
    "cycle": sparse.csr_array(Graph.lattice(2, 2).difference_operator(1) + sparse.eye_array(4)),
}
RARE = 1e-4


def smallest_p_value(prior, operator="tree", rank=4):
    def draw_scales(rng, state):
        if prior.name == "horseshoe":
            state.local_rate = rng.gamma(0.5, size=(4, 8))
            state.local_precision = rng.gamma(0.5, 1 / state.local_rate)
        elif prior.name == "laplace":
            state.local_precision = 1 / rng.exponential(2, (4, 8))

    return min(check_on(Field(OPERATORS[operator], rank), prior, draw_scales, seed=0).values())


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
