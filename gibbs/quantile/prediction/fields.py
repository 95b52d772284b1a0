"""What a forecast needs of an interaction that has a field for each period."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gibbs.model import HalfCauchy

_PROBES = 400  # normal fields, whose spread gives each area's own to within about 4%
_WALK_SCALES = np.geomspace(1e-4, 1e4, 200)  # on the standardised scale


class Fields:
    """`values` are (draw, period, area), NaN where there is no estimate. `operator` is one field's.

    The data fix the sum of the walk and a field's level, but only the priors divide it between
    them. The chains are slow to move that division, and nothing else in a fit depends on it.
    """

    def __init__(self, values: np.ndarray, operator: sparse.csr_array) -> None:
        self._values = values
        self._known = np.flatnonzero(np.isfinite(values[0, 0]))
        self._rng = np.random.default_rng(1)
        contrasts = self._rng.normal(size=(operator.shape[0], _PROBES))
        precision = sparse.csc_matrix(operator.T @ operator)
        self._probes = splu(precision).solve(operator.T @ contrasts).T

    def divide_again(self, course: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Redraw the fields' levels given their sums with the walk. Returns the walk and its scale.

        The levels are taken to be normal, with a variance that the fields' shapes imply.
        """
        levels = self._values[:, :, self._known].mean(axis=2)
        variance = self._variance_of_level(levels)
        total = course + levels

        # In these coordinates the steps are independent, with variance τ² + variance × gain².
        to_steps = np.diff(np.eye(len(times)), axis=0) / np.sqrt(np.diff(times))[:, None]
        _, gain, directions = np.linalg.svd(to_steps, full_matrices=False)
        steps = gain * (total @ directions.T)
        scale = self._walk_scale(steps, variance * gain**2)

        # A draw from the prior, moved by its error in the steps, is one from the posterior.
        redrawn = np.sqrt(variance) * self._rng.normal(size=levels.shape)
        error = steps - gain * (redrawn @ directions.T) - scale * self._rng.normal(size=steps.shape)
        redrawn += (variance * gain * error / (scale**2 + variance * gain**2)) @ directions
        self._values = self._values + (redrawn - levels)[:, :, None]
        return total - redrawn, scale[:, 0]

    def fresh(self) -> np.ndarray:
        """Each area's value in a new field, as (draw, area).

        On a graph with cycles, a field with local scales cannot be drawn directly. But the periods
        are exchangeable, so the fitted fields show its distribution. They are pooled over the
        areas, in units of each area's standard deviation under a normal prior.
        """
        n_draws, n_periods, n_areas = self._values.shape
        sd = np.sqrt(np.mean(self._probes**2, axis=0))
        area = self._rng.choice(self._known, (n_draws, n_areas))
        period = self._rng.integers(n_periods, size=area.shape)
        sign = self._rng.choice([-1, 1], area.shape)
        return sign * sd * self._values[np.arange(n_draws)[:, None], period, area] / sd[area]

    def _variance_of_level(self, levels: np.ndarray) -> np.ndarray:
        """As (draw, 1). It stands to the spread about the level as it does under a normal prior."""
        if len(self._known) == 1:  # the field is then nothing but its level
            return np.mean(levels**2, axis=1, keepdims=True)
        probes = self._probes[:, self._known]
        probe_levels = probes.mean(axis=1, keepdims=True)
        probe_spread = abs(probes - probe_levels).mean()
        spread = abs(self._values[:, :, self._known] - levels[:, :, None]).mean(axis=(1, 2))
        return np.mean(probe_levels**2) * (spread[:, None] / probe_spread) ** 2

    def _walk_scale(self, steps: np.ndarray, from_levels: np.ndarray) -> np.ndarray:
        """As (draw, 1), from its posterior on a grid, with the levels integrated out."""
        log_prior = HalfCauchy(1).log_density(_WALK_SCALES) + np.log(_WALK_SCALES)
        log_posterior = np.tile(log_prior, (len(steps), 1))
        for k, scale in enumerate(_WALK_SCALES):
            variance = scale**2 + from_levels
            log_posterior[:, k] -= np.sum(np.log(variance) + steps**2 / variance, axis=1) / 2
        chosen = np.argmax(log_posterior + self._rng.gumbel(size=log_posterior.shape), axis=1)
        return _WALK_SCALES[chosen, None]
