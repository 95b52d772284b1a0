"""The moves of a large group that has a Hamiltonian move, constraints or hyperparameters.

Each sweep moves the interiors of one cut's tiles, then the coarse functions, and then the scales.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from gibbs.engine.blocks import State
from gibbs.engine.hamiltonian import WIDEST_STEP, averaging_gain
from gibbs.engine.system import Group, System
from gibbs.engine.tiles.block_diagonal import BlockDiagonalSystem
from gibbs.engine.tiles.separated_operator import SeparatedOperator
from gibbs.kernels.priors.rescaling import approach

Update = Callable[[], None]


class Mover(Protocol):
    """How a likelihood's coefficients move within any one system."""

    def coefficients(self, system: System, step: np.ndarray, collapse_every: int) -> Update:
        """`step` has a row for each of the system's parts."""

    def scales(self, system: System, every: int) -> Update: ...


def separated_variables(prefix: str, operator: SeparatedOperator) -> dict[str, np.ndarray]:
    parts = sum(space.parts for space in [*operator.interiors, operator.coarse])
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
        spaces = [*operator.interiors, operator.coarse]
        steps = np.split(own.tile_steps, np.cumsum([space.parts for space in spaces[:-1]]))
        systems = [System(group, space, "builtin", state) for space in spaces]

        within_interiors = collapse_every if has_local_scales else 0
        self._interiors = [
            mover.coefficients(system, step, within_interiors)
            for system, step in zip(systems[:-1], steps[:-1], strict=True)
        ]
        self._coarse = mover.coefficients(systems[-1], steps[-1], 0)
        self._scales: Update | None = None
        if collapse_every and not has_local_scales:
            system = BlockDiagonalSystem(group, operator.block_diagonal, state, self._centre)
            self._scales = mover.scales(system, collapse_every)

    def __call__(self) -> None:
        state = self._state
        self._interiors[state.sweep % len(self._interiors)]()
        self._coarse()
        if self._scales:
            self._scales()
            gain = averaging_gain(state)
            if gain:
                approach(self._theta, gain, self._centre)
