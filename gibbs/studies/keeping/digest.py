"""A digest of a function's code and of all that it uses, so that an edit is noticed.

It follows the names that the code mentions, through the user's own modules. Comments, docstrings
and layout do not count. Code of an installed library counts by its name, and its settings by value.
"""

import copyreg
import dataclasses
import dis
import hashlib
import logging
import os
import random
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum
from functools import cached_property, partial
from importlib import import_module
from importlib.util import find_spec, resolve_name
from itertools import pairwise
from pathlib import PurePath
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from gibbs.batch.imports import is_installed

_PLAIN = type(None), bool, int, complex, str, bytes, range, slice, type(...), PurePath, np.dtype
# These differ from one moment or one process to the next.
_CHANGING = (
    *(np.random.Generator, np.random.RandomState, random.Random),
    *(logging.Logger, type(os.environ), Iterator),
)
_GLOBAL_LOADS = "LOAD_GLOBAL", "LOAD_NAME"
_LOADS = *_GLOBAL_LOADS, "LOAD_DEREF"
_REBINDINGS = "STORE_GLOBAL", "STORE_DEREF"
_STORES_WITHIN = "STORE_SUBSCR", "STORE_ATTR", "DELETE_SUBSCR"
_CHANGING_METHODS = "append", "extend", "insert", "add", "update", "setdefault", "pop", "clear"
_LAYOUT = "NOP", "EXTENDED_ARG"

# A container that the code itself fills, such as a cache, counts as this process first saw it.
_FIRST_SEEN: dict[int, tuple[Any, str]] = {}


class Reading:
    """`digest` gives 16 hexadecimal digits. What it met is in `own_modules` and `libraries`."""

    def __init__(self) -> None:
        self.own_modules: set[str] = set()
        self.libraries: set[str] = set()
        self._seen: dict[int, tuple[Any, str]] = {}  # holding each value keeps its id unique

    def digest(self, value: Any) -> str:
        is_plain = isinstance(value, _PLAIN) and not isinstance(value, Enum)
        if is_plain or type(value) is float:
            return _hashed(repr(value))
        if known := _FIRST_SEEN.get(id(value)) or self._seen.get(id(value)):
            return known[1]
        self._seen[id(value)] = value, "cycle"
        digest = _hashed(" ".join(self.digest(part) for part in self._parts(value)))
        self._seen[id(value)] = value, digest
        return digest

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, _CHANGING):
            return [type(value)]
        if isinstance(value, Enum):
            return [type(value).__qualname__, value.name, value.value]
        if isinstance(value, float | np.ndarray | np.generic):
            return _array_parts(np.asarray(value))
        if isinstance(value, pd.DataFrame):
            return [value.index, *value.items()]
        if isinstance(value, pd.Series):
            return [value.index, value.to_numpy()]
        if isinstance(value, pd.Index):
            return [value.to_numpy()]
        if isinstance(value, Mapping):
            return ["mapping", *value.items()]
        if isinstance(value, list | tuple):
            return [type(value), *value]
        if isinstance(value, set | frozenset):
            return ["set", *sorted(map(self.digest, value))]
        return self._code_parts(value) or self._object_parts(value)

    def _code_parts(self, value: Any) -> list[Any]:
        """Empty for what is not code."""
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        if isinstance(value, type):
            return self._class_parts(value)
        if isinstance(value, ModuleType):
            own = self._is_own(value.__name__)
            return ["module", _without_dunders(vars(value)) if own else value.__name__]
        if isinstance(value, CodeType):
            return _instructions(value)
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, BuiltinFunctionType | np.ufunc):
            return [value.__name__, getattr(value, "__self__", None)]
        if isinstance(value, partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, cached_property):
            return [value.func]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        # numba's functions have the first of these, and functools' caches have the second.
        attributes = getattr(value, "__dict__", {})
        return [attributes[name] for name in ("py_func", "__wrapped__") if name in attributes][:1]

    def _function_parts(self, function: FunctionType) -> list[Any]:
        code, module = function.__code__, function.__globals__.get("__name__", "")
        enclosed = dict(_enclosed(function))
        if not self._is_own(module):
            return [_library_name(module, function.__qualname__), enclosed]
        steps = [step for inner in _with_inner(code) for step in dis.get_instructions(inner)]
        loaded = {step.argval for step in steps if step.opname in _GLOBAL_LOADS}
        shared = _without_dunders(function.__globals__)
        used = {name: shared[name] for name in sorted(loaded & shared.keys())} | enclosed
        for name in {step.argval for step in steps if step.opname in _REBINDINGS}:
            used.pop(name, None)  # a counter or the like, and not a setting
        for name in sorted(_changed_in_place(steps) & used.keys()):
            if not isinstance(used[name], ModuleType | type):
                _FIRST_SEEN.setdefault(id(used[name]), (used[name], self.digest(used[name])))
        names = {name for inner in _with_inner(code) for name in inner.co_names}
        values = [*used.values(), *self._imported_within(function, steps)]
        return [
            *_instructions(code),
            function.__defaults__,
            function.__kwdefaults__,
            *(self._as_used(value, names, set()) for value in values),
        ]

    def _as_used(self, value: Any, names: set[str], within: set[str]) -> Any:
        """Of one of the user's modules, only the attributes that the code names."""
        if not (isinstance(value, ModuleType) and self._is_own(value.__name__)):
            return value
        if value.__name__ in within:
            return None
        members = _without_dunders(vars(value))
        named = sorted(names & members.keys())
        if not named or names & {"getattr", "vars"}:
            return value
        within = within | {value.__name__}
        return {name: self._as_used(members[name], names, within) for name in named}

    def _imported_within(
        self, function: FunctionType, steps: list[dis.Instruction]
    ) -> Iterator[ModuleType]:
        """The user's modules that a function imports only when it is called."""
        for position, step in enumerate(steps):
            if step.opname != "IMPORT_NAME":
                continue
            level, members = (before.argval for before in steps[position - 2 : position])
            # An import that fails will fail the fit too, and be reported there.
            with suppress(Exception):
                package = function.__globals__.get("__package__")
                name = resolve_name("." * level + step.argval, package)
                spec = find_spec(name.partition(".")[0])
                if spec and _is_own_spec(spec):
                    __import__(name, fromlist=members or ())
                    yield import_module(name)

    def _class_parts(self, kind: type) -> list[Any]:
        if not self._is_own(kind.__module__):
            return [_library_name(kind.__module__, kind.__qualname__)]
        members = {
            name: member
            for name, member in sorted(vars(kind).items())
            if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
        }
        return [kind.__bases__, members]

    def _object_parts(self, value: Any) -> list[Any]:
        """Its class, and what it would take to another process."""
        kind = type(value)
        if dataclasses.is_dataclass(value):
            return [kind, {f.name: getattr(value, f.name, None) for f in dataclasses.fields(value)}]
        try:
            reduced = copyreg.dispatch_table.get(kind, lambda one: one.__reduce_ex__(4))(value)
        except Exception:
            return [kind]  # such as an open file
        if isinstance(reduced, str):
            return [kind, reduced]
        _, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
        if isinstance(state, dict):
            state = {name: one for name, one in state.items() if not _is_cached(kind, name)} or None
        return [kind, arguments, state, list(items or ()), list(pairs or ())]

    def _is_own(self, name: str) -> bool:
        """A study's file and a notebook have no module that could be imported."""
        module = sys.modules.get(name)
        if name == "__main__" or module is None:
            return True
        spec = getattr(module, "__spec__", None)
        if spec and _is_own_spec(spec):
            self.own_modules.add(name)
            return True
        self.libraries.add(name.partition(".")[0])
        return False


def digest_of(value: Any) -> str:
    return Reading().digest(value)


def _hashed(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]


def _is_own_spec(spec: Any) -> bool:
    places = [spec.origin] if spec.has_location else list(spec.submodule_search_locations or ())
    is_ours = spec.name.partition(".")[0] == "gibbs"
    return bool(places) and not is_ours and not is_installed(places[0])


def _library_name(module: str, name: str) -> str:
    """Without the inner module, which a later version may rename."""
    return f"{module.partition('.')[0]}.{name}"


def _is_cached(kind: type, name: Any) -> bool:
    return isinstance(getattr(kind, str(name), None), cached_property)


def _without_dunders(namespace: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in namespace.items() if not name.startswith("__")}


def _array_parts(array: np.ndarray) -> list[Any]:
    if array.dtype.kind in "OT":
        return [array.shape, array.tolist()]
    if array.dtype.kind == "f":
        # The last digits of a computed constant can differ between a cluster's processors.
        fraction, exponent = np.frexp(array)
        content = fraction.astype(np.float32).tobytes() + exponent.tobytes()
    else:
        content = array.tobytes()
    return [array.dtype, repr(array.shape), hashlib.sha256(content).digest()]


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _instructions(code: CodeType) -> list[Any]:
    """The signature, and each step with its operand. No step loads a docstring."""
    count = code.co_argcount + code.co_kwonlyargcount
    parts: list[Any] = [code.co_varnames[:count], code.co_exceptiontable]
    for step in dis.get_instructions(code):
        if step.opname not in _LAYOUT:
            is_constant = step.opcode in dis.hasconst
            operand = code.co_consts[step.arg or 0] if is_constant else repr(step.argval)
            parts += [step.opname, operand]
    return parts


def _enclosed(function: FunctionType) -> Iterator[tuple[str, Any]]:
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            yield name, cell.cell_contents


def _changed_in_place(steps: list[dis.Instruction]) -> set[str]:
    """The names in statements such as `cache[key] = value` and `calls.append(seed)`."""

    def start(step: dis.Instruction) -> tuple[Any, ...]:
        return (step.positions.lineno, step.positions.col_offset) if step.positions else ()

    targets = {start(step) for step in steps if step.opname in _STORES_WITHIN}
    names = set()
    for step, following in pairwise(steps):
        is_changed = start(step) in targets or following.argval in _CHANGING_METHODS
        if step.opname in _LOADS and is_changed:
            names.add(step.argval)
    return names
