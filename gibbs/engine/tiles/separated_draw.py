"""The moves of a large group that has a Hamiltonian move, constraints or hyperparameters.

Each sweep moves the interiors of one cut's tiles. What tiles are slow to move is left to a move of
the whole map, as often as that is affordable. On the other sweeps, a coarse move and a step for the
scales stand in for it. A move of the whole map takes a short path, which is slow to shift the
intercept against the areas' own effects, so an exact draw of that exchange follows it.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from gibbs.engine.blocks import State, in_turn
from gibbs.engine.hamiltonian import WIDEST_STEP, averaging_gain
from gibbs.engine.system import Group, Subspace, System
from gibbs.engine.tiles.block_diagonal import BlockDiagonalSystem
from gibbs.engine.tiles.separated_operator import SeparatedOperator
from gibbs.engine.unseen import unseen_draw
from gibbs.kernels.priors.rescaling import approach

Update = Callable[[], None]
_WHOLE, _COARSE = slice(0, 1), slice(1, 2)  # of `tile_steps`; the interiors' parts come next


class Mover(Protocol):
    """How a likelihood's coefficients move within any one system."""

    def coefficients(self, system: System, step: np.ndarray, collapse_every: int) -> Update:
        """`step` has a row for each of the system's parts."""

    def scales(self, system: System, every: int) -> Update: ...


def separated_variables(prefix: str, operator: SeparatedOperator) -> dict[str, np.ndarray]:
    paths = _COARSE.stop + sum(space.parts for space in operator.interiors)
    return {
        f"{prefix}tile_steps": np.full((paths, 1), WIDEST_STEP / 2),
        f"{prefix}tile_centre": np.zeros((operator.size, 1)),
    }


class SeparatedDraw:
    """`own` is the state in which the `separated_variables` go by their short names.

    With `has_local_scales`, no fixed centre suits the present weights. The scales then move with
    the interiors integrated out, given the borders.
    """

    def __init__(
        self,
        group: Group,
        operator: SeparatedOperator,
        state: State,
        own: State,
        mover: Mover,
        collapse_every: int,
        has_local_scales: bool,
    ) -> None:
        self._state = state
        self._theta, self._centre = state.theta[group.columns], own.tile_centre
        self._whole_every = operator.whole_every
        scales_move_with_interiors = has_local_scales or operator.interior_is_whole

        def move_in(space: Subspace, steps: slice, collapse_every: int) -> Update:
            system = System(group, space, "builtin", state)
            return mover.coefficients(system, own.tile_steps[steps], collapse_every)

        self._interiors, steps = [], _COARSE
        for space in operator.interiors:
            steps = slice(steps.stop, steps.stop + space.parts)
            every = collapse_every if scales_move_with_interiors else 0
            self._interiors.append(move_in(space, steps, every))

        if self._whole_every:
            moves = [move_in(operator.whole_map, _WHOLE, collapse_every)]
            if operator.exchanges:
                moves.append(unseen_draw(group, operator.exchanges, "builtin", state))
            self._whole = in_turn(moves)

        stand_ins, self._needs_centre = [], False
        if self._whole_every != 1 and not operator.interior_is_whole:
            stand_ins.append(move_in(operator.coarse, _COARSE, 0))
            if collapse_every and not scales_move_with_interiors:
                system = BlockDiagonalSystem(group, operator.in_blocks, state, self._centre)
                stand_ins.append(mover.scales(system, collapse_every))
                self._needs_centre = True
        self._in_place_of_whole = in_turn(stand_ins)

    def __call__(self) -> None:
        sweep = self._state.sweep
        self._interiors[sweep % len(self._interiors)]()
        if self._whole_every and sweep % self._whole_every == 0:
            self._whole()
        else:
            self._in_place_of_whole()
        gain = averaging_gain(self._state)
        if gain and self._needs_centre:
            approach(self._theta, gain, self._centre)
