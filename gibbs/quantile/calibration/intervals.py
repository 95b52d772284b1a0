"""Calibrated intervals: the posterior's, stretched about the mean by a factor for each site.

    bound = mean + spread × (posterior's bound − mean),   spread² = variance needed / posterior's

Each model says what it knows of its estimates, and `variance.py` has the one formula for both. The
bounds then allow for censoring or for ties.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gibbs.quantile.calibration.correction import Correction, RawSummary
from gibbs.quantile.calibration.dependence import serial_correlation
from gibbs.quantile.calibration.joint import joint_correction
from gibbs.quantile.calibration.separate import separate_correction
from gibbs.quantile.calibration.ties import widen_at_ties
from gibbs.quantile.calibration.variance import needed_variance, variance_in_steps
from gibbs.quantile.neighbourhoods import neighbourhoods
from gibbs.quantile.surfaces import JointSurfaces, Surfaces


@dataclass(frozen=True)
class Calibration:
    """The first four are (level, site), and the others have a number for each level.

    Attributes:
        spread: The factor on the posterior's sd. It is NaN where it cannot be estimated.
        lower: The lower end of the calibrated 95% interval.
        upper: Its upper end.
        step_spread: The factor for jumps and changes. None in an old file.
        leverage: The mean over sites with data. NaN in the joint model, and None in an old file.
        serial_correlation: That of the noise from one period to the next, if there is time.
        coefficient_spread: The factor on the sd of the covariates' effects, if there are any.
    """

    spread: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    step_spread: np.ndarray | None = None
    leverage: np.ndarray | None = None
    serial_correlation: np.ndarray | None = None
    coefficient_spread: np.ndarray | None = None


def calibrate(surfaces: Surfaces, raw: RawSummary, order_was_chosen: bool = False) -> Calibration:
    data = surfaces.data
    correlation = correlation_over_time(surfaces, raw.mean)
    correction = correction_of(surfaces, raw.mean, correlation, order_was_chosen)
    spread = spread_to(needed_variance(correction), correction)
    step_spread = spread_to(variance_in_steps(correction), correction)
    lower, upper = within_support(surfaces, raw, *stretched(raw, spread))

    correlations = coefficient_spread = None
    if data.timed:
        correlations = np.full(len(surfaces.levels), correlation)
    if surfaces.coefficient is not None:
        coefficient_spread = np.sqrt(np.maximum(correction.pooled_factor, 1))
    return Calibration(
        spread, lower, upper, step_spread, correction.leverage, correlations, coefficient_spread
    )


def correction_of(
    surfaces: Surfaces, mean: np.ndarray, correlation: float, order_was_chosen: bool
) -> Correction:
    with np.errstate(divide="ignore", invalid="ignore"):
        if isinstance(surfaces, JointSurfaces):
            return joint_correction(surfaces, mean, correlation, order_was_chosen)
        return separate_correction(surfaces, mean, correlation)


def spread_to(needed: np.ndarray, correction: Correction) -> np.ndarray:
    """A posterior that has no variance cannot be stretched, so its factor is 1."""
    variance = correction.variance
    return np.sqrt(np.divide(needed, variance, out=np.ones_like(variance), where=variance > 0))


def correlation_over_time(surfaces: Surfaces, mean: np.ndarray) -> float:
    """That of the residuals about the level nearest to the median."""
    data = surfaces.data
    if not data.timed:
        return 0.0
    middle = np.abs(surfaces.levels - 0.5).argmin()
    residuals = surfaces.adjusted_values[middle] - mean[middle, data.site]
    return serial_correlation(residuals, data.site, (data.n_periods, len(data.graph)))


def stretched(raw: RawSummary, spread: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A few wild draws can put the mean beyond a bound. That bound then stays where it is."""
    widening = np.nan_to_num(spread, nan=1.0) - 1
    lower = raw.lower - widening * np.maximum(raw.mean - raw.lower, 0)
    upper = raw.upper + widening * np.maximum(raw.upper - raw.mean, 0)
    return lower, upper


def within_support(
    surfaces: Surfaces, raw: RawSummary, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The bounds, once they allow for values that a quantile may equal exactly."""
    data, limit = surfaces.data, surfaces.censored_at
    if limit is not None:  # a bound that is on the limit stays there
        return np.where(raw.lower <= limit, limit, np.maximum(lower, limit)), upper
    # Under the joint model or row covariates, a quantile does not cling to a tied value.
    if isinstance(surfaces, JointSurfaces) or data.row_design.size:
        return lower, upper
    near = sparse.block_diag([neighbourhoods(data.graph)] * data.n_periods, "csr")
    return widen_at_ties(lower, upper, surfaces.levels, data.value, data.site, near)
