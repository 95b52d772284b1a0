"""The data of an interactive map and its table. `explorer.js` draws them, with BokehJS."""

import base64
import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gibbs.display.borders import trace_borders, trace_outlines
from gibbs.display.layers import Borders, Column, Course, Groups, Outlines
from gibbs.display.outlines import Drawing

MOST_AREAS, _MOST_BYTES, _MOST_NUMBERS = 100_000, 19_000_000, 20_000_000
_PALETTES = {
    "level": "viridis",
    "tally": "Blues",
    "doubt": "magma_r",
    "chance": "magma_r",
    "excess": "RdYlBu_r",
}
_SHADES = 64
_WIDEST_LOG_RATIO = 4.0
_MOST_TAGS = 12  # in one view


class TooLarge(Exception):
    def __init__(self) -> None:
        super().__init__(
            f"This result is too large to explore in a browser, which takes up to {MOST_AREAS:,} "
            "areas and 25 MB. The pictures show it, and its tables have every number."
        )


@dataclass(frozen=True)
class Explorer:
    """`shapes` are polygons or points by id. `choices` are the menus, by their labels.

    The first column is shown first. A menu called "Period" opens at its last option.
    """

    ids: Sequence[str]
    columns: Sequence[Column]
    shapes: pd.Series | pd.DataFrame | None = None
    lonlat: bool = False
    names: Mapping[str, str] | None = None
    choices: Mapping[str, Sequence[str]] = field(default_factory=dict)
    course: Course | None = None
    groups: Groups | None = None

    def data(self) -> str:
        """JSON that is safe inside a script element."""
        numbers = sum(np.size(column.values) for column in self.columns)
        if len(self.ids) > MOST_AREAS or numbers > _MOST_NUMBERS:
            raise TooLarge
        drawing = None
        if self.shapes is not None:
            drawing = Drawing(self.shapes.reindex(self.ids), self.lonlat)
        names = self.names and [self.names.get(area, "") for area in self.ids]
        packer = _Packer(drawing)
        data = {
            "areas": _packed(json.dumps({"ids": list(self.ids), "names": names or None}).encode()),
            "choices": list(self.choices.items()),
            "columns": [packer.column(column) for column in self.columns],
            "course": packer.course(self.course),
            "groups": packer.groups(self.groups),
            "shapes": drawing and packer.whole_numbers(drawing.areas()),
            "overlays": packer.overlays,
            "arrays": packer.arrays,
        }
        text = json.dumps(data).replace("<", "\\u003c")
        if len(text) > _MOST_BYTES:
            raise TooLarge
        return text

    def scripts(self) -> list[str]:
        # Importing bokeh takes most of a second, and only its scripts are needed.
        bokeh = find_spec("bokeh")
        assert bokeh and bokeh.origin, "bokeh is a dependency"
        folder = Path(bokeh.origin).parent / "server/static/js"
        library = [] if self.shapes is None else ["bokeh.min.js", "bokeh-api.min.js"]
        own = [asset(f"{name}.js") for name in ("text", "map", "legend", "course", "explorer")]
        return [*((folder / name).read_text("utf-8") for name in library), *own]


def asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")


class _Packer:
    """Turns layers into JSON. An array or an overlay is stored once, and named by its position."""

    def __init__(self, drawing: Drawing | None) -> None:
        self.arrays: list[dict[str, Any]] = []
        self.overlays: list[dict[str, Any]] = []
        self._drawing = drawing
        self._positions: dict[int, int] = {}  # by the identity of what the layers hold

    def column(self, column: Column) -> dict[str, Any]:
        lines = [self._overlay(one) for one in column.lines] if self._drawing else []
        described = column._asdict() | {"values": self._numbers(column.values), "lines": lines}
        return described | (_colour_scale(column) if column.shading else {})

    def course(self, course: Course | None) -> dict[str, Any] | None:
        if course is None:
            return None
        series = [
            one._asdict() | {"arrays": list(map(self._numbers, one.arrays))}
            for one in course.series
        ]
        return course._asdict() | {"times": list(map(float, course.times)), "series": series}

    def groups(self, groups: Groups | None) -> dict[str, Any] | None:
        if groups is None:
            return None
        return {
            "list": [
                one._asdict() | self.whole_numbers({"members": one.members})
                for one in groups.groups
            ],
            "headings": list(groups.table.columns),
            "rows": groups.table.to_numpy().tolist(),
            "course": self.course(groups.course),
            "opening": groups.opening,
        }

    def whole_numbers(self, arrays: Mapping[str, np.ndarray]) -> dict[str, int]:
        return {name: self._stored(values, "i4") for name, values in arrays.items()}

    def _numbers(self, given: Any) -> int:
        if id(given) not in self._positions:
            values = np.asarray(given, float)
            is_large = np.abs(values[np.isfinite(values)]).max(initial=0) > 2**24
            kind = "f8" if is_large else "f4"  # large counts keep every digit
            self._positions[id(given)] = self._stored(values, kind)
        return self._positions[id(given)]

    def _stored(self, values: np.ndarray, kind: str) -> int:
        content = _packed(values.astype(f"<{kind}").tobytes())
        self.arrays.append({"kind": kind, "shape": values.shape[:-1], "content": content})
        return len(self.arrays) - 1

    def _overlay(self, overlay: Outlines | Borders) -> int:
        if id(overlay) in self._positions:
            return self._positions[id(overlay)]
        assert self._drawing
        if isinstance(overlay, Borders):
            traced = trace_borders(self._drawing, overlay)
            counts = np.ravel(overlay.chosen.sum(axis=-1)).tolist()
            own = {"shape": overlay.chosen.shape[:-1], "counts": counts, "unit": "border"}
        else:
            traced = trace_outlines(self._drawing, overlay)
            counts = [len(set().union(*sets.values())) for sets in overlay.views]
            own = {"shape": overlay.shape, "counts": counts, "unit": "area"}
            own["dashed"] = overlay.dashed
            if any(tag for sets in overlay.views for tag in sets):
                own["tags"] = [_tags(self._drawing, sets) for sets in overlay.views]
        views = {"drawn": np.concatenate(traced.views)}
        views["sizes"] = np.array([len(view) for view in traced.views])
        own["lines"] = self.whole_numbers(self._drawing.lines(traced.lines) | views)
        self._positions[id(overlay)] = len(self.overlays)
        self.overlays.append({"label": overlay.label, "colour": overlay.colour, **own})
        return len(self.overlays) - 1


def _packed(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content, 3)).decode()


def _tags(drawing: Drawing, sets: Mapping[str, np.ndarray]) -> list[list[Any]]:
    """Each one's text, x and y. It stands at the member that is nearest to the set's middle."""
    tags = []
    for text, members in list(sets.items())[:_MOST_TAGS]:
        centres = drawing.centres[members[drawing.placed[members]]]
        if len(centres):
            nearest = np.square(centres - centres.mean(axis=0)).sum(axis=1).argmin()
            tags.append([text, *drawing.on_grid(centres[nearest])])
    return tags


def _colour_scale(column: Column) -> dict[str, Any]:
    """The ends, after any warp, leave out the wildest few values, which would take every shade."""
    from matplotlib import colormaps, colors

    shades = (
        np.linspace(0.1, 0.9, len(column.words)) if column.words else np.linspace(0, 1, _SHADES)
    )
    palette = list(map(colors.to_hex, colormaps[_PALETTES[str(column.shading)]](shades)))
    if column.words:
        return {"low": 0, "high": len(column.words), "palette": palette}
    values = np.asarray(column.values, float)
    if column.warp:
        values = (
            np.log(values[values > 0]) if column.warp == "log" else np.log1p(values[values > -1])
        )
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    low, high = (
        np.quantile(values, 0.005, method="lower"),
        np.quantile(values, 0.995, method="higher"),
    )
    if column.shading == "chance":
        low, high = 0, 1
    elif column.shading == "excess":
        high = max(-low, high)
        if column.warp == "log":  # an epidemic's troughs would leave no shades for its peaks
            high = min(high, _WIDEST_LOG_RATIO)
        low = -high
    if low == high:
        low, high = low - (abs(low) or 1) / 10, high + (abs(high) or 1) / 10
    return {"low": float(low), "high": float(high), "palette": palette}
