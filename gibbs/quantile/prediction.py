"""Quantiles of a new value, which allow for the noise and for what is unknown of the surface."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy  # which loads `special` on first use

from gibbs.data.ids import positions_of
from gibbs.data.row_covariates import as_table, design_of, require_complete
from gibbs.errors import InputError, examples
from gibbs.quantile.fit_file import Stored
from gibbs.quantile.forecast import Forecast
from gibbs.quantile.problem import in_data_units
from gibbs.sampling.draws import in_memory

_DRAWS, _MIXTURES, _RESIDUALS = 1000, 40, 400
_NUMBERS_AT_ONCE = 2_000_000
_WILD = 3.0  # interquartile ranges from the median, beyond which a draw counts as at that distance
_ANGLES = np.linspace(0, np.pi / 2, 25)


class NewRows(NamedTuple):
    """Where new values would be seen. `time` is on the scale of `Timeline.place`."""

    node: np.ndarray
    time: np.ndarray
    design: np.ndarray


class _Mixture(NamedTuple):
    weight: np.ndarray
    mean: np.ndarray
    sd: np.ndarray


def rows_for(stored: Stored, ids: Any, time: Any, row_covariates: Any) -> NewRows:
    """A single id, time or row of covariates stands for every row."""
    node = positions_of(np.ravel(ids) if np.ndim(ids) == 0 else ids, stored.graph.ids, what="ids")
    timeline, codings = stored.timeline, stored.codings
    if (time is None) == bool(timeline.labels):
        raise InputError(
            f"The fit has periods ({examples(timeline.labels, 3)}), so give each row's time."
            if time is None
            else "The fit was made without time. Leave out time, or fit again with it."
        )
    times = timeline.place([time] if np.ndim(time) == 0 else time)[1] if timeline.labels else [0.0]
    design = np.zeros((1, stored.row_design.shape[1]))
    if row_covariates is not None and not codings:
        raise InputError("The fit was made without row_covariates.", "Leave them out.")
    if codings:
        given = {} if row_covariates is None else row_covariates
        if isinstance(given, dict) and all(np.ndim(value) == 0 for value in given.values()):
            given = {name: [value] for name, value in given.items()}
        table, names = as_table(given).reset_index(drop=True), [one.name for one in codings]
        if lacking := [name for name in names if name not in table]:
            raise InputError(
                f"row_covariates lacks {examples(lacking)}, which the fit has.", "Add it."
            )
        require_complete(table[names])
        design = design_of(table, codings, stored.record["settings"]["curved"]).to_numpy()
    lengths = {"ids": len(node), "time": len(times), "row_covariates": len(design)}
    several = {name: length for name, length in lengths.items() if length != 1}
    if len(set(several.values())) > 1:
        found = " and ".join(f"{name} has {length:,} rows" for name, length in several.items())
        raise InputError(f"{found}.", "Give each the same number, or one for all.")
    size = min(several.values(), default=1)
    return NewRows(*(np.broadcast_to(x, (size, *np.shape(x)[1:])) for x in (node, times, design)))


class Predictor:
    """A new value is its centre plus noise. The centre is taken to be normal, given the data.

    In the joint model the centre is the location. In a separate fit it is that level's quantile,
    and the noise is drawn from the fit's residuals.
    """

    def __init__(self, stored: Stored) -> None:
        self._stored, self._joint = stored, "location" in stored.variables
        self._levels = np.array(stored.record["settings"]["quantiles"])
        self._shift, areas = stored.record.get("shift"), len(stored.graph)
        self._times = stored.timeline.times if stored.timeline.labels else np.zeros(1)
        centres = self._some("location" if self._joint else "theta")
        self._centres = centres.reshape(len(centres), -1, len(self._times), areas)
        self._slopes = np.zeros((*self._centres.shape[:2], 0))
        if columns := stored.row_design.shape[1]:
            self._slopes = self._some("coefficient")[..., -columns:]

    def quantiles(self, rows: NewRows) -> np.ndarray:
        """Of a new value, as (row, level). They never cross."""
        found = np.empty((len(rows.node), len(self._levels)))
        scale = np.median(self._some("scale"), axis=0)[rows.node] if self._joint else 1.0
        for k in range(self._centres.shape[1]):
            centre, sd = self._moments(rows, k)
            noise, unit = self._noise(k)
            radius, angle = np.hypot(scale * unit, sd), np.arctan2(sd, scale * unit)
            for level in range(len(self._levels)) if self._joint else [k]:
                table = _blurred_quantiles(noise, self._levels[level])
                found[:, level] = centre + radius * np.interp(angle, _ANGLES, table)
        return np.sort(self._finished(found), axis=1)[:, np.argsort(np.argsort(self._levels))]

    def estimates(self, rows: NewRows) -> np.ndarray:
        """The posterior mean of each row's own quantiles, as (row, level)."""
        found, offsets = np.empty((len(rows.node), len(self._levels))), None
        if self._joint:
            from gibbs.kernels.likelihoods.error_mixture import mixture_quantiles

            weight, mean, sd = (self._some(f"error_{name}").T for name in _Mixture._fields)
            offsets = np.empty((len(self._levels), len(self._centres)))
            for draw in range(len(self._centres)):
                one = (np.array(x[:, draw : draw + 1]) for x in (weight, mean, sd**-2))
                mixture_quantiles(*one, self._levels, out := np.empty((len(offsets), 1)))
                offsets[:, draw] = out[:, 0]
            scales = self._some("scale")
        for level in range(len(self._levels)):
            for part, draws, _ in self._draws(rows, 0 if self._joint else level):
                if offsets is not None:
                    draws = draws + offsets[level, :, None] * scales[:, rows.node[part]]
                found[part, level] = self._finished(draws).mean(axis=0)
        return found

    def _finished(self, values: np.ndarray) -> np.ndarray:
        limit = self._stored.record["censored_at"]
        return np.maximum(in_data_units(values, self._shift), -np.inf if limit is None else limit)

    def _some(self, name: str) -> np.ndarray:
        """Evenly spaced draws, with the chains end to end."""
        values = self._stored.variables[name]
        some = in_memory(values[:, :: -(-values.shape[0] * values.shape[1] // _DRAWS)])
        return some.reshape(-1, *some.shape[2:])

    def _draws(self, rows: NewRows, k: int) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
        """Some rows, draws of their k-th centre, and any variance that time adds to those."""
        for time in np.unique(rows.time):
            if time in self._times:
                surface, variance = self._centres[:, k, np.searchsorted(self._times, time)], 0.0
            else:
                surface, variance = self._forecasts[k].at(time)
            own = np.flatnonzero(rows.time == time)
            for part in np.array_split(own, -(-len(own) * len(surface) // _NUMBERS_AT_ONCE)):
                effects = self._slopes[:, k] @ rows.design[part].T
                yield part, surface[:, rows.node[part]] + effects, variance

    @cached_property
    def _forecasts(self) -> list[Forecast]:
        return [Forecast(one, self._times) for one in self._centres.swapaxes(0, 1)]

    def _moments(self, rows: NewRows, k: int) -> np.ndarray:
        """Where there are no data, a horseshoe's draws have no mean, so wild ones are drawn in."""
        found = np.empty((2, len(rows.node)))
        for part, draws, variance in self._draws(rows, k):
            ascending = np.sort(draws.T)
            low, middle, high = (ascending[:, [q * len(draws) // 4]] for q in (1, 2, 3))
            tamed = np.clip(ascending, middle - _WILD * (high - low), middle + _WILD * (high - low))
            found[:, part] = tamed.mean(axis=1), np.sqrt(tamed.var(axis=1) + variance)
        return found

    def _noise(self, k: int) -> tuple[_Mixture, float]:
        """Its distribution on a unit scale, and that unit."""
        if self._joint:
            step = -(-len(self._centres) // _MIXTURES)
            weight, mean, sd = (self._some(f"error_{n}")[::step].ravel() for n in _Mixture._fields)
            return _Mixture(weight / weight.sum(), mean, sd), 1.0
        stored = self._stored
        (y, node), design = stored.observations, stored.row_design
        # A residual from one draw is as wide as the noise, where one from their mean is narrower.
        draw = np.empty(len(y), int)
        draw[np.lexsort((*design.T, y, stored.sites))] = np.arange(len(y)) % len(self._centres)
        fitted = self._centres[draw, k, stored.period, node]
        residuals = y - fitted - np.sum(self._slopes[draw, k] * design, axis=1)
        shares = (np.arange(_RESIDUALS) + 0.5) / _RESIDUALS
        points = np.quantile(residuals, shares) - np.quantile(residuals, self._levels[k])
        unit = np.abs(points - np.median(points)).mean() or 1e-300
        return _Mixture(np.full(_RESIDUALS, 1 / _RESIDUALS), points / unit, 0 * points), unit


def _blurred_quantiles(noise: _Mixture, level: float) -> np.ndarray:
    """Of noise × cos a + N(0, 1) × sin a, for each a in `_ANGLES`, by bisection."""
    cosine, sine = np.cos(_ANGLES)[:, None], np.sin(_ANGLES)[:, None]
    mean, sd = cosine * noise.mean, np.maximum(np.hypot(cosine * noise.sd, sine), 1e-9)
    middle, step = np.zeros_like(sine), np.max(abs(mean) + 10 * sd)
    while step > 1e-4:
        step /= 2
        below = scipy.special.ndtr((middle - mean) / sd) @ noise.weight
        middle += np.where(below < level, step, -step)[:, None]
    return middle[:, 0]
