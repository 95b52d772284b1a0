"""The moves of one penalty's scales: its prior's own blocks, and two ways to draw τ."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gibbs.engine.blocks import Block, State, kernel_update, prefixed
from gibbs.engine.random import Random
from gibbs.errors import InputError
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.priors import scales, shrinkage
from gibbs.model.lanes import total_of
from gibbs.model.plan.batch import ModelInLanes
from gibbs.model.plan.penalty import GLOBAL_SCALE, PenaltyInLanes
from gibbs.model.priors.parameter import adapt, metropolis
from gibbs.model.priors.scales import coefficient_rows, conditional_draw


@dataclass(frozen=True)
class PriorBlock:
    """The one at this `place` among the prior's own."""

    penalty: str
    own_name: str
    place: int
    why = "It is the prior's own block."

    @property
    def name(self) -> str:
        return f"{self.penalty}: {self.own_name}"

    def block(self, batch: ModelInLanes) -> Block:
        penalty = batch.penalties[self.penalty]
        return _in_term(penalty, penalty.own_blocks[self.place])


@dataclass(frozen=True)
class ScaleGivenLocalScales:
    penalty: str
    why = "τ is drawn given the contrasts, and any local scales."

    @property
    def name(self) -> str:
        return f"{self.penalty}: {GLOBAL_SCALE}"

    def block(self, batch: ModelInLanes) -> Block:
        penalty = batch.penalties[self.penalty]
        evidence, draw = _conjugate_form(penalty, batch.random)

        def update(state: State) -> None:
            roughness = evidence[2:]
            scales.put_roughness(
                state.contrast, state.local_precision, state.noise_scale, roughness
            )
            draw(evidence, state.global_variance)

        return _in_term(penalty, Block(GLOBAL_SCALE, update, checked=False))


@dataclass(frozen=True)
class ScaleWithoutLocalScales:
    penalty: str
    why = "τ is drawn with the local scales integrated out, since the prior gives that density."

    @property
    def name(self) -> str:
        return f"{self.penalty}: {GLOBAL_SCALE}"

    def block(self, batch: ModelInLanes) -> Block:
        penalty = batch.penalties[self.penalty]
        if penalty.prior.marginal == "laplace":
            return _in_term(penalty, _under_laplace(penalty, batch.random))
        if penalty.prior.marginal == "cauchy" and penalty.scale.coefficients() is not None:
            return _in_term(penalty, _under_cauchy(penalty, batch.random))
        return _in_term(penalty, _under_any_density(penalty))


def _in_term(penalty: PenaltyInLanes, block: Block) -> Block:
    """The block sees the penalty's variables by their short names."""
    return prefixed(penalty.prefix, [block], f"{penalty.planned.name}: ")[0]


def _conjugate_form(
    penalty: PenaltyInLanes, random: Random
) -> tuple[np.ndarray, Callable[[np.ndarray, np.ndarray], None]]:
    """Rows (n, u, v) for a likelihood τ⁻ⁿ·exp(−u/τ − v/τ²), and the draw of τ² given them."""
    evidence = lane_array(3, random.width)
    evidence[0] = penalty.rank
    return evidence, conditional_draw(penalty.scale, random, squared=True)


def _under_laplace(penalty: PenaltyInLanes, random: Random) -> Block:
    evidence, draw = _conjugate_form(penalty, random)

    def update(state: State) -> None:
        scales.put_absolute_roughness(state.contrast, state.noise_scale, evidence[1:2])
        draw(evidence, state.global_variance)

    return Block(GLOBAL_SCALE, update, checked=False)


def _under_cauchy(penalty: PenaltyInLanes, random: Random) -> Block:
    scale_prior = coefficient_rows(penalty.scale, random.width)

    def arguments(state: State) -> tuple[object, ...]:
        given = state.contrast, state.local_rate, state.noise_scale
        return state.random.streams, *given, scale_prior, penalty.rank, state.global_variance

    update = kernel_update(shrinkage.move_horseshoe_global_variance, arguments)
    return Block(GLOBAL_SCALE, update, checked=False)


def _under_any_density(penalty: PenaltyInLanes) -> Block:
    density = penalty.prior.log_density
    assert density is not None

    def update(state: State) -> None:
        contrast = state.contrast / np.sqrt(state.noise_scale)

        def log_likelihood(scale: np.ndarray) -> np.ndarray:
            return total_of(density(contrast / scale, state)) - penalty.rank * np.log(scale)

        scale = np.sqrt(state.global_variance)
        if np.isnan(log_likelihood(scale)).any():
            raise InputError(
                f"The log_density of the prior {penalty.prior.name} gave NaN.", "Check its formula."
            )
        step = state.scale_step
        scale, accepted = metropolis(penalty.scale, log_likelihood, scale, step, state.random)
        state.global_variance = scale**2
        adapt(step, accepted, state.tuning)

    return Block(GLOBAL_SCALE, update, {"scale_step": np.sqrt(8 / (penalty.count + 1))})
