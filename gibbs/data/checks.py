"""Checks on the counts and matrices that users pass in."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gibbs.errors import InputError, setting


def wrong_value(name: str, value: object, wanted: str) -> InputError:
    """The error for a keyword or a flag whose value is not what is `wanted`, such as "a number"."""
    return InputError(setting(name) + f" cannot be {value!r}.", f"Give {wanted}.")


def whole_number(value: object, name: str, minimum: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise wrong_value(name, value, f"a whole number, {minimum} or more")
    return int(value)


def number_within(
    value: object, name: str, above: float, up_to: float = math.inf, *, or_equal: bool = False
) -> float:
    """A finite number in (above, up_to], or with `or_equal` in [above, up_to]."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if math.isfinite(number) and (above < number <= up_to or (or_equal and number == above)):
        return number
    low = f"{above:g} or more" if or_equal else f"above {above:g}"
    high = f" and at most {up_to:g}" if up_to < math.inf else ""
    raise wrong_value(name, value, f"a number {low}{high}")


def real_numbers(given: Any, name: str) -> np.ndarray:
    """One or two dimensions of floats, with NaN for whatever is missing or masked."""
    try:
        if np.asarray(given).dtype.kind in "cmM":
            raise ValueError("these are complex numbers or times")
        if isinstance(given, pd.Series | pd.DataFrame):
            values = given.to_numpy(float, na_value=np.nan)
        else:
            values = np.ma.asarray(given, float).filled(np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must hold real numbers: {error}.",
            "Give rows of one length, with NaN where a value is missing.",
        ) from error
    if values.ndim not in (1, 2):
        raise InputError(
            f"{name} has shape {values.shape}.", "Give it the shape (areas,) or (areas, repeats)."
        )
    return np.asarray(values)


def finite_matrix(matrix: Any, what: str) -> sparse.csr_array:
    """A float64 copy of a sparse or dense matrix, with sorted indices and no stored zeros."""
    try:
        source = matrix if sparse.issparse(matrix) else np.asarray(matrix)
        if source.ndim != 2 or source.dtype.kind not in "biufO":
            raise ValueError(f"it has shape {source.shape} and type {source.dtype}")
        copy = sparse.csr_array(source.astype(np.float64, copy=True))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{what} is not a matrix of real numbers: {error}.",
            "Give a two-dimensional array or a SciPy sparse matrix.",
        ) from error
    copy.sum_duplicates()
    copy.eliminate_zeros()
    if not np.isfinite(copy.data).all():
        entry = np.flatnonzero(~np.isfinite(copy.data))[0]
        row = np.searchsorted(copy.indptr, entry, side="right") - 1
        raise InputError(
            f"{what} holds {copy.data[entry]} at row {row}, column {copy.indices[entry]} "
            "(counting from 0).",
            "Replace missing and infinite entries by finite numbers.",
        )
    return copy
