"""The data of an interactive map and its table. `explorer.js` draws them, with BokehJS."""

import base64
import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs.display.outlines import outlines

MOST_AREAS, _MOST_BYTES, _MOST_NUMBERS = 100_000, 19_000_000, 20_000_000
_PALETTES = {"level": "viridis", "doubt": "magma_r", "chance": "magma_r", "excess": "RdYlBu_r"}
_SHADES = 64
_WIDEST_LOG_RATIO = 4.0


class TooLarge(Exception):
    def __init__(self) -> None:
        super().__init__(
            f"This result is too large to explore in a browser, which takes up to {MOST_AREAS:,} "
            "areas and 25 MB. The pictures show it, and its tables have every number."
        )


class Column(NamedTuple):
    """`values` has an axis for each of the explorer's `choices`, or 1 there, and then the areas.

    A column with a `shading` can colour the map: a "level", a "doubt", a "chance", or an "excess",
    which is centred. `warp` spaces the colours by "log" or "log1p". `words` name the values from 0.
    """

    label: str
    values: Any
    shading: str | None = None
    warp: str | None = None
    words: Sequence[str] = ()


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


@dataclass(frozen=True)
class Explorer:
    """`shapes` are polygons or points by id. `choices` are menus, such as of quantiles and periods.

    The table is first sorted by the first column. `outlined` is above zero for areas to outline.
    """

    ids: Sequence[str]
    columns: Sequence[Column]
    shapes: pd.Series | pd.DataFrame | None = None
    lonlat: bool = False
    names: Mapping[str, str] | None = None
    choices: Mapping[str, Sequence[str]] = field(default_factory=dict)
    outlined: Column | None = None

    def data(self) -> str:
        """JSON that is safe inside a script element."""
        numbers = sum(np.size(column.values) for column in self.columns)
        if len(self.ids) > MOST_AREAS or numbers > _MOST_NUMBERS:
            raise TooLarge
        names = self.names and [self.names.get(area, "") for area in self.ids]
        data = {
            "areas": _packed(json.dumps({"ids": list(self.ids), "names": names or None}).encode()),
            "choices": list(self.choices.items()),
            "columns": [_described(column) for column in self.columns],
            "outlined": self.outlined and _described(self.outlined),
            "shapes": None,
        }
        if self.shapes is not None:
            parts = outlines(self.shapes.reindex(self.ids), self.lonlat)
            data["shapes"] = {k: _packed(v.astype("<i4").tobytes()) for k, v in parts.items()}
        if len(text := json.dumps(data).replace("<", "\\u003c")) > _MOST_BYTES:
            raise TooLarge
        return text

    def scripts(self) -> list[str]:
        # Importing bokeh takes most of a second, and only its scripts are needed.
        bokeh = find_spec("bokeh")
        assert bokeh and bokeh.origin, "bokeh is a dependency"
        folder = Path(bokeh.origin).parent / "server/static/js"
        library = [] if self.shapes is None else ["bokeh.min.js", "bokeh-api.min.js"]
        own = [asset(name) for name in ("map.js", "explorer.js")]
        return [*((folder / name).read_text("utf-8") for name in library), *own]


def asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")


def _packed(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content, 3)).decode()


def _described(column: Column) -> dict[str, Any]:
    values = np.asarray(column.values, float)
    known = values[np.isfinite(values)]
    size = 8 if np.abs(known).max(initial=0) > 2**24 else 4  # large counts keep every digit
    packed = {"bytes": size, "values": _packed(values.astype(f"<f{size}").tobytes())}
    described = column._asdict() | packed | {"shape": values.shape[:-1]}
    return described | (_colour_scale(known, column) if column.shading else {})


def _colour_scale(values: np.ndarray, column: Column) -> dict[str, Any]:
    """The ends, after any warp, leave out the wildest few values, which would take every shade."""
    from matplotlib import colormaps, colors

    if column.warp:
        values = np.log(values[values > 0]) if column.warp == "log" else np.log1p(values)
    low, high = np.quantile(values if len(values) else [0], [0.005, 0.995])
    if column.shading == "chance":
        low, high = 0, 1
    elif column.shading == "excess":
        high = max(-low, high)
        if column.warp == "log":  # an epidemic's troughs would leave no shades for its peaks
            high = min(high, _WIDEST_LOG_RATIO)
        low = -high
    if low == high:
        low, high = low - (abs(low) or 1) / 10, high + (abs(high) or 1) / 10
    shades = colormaps[_PALETTES[str(column.shading)]](np.linspace(0, 1, _SHADES))
    return {"low": float(low), "high": float(high), "palette": list(map(colors.to_hex, shades))}
