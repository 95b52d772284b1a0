"""The pointwise log likelihood of a fit, on the data's scale, for ArviZ's model comparisons."""

import numpy as np

from gibbs.legacy import fits as legacy
from gibbs.quantile.posteriors import ModelDraws
from gibbs.quantile.problem import in_model_units
from gibbs.quantile.surfaces import JointSurfaces, Surfaces
from gibbs.sampling import pointwise


def log_likelihood(surfaces: Surfaces, model_draws: ModelDraws | None) -> np.ndarray:
    """As (chain, draw, level, observation). The joint model has no axis of levels."""
    data, is_joint = surfaces.data, isinstance(surfaces, JointSurfaces)
    n_models = 1 if is_joint else len(surfaces.levels)
    pointwise.require_room(8 * surfaces.n_draws * (n_models + 1) * len(data.value))
    if model_draws is None:
        return _of_old_fit(surfaces)

    values = np.empty((*surfaces.theta.shape[:2], n_models, len(data.value)))
    row_of_observation = np.argsort(model_draws.source)
    for k, outcome in enumerate(model_draws.completed(surfaces)):
        by_row = pointwise.log_likelihood(outcome.model, outcome.draws)
        np.take(by_row, row_of_observation, axis=2, out=values[:, :, k], mode="clip")
    values += _log_jacobian(surfaces, model_draws.scale)
    return values[:, :, 0] if is_joint else values


def _log_jacobian(surfaces: Surfaces, scale: float) -> np.ndarray:
    """log |dz/dy|, where z is the standardised value. A censored one has a probability instead."""
    y = surfaces.data.value
    log_jacobian = np.full(len(y), -np.log(scale))
    if surfaces.shift is not None:
        log_jacobian -= in_model_units(y, surfaces.shift)
    return np.where(y == surfaces.censored_at, 0.0, log_jacobian)


def _of_old_fit(surfaces: Surfaces) -> np.ndarray:
    data = surfaces.data
    observed = legacy.Observed(data.value, data.node, data.site, data.row_design)
    draws = surfaces.variables | {"row_slopes": surfaces.row_slopes}
    if isinstance(surfaces, JointSurfaces):
        return legacy.joint_log_likelihood(draws, observed, surfaces.shift, surfaces.censored_at)
    return legacy.separate_log_likelihood(draws, observed, surfaces.levels)
