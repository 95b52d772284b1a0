"""The move of a whole group of coefficients, where the likelihood is only nearly Gaussian.

Each cell's log likelihood is replaced by a parabola, which warm-up fits. The motion under the
resulting Gaussian is a rotation, and what the parabolas miss comes in as kicks.
`kernels.linalg.hamiltonian` has the formulas.
"""

from collections.abc import Callable

import numpy as np

from gibbs.engine.blocks import in_turn
from gibbs.engine.collapse import CollapsedScales
from gibbs.engine.operator import Csr
from gibbs.engine.system import System
from gibbs.kernels.lanes.jit import fixed_call, lane_array
from gibbs.kernels.linalg import gaussian_field, hamiltonian, products

# Given arrays for the cells' predictors, the log likelihood, its slopes and its curvatures, it
# returns a function that fills the last three. An array that has no rows is not wanted.
LogLikelihood = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], Callable[[], None]]

KICKS = 2
# A quarter turn would give an independent draw. Going further overrelaxes.
WIDEST_STEP = 2.4 / KICKS
_APPROACH = 10  # sweeps of Newton steps
_FOLLOW_CLOSELY = 20  # sweeps on which the parabolas are fitted afresh
_MOST_HALVINGS = 8


class HamiltonianMove:
    """`step` is the variable that holds the path's step. `design` takes all of θ to the predictors.

    Warm-up begins with Newton steps that move no predictor further than `reach`, since far from
    the posterior every path would be rejected.
    """

    def __init__(
        self,
        system: System,
        design: Csr,
        log_likelihood: LogLikelihood,
        step: np.ndarray,
        reach: np.ndarray,
        collapse_every: int,
    ) -> None:
        self._system = system
        self._step = step
        self._reach = reach
        self._state = state = system.state
        self._scales = CollapsedScales(system, collapse_every)
        self._parabolas = state.predictor, state.data_gradient, state.data_precision
        self._update_predictor = fixed_call(
            products.multiply, state.theta, *design, state.predictor
        )

        # A point on the path, in coordinates that make the Gaussian a standard normal.
        self._position = lane_array(*system.current.change.shape)
        self._velocity = lane_array(*system.current.change.shape)
        # The cells' predictors at that point, and the log likelihood's derivatives.
        self._moved = lane_array(*state.predictor.shape)
        self._slope = lane_array(*state.predictor.shape)
        self._curvature = lane_array(*state.predictor.shape)
        # The log likelihood at the path's start and at that point, and what the parabolas miss.
        self._here, self._there, self._energy, self._remainder = np.zeros((4, 1, len(reach)))

        unwanted = self._curvature[:0]
        self._expand_here = log_likelihood(
            state.predictor, self._here, self._slope, self._curvature
        )
        self._total_here = log_likelihood(state.predictor, self._here, unwanted, unwanted)
        self._slope_there = log_likelihood(self._moved, self._there, self._slope, unwanted)
        self._total_there = log_likelihood(self._moved, self._there, unwanted, unwanted)
        self._solve_current = system.factor.backward_solver(system.current.change)
        self._solve_proposed = system.factor.backward_solver(system.proposed.change)
        self._move_cells = self._cell_mover(system.current.change)
        self._move_cells_as_proposed = self._cell_mover(system.proposed.change)
        self._follow_path = self._path()

    def __call__(self) -> None:
        state = self._state
        self._fit_parabolas()
        self._system.factorise()
        if state.tuning and state.sweep < _APPROACH:
            self._approach()
        else:
            self._follow_path()
            self._accept_or_reject()
            if self._scales.due:
                self._move_scales()
        self._system.apply()
        self._update_predictor()

    def _fit_parabolas(self) -> None:
        """They follow the chain closely at first, then average over it, and rest after warm-up."""
        state, gain = self._state, 0.0
        if state.tuning or state.sweep == 0:
            gain = 1.0 if state.sweep < _FOLLOW_CLOSELY else 3 / (state.sweep - _FOLLOW_CLOSELY + 4)
            self._expand_here()
        else:
            self._total_here()
        fitted = state.data_centre, state.data_slope, state.data_precision, state.data_gradient
        hamiltonian.follow_posterior(state.predictor, self._slope, self._curvature, gain, *fitted)

    def _cell_mover(self, change: np.ndarray) -> Callable[[], None]:
        assert self._system.cells is not None
        arguments = change, *self._system.cells, self._state.predictor, self._moved
        return fixed_call(hamiltonian.move_cells, *arguments)

    def _path(self) -> Callable[[], None]:
        """Half a turn, then a kick and a turn, and so on, ending on half a turn."""
        factor, current, cells = self._system.factor, self._system.current, self._system.cells
        assert cells is not None
        force, angle = lane_array(*current.change.shape), np.zeros_like(self._energy)
        point = self._position, self._velocity
        start = self._state.random.streams, current.whitened, self._step
        steps = [fixed_call(hamiltonian.launch, *start, *point, angle, self._energy)]
        for kicks in range(KICKS + 1):
            if kicks:
                there = self._moved, self._slope, *self._parabolas, *cells
                steps.append(fixed_call(hamiltonian.put_force, *there, force))
                steps.append(factor.forward_solver(force))
            share = 1.0 if 0 < kicks < KICKS else 0.5
            turn = force, kicks, share, angle, current.whitened, *point, current.change
            steps.append(fixed_call(hamiltonian.turn, *turn))
            steps.append(self._solve_current)
            steps.append(self._move_cells)
            steps.append(self._slope_there if kicks < KICKS else self._total_there)
        return in_turn(steps)

    def _accept_or_reject(self) -> None:
        state, current = self._state, self._system.current
        end = self._moved, self._there, self._here, *self._parabolas
        path = current.whitened, self._velocity, self._energy
        changed = self._position, current.change, self._remainder, self._step
        streams = state.random.streams
        hamiltonian.accept_path(streams, *end, *path, state.tuning, WIDEST_STEP, *changed)

    def _approach(self) -> None:
        """A draw from the Gaussian, shortened until it is within reach and within the support."""
        state, current = self._state, self._system.current
        change, whitened = current.change, current.whitened
        streams = state.random.streams
        gaussian_field.add_noise(streams, whitened, whitened, state.dispersion, 0.0, change)
        self._solve_current()
        self._move_cells()
        furthest = np.abs(self._moved - state.predictor).max(axis=0)
        change /= np.maximum(furthest / self._reach, 1)
        for halvings in range(_MOST_HALVINGS + 1):
            self._move_cells()
            self._total_there()
            leaves_support = np.isfinite(self._here) & ~np.isfinite(self._there)
            if not leaves_support.any():
                return
            shortened = 0.5 if halvings < _MOST_HALVINGS else 0.0
            change *= np.where(leaves_support, shortened, 1.0)

    def _move_scales(self) -> None:
        """θ keeps its whitened position, so that only the remainder tells the two apart."""
        current, proposed = self._system.current, self._system.proposed
        self._scales.propose()
        np.add(self._position, proposed.whitened, out=proposed.change)
        self._solve_proposed()
        self._move_cells_as_proposed()
        self._total_there()
        end = self._moved, self._there, self._here, *self._parabolas
        hamiltonian.add_remainder(*end, proposed.evidence)
        current.evidence += self._remainder
        self._scales.accept_or_reject()
