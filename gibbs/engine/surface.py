"""The block that draws the whole surface θ at once, from its Gaussian conditional."""

import numpy as np

from gibbs.engine.backends import Factor
from gibbs.engine.blocks import Block, State
from gibbs.engine.field import Field
from kernels import gaussian_field as gaussian
from kernels.jit import lane_array

# The prior may hold θ at most this many times as firmly as one observation does. Double precision
# then still resolves the observation to four digits.
_STIFFNESS_LIMIT = 1e12


def surface_block(
    field: Field,
    factor: Factor,
    start: np.ndarray,
    information: np.ndarray,
    correlation: float = 0.0,
    collapse_every: int = 0,
) -> Block:
    """Draw θ ~ N(θ + A⁻¹g, s·A⁻¹), where A = DᵀW⁻¹D/τ² + diag(`data_precision`).

    g is `data_pull` less the prior's pull. One observation has precision `information`/s² for θ.
    A negative `correlation` overrelaxes the draw. On every `collapse_every`-th sweep, τ takes a
    Metropolis step with θ integrated out, at the price of a second factorisation.
    """
    width = start.shape[1]
    gradient, change, proposed_change = (lane_array(field.size, width) for _ in range(3))
    row_weight = lane_array(field.rows, width)
    roughness, proposal, evidence, proposed_evidence, stiffest = (
        lane_array(1, width) for _ in range(5)
    )
    longest_row = field.operator.power(2).sum(axis=1).max(initial=np.finfo(float).eps)
    stiffest[:] = _STIFFNESS_LIMIT * information / longest_row

    def draw_change(state: State, variance: np.ndarray, correlation: float, out: np.ndarray) -> None:
        gaussian.weigh_rows(
            state.contrast, state.local_precision, variance, state.noise_scale, stiffest,
            state.data_pull, *field.by_row, row_weight, gradient, roughness, state.floor_share,
        )  # fmt: skip
        factor.factorise(row_weight, state.data_precision, gradient)
        gaussian.add_noise(state.random.streams, factor.whitened, state.noise_scale, correlation, out)
        factor.solve_backward(out)

    def weigh_candidate(state: State, variance: np.ndarray, out: np.ndarray, log: np.ndarray) -> None:
        draw_change(state, variance, 0.0, out)
        gaussian.log_evidence(
            factor.whitened, factor.log_determinant, roughness,
            variance, state.noise_scale, field.rank, log,
        )  # fmt: skip

    def update(state: State) -> None:
        if collapse_every and state.sweep % collapse_every == 0:
            streams, step = state.random.streams, state.global_step
            gaussian.propose_global_variance(streams, state.global_variance, step, proposal)
            weigh_candidate(state, proposal, proposed_change, proposed_evidence)
            weigh_candidate(state, state.global_variance, change, evidence)
            gaussian.settle_global_variance(
                streams, evidence, proposed_evidence, proposal, proposed_change,
                state.tuning, state.global_variance, change, step,
            )  # fmt: skip
        else:
            draw_change(state, state.global_variance, correlation, change)
        gaussian.apply_change(
            change, factor.log_determinant, *field.by_row, state.theta, state.contrast, state.skipped
        )

    owns = {
        "theta": start,
        "contrast": field.operator @ start,
        "global_step": 0.3,
        "floor_share": 0.0,
        "skipped": 0.0,
    }
    return Block("surface", update, owns)
