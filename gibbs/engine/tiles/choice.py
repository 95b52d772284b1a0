"""Which moves a chain should make on a large map, from its tiles' grip and counts of operations.

Tiles are slow for waves much longer than they are. Their `grip` is the share of the longest wave
that one pass removes, in the lower quartile of the areas. Tiles take about 1 + needed / grip times
as many sweeps as whole-map draws do, for an effective draw. The clock is never consulted.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gibbs.engine.system import PenaltyRows
from gibbs.engine.tiles.tiled_operator import TILE_SIZES, TiledOperator

# The rows of the variable `mix`: a lane's choices, and then its running grip at each size of tile.
TILE_SIZE, USES_WHOLE, USES_COARSE, GRIPS = 0, 1, 2, slice(3, 3 + len(TILE_SIZES))
# Heavy tails need less grip, since their local scales hold whole-map draws back too.
_NEEDED, _NEEDED_WITH_HEAVY_TAILS = 1.0, 0.2
# As shares of the grip needed: below these, larger tiles are tried, and other moves are added.
_LOOSE, _WEAK = 1.2, 0.3
_LEAST_GRIP = 1e-4
# Work beside the factors' own multiply-adds, in units of those: for each column, or observation.
_REST_OF_SWEEP, _OBSERVATION, _AROUND_TILES, _AROUND_WHOLE = 200, 60, 160, 280
_BAND_OPERATION = 0.65
# Between whole-map draws, tiles with no grip still help a little, since the local scales move.
_HELP_WITHOUT_GRIP = 1.15


class Choice:
    """Whole-map draws would bring a collapsed step for τ on `collapse_every` so many sweeps."""

    def __init__(
        self,
        operator: TiledOperator,
        penalties: Sequence[PenaltyRows],
        collapse_every: int,
        observations: int,
    ) -> None:
        self._operator, self._collapse_every = operator, collapse_every
        self._needed = (
            _NEEDED_WITH_HEAVY_TAILS if any(s.heavy_tails for s in penalties) else _NEEDED
        )
        self._several_scales = sum(s.free_scale is not None for s in penalties) > 1
        whole = operator.whole.factor_operations if operator.whole else np.inf
        self._whole_draw = _AROUND_WHOLE * operator.size + whole
        self._rest = _REST_OF_SWEEP * operator.size + _OBSERVATION * observations

    def revise(
        self, mix: np.ndarray, measure_grip: Callable[[int], np.ndarray], gain: float
    ) -> None:
        """Update each lane's running averages, and choose again."""
        grips, tried = mix[GRIPS], np.ones(mix.shape[1], bool)
        costs = np.full((len(grips) + 1, len(tried)), np.inf)
        for size, grip in enumerate(grips):
            if size and tried.any() and self._pass_cost(size) > self._whole_draw / 2:
                tried[:] = False
            if tried.any():
                measured = measure_grip(size)
                grip[:] = np.where(grip == 0, measured, grip + gain * (measured - grip))
                slowness = 1 + self._needed / np.maximum(grip, _LEAST_GRIP)
                costs[size, tried] = ((self._rest + self._pass_cost(size)) * slowness)[tried]
            grip *= tried
            tried &= grip < _LOOSE * self._needed
        weak = grips[0] < _WEAK * self._needed
        if self._operator.whole and self._several_scales:
            costs[-1] = 0  # scales that trade off move well only with θ integrated out
        elif self._operator.whole:
            costs[-1, weak] = self._whole_cost(self.whole_every, np.maximum(grips[0], 0))[weak]
        whole = (best := costs.argmin(axis=0)) == len(grips)
        mix[TILE_SIZE], mix[USES_WHOLE], mix[USES_COARSE] = best * ~whole, whole, weak & ~whole

    @cached_property
    def whole_every(self) -> int:
        """What is best where tiles have no grip. All lanes keep to it, and so share the work."""
        if self._operator.whole is None:
            return 1
        return min((1, 2, 4, 8), key=lambda every: self._whole_cost(every, 0.0))

    @property
    def collapse_every(self) -> int:
        return self.whole_every * self._draws_per_collapse(self.whole_every)

    def _draws_per_collapse(self, every: int) -> int:
        return -(-self._collapse_every // every)

    def _pass_cost(self, size: int) -> float:
        operations = self._operator.tilings(size)[0].operations
        return _AROUND_TILES * self._operator.size + _BAND_OPERATION * operations

    def _whole_cost(self, every: int, grip: Any) -> Any:
        """The work for an effective draw, if the whole map is drawn on `every` so many sweeps."""
        draw = self._whole_draw * (1 + 1 / self._draws_per_collapse(every))
        sweep = self._rest + (draw + (every - 1) * self._pass_cost(0)) / every
        return sweep * (1 + (every - 1) / (_HELP_WITHOUT_GRIP + (every - 1) * grip / self._needed))
