"""Geweke's (2004) joint-distribution test of a sampler."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import stats

from gibbs.engine.blocks import Sampler, State


def geweke_test(
    sampler: Sampler,
    draw_prior: Callable[[np.random.Generator, State], None],
    draw_data: Callable[[np.random.Generator, State], None],
    statistics: Callable[[State], Mapping[str, np.ndarray]],
    *,
    restarts: int = 500,
    sweeps: int = 12,
    seed: int = 0,
) -> dict[str, float]:
    """A p-value for each statistic, uniform if the sampler is right.

    `draw_prior` sets the state's parameters, `draw_data` replaces the sampler's data given the
    state, and `statistics` gives named values, one for each lane. Start from the prior, and
    alternate new data with sweeps: if every block is right, the state still follows the prior.
    Restarting gives independent samples, so slow mixing cannot raise a false alarm.
    """
    rng, state = np.random.default_rng(seed), sampler.state

    def sample(length: int) -> dict[str, np.ndarray]:
        found: dict[str, list[np.ndarray]] = {}
        for _ in range(restarts):
            draw_prior(rng, state)
            for _ in range(length):
                draw_data(rng, state)
                sampler.advance(1)
            for name, values in statistics(state).items():
                found.setdefault(name, []).append(np.array(values).ravel())
        return {name: np.concatenate(values) for name, values in found.items()}

    from_prior, from_chains = sample(0), sample(sweeps)
    return {name: stats.ks_2samp(from_prior[name], from_chains[name]).pvalue for name in from_prior}
