"""Python's and NumPy's own functions on lanes, so that a kernel reads like ordinary code.

Importing this module registers them with numba.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from gibbs.kernels.lanes import elementary
from gibbs.kernels.lanes.jit import inline
from gibbs.kernels.lanes.lane_types import Lanes, LanesType
from gibbs.kernels.lanes.vectors import absolute, negate, sqrt, where
from numba import types
from numba.extending import overload

_INLINE: Any = {"forceinline": True}


@inline
def _log(x: Lanes) -> Lanes:
    inside = where(x < np.inf, elementary.log(elementary.maximum(x, 2.3e-308)), x)
    return where(x > 0.0, inside, where(x == 0.0, -np.inf, np.nan))


@inline
def _exp(x: Lanes) -> Lanes:
    return where(x == x, elementary.exp(x), x)


def _define_unary(functions: list[Any], piece: Callable[..., Any]) -> None:
    def choose(x):  # type: ignore[no-untyped-def]
        if isinstance(x, LanesType):
            return lambda x: piece(x)

    for function in functions:
        overload(function, jit_options=_INLINE)(choose)


def _define_binary(functions: list[Any], piece: Callable[..., Any]) -> None:
    def choose(a, b):  # type: ignore[no-untyped-def]
        if isinstance(a, LanesType) or isinstance(b, LanesType):
            return lambda a, b: piece(a, b)

    for function in functions:
        overload(function, jit_options=_INLINE)(choose)


_define_unary([operator.neg, operator.invert], negate)
_define_unary([abs, np.abs], absolute)
_define_unary([math.sqrt, np.sqrt], sqrt)
_define_unary([math.log, np.log], _log)
_define_unary([math.log1p, np.log1p], elementary.log1p)
_define_unary([math.exp, np.exp], _exp)
_define_binary([max, np.maximum], elementary.maximum)
_define_binary([min, np.minimum], elementary.minimum)


@overload(operator.pow, jit_options=_INLINE)
def _power(x, power):  # type: ignore[no-untyped-def]
    def whole(x, power):  # type: ignore[no-untyped-def]
        product = where(x == x, 1.0, x)
        for _ in range(abs(power)):
            product *= x
        return product if power >= 0 else 1.0 / product

    if isinstance(x, LanesType) and isinstance(power, types.Integer):
        return whole
    if isinstance(x, LanesType):
        return lambda x, power: _exp(power * _log(x))
