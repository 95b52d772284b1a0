"""What each quantile model keeps of its state at every draw, in the data's units."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np

from gibbs.engine.blocks import State
from gibbs.model import Likelihood, Prior
from gibbs.quantile.joint import error_quantiles
from gibbs.quantile.problem import Problem
from gibbs.sampling.recorder import Reading

Problems = Mapping[Likelihood, Problem]


class _DataUnits:
    """From a batch's order and scale to the graph's order and the data's units."""

    def __init__(self, state: State, problems: Problems, areas: int) -> None:
        by_lane = [problems[model.likelihood] for model in state.models]
        first = by_lane[0]
        self.scale, self.centre, self.limit = np.transpose(
            [(problem.scale, problem.centre, problem.limit) for problem in by_lane]
        )
        self._per_covariate = self.scale / first.covariate_scale[:, None]
        # Areas outside the model take some other area's value, and then a factor of NaN.
        self._source, self._factor = np.zeros(areas, int), np.full((areas, len(by_lane)), np.nan)
        self._source[first.nodes[first.area]], self._factor[first.nodes] = state.cell, self.scale
        self._factor[first.unknown] = np.nan

    def by_area(self, by_cell: np.ndarray) -> np.ndarray:
        return by_cell.take(self._source, axis=0) * self._factor

    def coefficients(self, state: State) -> np.ndarray:
        factor = self._per_covariate
        return state["covariates"] * factor if len(factor) else factor


def read_separate(problems: Problems, areas: int, prior: Prior) -> Callable[[State], Reading]:
    units_of = cache(lambda state: _DataUnits(state, problems, areas))

    def read(state: State) -> Reading:
        units, surface = units_of(state), state.part("surface.")
        return {
            "theta": units.by_area(state.predictor) + units.centre,
            "global_scale": prior.global_scale(surface),
            "noise_scale": state.noise_scale[0] * units.scale,
            "floor_share": prior.floor_share(surface),
            "skipped": state.skipped[0],
            "coefficient": units.coefficients(state),
        }

    return read


def read_joint(
    problems: Problems, areas: int, prior: Prior, levels: Sequence[float]
) -> Callable[[State], Reading]:
    units_of = cache(lambda state: _DataUnits(state, problems, areas))
    wanted = np.array([*levels, 0.25, 0.75])

    def read(state: State) -> Reading:
        units, errors = units_of(state), error_quantiles(state, wanted)
        location, scale = units.by_area(state.predictor) + units.centre, units.by_area(state.scale)
        surface, spread = state.part("surface."), state.part("spread_surface.")
        # Unlike a mean's, a median's last bit does not depend on the batch's width.
        typical = np.median(state.scale, axis=0) * units.scale
        shared = {
            "global_scale": prior.global_scale(surface),
            "noise_scale": typical * (errors[-1] - errors[-2]),
            "floor_share": np.maximum(prior.floor_share(surface), prior.floor_share(spread)),
            "skipped": state.skipped[0] + state.spread_skipped[0],
            "coefficient": units.coefficients(state),
        }
        return {
            "theta": np.maximum(location + scale * errors[:-2, None], units.limit),
            **{name: np.stack([values] * len(levels)) for name, values in shared.items()},
            "location": location,
            "scale": scale,
            "error_weight": state.error_weight,
            "error_mean": state.error_mean,
            "error_sd": state.error_precision**-0.5,
        }

    return read
