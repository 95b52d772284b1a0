"""The draw of a large group's coefficients: tiles, and whatever else warm-up finds that it needs.

Tiles are slow for waves much longer than they are. So warm-up measures their `grip`: the share of
the longest wave that one pass removes, in the lower quartile of the areas. From that and from
counts of operations, each chain chooses its own mix. A batch makes every move that any of its lanes
wants, and puts the other lanes back as they were, so that no chain depends on its batch.
"""

from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from gibbs.engine.blocks import State
from gibbs.engine.collapse import LEARNED
from gibbs.engine.gaussian import OVERRELAXATION, gaussian_draw
from gibbs.engine.operator import Csr, kernel_arrays
from gibbs.engine.system import Group, System
from gibbs.engine.tiles.rescaling import Rescaling
from gibbs.engine.tiles.tile_draw import TileDraw
from gibbs.engine.tiles.tiled_operator import TiledOperator
from gibbs.kernels.linalg import gaussian_field
from gibbs.kernels.linalg.products import multiply

# The rows of the variable `mix`: two running averages, and what they have led a lane to choose.
SMALL_GRIP, LARGE_GRIP, USES_LARGE, USES_WHOLE, USES_COARSE = range(5)
SURVEY_EVERY = 20
_RESCALE_EVERY = 3
# Tiles take about 1 + needed / grip times as many sweeps as the whole map, for an effective draw.
# Heavy tails need less, since their local scales hold the whole map's draws back too.
_NEEDED, _NEEDED_WITH_HEAVY_TAILS = 1.0, 0.15
_WEAK = 0.4  # of the grip needed. Above it, no other move repays its cost
# Work beside the factors' own multiply-adds, in units of those: for each column, or observation.
_REST_OF_SWEEP, _OBSERVATION, _AROUND_TILES, _AROUND_WHOLE = 250, 60, 160, 280
_BAND_OPERATION = 0.65


def mix_variables(prefix: str, size: int) -> dict[str, Any]:
    return {
        f"{prefix}mix": np.zeros((USES_COARSE + 1, 1)),
        f"{prefix}mix_mean": np.zeros((size, 1)),
        f"{prefix}mix_variance": 1.0,
    }


class MixedDraw:
    """`prefix` is that of the `mix_variables`. `design` takes θ to the predictors, if they differ."""

    def __init__(
        self,
        group: Group,
        operator: TiledOperator,
        state: State,
        prefix: str,
        *,
        design: Csr | None,
        backend: str,
        collapse_every: int,
        observations: int,
    ) -> None:
        own = state.part(prefix)
        self._group, self._operator, self._state, self._mix = group, operator, state, own.mix
        self._design, self._backend, self._collapse_every = design, backend, collapse_every
        self._tiles = TileDraw(group, operator, state)
        self._contrasts = kernel_arrays(group.matrix[: len(self._tiles.weight)])
        self._free = [k for k, shrunk in enumerate(group.shrunk) if shrunk.collapse]
        self._rescaling = None
        if len(self._free) == 1:
            self._rescaling = Rescaling(self._tiles, self._free[0], own.mix_mean, own.mix_variance)
        heavy = any(shrunk.heavy_tails for shrunk in group.shrunk)
        self._needed = _NEEDED_WITH_HEAVY_TAILS if heavy else _NEEDED
        self._rest = _REST_OF_SWEEP * operator.size + _OBSERVATION * observations
        self._draw_in = cache(self._prepare_draw)

    def __call__(self) -> None:
        state, tiles, sweep = self._state, self._tiles, self._state.sweep
        if not sweep % SURVEY_EVERY:
            multiply(tiles.present.theta, *self._contrasts, tiles.present.contrast)  # undoes drift
            if state.tuning and sweep:
                self._survey(gain=3 / (sweep // SURVEY_EVERY + 2))
        if not self._mix[USES_LARGE:].any():
            tiles.draw(large=False)
            self._draw_wide()
        else:
            self._as_each_lane_chose(sweep)
        if self._rescaling and state.tuning and not sweep % _RESCALE_EVERY:
            self._rescaling.learn(gain=4 / (sweep // _RESCALE_EVERY + 4))
        if self._design is not None:
            multiply(state.theta, *self._design, state.predictor)

    def _as_each_lane_chose(self, sweep: int) -> None:
        large, whole, coarse = self._mix[USES_LARGE:] > 0
        large, whole = large & (not sweep % 2), whole & (not sweep % self._whole_every)
        if self._rescaling and not sweep % _RESCALE_EVERY:
            self._only(coarse, self._rescaling.move)
        self._only(~large & ~whole, partial(self._tiles.draw, large=False))
        self._only(large, partial(self._tiles.draw, large=True))
        self._only(whole, lambda: self._draw_in("whole_map")())
        if len(self._operator.wide):
            self._only(~whole, self._draw_wide)
        elif sweep % 2:
            self._only(coarse, lambda: self._draw_in("coarse")())

    def _draw_wide(self) -> None:
        if len(self._operator.wide):
            self._draw_in("coarse")()
        if self._operator.wide_alone:
            self._draw_in("wide_alone")()

    def _prepare_draw(self, subspace: str) -> Callable[[], None]:
        state, whole, tiles = self._state, subspace == "whole_map", self._tiles
        backend = self._backend if whole else "builtin"
        system = System(self._group, getattr(self._operator, subspace), backend, state)
        every = self._whole_every * self._draws_per_collapse(self._whole_every)
        draw = gaussian_draw(system, None, OVERRELAXATION, every * whole)
        cells = kernel_arrays(self._group.matrix[len(tiles.weight) :])
        ones, no_contrasts = np.ones_like(state.dispersion), tiles.weight[:0]

        def update() -> None:
            draw()
            gaussian_field.follow_change(
                system.change, ones, *cells, state.data_precision, no_contrasts, state.data_gradient
            )

        return update

    def _only(self, lanes: np.ndarray, move: Callable[[], None]) -> None:
        if lanes.all():
            move()
        elif lanes.any():
            saved = [array.copy() for array in self._changeable]
            move()
            for array, before in zip(self._changeable, saved, strict=True):
                np.copyto(array, before, where=~lanes)

    @cached_property
    def _changeable(self) -> list[np.ndarray]:
        state, parts = self._state, [self._state.part(s.prefix) for s in self._group.shrunk]
        scales = (
            getattr(p, n) for p in parts for n in ("global_variance", "global_step", "floor_share")
        )
        learned = (parts[k][name] for k in self._free[:1] for name in LEARNED)
        return [*self._tiles.present, state.random.streams, state.skipped, *scales, *learned]

    def _survey(self, gain: float) -> None:
        """Update the running averages, and choose again. It uses up no random numbers."""
        mix, streams = self._mix, self._state.random.streams
        untouched = streams.copy()
        mix[SMALL_GRIP] += gain * (self._grip(large=False) - mix[SMALL_GRIP])
        weak = mix[SMALL_GRIP] < _WEAK * self._needed
        found = self._grip(large=True) if weak.any() else mix[SMALL_GRIP]
        mix[LARGE_GRIP] += gain * (np.where(weak, found, mix[SMALL_GRIP]) - mix[LARGE_GRIP])
        streams[:] = untouched
        self._choose(weak)

    def _grip(self, *, large: bool) -> np.ndarray:
        tiles, wave = self._tiles, self._operator.longest_wave
        tiles.trial.theta[:] = wave[:, None]
        tiles.trial.contrast[:] = tiles.trial.data_gradient[:] = 0
        tiles.follow(tiles.trial.theta, np.ones_like(self._state.dispersion), tiles.trial)
        tiles.weigh()
        tiles.relax([self._state.sweep], large=large)
        areas = np.flatnonzero(wave)
        some = areas[:: max(1, len(areas) // 2000)]
        return np.quantile(1 - tiles.trial.theta[some] / wave[some, None], 0.25, axis=0)

    def _choose(self, weak: np.ndarray) -> None:
        mix, operator = self._mix, self._operator
        small, large = np.maximum(mix[[SMALL_GRIP, LARGE_GRIP]], 1e-4)
        costs = np.full((3, len(small)), np.inf)
        costs[0] = (self._rest + self._pass_cost(large=False)) * (1 + self._needed / small)
        if weak.any():
            both = (self._pass_cost(large=False) + self._pass_cost(large=True)) / 2
            costs[1, weak] = (self._rest + both) * (1 + 2 * self._needed / (small + large))[weak]
        if operator.whole:
            # Scales that trade off against each other move well only with θ integrated out.
            costs[2, weak] = self._whole_cost(self._whole_every, small)[weak]
            costs[2] = 0 if len(self._free) > 1 else costs[2]
        best = costs.argmin(axis=0)
        mix[USES_LARGE], mix[USES_WHOLE], mix[USES_COARSE] = best == 1, best == 2, weak & (best < 2)

    def _pass_cost(self, *, large: bool) -> float:
        tiling = (self._operator.large_tiles if large else self._operator.small_tiles)[0]
        return _AROUND_TILES * self._operator.size + _BAND_OPERATION * tiling.operations

    def _whole_cost(self, every: int, grip: Any) -> Any:
        """The work for an effective draw, if the whole map is drawn on `every` so many sweeps."""
        assert self._operator.whole is not None
        factor = _AROUND_WHOLE * self._operator.size + self._operator.whole.factor_operations
        draw = factor * (1 + 1 / self._draws_per_collapse(every))
        sweep = self._rest + (draw + (every - 1) * self._pass_cost(large=False)) / every
        return sweep * (1 + (every - 1) / (2 + (every - 1) * grip / self._needed))

    def _draws_per_collapse(self, every: int) -> int:
        return -(-self._collapse_every // every)

    @cached_property
    def _whole_every(self) -> int:
        """What is best where tiles have no grip. All lanes share it, and so share the factors."""
        if self._operator.whole is None:
            return 1
        return min((1, 2, 4, 8), key=lambda every: self._whole_cost(every, 0.0))
