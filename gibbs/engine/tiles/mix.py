"""The draw of a large group's coefficients: tiles, and whatever else warm-up finds that it needs.

Each chain chooses its own mix of moves. A batch makes every move that any of its lanes wants, and
puts the other lanes back as they were, so that no chain depends on its batch.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from gibbs.engine.collapse import LEARNED
from gibbs.engine.gaussian import GaussianMover
from gibbs.engine.operator import Csr, kernel_arrays
from gibbs.engine.system import Subspace, System
from gibbs.engine.tiles.choice import (
    CHOICES,
    DAMPINGS,
    TILE_SIZE,
    USES_COARSE,
    USES_WHOLE,
    MoveChoice,
)
from gibbs.engine.tiles.smooth_centre import RescalingAboutMean
from gibbs.engine.tiles.tile_draw import TileDraw
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.linalg.products import copy_where, multiply

# In sweeps.
SURVEY_EVERY = 25
_RESCALE_EVERY = 3
_COARSE_EVERY = 2


def mix_variables(prefix: str, size: int) -> dict[str, Any]:
    """Chains start with the smallest tiles alone."""
    return {
        f"{prefix}mix": np.zeros((DAMPINGS.stop, 1)),
        f"{prefix}mix_mean": np.zeros((size, 1)),
        f"{prefix}mix_variance": 1.0,
    }


class MixedDraw:
    """`prefix` is that of the `mix_variables`. `design` gives a predictor that θ does not hold."""

    def __init__(
        self,
        tiles: TileDraw,
        choice: MoveChoice,
        prefix: str,
        design: Csr | None,
        backend: str,
    ) -> None:
        group, own = tiles.group, tiles.state.part(prefix)
        self._tiles = tiles
        self._state = tiles.state
        self._operator = tiles.operator
        self._choice = choice
        self._mix = own.mix
        self._design = design
        self._backend = backend
        self._contrasts = kernel_arrays(group.matrix[: len(tiles.weight)])
        self._free = [k for k, penalty in enumerate(group.penalties) if penalty.free_scale]
        self._rescaling = None
        if len(self._free) == 1:
            self._rescaling = RescalingAboutMean(
                tiles, self._free[0], own.mix_mean, own.mix_variance
            )

    def __call__(self) -> None:
        state, sweep = self._state, self._state.sweep
        if sweep % SURVEY_EVERY == 0:
            self._survey()
        some_lane_wants_more = self._mix[CHOICES].any()
        if some_lane_wants_more:
            self._as_each_lane_chose(sweep)
        else:
            self._tiles.draw(0)
            self._draw_wide()
        if self._rescaling and state.tuning and sweep % _RESCALE_EVERY == 0:
            self._rescaling.learn(gain=4 / (sweep // _RESCALE_EVERY + 4))
        if self._design is not None:
            multiply(state.theta, *self._design, state.predictor)

    def _survey(self) -> None:
        """Undo the rounding that has built up in the contrasts. In warm-up, choose moves again."""
        state, tiles = self._state, self._tiles
        multiply(tiles.present.theta, *self._contrasts, tiles.present.contrast)
        surveys = state.sweep // SURVEY_EVERY
        if state.tuning and surveys > 0:
            self._choice.revise(self._mix, tiles.damping, gain=3 / (surveys + 2))

    def _as_each_lane_chose(self, sweep: int) -> None:
        """The lambdas keep a draw from being planned until some lane makes it."""
        sizes = self._mix[TILE_SIZE]
        uses_coarse = self._mix[USES_COARSE] > 0
        whole_is_due = sweep % self._choice.whole_every == 0
        draws_whole = (self._mix[USES_WHOLE] > 0) & whole_is_due

        if self._rescaling and sweep % _RESCALE_EVERY == 0:
            self._only(uses_coarse, self._rescaling.move)
        for size in set(sizes.tolist()):
            self._only((sizes == size) & ~draws_whole, partial(self._tiles.draw, int(size)))
        self._only(draws_whole, lambda: self._draw_whole())
        if len(self._operator.wide):
            self._only(~draws_whole, self._draw_wide)
        elif sweep % _COARSE_EVERY == 0:
            self._only(uses_coarse, lambda: self._draw_coarse())

    def _draw_wide(self) -> None:
        """Coefficients that belong to no tile, such as slopes, move in the coarse draw."""
        if len(self._operator.wide):
            self._draw_coarse()
            if self._operator.wide_alone:
                self._draw_wide_alone()

    # These are planned on first use: most runs never make them, and the whole map's plan is large.

    @cached_property
    def _draw_whole(self) -> Callable[[], None]:
        return self._draw_in(self._operator.whole_map, self._backend, self._choice.collapse_every)

    @cached_property
    def _draw_coarse(self) -> Callable[[], None]:
        return self._draw_in(self._operator.coarse)

    @cached_property
    def _draw_wide_alone(self) -> Callable[[], None]:
        assert self._operator.wide_alone
        return self._draw_in(self._operator.wide_alone)

    def _draw_in(
        self, space: Subspace, backend: str = "builtin", collapse_every: int = 0
    ) -> Callable[[], None]:
        group = self._tiles.group
        system = System(group, space, backend, self._state)
        return GaussianMover(group).coefficients(system, None, collapse_every)

    def _only(self, lanes: np.ndarray, move: Callable[[], None]) -> None:
        """Make a move in the marked lanes alone."""
        if lanes.all():
            move()
        elif lanes.any():
            others = np.where(lanes, 0.0, 1.0)[None]
            for array, saved in self._changeable:
                saved[:] = array
            move()
            for array, saved in self._changeable:
                copy_where(saved, others, array)

    @cached_property
    def _changeable(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """All that a move can change, each beside room for a copy."""
        state = self._state
        parts = [state.part(penalty.prefix) for penalty in self._tiles.group.penalties]
        arrays = [*self._tiles.present, state.random.streams.view(float), state.skipped]
        for part in parts:
            arrays += [part.global_variance, part.global_step, part.floor_share]
        if self._free:
            arrays += [parts[self._free[0]][name] for name in LEARNED]
        return [(array, lane_array(*array.shape)) for array in arrays]
