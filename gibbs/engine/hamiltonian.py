"""The move of a group of coefficients, where the likelihood is only nearly Gaussian.

Each cell's log likelihood is replaced by a parabola, which warm-up fits. The motion under the
resulting Gaussian is a rotation, and what the parabolas miss comes in as kicks.
`kernels.linalg.hamiltonian` has the formulas.
"""

from collections.abc import Callable

import numpy as np

from gibbs.engine.blocks import State, in_turn
from gibbs.engine.collapse import CollapsedScales
from gibbs.engine.operator import Csr
from gibbs.engine.system import System
from gibbs.kernels.lanes.jit import fixed_call, lane_array
from gibbs.kernels.linalg import hamiltonian, products

Update = Callable[[], None]
# It takes the cells' predictors and each cell's part. Then it takes arrays for each part's log
# likelihood, and for the cells' slopes and curvatures, and returns a function that fills those. An
# array that has no rows is not wanted.
LogLikelihood = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray], Update]

KICKS = 2
# A quarter turn would give an independent draw. Going further overrelaxes.
WIDEST_STEP = 2.4 / KICKS
_APPROACH = 10  # sweeps of Newton steps
_FOLLOW_CLOSELY = 20  # sweeps on which the parabolas are fitted afresh
_MOST_HALVINGS = 8


def averaging_gain(state: State) -> float:
    """For what follows the chain closely at first, then averages it, and rests after warm-up."""
    if not state.tuning and state.sweep > 0:
        return 0.0
    return 1.0 if state.sweep < _FOLLOW_CLOSELY else 3 / (state.sweep - _FOLLOW_CLOSELY + 4)


class HamiltonianMover:
    """What the moves of one group share. `design` takes all of θ to the predictors.

    Warm-up begins with Newton steps that move no predictor further than `reach`, since far from
    the posterior every path would be rejected.
    """

    def __init__(
        self, state: State, design: Csr, log_likelihood: LogLikelihood, reach: np.ndarray
    ) -> None:
        self.state = state
        self.log_likelihood = log_likelihood
        self.reach = reach
        self.update_predictor = fixed_call(products.multiply, state.theta, *design, state.predictor)
        # The cells' predictors at a point on a path, and the log likelihood's derivatives.
        self.moved = lane_array(*state.predictor.shape)
        self.slope = lane_array(*state.predictor.shape)
        self.curvature = lane_array(*state.predictor.shape)
        self._fitted_on = -1

    def coefficients(self, system: System, step: np.ndarray, collapse_every: int) -> Update:
        """`step` is the variable that holds the step of each part's path."""
        return HamiltonianMove(self, system, collapse_every).along_path(step)

    def scales(self, system: System, every: int) -> Update:
        return HamiltonianMove(self, system, every).scales_alone

    def gain_of_parabolas(self) -> float:
        """Only a sweep's first move fits them."""
        is_first, self._fitted_on = self._fitted_on != self.state.sweep, self.state.sweep
        return averaging_gain(self.state) if is_first else 0.0


class HamiltonianMove:
    """Within one system."""

    def __init__(self, shared: HamiltonianMover, system: System, collapse_every: int) -> None:
        self._shared, self._system = shared, system
        self._state = state = system.state
        self._scales = CollapsedScales(system, collapse_every)
        self._parabolas = state.predictor, state.data_gradient, state.data_precision

        # A point on the path, in coordinates that make the Gaussian a standard normal.
        self._position = lane_array(*system.current.change.shape)
        # For each part: the log likelihood at the path's start and at that point, and what the
        # parabolas miss.
        parts, part = len(system.bounds) - 1, system.part_of_cell()
        self._here, self._there, self._remainder = np.zeros((3, parts, state.random.width))

        moved, slope, unwanted = shared.moved, shared.slope, shared.slope[:0]
        here, there = (state.predictor, part, self._here), (moved, part, self._there)
        self._expand_here = shared.log_likelihood(*here, slope, shared.curvature)
        self._total_here = shared.log_likelihood(*here, unwanted, unwanted)
        self._slope_there = shared.log_likelihood(*there, slope, unwanted)
        self._total_there = shared.log_likelihood(*there, unwanted, unwanted)
        end = moved, self._there, self._here, *self._parabolas, part
        self._find_remainder = fixed_call(hamiltonian.put_remainder, *end, self._remainder)
        self._solve_current = system.factor.backward_solver(system.current.change)
        self._solve_proposed = system.factor.backward_solver(system.proposed.change)
        self._move_cells = self._cell_mover(system.current.change)
        self._move_cells_as_proposed = self._cell_mover(system.proposed.change)

    def along_path(self, step: np.ndarray) -> Update:
        follow_path = self._path(step)

        def update() -> None:
            self._begin()
            if self._is_approaching:
                self._approach()
            else:
                follow_path()
                if self._scales.due:
                    self._move_scales()
            self._end()

        return update

    def scales_alone(self) -> None:
        """As after a path that was rejected."""
        if self._is_approaching or not self._scales.due:
            return
        current = self._system.current
        self._begin()
        np.negative(current.whitened, out=self._position)
        current.change[:] = self._remainder[:] = 0
        self._move_scales()
        self._end()

    @property
    def _is_approaching(self) -> bool:
        return bool(self._state.tuning) and self._state.sweep < _APPROACH

    def _begin(self) -> None:
        state, shared = self._state, self._shared
        gain = shared.gain_of_parabolas()
        if gain:
            self._expand_here()
        else:
            self._total_here()
        fitted = state.data_centre, state.data_slope, state.data_precision, state.data_gradient
        hamiltonian.follow_posterior(state.predictor, shared.slope, shared.curvature, gain, *fitted)
        self._system.factorise()

    def _end(self) -> None:
        self._system.apply()
        self._shared.update_predictor()

    def _cell_mover(self, change: np.ndarray) -> Update:
        assert self._system.cells is not None
        arguments = change, *self._system.cells, self._state.predictor, self._shared.moved
        return fixed_call(hamiltonian.move_cells, *arguments)

    def _path(self, step: np.ndarray) -> Update:
        """Half a turn, then a kick and a turn, and so on, ending on half a turn and the test."""
        system, state, shared = self._system, self._state, self._shared
        current, bounds, streams = system.current, system.bounds, state.random.streams
        assert system.cells is not None
        force, velocity = lane_array(*current.change.shape), lane_array(*current.change.shape)
        angle, energy = np.zeros((2, *step.shape))
        point = self._position, velocity
        start = streams, current.whitened, bounds, step
        steps = [fixed_call(hamiltonian.launch, *start, *point, angle, energy)]
        for kicks in range(KICKS + 1):
            if kicks:
                there = shared.moved, shared.slope, *self._parabolas, *system.cells
                steps.append(fixed_call(hamiltonian.put_force, *there, force))
                steps.append(system.factor.forward_solver(force))
            share = 1.0 if 0 < kicks < KICKS else 0.5
            turn = force, kicks, share, bounds, angle, current.whitened, *point, current.change
            steps.append(fixed_call(hamiltonian.turn, *turn))
            steps.append(self._solve_current)
            steps.append(self._move_cells)
            steps.append(self._slope_there if kicks < KICKS else self._total_there)

        def accept_or_reject() -> None:
            path = streams, bounds, current.whitened, velocity, energy
            changed = self._position, current.change, self._remainder, step
            hamiltonian.accept_path(*path, state.tuning, WIDEST_STEP, *changed)

        return in_turn([*steps, self._find_remainder, accept_or_reject])

    def _approach(self) -> None:
        """A Newton step and some noise, each within reach, and together within the support.

        The noise keeps θ as rough as the Gaussian is. Without it, τ would collapse towards zero.
        """
        state, current = self._state, self._system.current
        change = current.change
        change[:] = current.whitened
        share = self._solve_within_reach()
        newton_step = change.copy()

        renewed = share * (2 - share) if state.sweep else 1.0  # of the Gaussian's variance
        change[:] = np.sqrt(renewed) * state.random.normal(len(change))
        self._solve_within_reach()
        change += newton_step
        for halvings in range(_MOST_HALVINGS + 1):
            self._move_cells()
            self._total_there()
            leaves_support = (np.isfinite(self._here) & ~np.isfinite(self._there)).any(axis=0)
            if not leaves_support.any():
                return
            shortened = 0.5 if halvings < _MOST_HALVINGS else 0.0
            change *= np.where(leaves_support, shortened, 1.0)

    def _solve_within_reach(self) -> np.ndarray:
        """Turn the whitened change into one of θ, and give the share of it that each lane keeps."""
        self._solve_current()
        self._move_cells()
        furthest = np.abs(self._shared.moved - self._state.predictor).max(axis=0)
        share = 1 / np.maximum(furthest / self._shared.reach, 1)
        self._system.current.change *= share
        return share

    def _move_scales(self) -> None:
        """θ keeps its whitened position, so that only the remainder tells the two apart."""
        current, proposed = self._system.current, self._system.proposed
        self._scales.propose()
        hamiltonian.add_parts(self._remainder, current.evidence)
        np.add(self._position, proposed.whitened, out=proposed.change)
        self._solve_proposed()
        self._move_cells_as_proposed()
        self._total_there()
        self._find_remainder()
        hamiltonian.add_parts(self._remainder, proposed.evidence)
        self._system.complete_evidence()
        self._scales.accept_or_reject()
