"""Draws of the quantile surfaces, in the data's units, with the data that they were fitted to."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from gibbs.fits.dataset import Dataset
from gibbs.quantile.problem import in_data_units, in_model_units
from gibbs.quantile.settings import Settings

LARGE = "theta", "location", "scale"  # the draws that may be too large for memory


@dataclass(frozen=True, kw_only=True)
class Surfaces:
    """Those of separate fits: at level p, y ~ AL(θ + xβ, s, p), where x is the row covariates.

    Every array of draws begins with the axes (chain, draw, level).

    Attributes:
        levels: The quantile levels p, in the order that the user gave them.
        theta: The quantile at each site. It is NaN in an area that has no estimate.
        global_scale: The prior's τ, on the standardised scale.
        noise_scale: s. In the joint model, the median area's interquartile range.
        interaction_scale: The τ of the areas' changes over time, if the model has those.
        persistence: The correlation of an area's series over one step, if that was learnt.
        coefficient: The effect of each covariate, and then of each column of the row covariates.
        floor_share: The share of the prior's scales that sit on a numerical limit.
        skipped: A running count of the sweeps in which the factorisation failed.
        winsorised: The values with any outliers moved in. Only a new fit has them, to calibrate by.
        noise_ratio: Each area's own noise scale over s. The same holds of this.
        shift: If not None, the model is of log(value + shift).
        censored_at: If not None, the model takes values at this limit to be censored.
    """

    data: Dataset
    levels: np.ndarray
    theta: np.ndarray
    global_scale: np.ndarray
    noise_scale: np.ndarray
    interaction_scale: np.ndarray | None = None
    persistence: np.ndarray | None = None
    coefficient: np.ndarray | None = None
    floor_share: np.ndarray
    skipped: np.ndarray
    winsorised: np.ndarray | None = None
    noise_ratio: np.ndarray | float = 1.0
    shift: float | None = None
    censored_at: float | None = None

    @property
    def n_draws(self) -> int:
        """In all chains together."""
        return self.theta.shape[0] * self.theta.shape[1]

    @property
    def variables(self) -> dict[str, np.ndarray]:
        """Each array of draws, by name."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        del values["levels"], values["winsorised"], values["noise_ratio"]
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}

    @property
    def row_slopes(self) -> np.ndarray:
        """β, as (chain, draw, level, column of `data.row_design`). There may be no columns."""
        n_columns = self.data.row_design.shape[1]
        if self.coefficient is None or not n_columns:
            return np.zeros((*self.theta.shape[:3], 0))
        return self.coefficient[..., -n_columns:]

    @cached_property
    def adjusted_values(self) -> np.ndarray:
        """The values as (level, observation), as if each had the reference's row covariates."""
        values = self.data.value if self.winsorised is None else self.winsorised
        design = self.data.row_design
        if self.coefficient is None or not design.shape[1]:
            return np.broadcast_to(values, (len(self.levels), len(values)))
        slopes = self.coefficient.mean(axis=(0, 1))[:, -design.shape[1] :]
        return in_data_units(in_model_units(values, self.shift) - slopes @ design.T, self.shift)


@dataclass(frozen=True, kw_only=True)
class JointSurfaces(Surfaces):
    """Those of the joint model y = μ + xβ + σε, whose p-quantile θ is μ + σ·F⁻¹(p).

    The further draws serve every level, so they begin with the axes (chain, draw).

    Attributes:
        location: μ at each site.
        scale: σ in each area.
        error_weight: The weight of each normal component of F, the distribution of ε.
        error_mean: Each component's mean.
        error_sd: Each component's standard deviation.
    """

    location: np.ndarray
    scale: np.ndarray
    error_weight: np.ndarray
    error_mean: np.ndarray
    error_sd: np.ndarray


def surfaces_of(
    variables: Mapping[str, np.ndarray],
    data: Dataset,
    settings: Settings,
    *,
    shift: float | None,
    censored_at: float | None,
    **adaptations: Any,
) -> Surfaces:
    """From the arrays of draws by name. Only the joint model takes logarithms or censors.

    The `adaptations` are a new fit's `winsorised` and `noise_ratio`.
    """
    variables["theta"].flags.writeable = False
    levels = np.array(settings.quantiles)
    shared = {"data": data, "levels": levels, **adaptations, **variables}
    if not settings.joint:
        return Surfaces(**shared)
    return JointSurfaces(shift=shift, censored_at=censored_at, **shared)
