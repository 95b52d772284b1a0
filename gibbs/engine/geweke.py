"""Geweke's (2004) joint-distribution test of a sampler."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy import stats

from gibbs.engine.blocks import Block, Sampler, State
from gibbs.engine.random import Random

LANES = 8


def geweke_test(
    blocks: Sequence[Block],
    draw_prior: Callable[[np.random.Generator, State], None],
    draw_data: Callable[[np.random.Generator, State], None],
    statistics: Callable[[State], Mapping[str, np.ndarray]],
    *,
    restarts: int = 500,
    sweeps: int = 12,
    seed: int = 0,
) -> dict[str, float]:
    """A p-value for each statistic, uniform if the blocks are right. The state has 8 lanes.

    `draw_prior` sets the state's parameters, `draw_data` replaces the blocks' data given the
    state, and `statistics` gives named values, one for each lane. Start from the prior, and
    alternate new data with sweeps: if every block is right, the state still follows the prior.
    Restarting gives independent samples, so slow mixing cannot raise a false alarm.
    """
    sampler = Sampler(blocks, Random(seed, [(lane, 1) for lane in range(LANES)]))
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
    tests = {name: stats.ks_2samp(from_prior[name], from_chains[name]) for name in from_prior}
    return {name: float(test.pvalue) for name, test in tests.items()}
