"""Numba types that hold one value for each lane, and their arithmetic.

A `Lanes` value lives in vector registers and behaves like a number: `a * b + 1.0` works on every
lane at once. `Rows` is an array of shape (rows, lanes): `rows[i]` loads or stores a `Lanes` value,
and `rows[i, lane]` one number. Where registers are narrower than the batch, LLVM splits them.

No operation mixes lanes or lets the compiler reorder arithmetic, so what a lane computes depends
neither on its position nor on the width of its batch.
"""

import operator
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import NativeValue, models, overload, register_model, unbox

Lanes = Annotated[Any, "one number for each lane"]
Rows = Annotated[Any, "float64[rows, lanes]"]
Streams = Annotated[Any, "uint64[4, lanes]: the state of each lane's random stream"]
Indices = Annotated[Any, "int32[:], shared by the lanes"]
Offsets = Annotated[Any, "int64[:], shared by the lanes"]
Numbers = Annotated[Any, "float64[:], shared by the lanes"]

# Index `Indices`, `Offsets` and `Numbers` as `array[at(i)]` in hot loops: an unsigned index spares
# numba's test for a negative one.
at = np.uint64

intrinsic: Any = extending.intrinsic  # its own annotations count `typingctx` as an argument

_LLVM = {
    types.float64: ir.DoubleType(),
    types.uint64: ir.IntType(64),
    types.boolean: ir.IntType(1),
}


class LanesType(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Lanes({dtype}, {width})")

    @property
    def llvm(self) -> Any:
        return ir.VectorType(_LLVM[self.dtype], self.width)

    def unify(self, typingctx: Any, other: Any) -> Any:
        """So that a sum over rows can start from a plain 0."""
        return self if self.dtype == types.float64 and isinstance(other, types.Number) else None


class RowsType(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.row = LanesType(dtype, width)
        self.array = types.Array(dtype, 2, "C")
        super().__init__(f"Rows({dtype}, {width})")

    def can_convert_from(self, typingctx: Any, other: Any) -> Any:
        return Conversion.safe if other == self.array else None


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, lanes.llvm)


@register_model(RowsType)
class _RowsModel(models.StructModel):
    def __init__(self, manager: Any, rows: RowsType) -> None:
        members = [("data", types.CPointer(rows.row.dtype)), ("count", types.intp)]
        super().__init__(manager, rows, members)


@unbox(RowsType)
def _unbox_rows(rows: RowsType, obj: Any, c: Any) -> Any:
    native = c.unbox(rows.array, obj)
    array = c.context.make_array(rows.array)(c.context, c.builder, native.value)
    count, width = cgutils.unpack_tuple(c.builder, array.shape)
    mismatch = c.builder.icmp_signed("!=", width, width.type(rows.row.width))
    with c.builder.if_then(mismatch, likely=False):
        c.pyapi.err_set_string("PyExc_ValueError", "a kernel's arrays differ in their lane count")
    value = cgutils.make_anonymous_struct(c.builder, [array.data, count])
    return NativeValue(value, is_error=c.builder.or_(native.is_error, mismatch))


def _spread(context: Any, builder: Any, value: Any, given: Any, wanted: LanesType) -> Any:
    """`value` as a vector; a plain number is copied to every lane."""
    if isinstance(given, LanesType):
        return value
    number = context.cast(builder, value, given, wanted.dtype)
    first = builder.insert_element(wanted.llvm(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), wanted.width)(None))


@extending.lower_cast(types.Number, LanesType)
def _number_to_lanes(context: Any, builder: Any, given: Any, wanted: LanesType, value: Any) -> Any:
    return _spread(context, builder, value, given, wanted)


def _lanewise(emit: Callable[..., Any], operands: tuple[Any, ...], dtype: Any = None) -> Any:
    """The signature and code of an operation on lanes, some of whose operands may be numbers."""
    vectors = {operand for operand in operands if isinstance(operand, LanesType)}
    if len(vectors) != 1:
        return None
    (lanes,) = vectors

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, *pair, lanes) for pair in pairs))

    return LanesType(dtype or lanes.dtype, lanes.width)(*operands), generate


def _call_llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        vector = values[0].type
        kind = ir.FunctionType(vector, [vector] * len(values))
        full_name = f"llvm.{name}.v{vector.count}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), values)

    return emit


def _define_binary(operators: list[Any], emitters: dict[Any, Any], dtype: Any = None) -> None:
    @intrinsic
    def apply(typingctx: Any, a: Any, b: Any) -> Any:
        lanes = a if isinstance(a, LanesType) else b
        return _lanewise(emitters[lanes.dtype], (a, b), dtype)

    def choose(a, b):  # type: ignore[no-untyped-def]
        if isinstance(a, LanesType) or isinstance(b, LanesType):
            return lambda a, b: apply(a, b)

    for function in operators:
        overload(function, jit_options={"forceinline": True})(choose)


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
        terms = [_spread(context, builder, number, types.float64, x) for number in numbers]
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
        return builder.select(values[0], *(_spread(context, builder, *o, result) for o in options))

    return result(mask, chosen, otherwise), generate


@intrinsic
def to_bits(typingctx: Any, x: Any) -> Any:
    words = LanesType(types.uint64, x.width)
    return _lanewise(lambda builder, x: builder.bitcast(x, words.llvm), (x,), types.uint64)


@intrinsic
def from_bits(typingctx: Any, words: Any) -> Any:
    reals = LanesType(types.float64, words.width)
    return _lanewise(lambda builder, x: builder.bitcast(x, reals.llvm), (words,), types.float64)


@intrinsic
def constant(typingctx: Any, number: Any, rows: Any) -> Any:
    """`number` in as many lanes as `rows` has."""
    result = LanesType(types.float64, rows.row.width)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(context, builder, values[0], signature.args[0], result)

    return result(number, rows), generate


@intrinsic
def lane_count(typingctx: Any, rows: Any) -> Any:
    return types.intp(rows), lambda context, *_: context.get_constant(types.intp, rows.row.width)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Where `rows[i]` or `rows[i, lane]` is. Indices are not checked, and do not wrap around."""
    rows, index = signature.args[:2]
    single = isinstance(index, types.BaseTuple)
    parts = zip(cgutils.unpack_tuple(builder, values[1]), index, strict=True) if single else None
    row, *lane = (
        context.cast(builder, value, kind, types.intp)
        for value, kind in parts or [(values[1], index)]
    )
    start = builder.mul(row, row.type(rows.row.width))
    address = builder.gep(builder.extract_value(values[0], 0), [start])
    if single:
        return builder.gep(address, lane)
    return builder.bitcast(address, rows.row.llvm.as_pointer())


@intrinsic
def _load(typingctx: Any, rows: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    result = rows.row.dtype if isinstance(index, types.BaseTuple) else rows.row
    return result(rows, index), generate


@intrinsic
def _store(typingctx: Any, rows: Any, index: Any, value: Any) -> Any:
    if isinstance(value, LanesType) and (value != rows.row or isinstance(index, types.BaseTuple)):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if isinstance(index, types.BaseTuple):
            stored = context.cast(builder, values[2], value, rows.row.dtype)
        else:
            stored = _spread(context, builder, values[2], value, rows.row)
        builder.store(stored, _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.none(rows, index, value), generate


@intrinsic
def between(typingctx: Any, rows: Any, first: Any, last: Any) -> Any:
    """`rows[first:last]`, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = builder.mul(values[1], values[1].type(rows.row.width))
        data = builder.gep(builder.extract_value(values[0], 0), [start])
        return cgutils.make_anonymous_struct(builder, [data, builder.sub(values[2], values[1])])

    return rows(rows, types.intp, types.intp), generate


@intrinsic
def prefetch(typingctx: Any, rows: Any, index: Any) -> Any:
    """Hint that `rows[index]` will soon be read. An index out of range does no harm."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, values), cgutils.voidptr_t)
        arguments = [address, *map(ir.IntType(32), (0, 2, 1))]  # to read, to keep, and as data
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), arguments
        )
        return context.get_dummy_value()

    return types.none(rows, index), generate


@intrinsic
def _extract(typingctx: Any, lanes: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return lanes.dtype(lanes, types.intp), generate


@intrinsic
def _count(typingctx: Any, rows: Any) -> Any:
    return types.intp(rows), lambda context, builder, _, values: builder.extract_value(values[0], 1)


@overload(operator.getitem, jit_options={"forceinline": True})
def _getitem(rows, index):  # type: ignore[no-untyped-def]
    if isinstance(rows, RowsType):
        return lambda rows, index: _load(rows, index)
    if isinstance(rows, LanesType):
        return lambda rows, index: _extract(rows, index)


@overload(operator.setitem, jit_options={"forceinline": True})
def _setitem(rows, index, value):  # type: ignore[no-untyped-def]
    if isinstance(rows, RowsType):
        return lambda rows, index, value: _store(rows, index, value)


@overload(len, jit_options={"forceinline": True})
def _len(rows):  # type: ignore[no-untyped-def]
    if isinstance(rows, RowsType):
        return lambda rows: _count(rows)
