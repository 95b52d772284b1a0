"""Digests of the numbers in a user's code, so that a checkpoint notices when one has changed.

They leave out the code itself, which differs between versions of Python.
"""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gibbs.model.priors.parameter import ParameterPrior

_DEEPEST = 4
_NUMBERS = (bool, int, float, str, np.generic, tuple)


def of_value(value: Any) -> str:
    return _digest(_numbers_in(value, _DEEPEST))


def of_class(kind: type) -> str:
    """Its constants, and those that its methods read. What it inherits from us is left out."""
    found: list[str] = []
    for parent in kind.__mro__:
        if parent.__module__.partition(".")[0] in ("gibbs", "builtins"):
            continue
        for name, value in vars(parent).items():
            is_constant = isinstance(value, (*_NUMBERS, np.ndarray, list, dict))
            if isinstance(value, FunctionType) or (is_constant and not name.startswith("__")):
                found += _numbers_in(value, _DEEPEST)
    return _digest(found)


def of_density(prior: ParameterPrior) -> str:
    """A function of one number is known by its values."""
    values = prior.linked_log_density(np.linspace(-6, 6, 25)[:, None] + 0.01)
    return _digest(f"{value:.7g}" for value in values.ravel())


def _digest(pieces: Any) -> str:
    return hashlib.sha256(repr(list(pieces)).encode()).hexdigest()[:16]


def _numbers_in(value: Any, depth: int) -> Iterator[str]:
    if isinstance(value, bool | int | float | str | np.generic):
        yield str(value)
    elif isinstance(value, np.ndarray | pd.Series | pd.DataFrame):
        yield _digest(pd.util.hash_array(np.asarray(value).ravel()).tolist())
    elif depth:
        for inner in _contents(value):
            yield from _numbers_in(inner, depth - 1)


def _contents(value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, dict):
        return [*value.keys(), *value.values()]
    if sparse.issparse(value):
        entries = value.tocoo()
        return [entries.row, entries.col, entries.data]
    if isinstance(value, partial):
        return [value.func, *value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__self__]
    if isinstance(value, FunctionType):
        return _constants_read_by(value)
    if isinstance(value, ModuleType | type):
        return []
    attributes = getattr(value, "__dict__", {})
    return [item for name, item in attributes.items() if not name.startswith("_")]


def _constants_read_by(function: FunctionType) -> list[Any]:
    """Only those that cannot change in place. An array or a list may be mere scratch space."""
    read = [function.__globals__.get(name) for name in function.__code__.co_names]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # it has no value yet
            read.append(cell.cell_contents)
    read += function.__defaults__ or ()
    return [value for value in read if isinstance(value, _NUMBERS)]
