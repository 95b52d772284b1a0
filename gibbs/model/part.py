"""What likelihoods and priors have in common: a name to be stored under, and data of their own."""

from collections.abc import Iterable
from copy import copy
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from gibbs.errors import InputError

Value = TypeVar("Value")
BUILT_IN: dict[str, type["Part"]] = {}


class Part:
    """A likelihood or a prior.

    One of ours is `stored_as` a name that never changes, with just its `stored_fields`. So it can
    move, or gain an attribute, and old files still describe it.

    A *shortcut*, such as a compiled draw, is right only for the methods that it was written for.
    `shortcuts` lists those methods for each. A class that replaces one of them, itself or through
    a mixin, loses the shortcuts that it would have inherited.
    """

    stored_fields: ClassVar[tuple[str, ...]] = ()
    shortcuts: ClassVar[dict[str, tuple[str, ...]]] = {}

    def __init_subclass__(cls, stored_as: str | None = None) -> None:
        if stored_as is not None:
            BUILT_IN[stored_as] = cls
        for name, methods in cls.shortcuts.items():
            if was_written_for_others(cls, name, methods):
                setattr(cls, name, _default(cls, name))


def was_written_for_others(kind: type, name: str, methods: Iterable[str]) -> bool:
    """Whether the class that supplies `name` has other `methods` than `kind` has."""
    supplier = next(parent for parent in kind.__mro__ if name in vars(parent))
    shared = [method for method in methods if hasattr(supplier, method)]
    return any(getattr(supplier, method) is not getattr(kind, method) for method in shared)


def _default(kind: type[Part], name: str) -> Any:
    base = next(parent for parent in kind.__mro__ if "shortcuts" in vars(parent))
    return vars(base)[name]


def stored_name(part: Part) -> str | None:
    """None for a user's class, even if it inherits from ours."""
    return next((name for name, kind in BUILT_IN.items() if kind is type(part)), None)


def private_copy(value: Value) -> Value:
    """A copy that no later change to the caller's arrays, tables or parts can reach."""
    held: Any = value
    if isinstance(held, Part):
        _refuse_bypassed_methods(held)
        held = copy(held)
        vars(held).update(private_copy(vars(value)))
    elif isinstance(held, np.ndarray | pd.Series | pd.DataFrame) or sparse.issparse(held):
        held = held.copy()
    elif type(held) is dict and held:
        held = {key: private_copy(item) for key, item in held.items()}
    elif type(held) in (list, tuple) and held:
        held = type(held)(map(private_copy, held))
    return held


def _refuse_bypassed_methods(part: Part) -> None:
    """A method that is assigned to one object leaves its class's shortcuts in force."""
    kind = type(part)
    for name, methods in part.shortcuts.items():
        is_in_force = getattr(kind, name) is not _default(kind, name) and name not in vars(part)
        assigned = [method for method in methods if method in vars(part)]
        if is_in_force and assigned:
            raise InputError(
                f"This {kind.__name__} was given another {assigned[0]}, which its faster code "
                "would ignore.",
                f"Write a subclass of {kind.__name__} that has the method.",
            )
