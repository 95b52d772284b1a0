"""The surfaces at one draw, from a batch's state: in the graph's order and the data's units.

Checkpoints hold the variables by position, so their order must not change.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gibbs.extending import LaneProduct, State
from gibbs.model import LocationScale, Prior
from gibbs.quantile.problem import Problem, in_data_units
from gibbs.quantile.settings import Settings

Reading = dict[str, np.ndarray]  # the fields of `Surfaces`, each with the lanes last
_PERSISTENCE = "interaction.correlation"


class SurfaceReader:
    """A function of the state, for `KeepOnly`."""

    def __init__(self, problems: Sequence[Problem], prior: Prior, settings: Settings) -> None:
        self._problems = problems
        self._prior = prior
        self._settings = settings
        self._batches: dict[State, _Batch] = {}

    def __call__(self, state: State) -> Reading:
        if state not in self._batches:
            self._batches[state] = _Batch(state, self._problems, self._prior)
        batch = self._batches[state]
        return batch.joint(self._settings.quantiles) if self._settings.joint else batch.separate()

    def __getstate__(self) -> dict[str, Any]:
        """Another machine has batches of its own."""
        return vars(self) | {"_batches": {}}


class _Batch:
    """All that can be looked up before the first draw is looked up once."""

    def __init__(self, state: State, problems: Sequence[Problem], prior: Prior) -> None:
        self._state = state
        self._prior = prior
        lanes = [problems[model.label] for model in state.models]
        self._problem = problem = lanes[0]
        self._centre = np.array([lane.centre for lane in lanes])
        self._scale = np.array([lane.scale for lane in lanes])
        self._limit = np.array([lane.limit for lane in lanes])
        self._slope_scale = self._scale / problem.covariate_scale[:, None]

        # An area with no estimate reads some other area's value, and then has a scale of NaN.
        self._area_scale = np.full((len(problem.data.graph), len(lanes)), np.nan)
        self._area_scale[problem.nodes] = self._scale
        self._area_scale[problem.unknown] = np.nan
        self._row_of_site = np.zeros(problem.data.n_sites, int)
        self._row_of_site[problem.site_in_graph] = np.arange(len(problem.y))
        # The state holds the predictor once for each cell, which is a set of rows that share it.
        self._cell_of_site = state.cell[self._row_of_site]
        self._row_effects = LaneProduct(problem.row_covariates[self._row_of_site])

        terms = state.models[0].terms
        self._slopes = [name for name in ("covariates", "row_covariates") if name in terms]
        shrunk = [name for name in ("surface", "spread_surface", "interaction") if name in terms]
        self._priors = {name: state.part(f"{name}.") for name in shrunk}
        self._learns_persistence = _PERSISTENCE in state.models[0].variables

    def separate(self) -> Reading:
        theta = self._predictor()
        noise_scale = self._state.noise_scale[0] * self._scale
        return {"theta": theta.reshape(-1, theta.shape[-1]), **self._small_variables(noise_scale)}

    def joint(self, levels: Sequence[float]) -> Reading:
        """θ = μ + σ·F⁻¹(p) at every level."""
        state, n_lanes = self._state, len(self._scale)
        location = self._predictor()
        sigma = state["noise_scale.distinct"]
        scale = sigma[self._place_of_sigma] * self._area_scale
        errors = LocationScale.error_quantiles(state, [*levels, 0.25, 0.75])
        at_levels, (first_quartile, third_quartile) = errors[:-2], errors[-2:]

        theta = location + scale * at_levels[:, None, None]
        theta = np.maximum(in_data_units(theta, self._problem.shift), self._limit)
        # Unlike a mean's, a median's last bit does not depend on the batch's width.
        typical_scale = np.median(sigma, axis=0) * self._scale
        small = self._small_variables(typical_scale * (third_quartile - first_quartile))
        return {
            "theta": theta.reshape(len(levels), -1, n_lanes),
            **{name: np.stack([values] * len(levels)) for name, values in small.items()},
            "location": location.reshape(-1, n_lanes),
            "scale": scale,
            "error_weight": state.error_weight,
            "error_mean": state.error_mean,
            "error_sd": state.error_precision**-0.5,
        }

    @cached_property
    def _place_of_sigma(self) -> np.ndarray:
        """Each area's, among the distinct values of σ."""
        _, place_of_row = self._state.models[0].predictors["noise_scale"].distinct_rows
        return place_of_row[self._row_of_site[: len(self._area_scale)]]

    def _predictor(self) -> np.ndarray:
        """As (period, area, lane), with the row covariates at their reference."""
        values = self._state.predictor.take(self._cell_of_site, axis=0)
        if "row_covariates" in self._slopes:
            values -= self._row_effects(self._state["row_covariates"])
        return values.reshape(-1, *self._area_scale.shape) * self._area_scale + self._centre

    def _small_variables(self, noise_scale: np.ndarray) -> Reading:
        state, prior = self._state, self._prior
        floor_shares = [prior.floor_share(part) for part in self._priors.values()]
        reading = {
            "global_scale": prior.global_scale(self._priors["surface"]),
            "noise_scale": noise_scale,
            "floor_share": np.maximum.reduce(floor_shares),
            "skipped": state.skipped[0],
        }
        if self._slopes:
            slopes = np.vstack([state[name] for name in self._slopes])
            reading["coefficient"] = slopes * self._slope_scale
        if "interaction" in self._priors:
            reading["interaction_scale"] = prior.global_scale(self._priors["interaction"])
        if self._learns_persistence:
            reading["persistence"] = state[_PERSISTENCE][0]
        return reading
