"""Maps of fitted quantiles and of their uncertainty."""

from collections.abc import Collection
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from gibbs.plots.layers import NO_ESTIMATE_COLOUR, Layer
from gibbs.plots.style import paper_style, quantile_title

# In inches. A fixed layout is drawn in half the time of one that matplotlib works out.
_PANEL, _TITLE, _COLOUR_BAR, _FOOT = 3.05, 0.3, 1.0, 0.3


def quantile_maps(
    summary: pd.DataFrame,
    layer: Layer,
    *,
    lonlat: bool,
    label: str,
    unobserved: Collection[str] = (),
) -> Figure:
    """One column for each quantile: posterior means above, widths of their intervals below.

    `summary` is `Fit.summary()`. Each row of maps shares one colour scale. The `unobserved`
    areas, whose estimates come from their neighbours alone, are marked.
    """
    by_area = summary.assign(width=summary["upper"] - summary["lower"]).pivot(
        index="id", columns="quantile", values=["mean", "width"]
    )
    by_area = by_area.reindex(layer.ids)
    no_estimate = by_area["mean"].isna().all(axis=1).to_numpy()
    borrowed = layer.ids.isin(unobserved) & ~no_estimate
    levels = by_area["mean"].columns

    view, shape = map_view(layer, lonlat)
    panel_height = _PANEL * shape
    width, height = _PANEL * len(levels) + _COLOUR_BAR, 2 * (panel_height + _TITLE) + _FOOT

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
        grid = figure.subplots(2, len(levels), squeeze=False, gridspec_kw=margins)
        legend: dict[str, Artist] = {}
        rows = [
            (by_area["mean"], "viridis", "{}", label),
            (by_area["width"], "magma_r", "{}: uncertainty", "Width of the 95% interval"),
        ]
        for panels, (values, palette, title, bar_label) in zip(grid, rows, strict=True):
            scale = colour_scale(values.to_numpy(), palette)
            for axes, level in zip(panels, levels, strict=True):
                layer.fill(axes, values[level].to_numpy(), scale)
                if borrowed.any():
                    legend["No data: estimated from neighbours"] = layer.mark(axes, borrowed)
                axes.set(**view)
                axes.set_title(title.format(quantile_title(level)), y=1, pad=2)
                axes.set_axis_off()
            row = panels[-1].get_position(original=True)
            bar = (row.x1 + 0.08 / width, row.y0 + 0.1 * row.height, 0.1 / width, 0.8 * row.height)
            figure.colorbar(scale, figure.add_axes(bar), label=fill(bar_label, int(45 * shape)))
        if no_estimate.any():
            legend["No estimate"] = Patch(facecolor=NO_ESTIMATE_COLOUR)
        if legend:
            figure.legend(legend.values(), legend.keys(), loc="lower center", ncols=2)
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
