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
    def __init__(self, group: Group, operator: TiledOperator, state: State) -> None:
        super().__init__(group, state)
        self.operator = operator
        self.weight = lane_array(*self.present.contrast.shape)
        self.weigh = self.weigher({})
        self._pass = cache(self._prepare_pass)

    def weigher(self, variances: Mapping[int, np.ndarray]) -> Callable[[], None]:
        """A function that sets the weights. The k-th penalty has τ² = `variances[k]`, if given."""
        steps = []
        for k, (prefix, rows, *_) in enumerate(self.group.penalties):
            part, weight = self.state.part(prefix), self.weight[rows]
            pieces = independent(even_bounds(len(weight)))
            capped = lane_array(len(pieces.order), weight.shape[1])
            prior = part.local_precision, variances.get(k, part.global_variance)
            rest = *self.group.weighing(self.state, k), weight, capped
            steps += [
                team_call(self.state, gaussian_field.put_weights, pieces, *prior, *rest),
                fixed_call(products.put_sum, capped, 1 / max(len(weight), 1), part.floor_share),
            ]
        return in_turn(steps)

    def draw(self, size: int) -> None:
        self.weigh()
        run, failures = self._pass(size, self.state.sweep % TILINGS, True)
        run()
        if failures.any():
            self.state.skipped[0] += failures.any(axis=0)

    def relax(self, tilings: Sequence[int], size: int = 0) -> None:
        """Move the trial to each tile's conditional mean in turn, under the weights last set."""
        for tiling in tilings:
            self._pass(size, tiling % TILINGS, False)[0]()

    def grip(self, size: int) -> np.ndarray:
        """See `choice`. It leaves the chains, and their random streams, as they are."""
        trial, wave, streams = self.trial, self.operator.longest_wave, self.state.random.streams
        untouched = streams.copy()
        trial.theta[:], trial.contrast[:], trial.data_gradient[:] = wave[:, None], 0, 0
        self.follow(trial.theta, np.ones_like(self.state.dispersion), trial)
        self.weigh()
        self.relax([self.state.sweep], size)
        streams[:] = untouched
        some = (areas := np.flatnonzero(wave))[:: max(1, len(areas) // _AREAS_JUDGED)]
        return np.quantile(1 - trial.theta[some] / wave[some, None], 0.25, axis=0)

    def _prepare_pass(
        self, size: int, number: int, random: bool
    ) -> tuple[Callable[[], None], np.ndarray]:
        state, operator = self.state, self.operator
        pieces, bands, room, _ = operator.tilings(size)[number]
        failures = lane_array(len(pieces.order), state.random.width)
        noise = (state.dispersion, OVERRELAXATION) if random else (0 * failures[:1], 0.0)
        run = team_call(
            state, tiles.draw_tile, pieces, *bands, self.weight, state.data_precision, *noise,
            int(operator.rows == len(self.weight)), scratch_for(state, room),
            *(self.present if random else self.trial), failures,
        )  # fmt: skip
        return run, failures
