"""The block that draws the whole surface θ at once, from its Gaussian conditional."""

import numpy as np

from gibbs.engine.backends import Factor
from gibbs.engine.blocks import Block, State
from gibbs.engine.field import Field
from kernels import gaussian_field as gaussian
from kernels.jit import lane_array

# The prior may hold θ at most this many times as firmly as one observation does. Double precision
# then still resolves the observation to two digits, and few rows ever come near the limit.
_STIFFNESS_LIMIT = 1e14
OVERRELAXATION = -0.8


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
    longest_row = field.operator.power(2).sum(axis=1).max(initial=np.finfo(float).eps)
    stiffest = _STIFFNESS_LIMIT * information / longest_row
    row_weight, gradient = lane_array(field.rows, width), lane_array(field.size, width)
    roughness, proposal = np.zeros((2, 1, width))
    current, proposed = _Candidate(field.size, width), _Candidate(field.size, width)

    def draw(state: State, variance: np.ndarray, candidate: _Candidate) -> None:
        gaussian.weigh_rows(
            state.contrast, state.local_precision, variance, state.noise_scale, stiffest,
            state.data_pull, *field.by_row, row_weight, gradient, roughness, state.floor_share,
        )  # fmt: skip
        factor.factorise(
            row_weight,
            state.data_precision,
            gradient,
            candidate.whitened,
            candidate.log_determinant,
        )
        gaussian.add_noise(
            state.random.streams, candidate.whitened, current.whitened, state.noise_scale,
            correlation, candidate.change,
        )  # fmt: skip
        factor.solve_backward(candidate.change)

    def score(state: State, variance: np.ndarray, candidate: _Candidate) -> None:
        gaussian.log_evidence(
            candidate.whitened, candidate.log_determinant, roughness, row_weight,
            state.local_precision, variance, state.noise_scale, field.rank, candidate.evidence,
        )  # fmt: skip

    def update(state: State) -> None:
        draw(state, state.global_variance, current)
        if collapse_every and state.sweep % collapse_every == 0:
            streams, step = state.random.streams, state.global_step
            score(state, state.global_variance, current)
            gaussian.propose_global_variance(streams, state.global_variance, step, proposal)
            draw(state, proposal, proposed)
            score(state, proposal, proposed)
            gaussian.settle_global_variance(
                streams, current.evidence, proposed.evidence, proposal, proposed.change,
                state.tuning, state.global_variance, current.change, step,
            )  # fmt: skip
        gaussian.apply_change(
            current.change, current.log_determinant, *field.by_row,
            state.theta, state.contrast, state.skipped,
        )  # fmt: skip

    owns = {
        "theta": start,
        "contrast": field.operator @ start,
        "global_step": np.full(1, 0.3),
        "floor_share": np.zeros(1),
        "skipped": np.zeros(1),
    }
    return Block("surface", update, owns)


class _Candidate:
    """A change in θ drawn at one value of τ, and what is needed to judge that value."""

    def __init__(self, size: int, width: int) -> None:
        self.change, self.whitened = lane_array(size, width), lane_array(size, width)
        self.log_determinant, self.evidence = np.zeros((2, 1, width))
