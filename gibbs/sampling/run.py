"""Advancing batches of chains over the cores, and keeping their draws."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from gibbs.engine.blocks import Sampler, State
from gibbs.engine.progress import Progress
from gibbs.engine.threads import one_blas_thread
from gibbs.sampling.draws import DrawStore, slabs

# Batches meet after each round, to report progress, or to stop with a cohort's chains at one sweep.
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


class Cohort:
    """Batches that keep in step, and share a `thin`.

    `reached` has the sweeps that each has made, with their draws safely stored.
    """

    def __init__(self, batches: Sequence[LaneBatch], thin: int) -> None:
        self.batches = batches
        self.thin = thin
        self.warmup = batches[0].sampler.warmup
        self.reached = [0] * len(batches)

    @property
    def lanes(self) -> list[int]:
        return sorted(lane for batch in self.batches for lane in batch.lanes)

    @property
    def sweeps(self) -> int:
        return min(self.reached)

    @property
    def kept(self) -> int:
        return self.kept_after(self.sweeps)

    @property
    def in_step(self) -> bool:
        """A second Ctrl-C can leave the chains at different sweeps."""
        return all(batch.sampler.sweeps == self.sweeps for batch in self.batches)

    def kept_after(self, sweeps: int) -> int:
        return max(sweeps - self.warmup, 0) // self.thin

    def sweeps_for(self, draws: int) -> int:
        return self.warmup + draws * self.thin

    def resume_at(self, sweeps: int) -> None:
        """Set the counters. The caller puts back the state and the draws."""
        for batch in self.batches:
            batch.sampler.sweeps = sweeps
        self.reached = [sweeps] * len(self.batches)


class Run:
    """Cohorts that advance, each at its own pace, until `goal` draws are kept from each chain."""

    def __init__(self, cohorts: Sequence[Cohort], store: DrawStore, workers: int) -> None:
        self.cohorts = list(cohorts)
        self.store = store
        self.goal = 0
        self._workers = workers

    @property
    def batches(self) -> list[LaneBatch]:
        return [batch for cohort in self.cohorts for batch in cohort.batches]

    @property
    def kept(self) -> int:
        """The draws that every chain has."""
        return min(cohort.kept for cohort in self.cohorts)

    @property
    def most_kept(self) -> int:
        return max(cohort.kept for cohort in self.cohorts)

    def aim_at(self, draws: int) -> None:
        self.store.reserve(draws)
        self.goal = draws

    def keep_after(self, sweeps: int) -> None:
        """Forget any draws, and keep those after this sweep, which may lie within warm-up."""
        for cohort in self.cohorts:
            assert cohort.sweeps <= sweeps
            cohort.warmup = sweeps

    def extend(self, draws: int, progress: Progress, *, until_first: bool = False) -> None:
        """Sample until `draws` are kept. On Ctrl-C, finish the round and then raise.

        With `until_first`, return as soon as one more cohort has them.
        """
        self.aim_at(draws)
        lengths = dict.fromkeys(self.cohorts, 1)
        unfinished = at_first = self._unfinished()
        # Kernels release the GIL. Threads, unlike the main one, are never interrupted mid-sweep.
        with one_blas_thread(), ThreadPoolExecutor(self._workers) as pool:
            while unfinished and not (until_first and len(unfinished) < len(at_first)):
                self._round(pool, unfinished, lengths)
                unfinished = self._unfinished()
                self.report(progress)

    def report(self, progress: Progress) -> None:
        """The mean cohort's sweeps."""
        made = sum(cohort.sweeps for cohort in self.cohorts)
        planned = sum(cohort.sweeps_for(self.goal) for cohort in self.cohorts)
        progress(made // len(self.cohorts), planned // len(self.cohorts))

    def thin_by(self, cohort: Cohort, factor: int) -> None:
        """Go on as if its `thin` had been so many times larger from the start."""
        old, new = self.store, DrawStore(*self.store.shape)
        new.reserve(self.goal)
        for one in self.cohorts:
            step = factor if one is cohort else 1
            if one.kept >= step:
                for part, slab in slabs(old.first(one.kept)[None, step - 1 :: step], axis=1):
                    new.write(part.start, slab[0][:, one.lanes], one.lanes)
        # Together, since Ctrl-C may come at any time.
        self.store, cohort.thin = new, cohort.thin * factor
        old.close()

    def close(self) -> None:
        self.store.close()

    def _unfinished(self) -> list[Cohort]:
        return [cohort for cohort in self.cohorts if cohort.sweeps < cohort.sweeps_for(self.goal)]

    def _round(self, pool: Executor, cohorts: Sequence[Cohort], lengths: dict[Cohort, int]) -> None:
        """Each cohort's round then grows or shrinks, so that all take about the same time."""
        threads = max(self._workers // sum(len(cohort.batches) for cohort in cohorts), 1)
        turns = []
        for cohort in cohorts:
            until = min(cohort.sweeps + lengths[cohort], cohort.sweeps_for(self.goal))
            places = range(len(cohort.batches))
            turns.append([pool.submit(self._advance, cohort, k, until, threads) for k in places])

        most_draws = max(1, _ROUND_BYTES // (8 * _WIDEST * self.store.shape[1]))
        paces, longest = {}, _ROUND_SECONDS
        for cohort, own in zip(cohorts, turns, strict=True):
            seconds = [turn.result() for turn in own]
            paces[cohort] = max(*seconds, sum(seconds) / self._workers) / lengths[cohort]
            most_sweeps = min(_MOST_GROWTH * lengths[cohort], cohort.thin * most_draws)
            longest = min(longest, most_sweeps * paces[cohort])
        for cohort, seconds_a_sweep in paces.items():
            lengths[cohort] = max(round(longest / seconds_a_sweep), 1)

    def _advance(self, cohort: Cohort, place: int, until: int, threads: int) -> float:
        """Take one batch to this sweep, store the draws on the way, and give the seconds."""
        began = time.perf_counter()
        sampler, lanes, observe = cohort.batches[place]
        first, last = cohort.kept_after(sampler.sweeps), cohort.kept_after(until)
        kept = np.empty((last - first, self.store.shape[1], sampler.state.random.width))
        with sampler.team.at_work(threads):
            for draw, out in enumerate(kept, first + 1):
                sampler.advance(cohort.sweeps_for(draw) - sampler.sweeps)
                observe(sampler.state, out)
            sampler.advance(until - sampler.sweeps)
        self.store.write(first, kept.transpose(0, 2, 1)[:, : len(lanes)], lanes)
        cohort.reached[place] = until
        return time.perf_counter() - began
