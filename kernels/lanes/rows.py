"""Reading and writing `Rows`: `rows[i]` is a `Lanes` value, and `rows[i, lane]` one number."""

import operator
from typing import Any

from gibbs.kernels.lanes.lane_types import LanesType, RowsType, intrinsic, spread, teach
from llvmlite import ir
from numba import types
from numba.core import cgutils


@intrinsic
def constant(typingctx: Any, number: Any, rows: Any) -> Any:
    """`number` in as many lanes as `rows` has."""
    result = LanesType(types.float64, rows.row.width)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return spread(context, builder, values[0], signature.args[0], result)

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


def _load(rows: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    result = rows.row.dtype if isinstance(index, types.BaseTuple) else rows.row
    return result(rows, index), generate


def _store(rows: Any, index: Any, value: Any) -> Any:
    if isinstance(value, LanesType) and (value != rows.row or isinstance(index, types.BaseTuple)):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if isinstance(index, types.BaseTuple):
            stored = context.cast(builder, values[2], value, rows.row.dtype)
        else:
            stored = spread(context, builder, values[2], value, rows.row)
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


def _extract(lanes: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return lanes.dtype(lanes, types.intp), generate


def _count(rows: Any) -> Any:
    return types.intp(rows), lambda context, builder, _, values: builder.extract_value(values[0], 1)


teach(operator.getitem, _load, (RowsType, types.Type))
teach(operator.getitem, _extract, (LanesType, types.Type))
teach(operator.setitem, _store, (RowsType, types.Type, types.Type))
teach(len, _count, (RowsType,))
