"""Which moves a chain should make on a large map, from how well tiles work, and what they cost.

Tiles are slow for waves much longer than they are. Their *damping* is the share of the longest wave
that one pass removes, in the lower quartile of the areas. For an effective draw, tiles take about
1 + needed / damping times as many sweeps as whole-map draws do. Costs are counts of operations, so
the clock never decides the draws.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import ceil
from typing import Any

import numpy as np

from gibbs.engine.system import PenaltyRows
from gibbs.engine.tiles.tiled_operator import TILE_SIZES, TiledOperator

# The rows of the variable `mix`: a lane's choices, and then its running damping at each tile size.
TILE_SIZE, USES_WHOLE, USES_COARSE = 0, 1, 2
CHOICES = slice(0, 3)
DAMPINGS = slice(3, 3 + len(TILE_SIZES))

_NEEDED = 1.0
_NEEDED_WITH_HEAVY_TAILS = 0.2  # their local scales hold whole-map draws back too
# As shares of the damping needed:
_TRY_LARGER_TILES_BELOW = 1.2
_ADD_OTHER_MOVES_BELOW = 0.3
_LEAST_DAMPING = 1e-4

# Work beside the factors' own multiply-adds, in units of those.
_REST_OF_SWEEP = 200  # for each column
_AROUND_TILES = 160  # for each column
_AROUND_WHOLE = 280  # for each column
_OBSERVATION = 60
_BAND_OPERATION = 0.65
# Between whole-map draws, tiles with no damping still help a little, since the local scales move.
_HELP_WITHOUT_DAMPING = 1.15


class MoveChoice:
    """Whole-map draws would bring a collapsed step for τ on `collapse_every` so many sweeps."""

    def __init__(
        self,
        operator: TiledOperator,
        penalties: Sequence[PenaltyRows],
        collapse_every: int,
        observations: int,
    ) -> None:
        self._operator = operator
        self._collapse_every = collapse_every
        has_heavy_tails = any(penalty.heavy_tails for penalty in penalties)
        self._needed = _NEEDED_WITH_HEAVY_TAILS if has_heavy_tails else _NEEDED
        self._has_several_scales = sum(p.free_scale is not None for p in penalties) > 1
        whole_factor = operator.whole.factor_operations if operator.whole else np.inf
        self._whole_draw = _AROUND_WHOLE * operator.size + whole_factor
        self._rest_of_sweep = _REST_OF_SWEEP * operator.size + _OBSERVATION * observations

    def revise(
        self, mix: np.ndarray, measure_damping: Callable[[int], np.ndarray], gain: float
    ) -> None:
        """Update each lane's running dampings, and choose its cheapest effective draw again."""
        tile_costs = self._survey(mix[DAMPINGS], measure_damping, gain)
        smallest = mix[DAMPINGS][0]
        is_weak = smallest < _ADD_OTHER_MOVES_BELOW * self._needed

        whole_cost = np.full(len(smallest), np.inf)
        if self._operator.whole and self._has_several_scales:
            whole_cost[:] = 0  # scales that trade off move well only with θ integrated out
        elif self._operator.whole:
            cost = self._whole_cost(self.whole_every, np.maximum(smallest, 0))
            whole_cost[is_weak] = cost[is_weak]

        uses_whole = whole_cost < tile_costs.min(axis=0)
        mix[TILE_SIZE] = np.where(uses_whole, 0, tile_costs.argmin(axis=0))
        mix[USES_WHOLE] = uses_whole
        mix[USES_COARSE] = is_weak & ~uses_whole

    @cached_property
    def whole_every(self) -> int:
        """What is best where tiles have no damping. All lanes keep to it, and so share the work."""
        if self._operator.whole is None:
            return 1
        return min((1, 2, 4, 8), key=lambda every: self._whole_cost(every, 0.0))

    @property
    def collapse_every(self) -> int:
        return self.whole_every * self._draws_per_collapse(self.whole_every)

    def _survey(
        self, dampings: np.ndarray, measure_damping: Callable[[int], np.ndarray], gain: float
    ) -> np.ndarray:
        """(sizes, lanes): the work for an effective draw. Larger tiles are tried only at need."""
        costs = np.full(dampings.shape, np.inf)
        is_tried = np.ones(dampings.shape[1], bool)
        for size, damping in enumerate(dampings):
            if is_tried.any() and self._is_too_dear(size):
                is_tried[:] = False
            if is_tried.any():
                measured = measure_damping(size)
                averaged = damping + gain * (measured - damping)
                damping[:] = np.where(damping == 0, measured, averaged)
                sweeps = 1 + self._needed / np.maximum(damping, _LEAST_DAMPING)
                cost = (self._rest_of_sweep + self._pass_cost(size)) * sweeps
                costs[size, is_tried] = cost[is_tried]
            damping *= is_tried  # a size that is tried again starts a new average
            is_tried &= damping < _TRY_LARGER_TILES_BELOW * self._needed
        return costs

    def _is_too_dear(self, size: int) -> bool:
        return size > 0 and self._pass_cost(size) > self._whole_draw / 2

    def _draws_per_collapse(self, every: int) -> int:
        return ceil(self._collapse_every / every)

    def _pass_cost(self, size: int) -> float:
        operations = self._operator.tilings(size)[0].operations
        return _AROUND_TILES * self._operator.size + _BAND_OPERATION * operations

    def _whole_cost(self, every: int, damping: Any) -> Any:
        """The work for an effective draw, if the whole map is drawn on `every` so many sweeps."""
        passes = every - 1
        draw = self._whole_draw * (1 + 1 / self._draws_per_collapse(every))
        sweep = self._rest_of_sweep + (draw + passes * self._pass_cost(0)) / every
        help_of_passes = _HELP_WITHOUT_DAMPING + passes * damping / self._needed
        return sweep * (1 + passes / help_of_passes)
