"""The scale σ = exp(g) of each area in `LocationScale`, where g ~ N(h, `nugget`).

h is the predictor of `noise_scale`, and an area is one of its cells. The nugget lets a real area be
noisier than its neighbours, and makes h conditionally Gaussian. g is the variable `log_scale`, and
σ is `scale`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gibbs.engine.blocks import Block, State, bound, in_turn
from gibbs.kernels.lanes.jit import fixed_call, lane_array
from gibbs.kernels.likelihoods import location_scale, normal_data
from gibbs.model.lanes import each_lane
from gibbs.model.likelihoods.protocol import Cells

NUGGET_PRIOR = 3.0, 0.05  # inverse gamma: shape, scale
_LEVEL_SHIFTS = 2  # in each sweep


class AreaScales:
    """Its blocks see the data through each area's `sums`, which `sum_by_area` sets."""

    def __init__(self, likelihood: Any, areas: Cells) -> None:
        self.areas = areas
        width = likelihood.y.shape[1]
        self.sums = areas.zeros(), areas.zeros()
        self.count = areas.zeros()
        np.add.at(self.count, areas.of_row, ~np.isnan(likelihood.y))
        self._data = self.count, *self.sums

        self.bounds = lane_array(2, width)
        self.bounds[:1], self.bounds[1:] = likelihood.floor, likelihood.ceiling
        # The prior of a component's level is shared out among its areas.
        is_area = areas.component >= 0
        sizes = np.bincount(areas.component[is_area])
        precision = np.where(is_area, 1 / (likelihood.level_variance * sizes[areas.component]), 0.0)
        self.level_prior = each_lane(likelihood.anchor, width), precision

        self._strays = areas.zeros()  # g − h, while moves of single sites carry g along
        self._is_carrying = False

    def nugget_block(self) -> Block:
        """It draws the nugget, and makes each g a normal observation of its h."""

        def prepare(state: State) -> Callable[[], None]:
            own = self.areas.state(state)
            target = self.areas.zeros()
            given = state.random.streams, self.count, state.log_scale, own.predictor
            priors = *NUGGET_PRIOR, *self.level_prior
            drawn = state.nugget, own.data_precision, target
            conditional = own.data_precision, own.data_gradient
            draw = fixed_call(location_scale.draw_nugget, *given, *priors, *drawn)
            observe = fixed_call(normal_data.set_gradient, own.predictor, target, *conditional)
            return in_turn([draw, observe])

        return Block("nugget", bound(prepare), {"nugget": 1.0}, checked=False)

    def block(self) -> Block:
        """It moves each g by itself, then all with the nugget, then all with the level of h."""

        def prepare(state: State) -> Callable[[], None]:
            streams = state.random.streams
            surface = self.areas.state(state).predictor, state.nugget
            scales = state.log_scale, state.scale
            priors = self.bounds, *self.level_prior, *NUGGET_PRIOR

            def put_down() -> None:
                self._follow_sites(state.log_scale, surface[0])
                self._is_carrying = False

            def together(stretch: bool) -> Callable[[], None]:
                arguments = int(stretch), *self._data, *priors, *surface, *scales
                return fixed_call(location_scale.move_together, streams, *arguments)

            arguments = *self._data, *surface, self.bounds, self.areas.zeros(), *scales
            singly = fixed_call(location_scale.move_scales, streams, *arguments)
            steps = [put_down, singly, together(stretch=True)]
            if self.areas.level_is_free:
                steps += [together(stretch=False)] * _LEVEL_SHIFTS
            return in_turn(steps)

        start = self.areas.start
        owns = {"log_scale": start, "scale": self._within_bounds(start)}
        return Block("area scales", bound(prepare), owns, checked=False)

    def propose_shifts(self, state: State, *moves: np.ndarray) -> Callable[[], None]:
        """Single sites take their g along. Where the data say little of it, it would hold them."""
        priors = self.bounds, *self.level_prior
        arguments = *self._data, *priors, state.predictor, state.log_scale, *moves
        draw_shifts = fixed_call(
            location_scale.propose_site_shifts, state.random.streams, *arguments
        )

        def propose() -> None:
            self._follow_sites(state.log_scale, state.predictor)
            np.subtract(state.log_scale, state.predictor, out=self._strays)
            self._is_carrying = True
            draw_shifts()

        return propose

    def draw_from_prior(self, rng: np.random.Generator, state: State) -> None:
        shape, scale = NUGGET_PRIOR
        state.nugget = scale / rng.gamma(shape, size=state.nugget.shape)
        state.log_scale = rng.normal(self.areas.state(state).predictor, np.sqrt(state.nugget))
        state.scale = self._within_bounds(state.log_scale)

    def _follow_sites(self, log_scale: np.ndarray, surface: np.ndarray) -> None:
        if self._is_carrying:
            np.add(surface, self._strays, out=log_scale)

    def _within_bounds(self, log_scale: np.ndarray) -> np.ndarray:
        return within_bounds(log_scale, *self.bounds)


def within_bounds(log_scale: np.ndarray, floor: Any, ceiling: Any) -> np.ndarray:
    """σ, from g."""
    with np.errstate(over="ignore"):
        return floor + np.minimum(np.exp(log_scale), ceiling)
