"""Elementary functions on lanes, good to a few units in the last place.

The C library's versions take one number at a time, and would cost more than the rest of a sweep.
"""

import math

import numpy as np
from gibbs.kernels.lanes.jit import inline
from gibbs.kernels.lanes.lane_types import Lanes
from gibbs.kernels.lanes.vectors import add_product, from_bits, polynomial, to_bits, where
from numpy.polynomial import Chebyshev, Polynomial


def _economise(taylor: list[float], low: float, high: float, terms: int) -> tuple[float, ...]:
    """Shorten a Taylor series on [low, high] by dropping its highest Chebyshev components."""
    short = Polynomial(taylor).convert(kind=Chebyshev, domain=[low, high]).truncate(terms)
    return tuple(map(float, short.convert(kind=Polynomial).coef))


def _bits(number: float) -> int:
    return int(np.float64(number).view(np.uint64))


_QUARTER_TURN_SQUARED = (math.pi / 2) ** 2
_SINE = _economise(
    [(-1) ** k / math.factorial(2 * k + 1) for k in range(12)], 0, _QUARTER_TURN_SQUARED, 8
)
_COSINE = _economise(
    [(-1) ** k / math.factorial(2 * k) for k in range(12)], 0, _QUARTER_TURN_SQUARED, 9
)
_TWICE_ATANH = _economise([2 / (2 * k + 1) for k in range(12)], 0, (3 - 8**0.5) ** 2, 8)
_EXP = _economise([1 / math.factorial(k) for k in range(15)], -0.35, 0.35, 12)

_LOG_2 = math.log(2)
_ROOT_HALF, _ONE, _TWO_TO_52 = _bits(0.5**0.5), _bits(1.0), _bits(2.0**52)
_FRACTION = (1 << 52) - 1


@inline
def maximum(x: Lanes, floor: Lanes) -> Lanes:
    return where(x > floor, x, floor)


@inline
def minimum(x: Lanes, ceiling: Lanes) -> Lanes:
    return where(x < ceiling, x, ceiling)


@inline
def split_exponent(x: Lanes) -> tuple[Lanes, Lanes]:
    """(m, e) with x = m·2ᵉ and m in [√½, √2), for a positive normal number x."""
    shifted = to_bits(x) + (_ONE - _ROOT_HALF)
    exponent = from_bits((shifted >> 52) | _TWO_TO_52) - (2.0**52 + 1023)
    return from_bits((shifted & _FRACTION) + _ROOT_HALF), exponent


@inline
def log(x: Lanes) -> Lanes:
    """The logarithm of a positive normal number, from log m = 2 atanh((m − 1) / (m + 1))."""
    mantissa, exponent = split_exponent(x)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return add_product(exponent * _LOG_2, ratio, polynomial(ratio * ratio, _TWICE_ATANH))


@inline
def log1p(x: Lanes) -> Lanes:
    """log(1 + x), which stays exact near zero by undoing the rounding of the sum."""
    held = (1.0 + x) - 1.0
    return where(held == 0.0, x, log(1.0 + x) * (x / held))


@inline
def exp(x: Lanes) -> Lanes:
    """eˣ, with x held within ±700."""
    x = minimum(maximum(x, -700.0), 700.0)
    # Adding 2⁵² rounds to an integer, and leaves the biased exponent in the low bits.
    biased = add_product(2.0**52 + 1023, x, 1 / _LOG_2)
    remainder = add_product(x, biased - (2.0**52 + 1023), -_LOG_2)
    return polynomial(remainder, _EXP) * from_bits(to_bits(biased) << 52)


@inline
def sine(angle: Lanes) -> Lanes:
    """For angles within ±π/2."""
    return angle * polynomial(angle * angle, _SINE)


@inline
def cosine(angle: Lanes) -> Lanes:
    """For angles within ±π/2."""
    return polynomial(angle * angle, _COSINE)
