"""Kernels whose work comes in pieces, which a team of threads shares.

A kernel takes a few hundred microseconds on a city, too little to wake a sleeping thread for. So
the helpers wait in compiled code, and watch a `board` on which the leader, worker 0, posts each
job. Any worker may do any piece, and the result is always that of doing them in order: each piece
has random streams of its own, and waits for the earlier pieces that touch what it touches.

`gibbs.engine.team` owns the arrays and the threads.
"""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from gibbs.kernels.lanes.atomics import exchange_if, read, write, yield_core
from gibbs.kernels.lanes.jit import argument_types, compiled, for_each_width, inline, scalar
from gibbs.kernels.lanes.lane_types import Offsets, Rows, RowsType, Streams
from gibbs.kernels.lanes.rows import between
from gibbs.kernels.random.variates import next_word
from numba import types

# What one worker writes stays this many numbers or rows from the next's, in other cache lines.
APART = 16
JOB_BITS = 16  # of a posting; the rest is its serial number
IDLE, DISMISSED = -1, 1  # a helper's answer when no job came; the board's place for the last word
_SPINS, _YIELDS = 2000, 2000
_LOOK_AHEAD, _PATIENCE = 24, 100
_SEEDING_ROUNDS = 12


class Piece(NamedTuple):
    """It covers the rows from `first` up to `last`. Scratch space is shared out by `worker`."""

    number: int
    first: int
    last: int
    worker: int
    workers: int


@inline
def within(piece: Piece, rows: Rows) -> Rows:
    return between(rows, piece.first, piece.last)


@inline
def own_share(piece: Piece, scratch: Rows) -> Rows:
    room = len(scratch) // piece.workers
    return between(scratch, room * piece.worker, room * (piece.worker + 1))


@scalar
def _next_job(board: Offsets, worker: int) -> int:
    seen = APART * (worker + 1)
    for tries in range(_SPINS + _YIELDS):
        posting = read(board, 0)
        if posting != board[seen]:
            board[seen] = posting
            return posting & ((1 << JOB_BITS) - 1)
        if read(board, DISMISSED):
            break
        if tries > _SPINS:
            yield_core()
    return IDLE


@compiled
def wait_for_job(board: Offsets, worker: int) -> int:
    return _next_job(board, worker)


@inline
def _claim(marks: Offsets, piece: int, taken: int) -> bool:
    mark = read(marks, piece)
    return mark < taken and exchange_if(marks, piece, mark, taken)


@scalar
def _next_piece(
    schedule: tuple, marks: Offsets, taken: int, share: tuple, own: int, oldest: int
) -> tuple[int, int, int]:
    """Claim a piece, or give −1 once all are done. `own` and `oldest` are places in the order.

    A worker prefers its `share` of the pieces, whose rows are in its cache. If none of the next few
    is ready for a while, it takes the oldest that is unfinished. A mark is `taken`, or more if
    done.
    """
    order, home, first_wait, waits = schedule
    tries = 0
    while oldest < len(order):
        for place in range(own, min(own + _LOOK_AHEAD, len(order))):
            piece, ready = order[place], True
            if not share[0] <= home[piece] < share[1] or read(marks, piece) >= taken:
                own += place == own
                continue
            for k in range(first_wait[piece], first_wait[piece + 1]):
                ready = ready and read(marks, waits[k]) > taken
            if ready and _claim(marks, piece, taken):
                return piece, own, oldest
        while oldest < len(order) and read(marks, order[oldest]) > taken:
            oldest, tries = oldest + 1, min(tries, _PATIENCE)
        if tries >= _PATIENCE and oldest < len(order) and _claim(marks, order[oldest], taken):
            return order[oldest], own, oldest
        if tries > _SPINS:
            yield_core()
        tries += 1
    return -1, own, oldest


@scalar
def _post(board: Offsets, job: int, streams: Streams, key: Streams) -> None:
    """The leader draws the key to the pieces' streams, and calls the helpers."""
    for k in range(3):
        key[k] = next_word(streams)
    board[APART] = ((board[APART] >> JOB_BITS) + 1) << JOB_BITS | job
    write(board, 0, board[APART])


@scalar
def _seed(key: Streams, piece: int, streams: Streams) -> None:
    """SFC64's own seeding. Its counter keeps any two pieces' streams from ever meeting."""
    streams[0], streams[1], streams[2], streams[3] = key[0], key[1], key[2], piece << 40
    for _ in range(_SEEDING_ROUNDS):
        next_word(streams)


class TeamKernel(NamedTuple):
    """A small map's work has only one piece, and so the sharing need not be compiled for it."""

    alone: Callable[..., Any]
    in_pieces: Callable[..., Any]


def team_kernel(function: Callable[..., None]) -> TeamKernel:
    """Compile a function of (`Streams`, `Piece`, ...), whose other parameters are as in `kernel`.

    Run it with `Team.call`. Work that has only one piece draws from the lanes' own streams.
    """
    do_piece = inline(function)

    def alone(streams, bounds, size, arguments):  # type: ignore[no-untyped-def]
        if len(bounds) > 1:
            do_piece(streams, Piece(0, bounds[0], bounds[1], 0, size), *arguments)

    def in_pieces(streams, spare, board, marks, bounds, schedule, job, worker, arguments):  # type: ignore[no-untyped-def]
        count, size, seen = len(marks), len(board) // APART - 1, APART * (worker + 1)
        if not worker:
            _post(board, job, streams, spare)
        taken = 2 * (board[seen] >> JOB_BITS)
        own = oldest = types.int64(0)  # for a plain 0, numba would compile `_next_piece` twice
        share = count * worker // size, count * (worker + 1) // size
        mine = between(spare, seen, seen + 4)
        while True:
            piece, own, oldest = _next_piece(schedule, marks, taken, share, own, oldest)
            if piece < 0:
                # Were a helper to return now, it would fight the leader for the interpreter's lock.
                return _next_job(board, worker) if worker else IDLE
            _seed(spare, piece, mine)
            do_piece(mine, Piece(piece, bounds[piece], bounds[piece + 1], worker, size), *arguments)
            write(marks, piece, taken + 1)

    def own_types(width: int) -> Any:
        parameters = list(inspect.signature(function, eval_str=True).parameters.values())[2:]
        return types.Tuple(argument_types(function, parameters, width))

    def alone_types(width: int) -> tuple[Any, ...]:
        return RowsType(types.uint64, width), types.int64[::1], types.int64, own_types(width)

    def in_pieces_types(width: int) -> tuple[Any, ...]:
        streams, offsets, whole, own = alone_types(width)
        schedule = types.UniTuple(offsets, 4)
        return streams, streams, offsets, offsets, offsets, schedule, whole, whole, own

    for form in alone, in_pieces:
        form.__qualname__ = f"{function.__qualname__}_{form.__name__}"
        form.__module__, form.__name__ = function.__module__, function.__name__
    return TeamKernel(
        for_each_width(alone, alone_types), for_each_width(in_pieces, in_pieces_types)
    )
