"""What the pages of all fits have in common."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gibbs.display.explorer import Column
from gibbs.fits.dataset import Dataset


def latest(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of the last period, if there are periods."""
    if "period" not in table or table.empty:
        return table
    return table[table["period"] == table["period"].iloc[-1]]


def area_name(names: Mapping[str, str] | None, area: str) -> str:
    return (names or {}).get(area) or f"area {area}"


def period_name(label: Any) -> str:
    """A small number is no year, and would not read as a time by itself."""
    return f"period {label}" if isinstance(label, Real) and float(label) < 1000 else str(label)


def in_areas(count: int) -> str:
    return "1 area" if count == 1 else f"{count:,} areas"


def period_menu(data: Dataset) -> dict[str, list[str]]:
    """For an explorer's `choices`. Empty without time."""
    return {"Period": list(map(str, data.timeline.labels))} if data.timed else {}


def hot_spot_columns(
    array: Callable[[str], np.ndarray], threshold: str
) -> tuple[list[Column], Column]:
    """Those to show, and the one to outline. `array` gives a column of `hot_spots` by its name."""
    shown = [
        Column(f"Probability above {threshold}", array("probability"), "chance"),
        Column("Hot spot", array("hot"), words=("no", "yes")),
    ]
    return shown, Column("hot spots", array("hot"))
