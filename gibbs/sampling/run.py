"""Advancing batches of chains over the cores, and keeping their draws."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from gibbs.engine.blocks import Sampler, State
from gibbs.engine.progress import Progress
from gibbs.engine.threads import one_blas_thread
from gibbs.sampling.draws import DrawStore, slabs

# Batches meet after each round, to report progress or stop with every chain at the same sweep.
_ROUND_SECONDS = 0.5
_ROUND_BYTES = 32_000_000
_MOST_GROWTH = 8  # from one round to the next
_WIDEST = 8


class LaneBatch(NamedTuple):
    """A sampler whose first lanes are the store's `lanes`. Any further lanes are padding.

    `observe(state, out)` writes a kept draw's variables, as (variable, lane), into `out`.
    """

    sampler: Sampler
    lanes: Sequence[int]
    observe: Callable[[State, np.ndarray], None]


def split_lanes(lanes: int, workers: int) -> list[tuple[range, int]]:
    """Each batch's lanes and width: as wide as leaves work for every worker."""
    width = min(_WIDEST, _power_of_two(math.ceil(lanes / workers)))
    batches = [range(first, min(first + width, lanes)) for first in range(0, lanes, width)]
    return [(batch, _power_of_two(len(batch))) for batch in batches]


def _power_of_two(at_least: int) -> int:
    return 1 << (at_least - 1).bit_length()


class Run:
    """Batches that advance together until `goal` draws are kept from each chain."""

    def __init__(
        self, batches: Sequence[LaneBatch], store: DrawStore, thin: int, workers: int
    ) -> None:
        self.batches = batches
        self.store = store
        self.thin = thin
        self.goal = 0
        self._workers = workers
        self._warmup = batches[0].sampler.warmup
        self._reached = [0] * len(batches)

    @property
    def sweeps(self) -> int:
        """The sweeps that every chain has made, with their draws safely stored."""
        return min(self._reached)

    @property
    def kept(self) -> int:
        return self.kept_after(self.sweeps)

    def kept_after(self, sweeps: int) -> int:
        return max(sweeps - self._warmup, 0) // self.thin

    @property
    def in_step(self) -> bool:
        """Whether all chains rest at one sweep. A second Ctrl-C can leave them otherwise."""
        return all(batch.sampler.sweeps == self.sweeps for batch in self.batches)

    def resume_at(self, sweeps: int, goal: int) -> None:
        """Set the counters. The caller puts back the state and the draws."""
        self.store.reserve(goal)
        for batch in self.batches:
            batch.sampler.sweeps = sweeps
        self.goal = goal
        self._reached = [sweeps] * len(self.batches)

    def extend(self, draws: int, progress: Progress) -> None:
        """Sample until `draws` are kept. On Ctrl-C, finish the round and then raise."""
        self.store.reserve(draws)
        self.goal = draws
        total = self._warmup + draws * self.thin
        bytes_per_draw = 8 * _WIDEST * self.store.shape[1]
        longest_round = self.thin * max(1, _ROUND_BYTES // bytes_per_draw)
        round_length = 1
        # Kernels release the GIL. Threads, unlike the main one, are never interrupted mid-sweep.
        with one_blas_thread(), ThreadPoolExecutor(self._workers) as pool:
            while self.sweeps < total:
                began = time.perf_counter()
                until = min(self.sweeps + round_length, total)
                turns = [pool.submit(self._advance, until, i) for i in range(len(self.batches))]
                for turn in turns:
                    turn.result()
                growth = min(_ROUND_SECONDS / (time.perf_counter() - began), _MOST_GROWTH)
                round_length = int(np.clip(round_length * growth, 1, longest_round))
                progress(until, total)

    def thin_by(self, factor: int) -> None:
        """Go on as if `thin` had been so many times larger from the start."""
        old, new = self.store, DrawStore(*self.store.shape)
        new.reserve(self.goal)
        if self.kept >= factor:
            for part, slab in slabs(old.first(self.kept)[None, factor - 1 :: factor], axis=1):
                new.write(part.start, slab[0])
        self.store, self.thin = new, self.thin * factor  # together, since Ctrl-C may come any time
        old.close()

    def close(self) -> None:
        self.store.close()

    def _advance(self, until: int, index: int) -> None:
        """Take one batch to this sweep, and store the draws that fall on the way."""
        sampler, lanes, observe = self.batches[index]
        first, last = self.kept_after(sampler.sweeps), self.kept_after(until)
        kept = np.empty((last - first, self.store.shape[1], sampler.state.random.width))
        with sampler.team.at_work():
            for draw, out in enumerate(kept, first + 1):
                sampler.advance(self._warmup + draw * self.thin - sampler.sweeps)
                observe(sampler.state, out)
            sampler.advance(until - sampler.sweeps)
        self.store.write(first, kept.transpose(0, 2, 1)[:, : len(lanes)], lanes)
        self._reached[index] = until
