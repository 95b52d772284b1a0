"""The negative binomial likelihood, for counts that vary more than Poisson's."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from gibbs.engine.blocks import Block, State
from gibbs.kernels.likelihoods import negative_binomial
from gibbs.model.likelihoods.censored_counts import Elements, picked
from gibbs.model.likelihoods.count_ranges import NegativeBinomialCounts
from gibbs.model.likelihoods.poisson import CountLikelihood, draw_poisson
from gibbs.model.likelihoods.protocol import PREDICTOR, Observed
from gibbs.model.priors.parameter import adapt, metropolis
from gibbs.model.priors.scales import HalfNormal


class NegativeBinomial(CountLikelihood, stored_as="NegativeBinomial"):
    """Counts with mean μ = `expected`·exp(η) and variance μ + (κμ)², where η is the predictor.

    κ is the variable `overdispersion`: the coefficient of variation of each count's own rate. Other
    programs' size, or concentration, is 1/κ².

    Args:
        cases: (observations,), whole numbers, with NaN where missing.
        expected: (observations,), or one number: the offset, such as expected cases or people.
        overdispersion: The prior for κ, or its known value. By default, `HalfNormal(1)`.
        at_most: (observations,): a bound for each count that is known only as a range, as for
            `Poisson`.

    >>> from gibbs import model as gm
    >>> gm.NegativeBinomial([3, 0, 40], expected=[2.5, 1.0, 6.1])
    <NegativeBinomial of 3 values: overdispersion ~ HalfNormal(1)>
    """

    any_row_order = True

    def __init__(
        self, cases: Any, expected: Any = 1.0, *, overdispersion: Any = None, at_most: Any = None
    ) -> None:
        prior = HalfNormal() if overdispersion is None else overdispersion
        super().__init__(cases, expected, at_most, overdispersion=prior)

    def counts(self, predictor: np.ndarray, state: Any, at: Elements) -> NegativeBinomialCounts:
        mean = picked(self.expected, at) * np.exp(predictor)
        return NegativeBinomialCounts(mean, picked(state.overdispersion, at) ** -2)

    def natural_derivatives(
        self, predictor: np.ndarray, state: Any, at: Elements
    ) -> tuple[Any, Any]:
        """The natural parameter is log(μ / (μ + size))."""
        mean, size = self.counts(predictor, state, at)
        rise = size / (mean + size)
        return rise, -rise * (1 - rise)

    def log_density(self, predictor: np.ndarray, state: Any) -> np.ndarray:
        counts = NegativeBinomialCounts(self.expected * np.exp(predictor), state.overdispersion**-2)
        return self.with_ranges(counts.log_mass(self.y), predictor, state)

    def draw(self, rng: np.random.Generator, predictor: np.ndarray, state: Any) -> np.ndarray:
        size = state.overdispersion**-2
        own_rate = rng.gamma(size, 1 / size, predictor.shape)
        return self.as_reported(draw_poisson(rng, self.expected * np.exp(predictor) * own_rate))

    def derivatives(self, predictor: np.ndarray, state: Any, *out: np.ndarray) -> None:
        negative_binomial.derivatives(predictor, self.y, self.expected, state.overdispersion, *out)
        self.add_ranges(predictor, state, *out)

    def own_blocks(self, observed: Observed) -> list[Block]:
        """The engine would update κ by `log_density`, whose gamma functions are slow."""
        if "overdispersion" not in observed.free:
            return []
        prior = self.parameter_priors["overdispersion"]
        cell = observed.cells[PREDICTOR].of_row
        data = self.y, self.expected, cell

        def update(state: State) -> None:
            def log_likelihood(value: np.ndarray) -> np.ndarray:
                total = np.empty_like(value)
                negative_binomial.put_log_likelihood(state.predictor, *data, value, total)
                if self.at_most is not None:
                    proposed = SimpleNamespace(overdispersion=value)
                    (_, lanes), ranges = self.ranges(state.predictor[cell], proposed)
                    total += np.bincount(lanes, ranges.log_gain, observed.width)
                return total

            step = state.overdispersion_step
            state.overdispersion, accepted = metropolis(
                prior, log_likelihood, state.overdispersion, step, state.random, tries=2
            )
            adapt(step, accepted, state.tuning)

        owns = {"overdispersion": 1.0, "overdispersion_step": 0.3}
        return [Block("overdispersion", update, owns, checked=False)]
