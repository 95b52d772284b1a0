"""Quantiles of a new value, which allow for the noise and for what is unknown of the surface.

    new value = centre + scale × noise

The noise is a mixture of normals.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from gibbs.engine.mapped import in_memory
from gibbs.fits.new_rows import NewRows
from gibbs.kernels.likelihoods.error_mixture import mixture_quantiles
from gibbs.quantile.posteriors import ModelDraws
from gibbs.quantile.prediction.centres import Centres
from gibbs.quantile.prediction.forecast import Forecast, can_forecast
from gibbs.quantile.prediction.mixture import NormalMixture
from gibbs.quantile.problem import in_data_units
from gibbs.quantile.surfaces import JointSurfaces, Surfaces

_DRAWS, _MIXTURES, _RESIDUALS = 1000, 40, 400  # how many of each are used
_FAR = 20  # times the range of the middle nine tenths of the residuals


class Predictor(ABC):
    """Both methods give an array (row, level), in the data's units."""

    @abstractmethod
    def quantiles(self, rows: NewRows) -> np.ndarray:
        """Those of a new value. They never cross."""

    @abstractmethod
    def estimates(self, rows: NewRows) -> np.ndarray:
        """The posterior mean of each row's own quantiles. The rows are in fitted periods."""


def predictor_for(surfaces: Surfaces, model_draws: ModelDraws | None = None) -> Predictor:
    """The `model_draws` serve only for periods that the fit does not have."""
    if isinstance(surfaces, JointSurfaces):
        return _JointPredictor(surfaces, model_draws)
    return _SeparatePredictor(surfaces, model_draws)


class _SeparatePredictor(Predictor):
    """At each level the centre is that quantile, and the noise is drawn from its residuals."""

    def __init__(self, surfaces: Surfaces, model_draws: ModelDraws | None) -> None:
        self._data = data = surfaces.data
        self._levels = surfaces.levels
        theta, slopes = _thinned(surfaces.theta), _thinned(surfaces.row_slopes)
        theta = theta.reshape(len(theta), -1, data.n_periods, len(data.graph))
        self._centres = [
            Centres(theta[:, k], slopes[:, k], data.times, _forecast(surfaces, model_draws, k))
            for k in range(len(self._levels))
        ]

    def quantiles(self, rows: NewRows) -> np.ndarray:
        quantiles = np.empty((len(rows.node), len(self._levels)))
        for k, (level, centres) in enumerate(zip(self._levels, self._centres, strict=True)):
            noise, scale = self._noise(centres, level)
            scales = np.full(len(rows.node), scale)
            quantiles[:, [k]] = centres.quantiles(rows, self._levels[[k]], noise, scales)
        return _rearranged(quantiles, self._levels)

    def estimates(self, rows: NewRows) -> np.ndarray:
        estimates = np.empty((len(rows.node), len(self._levels)))
        for k, centres in enumerate(self._centres):
            for part, draws, _ in centres.draws(rows):
                estimates[part, k] = draws.mean(axis=0)
        return estimates

    def _noise(self, centres: Centres, level: float) -> tuple[NormalMixture, float]:
        """Points that stand for the residuals, with their own quantile at 0; and their scale."""
        data = self._data
        # A residual from one draw is as wide as the noise, where one from their mean is narrower.
        in_turn = np.lexsort((*data.row_design.T, data.value, data.site))
        draw = np.empty(len(in_turn), int)
        draw[in_turn] = np.arange(len(in_turn)) % len(centres.surface)
        effects = np.sum(centres.slopes[draw] * data.row_design, axis=1)
        residuals = data.value - centres.surface[draw, data.period, data.node] - effects

        shares = (np.arange(_RESIDUALS) + 0.5) / _RESIDUALS
        points = np.quantile(residuals, shares) - np.quantile(residuals, level)
        # Only its side matters of a far point, and its size would cost the table its precision.
        reach = _FAR * np.ptp(np.quantile(points, [0.05, 0.95])) or np.inf
        points = np.clip(points, -reach, reach)
        scale = np.abs(points - np.median(points)).mean() or 1e-300
        weights = np.full(_RESIDUALS, 1 / _RESIDUALS)
        return NormalMixture(weights, points / scale, np.zeros(_RESIDUALS)), scale


class _JointPredictor(Predictor):
    """The centre is the location, and the scale and the noise are the model's own."""

    def __init__(self, surfaces: JointSurfaces, model_draws: ModelDraws | None) -> None:
        self._surfaces = surfaces
        data = surfaces.data
        location = _thinned(surfaces.location).reshape(-1, data.n_periods, len(data.graph))
        slopes = _thinned(surfaces.row_slopes)[:, 0]
        self._centres = Centres(location, slopes, data.times, _forecast(surfaces, model_draws, 0))
        self._scale = _thinned(surfaces.scale)
        self._errors = NormalMixture(  # each part as (draw, component)
            _thinned(surfaces.error_weight),
            _thinned(surfaces.error_mean),
            _thinned(surfaces.error_sd),
        )

    def quantiles(self, rows: NewRows) -> np.ndarray:
        levels = self._surfaces.levels
        scale = np.median(self._scale, axis=0)[rows.node]
        quantiles = self._centres.quantiles(rows, levels, self._average_noise(), scale)
        return _rearranged(self._as_observed(quantiles), levels)

    def estimates(self, rows: NewRows) -> np.ndarray:
        error_quantiles = self._error_quantiles()
        estimates = np.empty((len(rows.node), len(error_quantiles)))
        for part, location, _ in self._centres.draws(rows):
            scale = self._scale[:, rows.node[part]]
            for k, error in enumerate(error_quantiles):
                quantile = self._as_observed(location + error[:, None] * scale)
                estimates[part, k] = quantile.mean(axis=0)
        return estimates

    def _as_observed(self, values: np.ndarray) -> np.ndarray:
        """In the data's units, and never below a censoring limit."""
        values = in_data_units(values, self._surfaces.shift)
        limit = self._surfaces.censored_at
        return values if limit is None else np.maximum(values, limit)

    def _average_noise(self) -> NormalMixture:
        """Some draws of the errors' mixture, pooled into one."""
        step = math.ceil(len(self._scale) / _MIXTURES)
        weight, mean, sd = (part[::step].ravel() for part in self._errors)
        return NormalMixture(weight / weight.sum(), mean, sd)

    def _error_quantiles(self) -> np.ndarray:
        """F⁻¹(p), as (level, draw)."""
        levels = self._surfaces.levels
        quantiles = np.empty((len(self._scale), len(levels), 1))
        for weight, mean, sd, out in zip(*self._errors, quantiles, strict=True):
            as_one_lane = (np.array(part).reshape(-1, 1) for part in (weight, mean, sd**-2))
            mixture_quantiles(*as_one_lane, levels, out)
        return quantiles[..., 0].T


def _forecast(
    surfaces: Surfaces, model_draws: ModelDraws | None, position: int
) -> Callable[[np.ndarray], Forecast] | None:
    """What makes the forecast of the model at this position, from its thinned surface."""
    if model_draws is None or not can_forecast(model_draws.outcomes[position].model):
        return None
    outcome = model_draws.outcomes[position]

    def forecast(surface: np.ndarray) -> Forecast:
        draws = {name: _spaced(values) for name, values in outcome.draws.items()}
        return Forecast(surface, surfaces.data.times, outcome.model, draws, model_draws)

    return forecast


def _spaced(draws: np.ndarray) -> np.ndarray:
    """Evenly spaced draws of an array (chain, draw, ...)."""
    step = math.ceil(draws.shape[0] * draws.shape[1] / _DRAWS)
    return in_memory(draws[:, ::step])


def _thinned(draws: np.ndarray) -> np.ndarray:
    """The same, with the chains end to end."""
    some = _spaced(draws)
    return some.reshape(some.shape[0] * some.shape[1], *some.shape[2:])


def _rearranged(quantiles: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Each row sorted, so that it rises with the level."""
    rank = np.argsort(np.argsort(levels))
    return np.sort(quantiles, axis=1)[:, rank]
