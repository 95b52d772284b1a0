"""The posterior of the centre of a new value: a surface at its area and time, plus xβ."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from gibbs.fits.new_rows import NewRows
from gibbs.legacy import forecast as legacy
from gibbs.quantile.prediction.forecast import Forecast
from gibbs.quantile.prediction.mixture import NormalMixture

_NUMBERS_AT_ONCE = 2_000_000
_SIMULATED = 4000  # new values, at least, for each row in a new period
_WILD = 3.0  # interquartile ranges from the median, beyond which a draw counts as at that distance


class Centres:
    """`surface` is (draw, period, area), `slopes` is (draw, column), and `times` the periods'.

    `forecast` makes the model's own from the `surface`, if the fit holds what that needs.
    """

    def __init__(
        self,
        surface: np.ndarray,
        slopes: np.ndarray,
        times: np.ndarray,
        forecast: Callable[[np.ndarray], Forecast] | None = None,
    ) -> None:
        self.surface = surface
        self.slopes = slopes
        self._times = times
        self._make_forecast = forecast

    def draws(self, rows: NewRows) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
        """A few rows at a time: their places, their draws, and any variance that those omit."""
        for time in np.unique(rows.time):
            surface, variance = self._surface_at(time)
            slopes = np.tile(self.slopes, (len(surface) // len(self.slopes), 1))
            at_time = np.flatnonzero(rows.time == time)
            n_parts = math.ceil(len(at_time) * max(len(surface), _SIMULATED) / _NUMBERS_AT_ONCE)
            for part in np.array_split(at_time, n_parts):
                effects = slopes @ rows.design[part].T
                yield part, surface[:, rows.node[part]] + effects, variance

    def quantiles(
        self, rows: NewRows, levels: np.ndarray, noise: NormalMixture, scale: np.ndarray
    ) -> np.ndarray:
        """Those of centre + scale × noise, as (row, level). `scale` is each row's.

        In a fitted period the centre is taken to be normal. A forecast is simulated instead, since
        its innovations may have heavy tails, and a horseshoe's have no variance.
        """
        quantiles = np.empty((len(rows.node), len(levels)))
        is_simulated = ~np.isin(rows.time, self._times) & (self._make_forecast is not None)
        for chosen, method in (~is_simulated, self._as_normal), (is_simulated, self._simulated):
            if chosen.any():
                some = NewRows(*(column[chosen] for column in rows))
                quantiles[chosen] = method(some, levels, noise, scale[chosen])
        return quantiles

    def _as_normal(
        self, rows: NewRows, levels: np.ndarray, noise: NormalMixture, scale: np.ndarray
    ) -> np.ndarray:
        mean, sd = self._mean_and_sd(rows)
        return np.column_stack([mean + noise.quantile_of_sum(p, scale, sd) for p in levels])

    def _simulated(
        self, rows: NewRows, levels: np.ndarray, noise: NormalMixture, scale: np.ndarray
    ) -> np.ndarray:
        quantiles = np.empty((len(rows.node), len(levels)))
        n_draws = 2 * len(self.surface)
        repeats = math.ceil(_SIMULATED / n_draws)
        errors = noise.shuffled_points(repeats * n_draws)
        for part, draws, _ in self.draws(rows):
            values = np.tile(draws.T, repeats) + scale[part, None] * errors
            quantiles[part] = np.quantile(values, levels, axis=1).T
        return quantiles

    def _mean_and_sd(self, rows: NewRows) -> tuple[np.ndarray, np.ndarray]:
        """Of winsorised draws, since a horseshoe's have no mean where there are no data."""
        mean, sd = np.empty((2, len(rows.node)))
        for part, draws, forecast_variance in self.draws(rows):
            ascending = np.sort(draws.T)
            low, median, high = (ascending[:, [k * len(draws) // 4]] for k in (1, 2, 3))
            reach = _WILD * (high - low)
            winsorised = np.clip(ascending, median - reach, median + reach)
            mean[part] = winsorised.mean(axis=1)
            sd[part] = np.sqrt(winsorised.var(axis=1) + forecast_variance)
        return mean, sd

    def _surface_at(self, time: float) -> tuple[np.ndarray, float]:
        if time in self._times:
            return self.surface[:, np.searchsorted(self._times, time)], 0.0
        if isinstance(self._forecast, Forecast):
            return self._forecast.at(time), 0.0
        return self._forecast.at(time)

    @cached_property
    def _forecast(self) -> Forecast | legacy.Forecast:
        if self._make_forecast is None:
            return legacy.Forecast(self.surface, self._times)
        return self._make_forecast(self.surface)
