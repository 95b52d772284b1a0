"""Fits of versions 1 and 2, which hold their surfaces but no model to give a log density."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy  # which loads `special` on first use


class Observed(NamedTuple):
    """Each observation's value, area, site, and row of the row covariates' design."""

    y: np.ndarray
    node: np.ndarray
    site: np.ndarray
    design: np.ndarray


def separate_log_likelihood(
    draws: Mapping[str, np.ndarray], observed: Observed, levels: np.ndarray
) -> np.ndarray:
    """The asymmetric Laplace's, as (chain, draw, level, observation)."""
    p = levels[:, None]
    values = np.empty((*draws["theta"].shape[:3], len(observed.y)))
    for draw in np.ndindex(values.shape[:2]):
        effects = draws["row_slopes"][draw] @ observed.design.T
        residual = observed.y - draws["theta"][draw][:, observed.site] - effects
        s = draws["noise_scale"][draw][:, None]
        values[draw] = np.log(p * (1 - p) / s) - residual * (p - (residual < 0)) / s
    return values


def joint_log_likelihood(
    draws: Mapping[str, np.ndarray],
    observed: Observed,
    shift: float | None,
    censored_at: float | None,
) -> np.ndarray:
    """That of the mixture of normals, as (chain, draw, observation)."""
    is_censored = observed.y == censored_at
    y = observed.y if shift is None else np.log(observed.y + shift)
    log_jacobian = 0.0 if shift is None else -y
    values = np.empty((*draws["theta"].shape[:2], len(y)))
    for draw in np.ndindex(values.shape[:2]):
        weight, mean, sd = (draws[f"error_{n}"][draw][:, None] for n in ("weight", "mean", "sd"))
        effects = observed.design @ draws["row_slopes"][draw][0]
        scale = draws["scale"][draw][observed.node]
        error = (y - draws["location"][draw][observed.site] - effects) / scale
        z = (error - mean) / sd
        density = -(z**2) / 2 - np.log(sd * scale * np.sqrt(2 * np.pi)) + log_jacobian
        by_component = np.where(is_censored, scipy.special.log_ndtr(z), density)
        values[draw] = np.logaddexp.reduce(by_component + np.log(weight))
    return values
