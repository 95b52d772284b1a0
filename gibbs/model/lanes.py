"""One part for a whole batch: the first lane's code, with each lane's numbers."""

from collections.abc import Sequence
from copy import copy
from numbers import Real
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from gibbs.errors import InputError
from gibbs.kernels.lanes.jit import lane_array

Kind = TypeVar("Kind")


class Part:
    """A likelihood or a prior. The attributes in which lanes differ become arrays (1, lanes)."""


def in_lanes(parts: Sequence[Kind], size: int | None = None, rows: Any = slice(None)) -> Kind:
    """An attribute with a number for each of `size` observations becomes (`rows`, lanes)."""
    first = parts[0]
    if size is None and all(part is first for part in parts):
        return first
    if any(
        type(part) is not type(first) or vars(part).keys() != vars(first).keys() for part in parts
    ):
        raise _unlike(first, "kind")
    shared = copy(first)
    for name in vars(first):
        vars(shared)[name] = _merged([vars(part)[name] for part in parts], first, name, size, rows)
    return shared


def _merged(values: list[Any], part: Any, name: str, size: int | None, rows: Any) -> Any:
    first = values[0]
    if isinstance(first, Part):
        return in_lanes(values)
    if isinstance(first, dict) and all(value.keys() == first.keys() for value in values):
        return {key: _merged([v[key] for v in values], part, name, size, rows) for key in first}
    listed = isinstance(first, np.ndarray | pd.Series | list) and np.shape(first) == (size,)
    if listed and (dtype := np.asarray(first).dtype).kind in "biuf":
        columns = [np.asarray(value)[rows] for value in values]
        stacked = lane_array(len(columns[0]), len(values), np.result_type(dtype, *columns))
        return np.stack(columns, axis=1, out=stacked)
    if all(value is first or np.array_equal(value, first) for value in values):
        return first
    if all(isinstance(value, Real) for value in values):
        return np.array([values], float)
    raise _unlike(part, name)


def _unlike(part: Any, name: str) -> InputError:
    return InputError(
        "Models that are sampled together may differ only in numbers, but their "
        f"{type(part).__name__} differs in its {name}.",
        "Sample them one at a time.",
    )


def each_lane(value: Any, width: int) -> np.ndarray:
    """A number, or one for each lane, as the single row that a kernel takes."""
    row = lane_array(1, width)
    row[:] = value
    return row
