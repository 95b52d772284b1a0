"""The posterior of the centre of a new value: a surface at its area and time, plus xβ."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gibbs.quantile.prediction.forecast import Forecast
from gibbs.quantile.prediction.new_rows import NewRows

_NUMBERS_AT_ONCE = 2_000_000
_WILD = 3.0  # interquartile ranges from the median, beyond which a draw counts as at that distance


class Centres:
    """`surface` is (draw, period, area), `slopes` is (draw, column), and `times` the periods'."""

    def __init__(self, surface: np.ndarray, slopes: np.ndarray, times: np.ndarray) -> None:
        self.surface = surface
        self.slopes = slopes
        self._times = times

    def draws(self, rows: NewRows) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
        """A few rows at a time: their places, their draws, and the variance of any forecast."""
        for time in np.unique(rows.time):
            if time in self._times:
                surface, variance = self.surface[:, np.searchsorted(self._times, time)], 0.0
            else:
                surface, variance = self._forecast.at(time)
            at_time = np.flatnonzero(rows.time == time)
            n_parts = math.ceil(len(at_time) * len(surface) / _NUMBERS_AT_ONCE)
            for part in np.array_split(at_time, n_parts):
                effects = self.slopes @ rows.design[part].T
                yield part, surface[:, rows.node[part]] + effects, variance

    def mean_and_sd(self, rows: NewRows) -> tuple[np.ndarray, np.ndarray]:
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

    @cached_property
    def _forecast(self) -> Forecast:
        return Forecast(self.surface, self._times)
