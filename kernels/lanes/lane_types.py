"""Numba types that hold one value for each lane, and the annotations that kernels use for them.

A `Lanes` value lives in vector registers and behaves like a number: `a * b + 1.0` works on every
lane at once. `Rows` is an array of shape (rows, lanes). Where registers are narrower than the
batch, LLVM splits them.
"""

import inspect
from collections.abc import Callable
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
    """numba has checked the type. Its own unboxing copies every field, and is slow to compile."""
    size = c.context.get_value_type(types.intp)
    data = c.context.get_value_type(rows.row.dtype).as_pointer()
    # After Python's header, a NumPy array has its data, its number of axes, and its shape.
    fields = ir.LiteralStructType([data, ir.IntType(32), ir.ArrayType(size, 2).as_pointer()])
    start = cgutils.pointer_add(c.builder, obj, object.__basicsize__, fields.as_pointer())
    address, _, shape = cgutils.unpack_tuple(c.builder, c.builder.load(start), 3)
    count, width = cgutils.unpack_tuple(c.builder, c.builder.load(shape))
    mismatch = c.builder.icmp_signed("!=", width, width.type(rows.row.width))
    with c.builder.if_then(mismatch, likely=False):
        c.pyapi.err_set_string("PyExc_ValueError", "a kernel's arrays differ in their lane count")
    value = cgutils.make_anonymous_struct(c.builder, [address, count])
    return NativeValue(value, is_error=mismatch)


def teach(function: Any, definition: Callable[..., Any], *kinds: tuple[Any, ...]) -> None:
    """Give Python's `function` a meaning for arguments of any of these `kinds` of numba type.

    `definition` takes their types and, like an intrinsic, gives a signature and a writer of code.
    That code goes straight into the caller. With `overload`, each would be compiled on its own.
    """

    def signature_for(*given: Any) -> Any:
        is_ours = any(all(map(isinstance, given, kind)) for kind in kinds)
        found = definition(*given) if is_ours else None
        return found[0] if found else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return definition(*signature.args)[1](context, builder, signature, values)

    vars(signature_for)["__signature__"] = inspect.signature(definition)
    extending.type_callable(function)(lambda context: signature_for)
    for kind in kinds:
        extending.lower_builtin(function, *kind)(generate)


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
