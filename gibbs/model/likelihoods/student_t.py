"""Student's t likelihood, for values with outliers."""

from collections.abc import Collection
from typing import Any

import numpy as np
import scipy  # which loads `special` on first use

from gibbs.data.checks import number_within
from gibbs.engine.blocks import Block, State, kernel_update
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.likelihoods import normal_data
from gibbs.model.lanes import each_lane
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.likelihoods.normal import weighted_blocks
from gibbs.model.likelihoods.protocol import PREDICTOR, Conditional, Observed
from gibbs.model.priors.scales import HalfCauchy


class StudentT(Likelihood, stored_as="StudentT"):
    """(y − η)/σ follows Student's t, where η is the predictor and σ is the variable `noise_scale`.

    Args:
        y: (observations,), with NaN where missing.
        df: The degrees of freedom, which are fixed.
        scale: The prior for σ, or its known value. By default, `HalfCauchy(1)`.

    >>> from gibbs import model as gm
    >>> gm.StudentT([0.1, 14.0, -0.3], df=3)
    <StudentT of 3 values: noise_scale ~ HalfCauchy(1)>
    """

    stored_fields = (*Likelihood.stored_fields, "df")
    any_row_order = True

    def __init__(self, y: Any, df: float = 4.0, *, scale: Any = None) -> None:
        super().__init__(y, noise_scale=HalfCauchy() if scale is None else scale)
        self.df = number_within(df, "df", 0)

    def log_density(self, predictor: np.ndarray, state: Any) -> np.ndarray:
        df, z = self.df, (self.y - predictor) / state.noise_scale
        constant = scipy.special.betaln(df / 2, 0.5) + np.log(np.sqrt(df) * state.noise_scale)
        return -(df + 1) / 2 * np.log1p(z**2 / df) - constant

    def draw(self, rng: np.random.Generator, predictor: np.ndarray, state: Any) -> np.ndarray:
        return predictor + state.noise_scale * rng.standard_t(self.df, predictor.shape)

    def gaussian(self, predictor: np.ndarray, state: Any) -> tuple[np.ndarray, np.ndarray]:
        """Student's t is a normal whose precision has a gamma weight."""
        z = np.nan_to_num(self.y - predictor) / state.noise_scale
        weight = state.random.gamma((self.df + 1) / 2, (self.df + z**2) / 2)
        precision = weight / state.noise_scale**2
        return precision, precision * self.y

    def conditionals(self, varying: Collection[str]) -> dict[str, Conditional]:
        """The compiled blocks take σ to be one number. Otherwise `gaussian` serves."""
        return {} if varying else {PREDICTOR: Conditional(after="likelihood")}

    def own_blocks(self, observed: Observed) -> list[Block]:
        if observed.varying:
            return []
        weight = lane_array(*self.y.shape)
        df = each_lane(self.df, observed.width)
        data = self.y, observed.cells[PREDICTOR].of_row

        def arguments(state: State) -> tuple[np.ndarray, ...]:
            return state.random.streams, *data, state.predictor, state.noise_scale, df, weight

        draw_weights = kernel_update(normal_data.draw_student_weights, arguments)
        mixing = Block("mixing weights", draw_weights, checked=False)
        return [mixing, *weighted_blocks(self, weight, observed)]
