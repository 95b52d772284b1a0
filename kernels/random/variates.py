"""Random numbers for all lanes at once.

Each lane has its own SFC64 stream (Doty-Humphrey's generator, as in NumPy). Every method here uses
a fixed number of words, with no rejection, so the lanes stay in step and never wait for each other.
"""

import math

import numpy as np
from gibbs.kernels.lanes.elementary import cosine, log, maximum, sine
from gibbs.kernels.lanes.jit import inline, kernel
from gibbs.kernels.lanes.lane_types import Lanes, Rows, Streams
from gibbs.kernels.lanes.vectors import from_bits, sqrt, to_bits, where

_ONE = 0x3FF << 52
_TINY = 1e-150
_STEP = np.uint64(0x9E3779B97F4A7C15)
_MIX_1, _MIX_2 = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@inline
def next_word(streams: Streams) -> Lanes:
    a, b, c, counter = streams[0], streams[1], streams[2], streams[3]
    word = a + b + counter
    streams[0] = b ^ (b >> 11)
    streams[1] = c + (c << 3)
    streams[2] = ((c << 24) | (c >> 40)) + word
    streams[3] = counter + 1
    return word


@inline
def split_mix(counter: np.uint64) -> tuple[float, np.uint64]:
    """A uniform and the next counter, for methods that take a varying count in one lane."""
    counter += _STEP
    word = (counter ^ (counter >> np.uint64(30))) * _MIX_1
    word = (word ^ (word >> np.uint64(27))) * _MIX_2
    word ^= word >> np.uint64(31)
    return (np.int64(word >> np.uint64(12)) + 0.5) * 2.0**-52, counter


@inline
def _in_unit_interval(word: Lanes) -> Lanes:
    return from_bits((word >> 12) | _ONE) - (1.0 - 2.0**-53)


@inline
def uniform(streams: Streams) -> Lanes:
    """In a kernel: for each lane, a uniform number on (0, 1), never at either end.

    >>> from gibbs.extending import Random, Rows, Streams, kernel, uniform
    >>> @kernel
    ... def fill(streams: Streams, out: Rows) -> None:
    ...     out[0] = uniform(streams)
    >>> fill(Random(0, [(0,), (1,)]).streams, out := np.empty((1, 2)))
    >>> bool(np.all(out < 1))
    True
    """
    return _in_unit_interval(next_word(streams))


@inline
def exponential(streams: Streams) -> Lanes:
    """In a kernel: for each lane, an exponential number with mean 1.

    >>> from gibbs.extending import Random, Rows, Streams, exponential, kernel
    >>> @kernel
    ... def fill(streams: Streams, out: Rows) -> None:
    ...     out[0] = exponential(streams)
    >>> fill(Random(0, [(0,), (1,)]).streams, out := np.empty((1, 2)))
    >>> bool(np.all(out > 0))
    True
    """
    return log(uniform(streams)) * -1.0


@inline
def normal(streams: Streams) -> Lanes:
    """In a kernel: for each lane, a standard normal. For many, `put_normals` is twice as fast.

    >>> from gibbs.extending import Random, Rows, Streams, kernel, normal
    >>> @kernel
    ... def fill(streams: Streams, out: Rows) -> None:
    ...     out[0] = 100 + normal(streams)
    >>> fill(Random(0, [(0,), (1,)]).streams, out := np.empty((1, 2)))
    >>> bool(np.all(out > 90))
    True
    """
    radius = sqrt(2.0 * exponential(streams))
    return radius * sine((uniform(streams) - 0.5) * math.pi)


@inline
def put_exponentials(streams: Streams, out: Rows, count: int) -> None:
    # Here and below, short loops in a row beat one long loop: their iterations overlap better.
    for i in range(count):
        out[i] = uniform(streams)
    for i in range(count):
        out[i] = log(out[i]) * -1.0


@inline
def put_normals(streams: Streams, out: Rows) -> None:
    """Standard normals, in pairs, by Box and Muller's method."""
    pairs = (len(out) + 1) // 2
    put_exponentials(streams, out, pairs)
    for i in range(pairs):
        radius, word = sqrt(out[i] + out[i]), next_word(streams)
        angle = (_in_unit_interval(word) - 0.5) * math.pi
        # The angle covers half the circle; the word's unused last bit picks the half.
        out[len(out) - 1 - i] = from_bits(to_bits(radius * cosine(angle)) ^ (word << 63))
        out[i] = radius * sine(angle)


@inline
def put_chi_squares(streams: Streams, out: Rows, count: int) -> None:
    """The squares of such pairs, which need no square root and no cosine."""
    pairs = (count + 1) // 2
    put_exponentials(streams, out, pairs)
    for i in range(pairs):
        half_sum = out[i]
        half_gap = half_sum * sine((uniform(streams) - 0.5) * math.pi)
        out[count - 1 - i] = maximum(half_sum - half_gap, _TINY)
        out[i] = maximum(half_sum + half_gap, _TINY)


@inline
def gig_half_ratio(centre: Lanes, spread: Lanes, coin: Lanes) -> tuple[Lanes, Lanes]:
    """A GIG(1/2, χ, ψ) draw, as a numerator and a denominator, so that 1/x is as cheap as x.

    `centre` is √(χ/ψ), `spread` is a χ²₁ draw over 2ψ, and `coin` is uniform. This is Michael,
    Schucany and Haas's method for the inverse Gaussian 1/x. Only the larger root is computed, which
    involves no subtraction, so χ may be tiny or zero. The other root is centre² over it.
    """
    root = centre + spread + sqrt(spread * (spread + centre + centre))
    larger = coin * (root + centre) <= root
    return where(larger, root, centre * centre), where(larger, 1.0, root)


@kernel
def fill_uniform(streams: Streams, out: Rows) -> None:
    for i in range(len(out)):
        out[i] = uniform(streams)


@kernel
def fill_exponential(streams: Streams, out: Rows) -> None:
    put_exponentials(streams, out, len(out))


@kernel
def fill_normal(streams: Streams, out: Rows) -> None:
    put_normals(streams, out)
