"""The decorators that compile this package.

`@kernel`   is called from Python on a batch of lanes, and compiled once for each batch width.
`@inline`   is a piece of a kernel.
`@scalar`   is a piece of a kernel that works on plain numbers, and is too long to copy in.
`@compiled` is an ordinary numba function on ordinary arrays.
`@summing`  is one whose sums may be taken in any order, and so in vector registers.
`@set_up`   is one on integer arrays that a fit calls only once. On a small map, Python runs it.
"""

import inspect
import math
import threading
from collections.abc import Callable, Collection
from functools import partial, wraps
from typing import Any, NoReturn

import numba
import numpy as np
from gibbs.kernels.lanes.compiled_in import CompiledIn
from gibbs.kernels.lanes.disk_cache import DiskCache, is_our_kernel, kernel_sources
from gibbs.kernels.lanes.lane_types import Indices, Numbers, Offsets, Rows, RowsType, Streams
from gibbs.kernels.lanes.pipeline import KernelCompiler, OrdinaryCompiler, PieceCompiler, if_tested
from numba import types
from numba.core.registry import CPUDispatcher

_CACHE_LINE, _HUGE_PAGE = 64, 2 << 20
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Kernels never allocate, so they can do without reference counts.
_LANE_OPTIONS = {**_OPTIONS, "_nrt": False}
_PIECE_OPTIONS = {**_LANE_OPTIONS, "nopython": True, "no_cpython_wrapper": True}
_COMPILING = threading.Lock()


def lane_array(rows: int, width: int, dtype: Any = np.float64) -> np.ndarray:
    """Zeros of shape (rows, width), placed so that no row straddles two cache lines."""
    size = math.prod((rows, width, np.dtype(dtype).itemsize))
    # NumPy asks for huge pages from 4 MB up. They spare a large array most of its TLB misses.
    boundary = _HUGE_PAGE if size >= _HUGE_PAGE // 4 else _CACHE_LINE
    memory = np.zeros(size + 2 * boundary, np.uint8)
    start = -memory.ctypes.data % boundary
    return memory[start : start + size].view(dtype).reshape(rows, width)


def _cached(
    function: Callable[..., Any], compiler: type, options: dict[str, Any], digest: str | None = None
) -> Any:
    dispatcher = numba.njit(pipeline_class=if_tested(compiler), **options)(function)
    dispatcher._cache = DiskCache(function, digest)
    return dispatcher


def compiled(function: Callable[..., Any]) -> Any:
    return _cached(function, OrdinaryCompiler, _OPTIONS)


def summing(function: Callable[..., Any]) -> Any:
    return _cached(function, OrdinaryCompiler, {**_OPTIONS, "fastmath": {"reassoc", "contract"}})


class SetUp:
    """Python runs the function until it has been given so many numbers that compiling pays."""

    most_interpreted = 10_000

    def __init__(self, function: Callable[..., Any]) -> None:
        self.interpreted, self.compiled, self._given = function, compiled(function), 0

    def __call__(self, *arguments: Any) -> Any:
        self._given += sum(map(np.size, arguments))
        is_little = self._given <= self.most_interpreted
        return (self.interpreted if is_little else self.compiled)(*arguments)


def set_up(function: Callable[..., Any]) -> Any:
    return wraps(function)(SetUp(function))


class _PieceOfKernel(CPUDispatcher):
    def __init__(self, function: Callable[..., Any], local_types: Any, options: Any) -> None:
        """numba passes these three when it unpickles a function, and forgets the compiler."""
        super().__init__(function, local_types, options, if_tested(PieceCompiler))

    def __call__(self, *arguments: Any, **keywords: Any) -> NoReturn:
        """It has no entry for Python, and numba would jump to address zero."""
        raise TypeError(
            f"{self.py_func.__name__} is a piece of a kernel, which Python cannot call. "
            "Call it from a function under @kernel."
        )


def scalar(function: Callable[..., Any]) -> Any:
    return _PieceOfKernel(function, {}, _PIECE_OPTIONS)


def inline(function: Callable[..., Any]) -> Any:
    """Make a `function` of lanes callable from kernels.

    >>> from gibbs.extending import Rows, inline, kernel
    >>> square = inline(lambda x: x * x)
    >>> @kernel
    ... def square_first(values: Rows) -> None:
    ...     values[0] = square(values[0])
    >>> square_first(values := np.array([[2.0, 3.0]]))
    >>> values.tolist()
    [[4.0, 9.0]]
    """
    return _PieceOfKernel(function, {}, {**_PIECE_OPTIONS, "forceinline": True})


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that works on all the lanes of a batch at once.

    Each parameter is annotated as `Rows` (an array of shape (rows, lanes)), `Streams`
    (`state.random.streams`), `Indices` (int32), `Offsets` (int64), `Numbers` (float64), `float` or
    `int`. The first must be `Rows` or `Streams`. `rows[i]` is a number for each lane, and takes
    ordinary arithmetic. Lanes cannot branch apart, so choose between values with `where`.

    >>> from gibbs.extending import Rows, kernel, where
    >>> @kernel
    ... def shrink(values: Rows, limit: float) -> None:
    ...     for i in range(len(values)):
    ...         values[i] = where(abs(values[i]) > limit, -values[i] ** 2, 0.0)
    >>> values = np.array([[1.0, 3.0]])
    >>> shrink(values, 2.0)
    >>> values.tolist()
    [[0.0, -9.0]]
    """

    def signature(width: int) -> tuple[Any, ...]:
        parameters = inspect.signature(function, eval_str=True).parameters.values()
        return argument_types(function, parameters, width)

    return for_each_width(function, signature)


def for_each_width(
    function: Callable[..., Any], signature: Callable[[int], tuple[Any, ...]]
) -> Callable[..., Any]:
    kernel_sources()  # now, since an edit made while a job runs must not relabel its old code
    by_width: dict[int, Any] = {}
    compiled_in: CompiledIn | None = None  # for a user's kernel, once it is compiled

    def compile_for(width: int) -> Any:
        nonlocal compiled_in
        with _COMPILING:
            if not is_our_kernel(function) and (compiled_in is None or compiled_in.has_changed()):
                compiled_in = CompiledIn(function)
                by_width.clear()
                for helper in compiled_in.helpers:
                    helper.recompile()
            if width not in by_width:
                # They teach numba about lanes, and the first is itself built on this module.
                from gibbs.kernels.lanes import arithmetic, rows  # noqa: F401

                digest = compiled_in.digest if compiled_in else None
                dispatcher = _cached(function, KernelCompiler, _LANE_OPTIONS, digest)
                dispatcher.compile(signature(width))
                dispatcher.disable_compile()
                by_width[width] = dispatcher
            return by_width[width]

    @wraps(function)
    def call(*arguments: Any) -> Any:
        width = arguments[0].shape[1]
        dispatcher = by_width.get(width)
        if dispatcher is None or (compiled_in and compiled_in.has_changed()):
            dispatcher = compile_for(width)
        return dispatcher(*arguments)

    vars(call)["for_width"] = compile_for
    return call


def fixed_call(function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
    """A kernel's call on arguments that never change. Their types are checked here, and only here.

    On a small map, checking them on every call would take a tenth of the time.
    """
    dispatcher = vars(function)["for_width"](arguments[0].shape[1])
    ((signature, overload),) = dispatcher.overloads.items()
    for argument, wanted in zip(arguments, signature, strict=True):
        if not dispatcher.typingctx.can_convert(given := numba.typeof(argument), wanted):
            raise TypeError(f"The kernel {function.__name__} takes {wanted}, and got {given}.")
    return partial(overload.entry_point, *arguments)


def argument_types(
    function: Callable[..., Any], parameters: Collection[inspect.Parameter], width: int
) -> tuple[Any, ...]:
    numba_type = {
        Rows: RowsType(types.float64, width),
        Streams: RowsType(types.uint64, width),
        Indices: types.int32[::1],
        Offsets: types.int64[::1],
        Numbers: types.float64[::1],
        float: types.float64,
        int: types.int64,
    }
    for parameter in parameters:
        if parameter.annotation not in numba_type:
            raise TypeError(
                f"Annotate {parameter.name!r} of the kernel {function.__name__} as Rows, "
                "Streams, Indices, Offsets, Numbers, float or int."
            )
    return tuple(numba_type[parameter.annotation] for parameter in parameters)
