"""The move of a whole group of coefficients, where the likelihood is only nearly Gaussian.

`kernels.linalg.hamiltonian` describes it.
"""

from collections.abc import Callable

import numpy as np

from gibbs.engine.blocks import State
from gibbs.engine.collapse import CollapsedScales
from gibbs.engine.operator import Csr
from gibbs.engine.system import System
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.linalg import gaussian_field, hamiltonian, products

# (state, each cell's predictor; to fill: the log likelihood, its slopes, its curvatures or none)
Expand = Callable[[State, np.ndarray, np.ndarray, np.ndarray, np.ndarray], None]

KICKS = 2
# A quarter turn would give an independent draw. Going further overrelaxes.
WIDEST_STEP = 2.4 / KICKS
_APPROACH, _FOLLOW_CLOSELY = 10, 20  # sweeps


def hamiltonian_move(
    system: System,
    design: Csr,
    expand: Expand,
    step: np.ndarray,
    reach: np.ndarray,
    collapse_every: int,
) -> Callable[[], None]:
    """`step` is the variable that holds the path's step. `design` takes all of θ to the predictors.

    Warm-up begins with Newton steps that move no predictor further than `reach`, since far from
    the posterior every path would be rejected.
    """
    state, factor, cells = system.state, system.factor, system.cells
    assert cells is not None
    current, proposed, streams = system.current, system.proposed, state.random.streams
    predictor, gradient, curvature = state.predictor, state.data_gradient, state.data_precision
    force, position, velocity = (lane_array(*current.change.shape) for _ in range(3))
    moved, slope, bend = (lane_array(*predictor.shape) for _ in range(3))
    here, there, angle, energy, remainder = np.zeros((5, 1, predictor.shape[1]))
    change, whitened, unwanted = current.change, current.whitened, bend[:0]
    parabolas, scales = (predictor, gradient, curvature), CollapsedScales(system, collapse_every)

    def look_at(trial: np.ndarray) -> None:
        hamiltonian.move_cells(trial, *cells, predictor, moved)
        expand(state, moved, there, slope, unwanted)

    def approach() -> None:
        gaussian_field.add_noise(streams, whitened, whitened, state.dispersion, 0.0, change)
        factor.solve_backward(change)
        hamiltonian.move_cells(change, *cells, predictor, moved)
        change[:] /= np.maximum(np.abs(moved - predictor).max(axis=0) / reach, 1)

    def follow_path() -> None:
        hamiltonian.launch(streams, whitened, step, position, velocity, angle, energy)
        for kicks in range(KICKS + 1):
            if kicks:
                hamiltonian.put_force(moved, slope, *parabolas, *cells, force)
                factor.solve_forward(force)
            share = 1.0 if 0 < kicks < KICKS else 0.5
            hamiltonian.turn(force, kicks, share, angle, whitened, position, velocity, change)
            factor.solve_backward(change)
            look_at(change)
        hamiltonian.accept_path(
            streams, moved, there, here, *parabolas, whitened, velocity, energy, state.tuning,
            WIDEST_STEP, position, change, remainder, step,
        )  # fmt: skip

    def collapse() -> None:
        """θ keeps its whitened position, so that only the remainder tells the two apart."""
        scales.propose()
        np.add(position, proposed.whitened, out=proposed.change)
        factor.solve_backward(proposed.change)
        look_at(proposed.change)
        hamiltonian.add_remainder(moved, there, here, *parabolas, proposed.evidence)
        current.evidence += remainder
        scales.accept_or_reject()

    def update() -> None:
        sweep, gain = state.sweep, 0.0
        if state.tuning or not sweep:
            gain = 1.0 if sweep < _FOLLOW_CLOSELY else 3 / (sweep - _FOLLOW_CLOSELY + 4)
        expand(state, predictor, here, slope, bend if gain else unwanted)
        hamiltonian.follow_posterior(
            predictor, slope, bend, gain, state.data_centre, state.data_slope, curvature, gradient
        )
        system.factorise()
        if state.tuning and sweep < _APPROACH:
            approach()
        else:
            follow_path()
            if scales.due:
                collapse()
        system.apply()
        products.multiply(state.theta, *design, predictor)

    return update
