"""What numba builds into a user's kernel: its code, its helpers, and the values that they read.

numba freezes every global and every variable of an enclosing function. So a compiled kernel may be
used again, from disk or from memory, only while all of those are as they were.
"""

import hashlib
import pickle
from collections.abc import Callable, Iterator
from functools import partial
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher

# Their functions and constants change only with their versions.
_LIBRARIES = {"builtins", "cmath", "gibbs", "math", "numba", "numpy", "operator"}
_PLAIN = (bool, int, float, complex, str, bytes, np.generic, np.ndarray, type(None))


def is_library_code(thing: Any) -> bool:
    module = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", "")
    return isinstance(thing, np.ufunc) or str(module).partition(".")[0] in _LIBRARIES


class CompiledIn:
    """`helpers` are the user's compiled functions that it calls, innermost first.

    `digest` is None if it reads something that we cannot describe.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.helpers: list[Dispatcher] = []
        self._pieces: list[Any] = []
        self._describable = True
        self._seen: set[int] = set()
        self._bindings: list[tuple[Callable[[], Any], Any]] = []
        self._arrays: list[tuple[np.ndarray, bytes]] = []
        self._add_function(function)
        digest = hashlib.sha256(repr(self._pieces).encode()).hexdigest()
        self.digest = digest if self._describable else None

    def has_changed(self) -> bool:
        """Quick enough to ask on every call."""
        for look_up, value in self._bindings:
            if look_up() is not value:
                return True
        return any(array.tobytes() != content for array, content in self._arrays)

    def _add_function(self, function: Any) -> None:
        names: list[str] = []
        for code in _with_nested(function.__code__):
            constants = [one for one in code.co_consts if not isinstance(one, CodeType)]
            self._pieces.append((code.co_code, code.co_names, constants))
            names += code.co_names
        self._add_value(function.__defaults__, names)
        self._add_namespace(function.__globals__, names)
        for cell in function.__closure__ or ():
            self._add_binding(partial(getattr, cell, "cell_contents"), names)

    def _add_namespace(self, namespace: dict[str, Any], names: list[str]) -> None:
        for name in dict.fromkeys(names):
            if name in namespace:
                self._add_binding(partial(namespace.get, name), names)

    def _add_binding(self, look_up: Callable[[], Any], names: list[str]) -> None:
        value = look_up()
        self._bindings.append((look_up, value))
        self._add_value(value, names)

    def _add_value(self, value: Any, names: list[str]) -> None:
        """`names` are those in the code that reads it, which may be a module's attributes."""
        if isinstance(value, _PLAIN):
            self._pieces.append(hashlib.sha256(pickle.dumps(value)).hexdigest())
            if isinstance(value, np.ndarray) and _is_copied_in(value):
                self._arrays.append((value, value.tobytes()))
        elif isinstance(value, tuple):
            self._pieces.append((len(value), getattr(value, "_fields", None)))
            for item in value:
                self._add_value(item, names)
        elif isinstance(value, Dispatcher | ModuleType) and not is_library_code(value):
            self._add_users_code(value, names)
        elif is_library_code(value) and hasattr(value, "__name__"):
            self._pieces.append((getattr(value, "__module__", None), value.__name__))
        else:
            self._describable = False

    def _add_users_code(self, value: Dispatcher | ModuleType, names: list[str]) -> None:
        # A module is read again for each function, since each may use other names of it.
        visit = hash((id(value), *names)) if isinstance(value, ModuleType) else id(value)
        self._pieces.append(vars(value)["__name__"])
        if visit in self._seen:
            return
        self._seen.add(visit)
        if isinstance(value, ModuleType):
            self._add_namespace(vars(value), names)
        else:
            self._add_function(value.py_func)
            self.helpers.append(value)


def _is_copied_in(array: np.ndarray) -> bool:
    """Of any other array, numba builds in the address, and so sees a change of its content."""
    return array.nbytes <= 10**6 and (array.flags.c_contiguous or array.flags.f_contiguous)


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)
