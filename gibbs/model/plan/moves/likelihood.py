"""The moves of the likelihood's own variables and parameters."""

from dataclasses import dataclass, replace

import numpy as np

from gibbs.engine.blocks import Block, State, idle
from gibbs.kernels.likelihoods import normal_data
from gibbs.model.lanes import each_lane, total_of
from gibbs.model.likelihoods.base import parameter_block_name
from gibbs.model.likelihoods.protocol import PREDICTOR
from gibbs.model.plan.batch import ModelInLanes
from gibbs.model.plan.log_likelihood import known_densities, not_a_number
from gibbs.model.priors.parameter import adapt, metropolis


@dataclass(frozen=True)
class OwnBlock:
    """The one at this `place` among the likelihood's own."""

    name: str
    place: int
    why = "It is the likelihood's own block."

    def block(self, batch: ModelInLanes) -> Block:
        block = batch.own_blocks[self.place]
        parameters = [name for name in batch.observed.free if name in block.owns]
        starts = {name: batch.parameter_start(name) for name in parameters}
        return replace(block, owns={**block.owns, **starts})


class GaussianFromRows:
    name = "likelihood"
    why = "Its method `gaussian` makes each observation normal."

    def block(self, batch: ModelInLanes) -> Block:
        likelihood, cell = batch.likelihood, batch.predictors[PREDICTOR].cells.of_row
        gaussian = likelihood.gaussian
        assert gaussian is not None
        known, unit_scale = ~np.isnan(likelihood.y), each_lane(1, batch.random.width)

        def update(state: State) -> None:
            with np.errstate(divide="ignore", invalid="ignore"):
                precision, linear = gaussian(state.predictor[cell], state)
                precision = np.where(known, precision, 0.0)
                pseudo = np.where(precision == 0, np.nan, linear / precision)
            undefined = np.isnan(pseudo) & (precision != 0)
            if undefined.any():
                raise not_a_number(likelihood, "gaussian", batch.plan.rows[undefined.any(axis=1)])
            conditional = state.data_precision, state.data_gradient
            normal_data.pool(pseudo, precision, cell, unit_scale, state.predictor, *conditional)

        return Block(self.name, update)


class ParametersFromTerms:
    name = "parameters from their terms"
    why = "Each parameter that has terms gets its value in every row."

    def block(self, batch: ModelInLanes) -> Block:
        def update(state: State) -> None:
            for predictor in batch.predictors.values():
                predictor.update_parameter(state)

        return Block(self.name, update, checked=False)


@dataclass(frozen=True)
class ParameterMove:
    parameter: str
    is_fixed: bool

    @property
    def name(self) -> str:
        return parameter_block_name(self.parameter)

    @property
    def why(self) -> str:
        return "It is fixed." if self.is_fixed else "It takes Metropolis steps, by the log density."

    def block(self, batch: ModelInLanes) -> Block:
        name, likelihood = self.parameter, batch.likelihood
        owns = {name: batch.parameter_start(name)}
        if self.is_fixed:
            return Block(self.name, idle, owns, checked=False)
        prior, cell = likelihood.parameter_priors[name], batch.predictors[PREDICTOR].cells.of_row

        def update(state: State) -> None:
            def log_likelihood(value: np.ndarray) -> np.ndarray:
                state[name] = value
                return total_of(known_densities(likelihood, state.predictor[cell], state))

            present, step = state[name].copy(), state[f"{name}_step"]
            state[name], accepted = metropolis(prior, log_likelihood, present, step, state.random)
            adapt(step, accepted, state.tuning)

        owns[f"{name}_step"] = np.full(1, 2 / np.sqrt(len(likelihood.y)))
        return Block(self.name, update, owns)
