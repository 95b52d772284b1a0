"""A surface at a new time, from a fit's surfaces alone.

It serves fits of versions 1 and 2, which hold no draws of their terms, and series under a user's
prior that has no `draw_scales`.
"""

import math

import numpy as np

_MOST_PERSISTENCE, _FEWEST_PERIODS = 0.99, 5
_DRAWS_USED = 50  # to estimate an autoregression


class Forecast:
    """`surfaces` is (draw, period, area), and `times` are counted in the periods' usual step.

    About each area's mean, the level of the whole map is one autoregression, and the areas'
    departures from it are another.
    """

    def __init__(self, surfaces: np.ndarray, times: np.ndarray) -> None:
        self._means = surfaces.mean(axis=1)
        centred = surfaces - self._means[:, None]
        level = np.nanmean(centred, axis=2, keepdims=True)
        self._level = _Autoregression(level, times)
        self._departures = _Autoregression(centred - level, times)

    def at(self, time: float) -> tuple[np.ndarray, float]:
        """Draws of its expected value, as (draw, area), and the variance about those."""
        level, level_variance = self._level.at(time)
        departures, departure_variance = self._departures.at(time)
        return self._means + level + departures, level_variance + departure_variance


class _Autoregression:
    """A stationary series with mean zero and Cov(x(s), x(t)) = v · ρ^|s − t|.

    `series` is (draw, period, area). The areas share v and the persistence ρ.
    """

    def __init__(self, series: np.ndarray, times: np.ndarray) -> None:
        self._series = series
        self._times = times
        n = len(times)
        some = np.nan_to_num(series[:: math.ceil(len(series) / _DRAWS_USED)])
        earlier, later = some[:, :-1], some[:, 1:]

        self._persistence = _MOST_PERSISTENCE  # too few periods cannot show a return to the mean
        if n >= _FEWEST_PERIODS and earlier.any():
            slope = np.sum(earlier * later) / np.sum(earlier**2)
            # Kendall's correction, for the mean having been estimated.
            self._persistence = np.clip((n * slope + 1) / (n - 3), 0, _MOST_PERSISTENCE)

        correlation = self._persistence ** np.diff(times)[:, None]
        mean_square = np.mean((later - correlation * earlier) ** 2 / (1 - correlation**2))
        share_with_estimate = np.isfinite(series[0, 0]).mean()
        self._variance = mean_square * (n + 1) / (n - 1) / share_with_estimate

    def at(self, time: float) -> tuple[np.ndarray, float]:
        """Its conditional mean and variance, given the nearest period on each side."""
        after = int(np.searchsorted(self._times, time))
        nearest = [k for k in (after - 1, after) if 0 <= k < len(self._times)]
        times = self._times[nearest]
        with_new = self._persistence ** abs(times - time)
        among_nearest = self._persistence ** abs(times - times[:, None])
        weights = np.linalg.solve(among_nearest, with_new)
        mean = np.einsum("s,dsa->da", weights, self._series[:, nearest])
        return mean, float(self._variance * (1 - weights @ with_new))
