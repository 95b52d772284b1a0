"""Numbers that may not be observations. The commands and the functions share these checks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gibbs.errors import InputWarning, Message, worded

_NINES = [int("9" * digits) for digits in range(2, 11)]
_CODES = np.array(
    [
        *(sign * (nines + tail) for nines in _NINES for sign in (1, -1) for tail in (0, 0.9, 0.99)),
        *(sign * (nines - less) for nines in _NINES[1:] for sign in (1, -1) for less in (1, 2)),
        *(sign * int(digit * size) for digit in "678" for size in (3, 4, 5) for sign in (1, -1)),
        *(-111_111_111 * digit for digit in (2, 3, 5, 6, 8)),  # the US Census Bureau's
        *(-1, -7, -8, -9, -77, -88, -98),
        *(-(2**15), 1 - 2**15, 2**15 - 1, 2**16 - 1, -(2**31), 1 - 2**31, 2**31 - 1),
    ]
).round(2)
_FEWEST_COUNTS, _SMALL_COUNT = 30, 10
_FILL = 1e19  # netCDF, GDAL and Stata fill gaps with numbers near the largest that they can store


@dataclass(frozen=True)
class Screened:
    """An argument that a file's reader has screened already, and the `warnings` to pass on.

    The reader can name a value's cell in the file. So a command wraps what it has read in this,
    and the function that it calls does not screen it again.
    """

    values: Any
    warnings: Sequence[str] = ()


def unwrapped(given: Any) -> Any:
    return given.values if isinstance(given, Screened) else given


def missing_value_codes(
    values: np.ndarray, place: Callable[[int], str], remedy: str
) -> Iterator[InputWarning]:
    """Name each usual code that is far from the other values. `remedy` has {} for the code."""

    def is_code(numbers: np.ndarray) -> np.ndarray:
        return np.isin(numbers, _CODES) | (np.abs(numbers) >= _FILL)

    if not values.size:
        return
    if not is_code(np.array([np.fmin.reduce(values), np.fmax.reduce(values)])).any():
        return
    suspect = is_code(values)
    others = values[~suspect & ~np.isnan(values)]
    if len(others) < 2:
        return
    low, high = others.min(), others.max()
    for code in np.unique(values[suspect & np.isfinite(values)])[:20].tolist():
        # Short codes are often true values, so they must be further out.
        scale = max(high - low, abs(high if code > 0 else low) / 2)
        far = max(low - code, code - high) > (1.5 if abs(code) >= 100 else 4) * scale
        negative = code < 0 <= low
        far_and_unusual = far and (negative or abs(code) > 9)
        if far_and_unusual or (negative and code <= -77):
            found = np.flatnonzero(values == code)
            more = f", here and in {len(found) - 1:,} more cell(s)," if len(found) > 1 else ""
            in_full = f"{code:.17g}" if abs(code) > 1e15 else f"{code:.15g}"
            yield InputWarning(
                f"{place(int(found[0]))}: {code:.15g}{more} looks like a code for a missing "
                f"value, since the other values run from {low:,.10g} to {high:,.10g}. It was "
                "used as a number.",
                remedy.format(in_full),
            )


def codes_in_areas(
    given: Any, name: str, ids: Sequence[str], *, pooled: bool
) -> Iterator[InputWarning]:
    """Screen a function's argument: an array in the order of `ids`, or a pandas object.

    Its columns are `pooled` if they measure the same thing.
    """
    if given is None:
        return
    labelled = isinstance(given, pd.Series | pd.DataFrame)
    table = pd.DataFrame(given if labelled else np.ma.asarray(given, float).filled(np.nan))
    areas, width = table.index if labelled else ids, table.shape[1]
    values = table.to_numpy(float, na_value=np.nan)
    for cells in [np.arange(width)] if pooled else np.arange(width)[:, None]:

        def place(position: int, cells: np.ndarray = cells) -> str:
            row, column = divmod(position, len(cells))
            area = f"{name}, area {str(areas[row])!r}"
            if pooled and width == 1:
                return area
            return f"{area}, column {str(table.columns[cells[column]])!r}"

        yield from missing_value_codes(values[:, cells].ravel(), place, "If so, replace {} by NaN.")


def small_counts(values: np.ndarray) -> Iterator[Message]:
    """A note for values that a model of counts would suit better than one of quantiles."""
    known = values[~np.isnan(values)]
    are_counts = len(known) >= _FEWEST_COUNTS and ((known >= 0) & (np.floor(known) == known)).all()
    if are_counts and known.any() and np.median(known) < _SMALL_COUNT:
        yield Message(
            f"The values look like small counts: they are whole numbers, with a median of "
            f"{np.median(known):g}. A quantile model ignores how such counts vary by chance.",
            "If they count cases, "
            + worded(python="gibbs.risk", command="gibbs risk")
            + " will estimate risk and predict new counts better.",
        )


def running_totals(counts: np.ndarray, ids: Sequence[str], source: str) -> Iterator[InputWarning]:
    """`counts` is (areas, times), in order of time, with NaN where there is none."""
    counts = pd.DataFrame(counts).ffill(axis=1).to_numpy() if np.isnan(counts).any() else counts
    steps = np.diff(counts, axis=1)
    totals = np.nansum(counts, axis=0)
    restarts = totals[1:] < totals[:-1] / 2  # totals for the year to date begin again
    if 4 * restarts.sum() <= len(restarts):
        steps = steps[:, ~restarts]
    rises = steps > 0
    widely = 2 * rises.any(axis=1).sum() >= np.sum(np.nansum(counts, axis=1) > 0)
    often = rises.any(axis=0).sum() >= max(2, steps.shape[1] / 2)
    # Real running totals are corrected downwards now and then.
    if widely and often and rises.sum() >= max(6, 20 * np.sum(steps < 0)):
        area = int(rises.sum(axis=1).argmax())
        series = [f"{count:,.0f}" for count in counts[area][~np.isnan(counts[area])][:4]]
        yield InputWarning(
            f"{source}: every area's counts only rise, like running (cumulative) totals. Area "
            f"{ids[area]!r} has {', '.join(series)} and so on. They were taken as new cases.",
            "If they are totals so far, give the differences between them instead.",
        )
