"""One part for a whole batch: the first lane's code, with each lane's numbers."""

from collections.abc import Sequence
from copy import copy
from numbers import Real
from types import FunctionType
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from gibbs.errors import InputError
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.linalg.products import sum_by_group
from gibbs.legacy.parts import looks_like_data
from gibbs.model.part import Part

if TYPE_CHECKING:
    from gibbs.model.likelihoods.base import Likelihood

Kind = TypeVar("Kind")


def in_lanes(parts: Sequence[Kind]) -> Kind:
    """The first part, in which each number that differs between the parts is (1, lanes)."""
    _require_one_kind(parts)
    shared = copy(parts[0])
    for name in vars(shared):
        vars(shared)[name] = _merged([vars(part)[name] for part in parts], shared, name)
    return shared


def likelihood_in_lanes(
    likelihoods: Sequence["Likelihood"], rows: np.ndarray | slice = slice(None)
) -> "Likelihood":
    """The same, with these `rows` of its data as arrays (rows, lanes)."""
    _require_one_kind(likelihoods)
    shared = copy(likelihoods[0])
    observations = len(shared.y)

    def joined(values: list[Any], name: str) -> Any:
        first = values[0]
        if name in ("y", *shared.data_names) or looks_like_data(first, observations):
            return _side_by_side([np.asarray(value)[rows] for value in values])
        if _are_alike_dicts(values):
            return {key: joined([value[key] for value in values], "") for key in first}
        return _merged(values, shared, name or "parameters")

    for name in vars(shared):
        vars(shared)[name] = joined([vars(one)[name] for one in likelihoods], name)
    return shared


def each_lane(value: Any, width: int) -> np.ndarray:
    """A number, or one for each lane, as the single row that a kernel takes."""
    row = lane_array(1, width)
    row[:] = value
    return row


def total_of(values: np.ndarray) -> np.ndarray:
    """The sum over rows. Unlike NumPy's, its last bit does not depend on the batch's width."""
    total = np.empty((1, values.shape[1]))
    sum_by_group(np.ascontiguousarray(values), np.zeros(len(values), np.int32), total)
    return total


def _side_by_side(columns: list[np.ndarray]) -> np.ndarray:
    stacked = lane_array(len(columns[0]), len(columns), np.result_type(*columns))
    return np.stack(columns, axis=1, out=stacked)


def _require_one_kind(parts: Sequence[Any]) -> None:
    first = parts[0]
    for part in parts:
        if type(part) is not type(first) or vars(part).keys() != vars(first).keys():
            raise _unlike(first, "kind")


def _are_alike_dicts(values: list[Any]) -> bool:
    return all(isinstance(value, dict) and value.keys() == values[0].keys() for value in values)


def _merged(values: list[Any], part: Any, name: str) -> Any:
    first = values[0]
    if isinstance(first, Part):
        return in_lanes(values)
    if _are_alike_dicts(values):
        return {key: _merged([value[key] for value in values], part, name) for key in first}
    if all(_is_same(value, first) for value in values):
        return first
    if all(isinstance(value, Real) for value in values):
        return np.array([values], float)
    raise _unlike(part, name)


def _is_same(one: Any, other: Any) -> bool:
    if one is other:
        return True
    if type(one) is not type(other):
        return isinstance(one, Real) and isinstance(other, Real) and one == other
    if isinstance(one, Part):
        return _is_same(vars(one), vars(other))
    if isinstance(one, dict):
        return one.keys() == other.keys() and _is_same([*one.values()], [*other.values()])
    if isinstance(one, list | tuple):
        return len(one) == len(other) and all(map(_is_same, one, other))
    if isinstance(one, FunctionType):  # a lambda is made anew each time that its line is run
        return one.__code__ is other.__code__ and _is_same(_captured(one), _captured(other))
    if hasattr(one, "equals"):  # a table
        return bool(one.equals(other))
    if hasattr(one, "nnz"):  # a sparse matrix
        return one.shape == other.shape and not (one != other).nnz
    has_nan = np.asarray(one).dtype.kind == "f"
    return np.array_equal(one, other, equal_nan=has_nan)


def _captured(function: FunctionType) -> list[Any]:
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    return [function.__defaults__, function.__kwdefaults__, *enclosed]


def _unlike(part: Any, name: str) -> InputError:
    return InputError(
        "Models that are sampled together may differ only in numbers, but their "
        f"{type(part).__name__} differs in its {name}.",
        "Sample them one at a time.",
    )
