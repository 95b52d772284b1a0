"""Arithmetic on lanes, as vector instructions.

No operation mixes lanes or lets the compiler reorder arithmetic, so what a lane computes depends
neither on its position nor on the width of its batch.
"""

import operator
from collections.abc import Callable
from typing import Any

from gibbs.kernels.lanes.lane_types import LanesType, intrinsic, spread, teach
from llvmlite import ir
from numba import types
from numba.core import cgutils

_NUMBERS = types.Number, types.Boolean
_PAIRS = [
    (LanesType, LanesType),
    *((LanesType, number) for number in _NUMBERS),
    *((number, LanesType) for number in _NUMBERS),
]


def _lanewise(emit: Callable[..., Any], operands: tuple[Any, ...], dtype: Any = None) -> Any:
    """The signature and code of an operation on lanes, some of whose operands may be numbers."""
    vectors = {operand for operand in operands if isinstance(operand, LanesType)}
    if len(vectors) != 1:
        return None
    (lanes,) = vectors

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(spread(context, builder, *pair, lanes) for pair in pairs))

    return LanesType(dtype or lanes.dtype, lanes.width)(*operands), generate


def _call_llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        vector = values[0].type
        kind = ir.FunctionType(vector, [vector] * len(values))
        full_name = f"llvm.{name}.v{vector.count}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), values)

    return emit


def _define_binary(operators: list[Any], emitters: dict[Any, Any], dtype: Any = None) -> None:
    def apply(a: Any, b: Any) -> Any:
        lanes = a if isinstance(a, LanesType) else b
        return _lanewise(emitters[lanes.dtype], (a, b), dtype)

    for function in operators:
        teach(function, apply, *_PAIRS)


def _comparison(sign: str) -> dict[Any, Any]:
    return {types.float64: lambda builder, a, b: builder.fcmp_ordered(sign, a, b)}


_B, _REAL, _WORD, _MASK = ir.IRBuilder, types.float64, types.uint64, types.boolean
_define_binary([operator.add, operator.iadd], {_REAL: _B.fadd, _WORD: _B.add})
_define_binary([operator.sub, operator.isub], {_REAL: _B.fsub, _WORD: _B.sub})
_define_binary([operator.mul, operator.imul], {_REAL: _B.fmul})
_define_binary([operator.truediv, operator.itruediv], {_REAL: _B.fdiv})
_define_binary([operator.and_], {_WORD: _B.and_, _MASK: _B.and_})
_define_binary([operator.or_], {_WORD: _B.or_, _MASK: _B.or_})
_define_binary([operator.xor], {_WORD: _B.xor})
_define_binary([operator.lshift], {_WORD: _B.shl})
_define_binary([operator.rshift], {_WORD: _B.lshr})
_define_binary([operator.lt], _comparison("<"), _MASK)
_define_binary([operator.le], _comparison("<="), _MASK)
_define_binary([operator.gt], _comparison(">"), _MASK)
_define_binary([operator.ge], _comparison(">="), _MASK)
_define_binary([operator.eq], _comparison("=="), _MASK)
_define_binary([operator.ne], {_REAL: lambda b, x, y: b.fcmp_unordered("!=", x, y)}, _MASK)


@intrinsic
def negate(typingctx: Any, x: Any) -> Any:
    """−x for numbers, and the opposite of a mask."""
    return _lanewise(
        lambda builder, v: (builder.not_ if x.dtype == _MASK else builder.fneg)(v), (x,)
    )


@intrinsic
def sqrt(typingctx: Any, x: Any) -> Any:
    return _lanewise(_call_llvm("sqrt"), (x,))


@intrinsic
def absolute(typingctx: Any, x: Any) -> Any:
    return _lanewise(_call_llvm("fabs"), (x,))


@intrinsic
def add_product(typingctx: Any, total: Any, a: Any, b: Any) -> Any:
    """total + a·b, in one instruction where the processor has it."""

    def emit(builder: Any, total: Any, a: Any, b: Any) -> Any:
        return _call_llvm("fmuladd")(builder, a, b, total)

    return _lanewise(emit, (total, a, b))


@intrinsic
def subtract_product(typingctx: Any, total: Any, a: Any, b: Any) -> Any:
    """total − a·b, in one instruction where the processor has it."""

    def emit(builder: Any, total: Any, a: Any, b: Any) -> Any:
        return _call_llvm("fmuladd")(builder, builder.fneg(a), b, total)

    return _lanewise(emit, (total, a, b))


@intrinsic
def polynomial(typingctx: Any, x: Any, coefficients: Any) -> Any:
    """c₀ + c₁x + c₂x² + … for a tuple of numbers, by Estrin's scheme, whose steps can overlap."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        power, numbers = values[0], cgutils.unpack_tuple(builder, values[1])
        terms = [spread(context, builder, number, types.float64, x) for number in numbers]
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            merged = [_call_llvm("fmuladd")(builder, high, power, low) for low, high in pairs]
            terms, power = merged + terms[2 * len(merged) :], builder.fmul(power, power)
        return terms[0]

    return x(x, coefficients), generate


@intrinsic
def where(typingctx: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes where `mask` holds, `otherwise` in the rest. See `kernel`."""
    result = LanesType(types.float64, mask.width)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        options = zip(values[1:], signature.args[1:], strict=True)
        return builder.select(values[0], *(spread(context, builder, *o, result) for o in options))

    return result(mask, chosen, otherwise), generate


@intrinsic
def to_bits(typingctx: Any, x: Any) -> Any:
    words = LanesType(types.uint64, x.width)
    return _lanewise(lambda builder, x: builder.bitcast(x, words.llvm), (x,), types.uint64)


@intrinsic
def from_bits(typingctx: Any, words: Any) -> Any:
    reals = LanesType(types.float64, words.width)
    return _lanewise(lambda builder, x: builder.bitcast(x, reals.llvm), (words,), types.float64)
