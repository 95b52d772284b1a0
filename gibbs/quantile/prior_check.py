"""The joint-distribution test of a shrinkage prior, inside the whole sweep."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from gibbs.engine.blocks import State
from gibbs.engine.field import Field
from gibbs.engine.geweke import LANES, geweke_test
from gibbs.engine.random import Random
from gibbs.graph import Graph
from gibbs.priors.base import Prior
from gibbs.quantile.sweep import lane_data, separate_sweep

_LEVELS = np.resize([0.1, 0.5, 0.7, 0.9], LANES)
_AREA = np.array([0, 0, 1, 3, 3])

DrawScales = Callable[[np.random.Generator, State], None]


def tree_operator() -> sparse.csr_array:
    """A tree's differences, and a row for the level. D is invertible, so θ can be simulated."""
    tree = Graph.from_edges([(0, 1), (1, 2), (1, 3)])
    return sparse.vstack([tree.difference_operator(0), sparse.eye_array(1, 4)], format="csr")


def check_prior(prior: Prior, draw_scales: DrawScales, *, seed: int = 0) -> dict[str, float]:
    """Geweke's test on a tiny graph: p-values, which are uniform if the prior's blocks are right.

    `draw_scales(rng, state)` sets `local_precision`, and any variables of the prior's own, to a
    draw from the prior. τ is drawn for it.
    """
    return check_on(Field(tree_operator(), rank=4), prior, draw_scales, seed)


def check_on(field: Field, prior: Prior, draw_scales: DrawScales, seed: int) -> dict[str, float]:
    data = lane_data(np.arange(5.0)[:, None], _AREA, list(_LEVELS))
    blocks = separate_sweep(field, data, prior, Random(seed, [(i,) for i in range(LANES)]))
    inverse = np.linalg.inv(field.operator.toarray())

    def variance(state: State) -> np.ndarray:
        return state.global_variance * state.noise_scale / state.local_precision

    def draw_prior(rng: np.random.Generator, state: State) -> None:
        state.noise_scale = 1 / rng.gamma(1, size=LANES)
        state.global_variance = rng.standard_cauchy(LANES) ** 2
        draw_scales(rng, state)
        state.contrast = rng.normal(0, np.sqrt(variance(state)))
        state.theta = inverse @ state.contrast

    def draw_data(rng: np.random.Generator, state: State) -> None:
        above, below = rng.exponential(size=(2, *data.y.shape))
        noise = above / _LEVELS - below / (1 - _LEVELS)
        data.y[:] = state.theta[_AREA] + state.noise_scale * noise

    def statistics(state: State) -> dict[str, np.ndarray]:
        return {
            "noise scale": state.noise_scale,
            "global scale": state.global_variance,
            "local scales": state.local_precision.prod(axis=0),
            "signed theta": state.theta[0] * np.sign(_LEVELS - 0.4),
            "unobserved theta": np.abs(state.theta[2]),
            "standardised roughness": np.sum(state.contrast**2 / variance(state), axis=0),
        }

    return geweke_test(blocks, draw_prior, draw_data, statistics, seed=seed)
