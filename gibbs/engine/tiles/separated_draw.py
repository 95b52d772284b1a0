"""The moves of a large group that has a Hamiltonian move, constraints or hyperparameters.

Each sweep moves the interiors of one cut's tiles, then the coarse functions, and then the scales.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from gibbs.engine.blocks import State
from gibbs.engine.hamiltonian import WIDEST_STEP, averaging_gain
from gibbs.engine.system import Group, Subspace, System
from gibbs.engine.tiles.block_diagonal import BlockDiagonalOperator, BlockDiagonalSystem
from gibbs.engine.tiles.separated_operator import SeparatedOperator
from gibbs.kernels.priors.rescaling import approach

Update = Callable[[], None]


class Mover(Protocol):
    """How a likelihood's coefficients move within any one system."""

    def coefficients(self, system: System, step: np.ndarray, collapse_every: int) -> Update:
        """`step` has a row for each of the system's parts."""

    def scales(self, system: System, every: int) -> Update: ...


def _spaces_of_coefficients(operator: SeparatedOperator) -> list[Subspace]:
    if operator.interior_is_whole:
        return operator.interiors
    return [*operator.interiors, operator.coarse]


def separated_variables(prefix: str, operator: SeparatedOperator) -> dict[str, np.ndarray]:
    parts = sum(space.parts for space in _spaces_of_coefficients(operator))
    return {
        f"{prefix}tile_steps": np.full((parts, 1), WIDEST_STEP / 2),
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
        spaces, cuts = _spaces_of_coefficients(operator), len(operator.interiors)
        steps = np.split(own.tile_steps, np.cumsum([space.parts for space in spaces[:-1]]))
        scales_move_with_interiors = has_local_scales or operator.interior_is_whole

        moves = []
        for k, (space, step) in enumerate(zip(spaces, steps, strict=True)):
            every = collapse_every if scales_move_with_interiors and k < cuts else 0
            moves.append(mover.coefficients(System(group, space, "builtin", state), step, every))
        self._interiors, self._others = moves[:cuts], moves[cuts:]
        if collapse_every and not scales_move_with_interiors:
            system = self._system_for_scales(group, operator.for_scales)
            self._others.append(mover.scales(system, collapse_every))

    def __call__(self) -> None:
        state = self._state
        self._interiors[state.sweep % len(self._interiors)]()
        for move in self._others:
            move()
        gain = averaging_gain(state)
        if gain:
            approach(self._theta, gain, self._centre)

    def _system_for_scales(self, group: Group, space: Subspace) -> System:
        if isinstance(space.operator, BlockDiagonalOperator):
            return BlockDiagonalSystem(group, space, self._state, self._centre)
        return System(group, space, "builtin", self._state)
