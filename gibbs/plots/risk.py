"""Rows of maps that show relative risks, hot spots and jumps."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from gibbs.plots.layers import Layer, stroke
from gibbs.plots.maps import (
    MapRow,
    by_area,
    colour_scale,
    diverging_scale,
    marks_of_no_data,
    unobserved_in,
)
from gibbs.plots.style import with_panels

_JUMP_COLOUR = "#ff4f30"


def hot_spot_row(table: pd.DataFrame, layer: Layer, threshold: float, fdr: float) -> MapRow:
    """`table` is `Fit.hot_spots()`."""
    hot = by_area(table, "hot", layer).eq(True)

    def mark(axes: Axes, level: float) -> dict[str, Artist]:
        name = f"Hot spot, at {100 * fdr:g}% false discoveries"
        return {name: layer.mark(axes, hot[level].to_numpy())}

    chance, scale = by_area(table, "probability", layer), colour_scale(np.arange(2.0), "magma_r")
    when = f" in {table['period'].iloc[0]}" if "period" in table else ""
    label = f"Probability of exceeding {threshold:g}{when}"
    return MapRow(chance, scale, "{}: hot spots", label, mark)


def jump_row(
    table: pd.DataFrame, estimates: MapRow, layer: Layer, size: float, colour: str = _JUMP_COLOUR
) -> MapRow:
    """`table` is `Fit.jumps()`. They are drawn over the `estimates`."""
    table = with_panels(table)

    def divide(axes: Axes, level: float) -> dict[str, Artist]:
        edges = table[table["jump"] & (table["quantile"] == level)]
        pairs = np.column_stack([layer.ids.get_indexer(edges[end]) for end in ("from", "to")])
        lines = [line for a, b in pairs[(pairs >= 0).all(axis=1)] for line in layer.border(a, b)]
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=stroke(layer)))
        return {f"Jump of more than {size:g}": Line2D([], [], color=colour)}

    return estimates._replace(title="{}: jumps", overlay=divide)


def relative_risk_row(summary: pd.DataFrame, layer: Layer, label: str) -> MapRow:
    """`summary` is one period of `RiskFit.summary()`."""
    mean = by_area(summary, "mean", layer)
    scale = diverging_scale(mean.to_numpy(), ratios=True)
    return MapRow(mean, scale, "{}", label, marks_of_no_data(mean, layer, unobserved_in(summary)))
