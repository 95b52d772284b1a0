"""Advancing batches of chains over the cores, and keeping their draws."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from gibbs.engine.blocks import Sampler, State
from gibbs.engine.draws import DrawStore

Progress = Callable[[int, int], None]

# Batches meet after each round, to report progress or stop with every chain at the same sweep.
_ROUND_SECONDS = 0.5
_ROUND_BYTES = 32_000_000
_WIDEST = 8


class Batch(NamedTuple):
    """A sampler whose first lanes are the store's `lanes`. Any further lanes are padding."""

    sampler: Sampler
    lanes: range


def split_lanes(lanes: int, workers: int) -> list[tuple[range, int]]:
    """Each batch's lanes and width: as wide as leaves work for every worker."""
    width = min(_WIDEST, _power_of_two(-(-lanes // workers)))
    batches = [range(first, min(first + width, lanes)) for first in range(0, lanes, width)]
    return [(batch, _power_of_two(len(batch))) for batch in batches]


def _power_of_two(at_least: int) -> int:
    return 1 << (at_least - 1).bit_length()


class Run:
    """`observe(state, out)` writes a kept draw's variables, as (variable, lane), into `out`."""

    def __init__(
        self,
        batches: Sequence[Batch],
        observe: Callable[[State, np.ndarray], None],
        store: DrawStore,
        thin: int,
        workers: int,
    ) -> None:
        self.batches, self.store = batches, store
        self._observe, self._thin, self._workers = observe, thin, workers
        self._warmup = batches[0].sampler.warmup
        self._reached = [0] * len(batches)

    @property
    def sweeps(self) -> int:
        """The sweeps that every chain has made, with their draws safely stored."""
        return min(self._reached)

    @property
    def kept(self) -> int:
        return self._kept_after(self.sweeps)

    def _kept_after(self, sweeps: int) -> int:
        return max(sweeps - self._warmup, 0) // self._thin

    def extend(self, draws: int, progress: Progress) -> None:
        """Sample until `draws` are kept. On Ctrl-C, finish the round and then raise."""
        self.store.reserve(draws)
        total, length = self._warmup + draws * self._thin, 1
        longest = self._thin * max(1, _ROUND_BYTES // (64 * self.store.shape[1]))
        # Kernels release the GIL. Threads, unlike the main one, are never interrupted mid-sweep.
        with ThreadPoolExecutor(self._workers) as pool:
            while self.sweeps < total:
                began, goal = time.perf_counter(), min(self.sweeps + length, total)
                list(pool.map(partial(self._advance, goal), range(len(self.batches))))
                speed_up = min(_ROUND_SECONDS / (time.perf_counter() - began), 8)
                length = int(np.clip(length * speed_up, 1, longest))
                progress(goal, total)

    def _advance(self, goal: int, index: int) -> None:
        sampler, lanes = self.batches[index]
        first, last = self._kept_after(sampler.sweeps), self._kept_after(goal)
        kept = np.empty((last - first, self.store.shape[1], sampler.state.random.width))
        for draw, out in enumerate(kept, first + 1):
            sampler.advance(self._warmup + draw * self._thin - sampler.sweeps)
            self._observe(sampler.state, out)
        sampler.advance(goal - sampler.sweeps)
        self.store.write(first, lanes.start, kept.transpose(0, 2, 1)[:, : len(lanes)])
        self._reached[index] = goal
