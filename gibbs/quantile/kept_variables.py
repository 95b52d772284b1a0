"""What each quantile model keeps of its state at every draw, in the data's units.

Checkpoints hold the variables by position, so their order must not change.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from gibbs.engine.blocks import State
from gibbs.model import LocationScale, Prior
from gibbs.model.plan.coefficients import LaneProduct
from gibbs.quantile.problem import Problem, in_data_units
from gibbs.sampling.recorder import Reading

Problems = Sequence[Problem]


class _DataUnits:
    """From a batch's order and scale to the graph's order and the data's units."""

    def __init__(self, state: State, problems: Problems, areas: int) -> None:
        by_lane = [problems[model.label] for model in state.models]
        first = by_lane[0]
        self.scale, self.centre, self.limit = np.transpose(
            [(problem.scale, problem.centre, problem.limit) for problem in by_lane]
        )
        self._shift, self._per_covariate = first.shift, self.scale / first.covariate_scale[:, None]
        # Areas outside the model take some other area's value, and then a factor of NaN.
        self._factor, self._nodes = np.full((areas, len(by_lane)), np.nan), first.nodes
        self._factor[first.nodes] = self.scale
        self._factor[first.unknown] = np.nan
        example = np.zeros(len(first.times) * areas, int)
        example[first.period * areas + first.nodes[first.area]] = np.arange(len(first.y))
        self._cell = state.cell[example]
        self._of_node = example[first.nodes]
        self._row_effects = LaneProduct(sparse.csr_array(first.row_covariates[example]))
        self._slopes = [n for n in ("covariates", "row_covariates") if n in state.models[0].terms]

    def surfaces(self, state: State) -> np.ndarray:
        """As (period, area, lane), with the row covariates at their reference."""
        values = state.predictor.take(self._cell, axis=0)
        if "row_covariates" in self._slopes:
            values -= self._row_effects(state["row_covariates"])
        return values.reshape(-1, *self._factor.shape) * self._factor + self.centre

    def area_scales(self, state: State) -> np.ndarray:
        values = np.zeros_like(self._factor)
        values[self._nodes] = state.scale[state["noise_scale.cell"][self._of_node]]
        return values * self._factor

    def censored(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(in_data_units(values, self._shift), self.limit)

    def coefficients(self, state: State) -> np.ndarray:
        factor = self._per_covariate
        return np.vstack([state[name] for name in self._slopes]) * factor if len(factor) else factor


class _UnitsByBatch(dict[State, _DataUnits]):
    """Each is made on first use, and none is sent to another machine."""

    def __init__(self, problems: Problems, areas: int) -> None:
        self._given = problems, areas

    def __missing__(self, state: State) -> _DataUnits:
        return self.setdefault(state, _DataUnits(state, *self._given))

    def __reduce__(self) -> tuple[type, tuple[Problems, int]]:
        return _UnitsByBatch, self._given


def _scales(state: State, prior: Prior, further: Sequence[str] = ()) -> Reading:
    """`further` names other surfaces whose numerical limits matter."""
    changing = "interaction" in state.models[0].terms
    parts = [state.part(f"{name}.") for name in ("surface", *further, *["interaction"] * changing)]
    return {
        "global_scale": prior.global_scale(parts[0]),
        "floor_share": np.maximum.reduce([prior.floor_share(part) for part in parts]),
    } | ({"interaction_scale": prior.global_scale(parts[-1])} if changing else {})


def read_separate(problems: Problems, areas: int, prior: Prior) -> Callable[[State], Reading]:
    units_of = _UnitsByBatch(problems, areas)

    def read(state: State) -> Reading:
        units, scales = units_of[state], _scales(state, prior)
        return {
            "theta": units.surfaces(state).reshape(-1, state.random.width),
            "global_scale": scales.pop("global_scale"),
            "noise_scale": state.noise_scale[0] * units.scale,
            "floor_share": scales.pop("floor_share"),
            "skipped": state.skipped[0],
            "coefficient": units.coefficients(state),
            **scales,
        }

    return read


def read_joint(
    problems: Problems, areas: int, prior: Prior, levels: Sequence[float]
) -> Callable[[State], Reading]:
    units_of = _UnitsByBatch(problems, areas)
    wanted = np.array([*levels, 0.25, 0.75])

    def read(state: State) -> Reading:
        units, errors = units_of[state], LocationScale.error_quantiles(state, wanted)
        location, scale = units.surfaces(state), units.area_scales(state)
        scales, width = _scales(state, prior, ["spread_surface"]), state.random.width
        # Unlike a mean's, a median's last bit does not depend on the batch's width.
        typical = np.median(state.scale, axis=0) * units.scale
        shared = {
            "global_scale": scales.pop("global_scale"),
            "noise_scale": typical * (errors[-1] - errors[-2]),
            "floor_share": scales.pop("floor_share"),
            "skipped": state.skipped[0],
            "coefficient": units.coefficients(state),
            **scales,
        }
        theta = units.censored(location + scale * errors[:-2, None, None])
        return {
            "theta": theta.reshape(len(levels), -1, width),
            **{name: np.stack([values] * len(levels)) for name, values in shared.items()},
            "location": location.reshape(-1, width),
            "scale": scale,
            "error_weight": state.error_weight,
            "error_mean": state.error_mean,
            "error_sd": state.error_precision**-0.5,
        }

    return read
