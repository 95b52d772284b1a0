"""Maps of fitted quantiles and of their uncertainty."""

from collections.abc import Callable, Collection, Sequence
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from gibbs.plots.layers import NO_ESTIMATE_COLOUR, Layer
from gibbs.plots.style import paper_style, quantile_title

# In inches. A fixed layout is drawn in half the time of one that matplotlib works out.
_PANEL, _TITLE, _COLOUR_BAR, _FOOT = 3.05, 0.3, 1.0, 0.3


class MapRow(NamedTuple):
    """Maps that share a colour scale. `values` is area × level, in the order of the layer's ids.

    `overlay(axes, level)` draws on top of one, and returns entries for the legend.
    """

    values: pd.DataFrame
    scale: ScalarMappable
    title: str
    label: str
    overlay: Callable[[Axes, float], dict[str, Artist]]


def by_area(table: pd.DataFrame, column: str, layer: Layer) -> pd.DataFrame:
    return table.pivot(index="id", columns="quantile", values=column).reindex(layer.ids)


def quantile_maps(
    summary: pd.DataFrame,
    layer: Layer,
    *,
    lonlat: bool,
    label: str,
    unobserved: Collection[str] = (),
) -> Figure:
    """One column for each quantile: posterior means above, widths of their intervals below.

    `summary` is `Fit.summary()`. The `unobserved` areas, whose estimates come from their
    neighbours alone, are marked.
    """
    mean = by_area(summary, "mean", layer)
    width = by_area(summary, "upper", layer) - by_area(summary, "lower", layer)
    borrowed = layer.ids.isin(unobserved) & mean.notna().any(axis=1).to_numpy()

    def mark(axes: Axes, level: float) -> dict[str, Artist]:
        name = "No data: estimated from neighbours"
        return {name: layer.mark(axes, borrowed)} if borrowed.any() else {}

    shades = colour_scale(width.to_numpy(), "magma_r")
    rows = [
        MapRow(mean, colour_scale(mean.to_numpy(), "viridis"), "{}", label, mark),
        MapRow(width, shades, "{}: uncertainty", "Width of the 95% interval", mark),
    ]
    return map_grid(rows, layer, lonlat)


def map_grid(rows: Sequence[MapRow], layer: Layer, lonlat: bool) -> Figure:
    levels = rows[0].values.columns
    view, shape = map_view(layer, lonlat)
    panel_height = _PANEL * shape
    width = _PANEL * len(levels) + _COLOUR_BAR
    height = len(rows) * (panel_height + _TITLE) + _FOOT

    with paper_style():
        figure = Figure(figsize=(width, height))
        margins = {
            "left": 0,
            "right": 1 - _COLOUR_BAR / width,
            "bottom": _FOOT / height,
            "top": 1 - _TITLE / height,
            "wspace": 0,
            "hspace": _TITLE / panel_height,
        }
        grid = figure.subplots(len(rows), len(levels), squeeze=False, gridspec_kw=margins)
        legend: dict[str, Artist] = {}
        for panels, (values, scale, title, label, overlay) in zip(grid, rows, strict=True):
            for axes, level in zip(panels, levels, strict=True):
                layer.fill(axes, values[level].to_numpy(), scale)
                legend |= overlay(axes, level)
                axes.set(**view)
                axes.set_title(title.format(quantile_title(level)), y=1, pad=2)
                axes.set_axis_off()
            row = panels[-1].get_position(original=True)
            bar = (row.x1 + 0.08 / width, row.y0 + 0.1 * row.height, 0.1 / width, 0.8 * row.height)
            figure.colorbar(scale, figure.add_axes(bar), label=fill(label, int(45 * shape)))
        if rows[0].values.isna().any(axis=None):
            legend["No estimate"] = Patch(facecolor=NO_ESTIMATE_COLOUR)
        if legend:
            figure.legend(legend.values(), legend.keys(), loc="lower center", ncols=3)
    return figure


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


def colour_scale(values: np.ndarray, palette: str) -> ScalarMappable:
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if known.size else (0.0, 0.0)
    if low == high:  # a colour bar would widen the range itself, after the areas are coloured
        low, high = low - (abs(low) or 1) / 10, high + (abs(high) or 1) / 10
    # magma's palest tenth would be lost on white paper.
    shades = colormaps[palette](np.linspace(0.1 if palette == "magma_r" else 0, 1, 256))
    colours = ListedColormap(shades).with_extremes(bad=NO_ESTIMATE_COLOUR)
    return ScalarMappable(Normalize(low, high), colours)
