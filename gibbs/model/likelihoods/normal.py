"""The normal likelihood."""

from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Self

import numpy as np

from gibbs.engine.blocks import Block, State, kernel_update
from gibbs.errors import InputError
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.likelihoods import normal_data
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.likelihoods.protocol import PREDICTOR, Conditional, Data, Observed
from gibbs.model.priors.scales import Fixed, HalfCauchy, conditional_draw


class Normal(Likelihood, stored_as="Normal"):
    """y ~ N(η, σ²), where η is the predictor and σ is the variable `noise_scale`.

    Args:
        y: (observations,), with NaN where missing.
        scale: The prior for σ, or its known value; or (observations,), a known σ for each. By
            default, `HalfCauchy(1)`.

    >>> from gibbs import model as gm
    >>> gm.Normal([0.1, 1.4, -0.3], scale=0.5)
    <Normal of 3 values: noise_scale ~ Fixed(0.5)>
    """

    stored_fields = (*Likelihood.stored_fields, "sd")
    any_row_order = True
    neutral_data: ClassVar = {"sd": 1.0}
    data_keywords: ClassVar = {"sd": "scale"}
    sd: np.ndarray

    def __init__(self, y: Any, scale: Any = None) -> None:
        if np.ndim(scale) > 0:
            super().__init__(y, sd=Data(scale), noise_scale=1.0)
        else:
            super().__init__(y, sd=Data(1.0), noise_scale=HalfCauchy() if scale is None else scale)
        self.refuse((self.sd <= 0) & ~np.isnan(self.y), "scale is zero or negative")

    def for_new_rows(self, rows: int, data: Mapping[str, Any]) -> Self:
        new = super().for_new_rows(rows, data)
        new.refuse(new.sd <= 0, "scale is zero or negative")
        prior = self.parameter_priors["noise_scale"]
        if (new.sd != 1).any() and not (isinstance(prior, Fixed) and prior.value == 1):
            raise InputError(
                "This Normal was not given a known scale for each row, so new rows take none.",
                "Leave scale out.",
            )
        return new

    def log_density(self, predictor: np.ndarray, state: Any) -> np.ndarray:
        sd = self.sd * state.noise_scale
        return -(((self.y - predictor) / sd) ** 2) / 2 - np.log(sd * np.sqrt(2 * np.pi))

    def draw(self, rng: np.random.Generator, predictor: np.ndarray, state: Any) -> np.ndarray:
        return predictor + self.sd * state.noise_scale * rng.normal(size=predictor.shape)

    def gaussian(self, predictor: np.ndarray, state: Any) -> tuple[np.ndarray, np.ndarray]:
        precision = (self.sd * state.noise_scale) ** -2
        return precision, precision * self.y

    def conditionals(self, varying: Collection[str]) -> dict[str, Conditional]:
        """The compiled blocks take σ to be one number. Otherwise `gaussian` serves."""
        return {} if varying else {PREDICTOR: Conditional(after="likelihood")}

    def own_blocks(self, observed: Observed) -> list[Block]:
        if observed.varying:
            return []
        with np.errstate(divide="ignore"):
            return weighted_blocks(self, self.sd**-2, observed)


def weighted_blocks(likelihood: Likelihood, weight: np.ndarray, observed: Observed) -> list[Block]:
    """For observations whose variance is `noise_scale`² over their `weight`."""
    y = likelihood.y
    cell = observed.cells[PREDICTOR].of_row

    def arguments(state: State) -> tuple[np.ndarray, ...]:
        conditional = state.data_precision, state.data_gradient
        return y, weight, cell, state.noise_scale, state.predictor, *conditional

    pool = Block("likelihood", kernel_update(normal_data.pool, arguments), checked=False)
    if "noise_scale" not in observed.free:
        return [pool]

    evidence = lane_array(3, observed.width)
    evidence[0] = np.sum(~np.isnan(y), axis=0)
    prior = likelihood.parameter_priors["noise_scale"]
    draw = conditional_draw(prior, observed.random, squared=False)

    def draw_scale(state: State) -> None:
        normal_data.put_squares(y, weight, cell, state.predictor, evidence[2:])
        draw(evidence, state.noise_scale)

    return [Block("noise scale", draw_scale, {"noise_scale": 1.0}, checked=False), pool]
