"""The normal likelihood."""

from typing import Any

import numpy as np

from gibbs.engine.blocks import Block, State
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.likelihoods import (
    normal_data,
)
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.likelihoods.steps import (
    Observed,
    Steps,
    normal_cells,
    pool,
    propose_normal,
    scale_block,
)
from gibbs.model.priors.scales import (
    HalfCauchy,
    conditional_draw,
)


class Normal(Likelihood):
    """y ~ N(η, σ²), where η is the predictor and σ is the variable `noise_scale`.

    Args:
        y: (observations,), with NaN where missing.
        scale: The prior for σ, or its known value; or (observations,), a known σ for each. By
            default, `HalfCauchy(1)`.

    >>> from gibbs import model as gm
    >>> gm.Normal([0.1, 1.4, -0.3], scale=0.5)
    <Normal of 3 values: noise_scale ~ Fixed(0.5)>
    """

    compiled = is_gaussian = True

    def __init__(self, y: Any, scale: Any = None) -> None:
        known = np.ndim(scale) > 0
        super().__init__(y, noise_scale=1.0 if known else HalfCauchy() if scale is None else scale)
        self.sd = self.per_observation(scale if known else 1.0, "scale")
        self.refuse((self.sd == 0) & ~np.isnan(self.y), "scale is zero")

    def log_density(self, predictor: np.ndarray, state: Any) -> np.ndarray:
        sd = self.sd * state.noise_scale
        return -(((self.y - predictor) / sd) ** 2) / 2 - np.log(sd * np.sqrt(2 * np.pi))

    def draw(self, rng: np.random.Generator, predictor: np.ndarray, state: Any) -> np.ndarray:
        return predictor + self.sd * state.noise_scale * rng.normal(size=predictor.shape)

    def steps(self, observed: Observed) -> Steps:
        with np.errstate(divide="ignore"):
            return Steps(weighted_blocks(self, self.sd**-2, observed), propose=propose_normal)


def weighted_blocks(likelihood: Likelihood, weight: np.ndarray, observed: Observed) -> list[Block]:
    """For observations whose variance is `noise_scale`² over their `weight`."""
    y, prior, evidence = (
        likelihood.y,
        likelihood.scales["noise_scale"],
        lane_array(3, observed.width),
    )
    evidence[0] = np.sum(~np.isnan(y), axis=0)
    draw = conditional_draw(prior, observed.random, squared=False)

    def draw_scale(state: State) -> None:
        normal_data.put_squares(y, weight, observed.cell, state.predictor, evidence[2:])
        draw(evidence, state.noise_scale)

    def observe(state: State) -> None:
        pool(y, weight, observed, state.noise_scale, state)

    return [
        scale_block("noise_scale", prior, draw_scale),
        Block("likelihood", observe, normal_cells(observed), checked=False),
    ]
