"""Geweke's (2004) joint-distribution test of a sampler."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from gibbs.engine.blocks import Block, Sampler, State
from gibbs.engine.random import Random

LANES = 8
_JOINT_EVERY = 3  # sweeps between looks at the statistics of the data

Statistics = Callable[[State], Mapping[str, np.ndarray]]


def _none(state: State) -> dict[str, np.ndarray]:
    return {}


def geweke_test(
    blocks: Sequence[Block],
    draw_prior: Callable[[np.random.Generator, State], None],
    draw_data: Callable[[np.random.Generator, State], None],
    statistics: Statistics,
    *,
    restarts: int = 500,
    sweeps: int = 12,
    seed: int = 0,
    random: Random | None = None,
    with_data: Statistics = _none,
    must_move: Statistics = _none,
) -> dict[str, float]:
    """Geweke's test of any blocks: a p-value for each statistic, which is tiny if a block is wrong.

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
        with_data: Gives statistics of the data and the parameters together. Only these can tell
            if a sweep ignores the data, since such a sweep keeps the prior.
        must_move: Gives variables (rows, lanes). One gets a p-value of zero if it has a row that
            the prior varies, and that no sweep changes.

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
    sampler = Sampler(blocks, random or Random(seed, [(lane, 1) for lane in range(LANES)]))
    rng, state = np.random.default_rng(seed), sampler.state
    independent, starts, ends, before, after = (_Readings() for _ in range(5))
    varies: dict[str, np.ndarray] = {}
    moved: dict[str, np.ndarray] = {}

    for _ in range(restarts):
        draw_prior(rng, state)
        independent.add(statistics(state))
    for _ in range(restarts):
        draw_prior(rng, state)
        starts.add(statistics(state))
        drawn = {name: values.copy() for name, values in must_move(state).items()}
        for sweep in range(sweeps):
            draw_data(rng, state)
            if sweep % _JOINT_EVERY == 0:
                before.add(with_data(state))
            sampler.advance(1)
            if sweep % _JOINT_EVERY == 0:
                after.add(with_data(state))
        ends.add(statistics(state))
        for name, values in must_move(state).items():
            varies[name] = varies.get(name, False) | (np.ptp(drawn[name], axis=1) > 0)
            moved[name] = moved.get(name, False) | (values != drawn[name]).any(axis=1)

    p_values = {}
    for name in independent:
        alike = _same_distribution(independent.of(name), ends.of(name))
        unchanged = _no_drift(starts.of(name)[:, None], ends.of(name)[:, None])
        p_values[name] = min(1.0, 2 * min(alike, unchanged))
    for name in before:
        first, last = (one.of(name).reshape(restarts, -1, LANES) for one in (before, after))
        p_values[name] = _no_drift(first, last)
    return p_values | {name: 0.0 for name in moved if (varies[name] & ~moved[name]).any()}


class _Readings(dict[str, list[np.ndarray]]):
    def add(self, reading: Mapping[str, np.ndarray]) -> None:
        for name, values in reading.items():
            self.setdefault(name, []).append(np.array(values, float).ravel())

    def of(self, name: str) -> np.ndarray:
        return np.array(self[name])


def _same_distribution(one: np.ndarray, other: np.ndarray) -> float:
    from scipy import stats  # half a second, which every fit would otherwise pay

    return float(stats.ks_2samp(one.ravel(), other.ravel()).pvalue)


def _no_drift(before: np.ndarray, after: np.ndarray) -> float:
    """A paired test, on the mean and the spread of the ranks. Both are (restart, step, lane).

    Pairing removes the prior's own variation, which hides the fault of a chain that moves little.
    """
    from scipy import stats

    # Single precision keeps rounding from ordering values that are equal in theory.
    with np.errstate(over="ignore"):
        pairs = np.nan_to_num(np.array([before, after]).astype(np.float32))
    ranks = stats.rankdata(pairs).reshape(pairs.shape) / (pairs.size + 1)
    p_values = []
    for score in ranks, abs(ranks - 0.5):
        changes = (score[1] - score[0]).sum(axis=1)  # independent, between restarts and lanes
        size = np.sqrt(np.sum(changes**2))
        p_values.append(2 * stats.norm.sf(abs(changes.sum()) / size) if size else 1.0)
    return float(min(1.0, 2 * min(p_values)))
