"""Numba types that hold one value for each lane, and the annotations that kernels use for them.

A `Lanes` value lives in vector registers and behaves like a number: `a * b + 1.0` works on every
lane at once. `Rows` is an array of shape (rows, lanes). Where registers are narrower than the
batch, LLVM splits them.
"""

from typing import Annotated, Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import NativeValue, models, register_model, unbox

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


def spread(context: Any, builder: Any, value: Any, given: Any, wanted: LanesType) -> Any:
    """`value` as a vector; a plain number is copied to every lane."""
    if isinstance(given, LanesType):
        return value
    number = context.cast(builder, value, given, wanted.dtype)
    first = builder.insert_element(wanted.llvm(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), wanted.width)(None))


@extending.lower_cast(types.Number, LanesType)
def _number_to_lanes(context: Any, builder: Any, given: Any, wanted: LanesType, value: Any) -> Any:
    return spread(context, builder, value, given, wanted)
