"""The draw of a whole group of coefficients, where the likelihood is Gaussian given its latents."""

from collections.abc import Callable

from gibbs.engine.blocks import in_turn
from gibbs.engine.collapse import CollapsedScales
from gibbs.engine.operator import Csr
from gibbs.engine.system import Candidate, System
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
