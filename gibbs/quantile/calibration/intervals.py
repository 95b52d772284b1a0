"""Calibrated intervals: the posterior's, stretched about the mean by a factor for each site.

    bound = mean + spread × (posterior's bound − mean),   spread² = variance needed / posterior's

Each model gives its own factor on the variance. It is raised beside a step in the surface, and the
bounds then allow for censoring or for ties.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gibbs.quantile.calibration import variance_floor
from gibbs.quantile.calibration.correction import RawSummary, in_every_period, mean_by_area
from gibbs.quantile.calibration.dependence import serial_correlation
from gibbs.quantile.calibration.joint import joint_correction
from gibbs.quantile.calibration.neighbourhoods import neighbourhoods
from gibbs.quantile.calibration.separate import separate_correction
from gibbs.quantile.calibration.ties import widen_at_ties
from gibbs.quantile.surfaces import JointSurfaces, Surfaces


@dataclass(frozen=True)
class Calibration:
    """The first three are (level, site), and the others have a number for each level.

    Attributes:
        spread: The factor on the posterior's sd. It is NaN where it cannot be estimated.
        lower: The lower end of the calibrated 95% interval.
        upper: Its upper end.
        leverage: The mean over sites with data. NaN in the joint model, and None in an old file.
        serial_correlation: That of the noise from one period to the next, if there is time.
        coefficient_spread: The factor on the sd of the covariates' effects, if there are any.
    """

    spread: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    leverage: np.ndarray | None = None
    serial_correlation: np.ndarray | None = None
    coefficient_spread: np.ndarray | None = None


def calibrate(surfaces: Surfaces, raw: RawSummary) -> Calibration:
    data = surfaces.data
    correlation = _correlation_over_time(surfaces, raw.mean)
    with np.errstate(divide="ignore", invalid="ignore"):
        if isinstance(surfaces, JointSurfaces):
            correction = joint_correction(surfaces, raw.mean, correlation)
        else:
            correction = separate_correction(surfaces, correlation)
        floor = variance_floor.at_edges(
            correction.unsmoothed, mean_by_area(raw.mean, data), data.graph.edges
        )
        least_factor = np.nan_to_num(in_every_period(floor, data) / correction.variance, posinf=0)
        spread = np.sqrt(np.maximum(correction.factor, least_factor))

    lower, upper = _bounds(surfaces, raw, spread)
    correlations = coefficient_spread = None
    if data.timed:
        correlations = np.full(len(surfaces.levels), correlation)
    if surfaces.coefficient is not None:
        coefficient_spread = np.sqrt(np.maximum(correction.pooled_factor, 1))
    return Calibration(spread, lower, upper, correction.leverage, correlations, coefficient_spread)


def _correlation_over_time(surfaces: Surfaces, mean: np.ndarray) -> float:
    """That of the residuals about the level nearest to the median."""
    data = surfaces.data
    if not data.timed:
        return 0.0
    middle = np.abs(surfaces.levels - 0.5).argmin()
    residuals = surfaces.adjusted_values[middle] - mean[middle, data.site]
    return serial_correlation(residuals, data.site, (data.n_periods, len(data.graph)))


def _bounds(
    surfaces: Surfaces, raw: RawSummary, spread: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    data = surfaces.data
    widening = np.nan_to_num(spread, nan=1.0) - 1
    lower = raw.lower + widening * (raw.lower - raw.mean)
    upper = raw.upper + widening * (raw.upper - raw.mean)
    if surfaces.censored_at is not None:
        return np.maximum(lower, surfaces.censored_at), upper
    # Under the joint model or row covariates, a quantile does not cling to a tied value.
    if isinstance(surfaces, JointSurfaces) or data.row_design.size:
        return lower, upper
    near = sparse.block_diag([neighbourhoods(data.graph)] * data.n_periods, "csr")
    return widen_at_ties(lower, upper, surfaces.levels, data.value, data.site, near)
