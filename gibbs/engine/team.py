"""Threads that share the pieces of one batch's kernels. See `kernels.lanes.teamwork`."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gibbs.kernels.lanes import teamwork
from gibbs.kernels.lanes.jit import fixed_call, lane_array
from gibbs.kernels.linalg.partition import colour_greedily

_PIECE, _MOST_PIECES = 128, 1024  # rows; on a large map, longer pieces stream through memory better
_FEWEST_DIVIDED = 1000
_NAP = 0.0005


class Schedule(NamedTuple):
    """Piece k has the rows from `bounds[k]`. It comes after the `waits` from `first_wait[k]` on.

    `home` is its rank in memory, by which the workers share the pieces out. They depend on the
    model alone, never on the number of threads, since they decide the draws.
    """

    bounds: np.ndarray
    order: np.ndarray
    home: np.ndarray
    first_wait: np.ndarray
    waits: np.ndarray


def even_bounds(rows: int, *, divide: bool = True) -> np.ndarray:
    count = min(rows // _PIECE, _MOST_PIECES) if divide and rows >= _FEWEST_DIVIDED else 1
    return rows * np.arange(count + 1) // count


def independent(bounds: np.ndarray) -> Schedule:
    count = len(bounds) - 1
    return Schedule(
        bounds, np.arange(count), np.arange(count), np.zeros(count + 1, int), np.empty(0, int)
    )


def by_owner(owner: np.ndarray, rows: int, *, divide: bool = True) -> tuple[Schedule, np.ndarray]:
    """Independent pieces of the rows that own some values, and where each one's values start."""
    bounds = even_bounds(rows, divide=divide and bool(np.all(owner[1:] >= owner[:-1])))
    return independent(bounds), np.r_[0, np.searchsorted(owner, bounds[1:-1]), len(owner)]


def coloured(
    bounds: np.ndarray, touched: sparse.csr_array, middles: np.ndarray | None = None
) -> Schedule:
    """Pieces in order of colour, where those of one colour have nothing `touched` in common.

    `touched` has a row for each piece. `middles` says where each lies in memory, if not in order.
    """
    meeting = sparse.csr_array(touched @ touched.T)
    colour = colour_greedily(meeting.indptr.astype(np.int64), meeting.indices.astype(np.int32))
    piece = np.repeat(np.arange(len(colour)), np.diff(meeting.indptr))
    earlier = colour[meeting.indices] < colour[piece]
    first_wait = np.searchsorted(piece[earlier], np.arange(len(bounds)))
    home = np.arange(len(colour)) if middles is None else np.argsort(np.argsort(middles))
    order = np.lexsort((home, colour))
    return Schedule(bounds, order, home, first_wait, meeting.indices[earlier].astype(np.int64))


class Team:
    """The thread that runs the sweep, and up to `size` − 1 helpers while it is `at_work`."""

    def __init__(self, size: int = 1) -> None:
        self.size = size
        self._crews = {size: _Crew(size)}
        self._present = self._crews[size]

    def call(
        self, kernel: Any, pieces: Schedule, streams: np.ndarray, *arguments: Any
    ) -> Callable[[], Any]:
        """A team kernel's call on arguments that never change."""
        of_crew = cache(lambda crew: crew.call(kernel, pieces, streams, *arguments))
        first = of_crew(self._present)
        return first if self.size == 1 else lambda: of_crew(self._present)()

    def at_work(self, threads: int | None = None) -> AbstractContextManager[None]:
        """With no more than so many threads, while other batches need the rest."""
        size = min(threads or self.size, self.size)
        if size not in self._crews:
            self._crews[size] = _Crew(size)
        self._present = self._crews[size]
        return self._present.at_work()


class _Crew:
    """A team of one size, with the board on which its leader posts the jobs."""

    def __init__(self, size: int) -> None:
        self.size, self._board = size, lane_array(size + 1, teamwork.APART, np.int64).ravel()
        self._jobs: list[list[Callable[[], int]]] = []

    def call(
        self, kernel: Any, pieces: Schedule, streams: np.ndarray, *arguments: Any
    ) -> Callable[[], Any]:
        if len(pieces.order) <= 1:
            return fixed_call(kernel.alone, streams, pieces.bounds, self.size, arguments)
        spare = lane_array(teamwork.APART * (self.size + 1), streams.shape[1], np.uint64)
        marks = np.zeros(len(pieces.order), np.int64)
        shared = streams, spare, self._board, marks, pieces.bounds, pieces[1:], len(self._jobs)
        calls = [fixed_call(kernel.in_pieces, *shared, k, arguments) for k in range(self.size)]
        self._jobs.append(calls)
        return calls[0]

    @contextmanager
    def at_work(self) -> Iterator[None]:
        helpers = [threading.Thread(target=self._help, args=(k,)) for k in range(1, self.size)]
        self._board[teamwork.DISMISSED] = False
        try:
            for helper in helpers:
                helper.start()
            yield
        finally:
            self._board[teamwork.DISMISSED] = True
            for helper in filter(threading.Thread.is_alive, helpers):
                helper.join()

    def _help(self, worker: int) -> None:
        while not self._board[teamwork.DISMISSED]:
            job = teamwork.wait_for_job(self._board, worker)
            while job != teamwork.IDLE:
                job = self._jobs[job][worker]()
            if not self._board[teamwork.DISMISSED]:
                time.sleep(_NAP)
