"""Maps in a grid, their colour scales, and the maps of fitted quantiles."""

from collections.abc import Callable, Collection, Sequence
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from gibbs.plots.layers import NO_ESTIMATE_COLOUR, Layer
from gibbs.plots.style import paper_style, quantile_title, with_panels

# In inches. A fixed layout is drawn in half the time of one that matplotlib works out.
_PANEL, _TITLE, _COLOUR_BAR, _FOOT = 3.05, 0.3, 1.0, 0.3
Overlay = Callable[[Axes, Any], dict[str, Artist]]


class Logged(Normalize):
    """For values that are log(1 + x), whose colour bar should show x."""


class MapRow(NamedTuple):
    """Maps that share a colour scale. `values` is area × level, in the order of the layer's ids.

    `overlay(axes, level)` draws on top of one, and returns entries for the legend.
    """

    values: pd.DataFrame
    scale: ScalarMappable
    title: str
    label: str
    overlay: Overlay


def by_area(table: pd.DataFrame, column: str, layer: Layer) -> pd.DataFrame:
    wide = with_panels(table).pivot(index="id", columns="quantile", values=column)
    return wide.reindex(layer.ids)


def unobserved_in(summary: pd.DataFrame) -> list[str]:
    return summary.loc[summary["no_data"], "id"].tolist() if "no_data" in summary else []


def marks_of_no_data(mean: pd.DataFrame, layer: Layer, unobserved: Collection[str]) -> Overlay:
    borrowed = layer.ids.isin(unobserved) & mean.notna().any(axis=1).to_numpy()

    def mark(axes: Axes, level: float) -> dict[str, Artist]:
        name = "No data: estimated from neighbours"
        return {name: layer.mark(axes, borrowed)} if borrowed.any() else {}

    return mark


def quantile_maps(
    summary: pd.DataFrame,
    layer: Layer,
    *,
    lonlat: bool,
    label: str,
    unobserved: Collection[str] = (),
    logged: bool = False,
) -> Figure:
    """One column for each quantile: posterior means above, widths of their intervals below.

    `summary` is `Fit.summary()`. The `unobserved` areas, whose estimates come from their
    neighbours alone, are marked.
    """
    mean = by_area(summary, "mean", layer)
    width = by_area(summary, "upper", layer) - by_area(summary, "lower", layer)
    mark = marks_of_no_data(mean, layer, unobserved)
    shades = colour_scale(width.to_numpy(), "magma_r")
    rows = [
        MapRow(mean, colour_scale(mean.to_numpy(), "viridis", logged), "{}", label, mark),
        MapRow(
            width,
            shades,
            "{}: uncertainty",
            "Width of the 95% interval" + (", in logs" if logged else ""),
            mark,
        ),
    ]
    return map_grid(rows, layer, lonlat)


def map_grid(
    rows: Sequence[MapRow],
    layer: Layer,
    lonlat: bool,
    name: Callable[[Any], str] = quantile_title,
    *,
    beside: bool = False,
    panel: float = _PANEL,
) -> Figure:
    """The rows one under another, or `beside` each other. `name` words a column for its title."""
    shape = map_view(layer, lonlat)[1]
    columns = max(row.values.shape[1] for row in rows)
    if columns == 1 and shape < 0.6:  # a long, low map needs the whole width
        panel, shape, beside = 2 * _PANEL, 0.8 * shape, False
    tall, wide = panel * shape, panel * columns + _COLOUR_BAR
    across, down = (len(rows), 1) if beside else (1, len(rows))
    size = np.array([across * wide, down * (tall + _TITLE) + _FOOT])

    def place(*inches: float) -> Axes:
        return figure.add_axes(tuple(inches / np.tile(size, 2)))

    with paper_style():
        figure, bars = Figure(figsize=tuple(size)), []
        legend: dict[str, Artist] = {}
        for number, row in enumerate(rows):
            left = wide * (number % across)
            bottom = size[1] - (1 + number // across) * (tall + _TITLE)
            for column, (key, values) in enumerate(row.values.items()):
                axes = place(left + column * panel, bottom, panel, tall)
                draw_map(axes, layer, lonlat, values.to_numpy(), row.scale)
                legend |= row.overlay(axes, key)
                axes.set_title(row.title.format(name(key)), y=1, pad=2)
            bars.append((left + wide - _COLOUR_BAR + 0.08, bottom + 0.1 * tall, 0.1, 0.8 * tall))
        for row, bar in zip(rows, bars, strict=True):
            colour_bar(row.scale, place(*bar), fill(row.label, int(45 * tall / _PANEL)))
        if rows[0].values.isna().any(axis=None):
            legend["No estimate"] = Patch(facecolor=NO_ESTIMATE_COLOUR)
        if legend:
            figure.legend(legend.values(), legend.keys(), loc="lower center", ncols=3)
    return figure


def draw_map(
    axes: Axes, layer: Layer, lonlat: bool, values: np.ndarray, scale: ScalarMappable
) -> None:
    layer.fill(axes, values, scale)
    axes.set(**map_view(layer, lonlat)[0])
    axes.set_axis_off()


def colour_bar(scale: ScalarMappable, axes: Axes, label: str) -> None:
    extend = "max" if scale.norm.clip else "neither"
    bar = axes.figure.colorbar(scale, axes, label=label, extend=extend)
    if isinstance(scale.norm, Logged):
        low, high = scale.get_clim()
        digits = 2 if high - low > 1 else 4
        marks = [float(f"{x:.{digits}g}") for x in np.expm1(np.linspace(low, high, 11)[1::2])]
        bar.set_ticks(list(np.log1p(marks)), labels=[f"{mark:,g}" for mark in marks])
    if isinstance(scale.norm, LogNorm):
        ticks = np.geomspace(*scale.get_clim(), 5)
        signs = zip(["≤ ", "", "", "", "≥ "], ticks, strict=True)
        bar.set_ticks(
            list(ticks), labels=[f"{sign}{float(f'{tick:.2g}'):g}" for sign, tick in signs]
        )
        bar.minorticks_off()


def map_view(layer: Layer, lonlat: bool) -> tuple[dict[str, Any], float]:
    """Settings for a map's axes, and a good height for a panel of width 1."""
    # The margin gives the frame an area even if all points are in line.
    margin = 0.025 * (np.ptp(layer.corners, axis=0).max() or 1.0)
    (west, south), (east, north) = layer.corners + np.array([[-margin], [margin]])
    # A degree of longitude shrinks with the cosine of the latitude.
    aspect = 1 / np.cos(np.radians(np.clip((south + north) / 2, -85, 85))) if lonlat else 1.0
    view: dict[str, Any] = {
        "xlim": (west, east),
        "ylim": (south, north),
        "aspect": aspect,
        "xticks": [],
        "yticks": [],
    }
    return view, float(np.clip(aspect * (north - south) / (east - west), 0.55, 1.5))


def colour_scale(values: np.ndarray, palette: str, logged: bool = False) -> ScalarMappable:
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if known.size else (0.0, 0.0)
    if low == high:  # a colour bar would widen the range itself, after the areas are coloured
        low, high = low - (abs(low) or 1) / 10, high + (abs(high) or 1) / 10
    # The others' palest tenth would be lost on white paper.
    shades = colormaps[palette](np.linspace(0 if palette == "viridis" else 0.1, 1, 256))
    colours = ListedColormap(shades).with_extremes(bad=NO_ESTIMATE_COLOUR)
    return ScalarMappable((Logged if logged else Normalize)(low, high), colours)


def diverging_scale(values: np.ndarray, *, ratios: bool = False) -> ScalarMappable:
    """Red above and blue below zero; or for `ratios`, about 1, with the wildest few cut off."""
    colours = colormaps["RdYlBu_r"].with_extremes(bad=NO_ESTIMATE_COLOUR)
    if not ratios:
        reach = np.abs(values[np.isfinite(values)]).max(initial=0) or 1
        return ScalarMappable(Normalize(-reach, reach), colours)
    sizes = np.abs(np.log(values[np.isfinite(values) & (values > 0)]))
    reach = np.exp(np.clip(np.quantile(sizes, 0.95) if sizes.size else 0, 0.1, 4))
    reach = float(f"{reach:.2g}")
    return ScalarMappable(LogNorm(1 / reach, reach), colours)
