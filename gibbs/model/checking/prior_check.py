"""Geweke's test of one prior for local scales, within the quantile model."""

from copy import copy

import numpy as np
from scipy import sparse

from gibbs.graph import Graph
from gibbs.model.checking.geweke import Draw, Experiment
from gibbs.model.likelihoods.asymmetric_laplace import AsymmetricLaplace
from gibbs.model.model import Model
from gibbs.model.priors.base import Prior
from gibbs.model.terms.base import Term
from gibbs.model.terms.recipes.base import indicators

_STATISTICS = {
    "noise scale": "noise_scale",
    "global scale": "surface.scale",
    "local scales": "surface.local_scale",
    "signed theta": "surface",
    "unobserved theta": "surface (last)",
    "standardised roughness": "surface (roughness)",
}


def check_prior(prior: Prior, draw_scales: Draw, *, seed: int = 0) -> dict[str, float]:
    """Geweke's test of a prior within the quantile model, on a tiny graph.

    Args:
        prior: The prior to test.
        draw_scales: A function of (rng, state) that sets `local_precision`, and any variables of
            the prior's own, to a draw from the prior. τ is drawn for it.
        seed: Fixes the result.

    Returns:
        A p-value for each statistic. One is tiny only if the prior's blocks are wrong.

    >>> from gibbs.extending import check_prior
    >>> from gibbs.model.priors import PRIORS
    >>> min(check_prior(PRIORS["laplace"], PRIORS["laplace"].draw_scales).values()) > 0.001
    True
    """
    tested = copy(prior)
    tested.draw_scales = draw_scales  # type: ignore[method-assign, assignment]
    tree = Graph.from_edges([(0, 1), (1, 2), (1, 3)])
    operator = sparse.vstack([tree.difference_operator(0), sparse.eye_array(1, 4)])
    surface = Term(indicators(np.array([0, 0, 1, 2, 2]), 4), operator, prior=tested, relative=True)
    model = Model(AsymmetricLaplace(np.arange(5.0), 0.7), intercept=False, surface=surface)
    p_values = Experiment(model, None, seed).p_values()
    return {old: p_values[new] for old, new in _STATISTICS.items()}
