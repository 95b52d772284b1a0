"""The moves of a varying operator's hyperparameters, given the term's coefficients."""

from dataclasses import dataclass

import numpy as np

from gibbs.engine.blocks import Block, State, idle
from gibbs.model.lanes import total_of
from gibbs.model.plan.batch import ModelInLanes
from gibbs.model.priors.parameter import adapt, metropolis


@dataclass(frozen=True)
class HyperparameterMove:
    """If it `is_left_to_collapsed_step`, the block is there only so that it can be replaced."""

    penalty: str
    hyperparameter: str
    integrates_local_scales: bool
    is_left_to_collapsed_step: bool

    @property
    def name(self) -> str:
        return f"{self.penalty}: {self.hyperparameter}"

    @property
    def why(self) -> str:
        if self.is_left_to_collapsed_step:
            return (
                "It needs no step of its own, since it moves with the coefficients integrated out."
            )
        if self.integrates_local_scales:
            return "It takes a Metropolis step, with the local scales integrated out."
        return "It takes a Metropolis step, given the coefficients."

    def block(self, batch: ModelInLanes) -> Block:
        if self.is_left_to_collapsed_step:
            return Block(self.name, idle, checked=False)
        penalty, name = batch.penalties[self.penalty], self.hyperparameter
        operator = penalty.hyperparameters
        assert operator is not None
        step_name = f"{penalty.prefix}{name}_step"

        def log_prior_of_contrasts(contrast: np.ndarray, own: State) -> np.ndarray:
            if self.integrates_local_scales:
                assert penalty.prior.log_density is not None
                return total_of(penalty.prior.log_density(contrast, own))
            return -total_of(own.local_precision * contrast**2) / 2

        def update(state: State) -> None:
            own, values = state.part(penalty.prefix), operator.values(state)

            def log_likelihood(value: np.ndarray) -> np.ndarray:
                trial = values | {name: value}
                contrast = operator.contrast_at(state, trial) / np.sqrt(own.global_variance)
                return operator.log_determinant(trial) / 2 + log_prior_of_contrasts(contrast, own)

            prior, step = operator.priors[name], getattr(state, step_name)
            with np.errstate(all="ignore"):
                moved = metropolis(prior, log_likelihood, values[name], step, state.random, tries=1)
            values[name][:], accepted = moved
            adapt(step, accepted, state.tuning)

        return Block(self.name, update, {step_name: np.sqrt(8 / penalty.count)}, checked=False)


@dataclass(frozen=True)
class ContrastsFromHyperparameters:
    penalty: str
    why = "They are brought up to the coefficients and the hyperparameters."

    @property
    def name(self) -> str:
        return f"{self.penalty}: contrasts"

    def block(self, batch: ModelInLanes) -> Block:
        operator = batch.penalties[self.penalty].hyperparameters
        assert operator is not None
        return Block(self.name, operator.update_contrast, checked=False)
