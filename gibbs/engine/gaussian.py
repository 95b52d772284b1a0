"""The draw of a whole group of coefficients, where the likelihood is Gaussian given its latents."""

from collections.abc import Callable

import numpy as np

from gibbs.engine.blocks import in_turn
from gibbs.engine.collapse import CollapsedScales
from gibbs.engine.operator import Csr, kernel_arrays
from gibbs.engine.system import Candidate, Group, System
from gibbs.kernels.lanes.jit import fixed_call
from gibbs.kernels.linalg import gaussian_field

OVERRELAXATION = -0.8


def gaussian_draw(
    system: System, design: Csr | None, correlation: float, collapse_every: int
) -> Callable[[], None]:
    """A negative `correlation` overrelaxes the draw. `design` takes all of θ to the predictors.

    On every `collapse_every`-th sweep, the global scales also move with θ integrated out.
    """
    state, current, scales = system.state, system.current, CollapsedScales(system, collapse_every)
    streams, dispersion = state.random.streams, state.dispersion

    def drawer(candidate: Candidate) -> Callable[[], None]:
        noise = streams, candidate.whitened, current.whitened, dispersion, correlation
        add_noise = fixed_call(gaussian_field.add_noise, *noise, candidate.change)
        return in_turn([add_noise, system.factor.backward_solver(candidate.change)])

    draw_current, draw_proposed = drawer(current), drawer(system.proposed)

    def update() -> None:
        system.factorise()
        draw_current()
        if scales.due:
            scales.propose()
            draw_proposed()
            scales.accept_or_reject()
        system.apply()
        if design is not None:
            gaussian_field.follow_predictor(
                state.theta, *design, state.data_precision, state.predictor, state.data_gradient
            )

    return update


class GaussianMover:
    """Its moves within a subspace keep the data's gradient up, but not the predictors."""

    def __init__(self, group: Group) -> None:
        contrasts = group.rows.stop - group.rows.start
        self._cells = kernel_arrays(group.matrix[contrasts:])

    def coefficients(self, system: System, step: object, collapse_every: int) -> Callable[[], None]:
        """An exact draw has no use for a `step`."""
        draw = gaussian_draw(system, None, OVERRELAXATION, collapse_every)
        return in_turn([draw, self._follower(system)])

    def scales(self, system: System, every: int) -> Callable[[], None]:
        """θ keeps its whitened position, and is not drawn afresh."""
        current, proposed, scales = system.current, system.proposed, CollapsedScales(system, every)
        solve, follow = system.factor.backward_solver(proposed.change), self._follower(system)

        def update() -> None:
            if not scales.due:
                return
            system.factorise()
            current.change[:] = 0
            scales.propose()
            np.subtract(proposed.whitened, current.whitened, out=proposed.change)
            solve()
            system.complete_evidence()
            scales.accept_or_reject()
            system.apply()
            follow()

        return update

    def _follower(self, system: System) -> Callable[[], None]:
        state = system.state
        ones, no_contrasts = np.ones_like(state.dispersion), state.contrast[:0]
        data = state.data_precision, no_contrasts, state.data_gradient
        return fixed_call(gaussian_field.follow_change, system.change, ones, *self._cells, *data)
