"""What a result can ask a page to show: columns, lines on the map, a course over time, and groups.

A page has menus, such as of quantiles and periods. A *view* is one choice from each. Whatever
depends on the view has an axis for each menu, in order. An axis may have length 1, and the last
ones may be left out.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

BLACK, MAGENTA, RED, BLUE = "#000000", "#ff2d95", "#a50f15", "#08519c"


class Outlines(NamedTuple):
    """A line around each of some sets of areas.

    Attributes:
        shape: That of the views.
        views: For each view, in C order, the sets: the areas' positions, by a short tag to write
            on the map. The tag may be empty.
    """

    label: str
    shape: tuple[int, ...]
    views: Sequence[Mapping[str, np.ndarray]]
    colour: str = BLACK
    dashed: bool = False

    @classmethod
    def around(cls, label: str, chosen: np.ndarray, colour: str = BLACK) -> "Outlines":
        """`chosen` is true for the areas inside, as (views..., area)."""
        rows = chosen.reshape(-1, chosen.shape[-1])
        return cls(label, chosen.shape[:-1], [{"": np.flatnonzero(row)} for row in rows], colour)


class Borders(NamedTuple):
    """A line between the two areas of each of the `pairs` that is `chosen`, as (views..., pair)."""

    label: str
    pairs: np.ndarray
    chosen: np.ndarray
    colour: str = MAGENTA


class Column(NamedTuple):
    """A column of the table. Its `values` are (views..., area).

    Attributes:
        shading: With one, it is a layer of the map too: a "level", a "tally", a "doubt", a
            "chance", or an "excess", which is centred.
        warp: Spaces the colours by "log" or "log1p".
        words: Names for the values, from 0.
        lines: Those to draw while it colours the map.
    """

    label: str
    values: Any
    shading: str | None = None
    warp: str | None = None
    words: Sequence[str] = ()
    lines: Sequence[Outlines | Borders] = ()


class Series(NamedTuple):
    """One thing in a chart over time.

    Attributes:
        mark: A "line", "dashes", "dots" or "bars" of one array; a "band" or a "range" between two;
            or "ahead", a point with any two bounds. With None, it is only told on pointing.
        arrays: Each is (views..., period, area), without the axis of any menu of periods.
        first: The period at which they start.
    """

    label: str
    mark: str | None
    arrays: Sequence[np.ndarray]
    first: int = 0


class Course(NamedTuple):
    """The chart of whatever is chosen. The `periods` stand at these `times`."""

    periods: Sequence[str]
    times: Sequence[float]
    series: Sequence[Series]


class Group(NamedTuple):
    """A set of areas, with the first and last of its periods, and the one at which to show it."""

    title: str
    members: np.ndarray
    span: tuple[int, int] | None = None
    period: int | None = None


class Groups(NamedTuple):
    """Sets of areas to choose among. They are the options of the first menu, after one for all.

    Attributes:
        table: A row for each, to be shown as it is.
        course: In place of areas, its arrays have the whole map and then each group.
        opening: The option that is chosen at first.
    """

    groups: Sequence[Group]
    table: pd.DataFrame
    course: Course | None = None
    opening: int = 0


def estimate_columns(
    mean: np.ndarray, lower: np.ndarray, upper: np.ndarray, warp: str | None = None
) -> list[Column]:
    """An estimate and its 95% interval."""
    return [
        Column("Estimate", mean, "level", warp),
        Column("Lower 95%", lower),
        Column("Upper 95%", upper),
        Column("Interval's width", upper - lower, "doubt", warp),
    ]


def estimate_series(columns: Sequence[Column]) -> list[Series]:
    """From columns that begin with an estimate and its bounds."""
    estimate, lower, upper = columns[:3]
    return [
        Series(estimate.label, "line", [estimate.values]),
        Series("95% interval", "band", [lower.values, upper.values]),
    ]
