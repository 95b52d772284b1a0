"""Geweke's (2004) joint-distribution test of a sampler."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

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
    random: Random | None = None,
) -> dict[str, float]:
    """Geweke's test of any blocks: a p-value for each statistic, uniform if the blocks are right.

    Start from the prior, and alternate new data with sweeps: if every block is right, the state
    still follows the prior. Restarting gives independent samples, so slow mixing cannot raise a
    false alarm. The state has 8 lanes. For a whole `Model`, `gibbs.model.check` is simpler.

    Args:
        blocks: The sweep.
        draw_prior: Sets the state's parameters to a draw from their prior.
        draw_data: Replaces the data that the blocks read, given the state.
        statistics: Gives named values, one for each lane.
        restarts: Draws from the prior, in each lane.
        sweeps: Sweeps after each.
        seed: Fixes the result.
        random: The streams, if the blocks were built around their own.

    >>> from gibbs.extending import Block, geweke_test
    >>> y = np.zeros((1, 8))
    >>> def update(state):
    ...     state.mean = y / 2 + np.sqrt(1 / 2) * state.random.normal(1)
    >>> def draw_prior(rng, state):
    ...     state.mean = rng.normal(size=8)
    >>> def draw_data(rng, state):
    ...     y[:] = rng.normal(state.mean)
    >>> blocks = [Block("mean", update, owns={"mean": 0.0})]
    >>> geweke_test(blocks, draw_prior, draw_data, lambda s: {"size": abs(s.mean)})["size"] > 0.001
    True
    """
    from scipy import stats  # half a second, which every fit would otherwise pay

    sampler = Sampler(blocks, random or Random(seed, [(lane, 1) for lane in range(LANES)]))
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
