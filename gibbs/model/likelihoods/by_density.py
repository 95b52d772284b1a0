"""The steps for a likelihood that is written in NumPy, from the methods that it has."""

from functools import partial
from typing import Any

import numpy as np

from gibbs.engine.blocks import Block, State
from gibbs.engine.hamiltonian import Expand
from gibbs.errors import InputError
from gibbs.kernels.linalg.products import sum_by_group
from gibbs.model.likelihoods.steps import (
    Observed,
    Propose,
    Steps,
    normal_cells,
    pool,
    propose_normal,
    scale_block,
    total_of,
)
from gibbs.model.priors.scales import adapt, metropolis

_DIFFERENCE = 0.01  # of the data's spread, for numerical derivatives


class ByDensity:
    def __init__(self, likelihood: Any) -> None:
        self.likelihood = likelihood

    def steps(self, observed: Observed) -> Steps:
        scales = [self._scale_block(name, observed) for name in self.likelihood.scales]
        if self.likelihood.gaussian is None:
            return Steps((), scales, self._expansion(observed), self.proposal(observed))
        gaussian, seen, one = (
            self.likelihood.gaussian,
            ~np.isnan(self.likelihood.y),
            np.ones((1, observed.width)),
        )

        def update(state: State) -> None:
            precision, linear = gaussian(state.predictor[observed.cell], state)
            precision = np.where(seen, precision, 0.0)
            with np.errstate(divide="ignore", invalid="ignore"):
                pseudo = np.where(precision == 0, np.nan, linear / precision)
            self._refuse_nan(np.where(precision == 0, 0, pseudo), "gaussian")
            pool(pseudo, precision, observed, one, state)

        return Steps(
            [Block("likelihood", update, normal_cells(observed))], scales, None, propose_normal
        )

    def _densities(self, predictor: np.ndarray, state: State) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.where(
                np.isnan(self.likelihood.y), 0.0, self.likelihood.log_density(predictor, state)
            )

    def _refuse_nan(self, values: np.ndarray, method: str) -> None:
        if np.isnan(values).any():
            raise InputError(
                f"{type(self.likelihood).__name__}.{method} gave NaN for the row at position "
                f"{np.isnan(values).any(axis=1).argmax():,} (counting from 0).",
                "Check its formula.",
            )

    def _scale_block(self, name: str, observed: Observed) -> Block:
        prior = self.likelihood.scales[name]

        def update(state: State) -> None:
            predictor = state.predictor[observed.cell]

            def log_likelihood(scale: np.ndarray) -> np.ndarray:
                state[name] = scale
                return total_of(self._densities(predictor, state))

            step = state[f"{name}_step"]
            state[name], accepted = metropolis(
                prior, log_likelihood, state[name].copy(), step, state.random
            )
            adapt(step, accepted, state.tuning)

        return scale_block(
            name, prior, update, {f"{name}_step": 2 / np.sqrt(len(self.likelihood.y))}, checked=True
        )

    def _expansion(self, observed: Observed) -> Expand:
        cell, delta = observed.cell, _DIFFERENCE * observed.spread

        def expand(
            state: State,
            predictor: np.ndarray,
            total: np.ndarray,
            slope: np.ndarray,
            bend: np.ndarray,
        ) -> None:
            own = predictor[cell]
            below, here, above = (self._densities(own + k * delta, state) for k in (-1, 0, 1))
            if predictor is state.predictor:  # elsewhere, NaN only rejects a proposal
                self._refuse_nan(here, "log_density")
            total[:] = total_of(here)
            # Any slope and curvature leave the move exact, so those that fail may be replaced.
            with np.errstate(invalid="ignore"):
                slopes = np.nan_to_num((above - below) / (2 * delta), posinf=0, neginf=0)
                bends = np.nan_to_num((2 * here - above - below) / delta**2, posinf=0, neginf=0)
            sum_by_group(slopes, cell, slope)
            if len(bend):
                sum_by_group(np.where(bends > 1e-6 * slopes**2, bends, slopes**2), cell, bend)

        return expand

    def proposal(self, observed: Observed) -> Propose:
        def propose(
            state: State,
            site: np.ndarray,
            step: np.ndarray,
            shift: np.ndarray,
            threshold: np.ndarray,
        ) -> None:
            own, sites = state.predictor[observed.cell], site[observed.cell]
            shift[:] = (state.random.uniform(len(shift)) - 0.5) * step
            with np.errstate(invalid="ignore"):
                loss = self._densities(own, state) - self._densities(own + shift[sites], state)
            sum_by_group(np.nan_to_num(loss, nan=1e100, posinf=1e100), sites, threshold)
            threshold[:] = np.exp(np.minimum(threshold, 700)) * state.random.uniform(len(shift))

        return lambda *arguments: partial(propose, *arguments)
