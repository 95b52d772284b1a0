"""A surface at a time that the fit does not have, from its surfaces at the times that it has."""

import numpy as np

_MOST_PERSISTENCE, _FEWEST_PERIODS = 0.99, 5
_DRAWS_JUDGED = 50


class Forecast:
    """`surfaces` is (draw, period, area), and `times` are counted in the periods' usual step.

    About each area's mean, the level of the whole map is one autoregression, and the areas'
    departures from it are another.
    """

    def __init__(self, surfaces: np.ndarray, times: np.ndarray) -> None:
        self._means = surfaces.mean(axis=1)
        about = surfaces - self._means[:, None]
        shared = np.nanmean(about, axis=2, keepdims=True)
        self._parts = _Autoregression(shared, times), _Autoregression(about - shared, times)

    def at(self, time: float) -> tuple[np.ndarray, float]:
        """Draws of its expected value, as (draw, area), and the variance about those."""
        (level, first), (departures, second) = (part.at(time) for part in self._parts)
        return self._means + level + departures, first + second


class _Autoregression:
    def __init__(self, series: np.ndarray, times: np.ndarray) -> None:
        self._series, self._times = series, times
        some, count = np.nan_to_num(series[:: -(-len(series) // _DRAWS_JUDGED)]), len(times)
        earlier, later, gaps = some[:, :-1], some[:, 1:], np.diff(times)[:, None]
        self._kept = _MOST_PERSISTENCE  # too few periods cannot show a return to the mean
        if count >= _FEWEST_PERIODS and earlier.any():
            slope = np.sum(earlier * later) / np.sum(earlier**2)
            # Kendall's correction, for the mean having been estimated.
            self._kept = np.clip((count * slope + 1) / (count - 3), 0, _MOST_PERSISTENCE)
        kept = self._kept**gaps
        squares = np.mean((later - kept * earlier) ** 2 / (1 - kept**2))
        self._variance = squares * (count + 1) / (count - 1) / np.isfinite(series[0, 0]).mean()

    def at(self, time: float) -> tuple[np.ndarray, float]:
        """Given the nearest period on each side."""
        after = int(np.searchsorted(self._times, time))
        sides = [k for k in (after - 1, after) if 0 <= k < len(self._times)]
        near = self._times[sides]
        shared = self._kept ** abs(near - time)
        weights = np.linalg.solve(self._kept ** abs(near - near[:, None]), shared)
        expected = np.einsum("s,dsa->da", weights, self._series[:, sides])
        return expected, float(self._variance * (1 - weights @ shared))
