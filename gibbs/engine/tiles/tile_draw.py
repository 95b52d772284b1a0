"""Passes over a group's tiles: random ones, which draw θ, and ones that only relax a trial."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np

from gibbs.engine.blocks import State, in_turn, scratch_for, team_call
from gibbs.engine.gaussian import OVERRELAXATION
from gibbs.engine.points import Points
from gibbs.engine.system import Group
from gibbs.engine.team import even_bounds, independent
from gibbs.engine.tiles.tiled_operator import TILINGS, TiledOperator
from gibbs.kernels.lanes.jit import fixed_call, lane_array
from gibbs.kernels.linalg import gaussian_field, products, tiles

_AREAS_JUDGED = 2000


class TileDraw(Points):
    """A `size` is a place in `TILE_SIZES`. `weight` has each contrast's precision."""

    def __init__(self, group: Group, operator: TiledOperator, state: State) -> None:
        super().__init__(group, state)
        self.operator = operator
        self.weight = lane_array(*self.present.contrast.shape)
        self.weigh = self.weigher({})
        self._pass = cache(self._prepare_pass)

    def weigher(self, variances: Mapping[int, np.ndarray]) -> Callable[[], None]:
        """A function that sets the weights. The k-th penalty has τ² = `variances[k]`, if given."""
        steps = []
        for k, penalty in enumerate(self.group.penalties):
            part, weight = self.state.part(penalty.prefix), self.weight[penalty.rows]
            pieces = independent(even_bounds(len(weight)))
            capped = lane_array(len(pieces.order), weight.shape[1])
            prior = part.local_precision, variances.get(k, part.global_variance)
            rest = *self.group.units_and_cap(self.state, penalty), weight, capped
            steps += [
                team_call(self.state, gaussian_field.put_weights, pieces, *prior, *rest),
                fixed_call(products.put_sum, capped, 1 / max(len(weight), 1), part.floor_share),
            ]
        return in_turn(steps)

    def draw(self, size: int) -> None:
        self.weigh()
        run, failures = self._pass(size, self.state.sweep % TILINGS, is_random=True)
        run()
        if failures.any():
            self.state.skipped[0] += failures.any(axis=0)

    def relax(self, tilings: Sequence[int], size: int = 0) -> None:
        """Move the trial to each tile's conditional mean in turn, under the weights last set."""
        for tiling in tilings:
            run, _ = self._pass(size, tiling % TILINGS, is_random=False)
            run()

    def damping(self, size: int) -> np.ndarray:
        """See `choice`. It leaves the chains, and their random streams, as they are."""
        trial, wave, streams = self.trial, self.operator.longest_wave, self.state.random.streams
        trial.theta[:] = wave[:, None]
        trial.contrast[:] = 0
        trial.data_gradient[:] = 0
        self.follow(trial.theta, np.ones_like(self.state.dispersion), trial)

        untouched = streams.copy()
        self.weigh()
        self.relax([self.state.sweep], size)
        streams[:] = untouched

        areas = np.flatnonzero(wave)
        judged = areas[:: max(1, len(areas) // _AREAS_JUDGED)]
        removed = 1 - trial.theta[judged] / wave[judged, None]
        return np.quantile(removed, 0.25, axis=0)

    def _prepare_pass(
        self, size: int, tiling: int, is_random: bool
    ) -> tuple[Callable[[], None], np.ndarray]:
        """A function that makes the pass, and the array in which it marks failed factors."""
        state, operator = self.state, self.operator
        pieces, bands, room, _ = operator.tilings(size)[tiling]
        failures = lane_array(len(pieces.order), state.random.width)
        if is_random:
            point, dispersion, correlation = self.present, state.dispersion, OVERRELAXATION
        else:
            point, dispersion, correlation = self.trial, np.zeros_like(state.dispersion), 0.0
        theta_is_predictor = operator.rows == len(self.weight)
        precision = self.weight, state.data_precision
        arguments = *bands, *precision, dispersion, correlation, int(theta_is_predictor)
        changed = scratch_for(state, room), *point, failures
        return team_call(state, tiles.draw_tile, pieces, *arguments, *changed), failures
