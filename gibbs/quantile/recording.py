"""What each model keeps of its state at every draw, in the data's units."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from gibbs.engine.blocks import State
from gibbs.priors.base import Prior
from gibbs.quantile.joint import error_quantiles
from gibbs.quantile.problem import Problem

# Each variable has the lanes as its last axis.
Reading = dict[str, np.ndarray]


class Recorder:
    """Packs a batch's variables into the rows of a draw, and unpacks stored draws by name."""

    def __init__(self, read: Callable[[State], Reading], start: State) -> None:
        self._read = read
        self._shapes = {name: values.shape[:-1] for name, values in read(start).items()}
        self._rows: dict[str, slice] = {}
        self.size = 0
        for name, shape in self._shapes.items():
            self._rows[name] = slice(self.size, self.size + math.prod(shape))
            self.size = self._rows[name].stop

    def __call__(self, state: State, out: np.ndarray) -> None:
        reading = self._read(state)
        for name, rows in self._rows.items():
            out[rows] = reading[name].reshape(-1, out.shape[1])

    def unpack(self, stored: np.ndarray) -> Mapping[str, np.ndarray]:
        """Views of an array whose last axis holds packed draws."""
        return {
            name: stored[..., rows].reshape(*stored.shape[:-1], *self._shapes[name])
            for name, rows in self._rows.items()
        }


class _Units:
    """From the chains' order and scale to the graph's order and the data's units."""

    def __init__(self, by_lane: Sequence[Problem], areas: int) -> None:
        self._nodes = nodes = by_lane[0].nodes
        self.scale = np.array([problem.scale for problem in by_lane])
        self.centre = np.array([problem.centre for problem in by_lane])
        self._per_covariate = self.scale / by_lane[0].covariate_scale[:, None]
        # Areas outside the model take some other area's value, and then a factor of NaN.
        self._source, self._factor = np.zeros(areas, int), np.full((areas, len(by_lane)), np.nan)
        self._source[nodes], self._factor[nodes] = np.arange(len(nodes)), self.scale
        self._factor[by_lane[0].unknown] = np.nan

    def by_area(self, values: np.ndarray) -> np.ndarray:
        return values.take(self._source, axis=0) * self._factor

    def coefficients(self, theta: np.ndarray) -> np.ndarray:
        return theta[len(self._nodes) :] * self._per_covariate


def read_separate(
    by_lane: Sequence[Problem], areas: int, prior: Prior
) -> Callable[[State], Reading]:
    units = _Units(by_lane, areas)

    def read(state: State) -> Reading:
        return {
            "theta": units.by_area(state.theta) + units.centre,
            "global_scale": prior.global_scale(state),
            "noise_scale": state.noise_scale[0] * units.scale,
            "floor_share": prior.floor_share(state),
            "skipped": state.skipped[0],
            "coefficient": units.coefficients(state.theta),
        }

    return read


def read_joint(
    by_lane: Sequence[Problem], areas: int, prior: Prior, levels: Sequence[float]
) -> Callable[[State], Reading]:
    units, wanted = _Units(by_lane, areas), np.array([*levels, 0.25, 0.75])
    limit = np.array([problem.limit for problem in by_lane])

    def read(state: State) -> Reading:
        location, scale = units.by_area(state.theta) + units.centre, units.by_area(state.scale)
        errors, spread = error_quantiles(state, wanted), state.part("spread_")
        # Unlike a mean's, a median's last bit does not depend on the batch's width.
        typical = np.median(state.scale, axis=0) * units.scale
        shared = {
            "global_scale": prior.global_scale(state),
            "noise_scale": typical * (errors[-1] - errors[-2]),
            "floor_share": np.maximum(prior.floor_share(state), prior.floor_share(spread)),
            "skipped": state.skipped[0] + spread.skipped[0],
            "coefficient": units.coefficients(state.theta),
        }
        return {
            "theta": np.maximum(location + scale * errors[:-2, None], limit),
            **{name: np.stack([values] * len(levels)) for name, values in shared.items()},
            "location": location,
            "scale": scale,
            "error_weight": state.error_weight,
            "error_mean": state.error_mean,
            "error_sd": state.error_precision**-0.5,
        }

    return read
