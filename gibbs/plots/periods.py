"""Maps of a fit over time: each period's surface, and where it rose or fell."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from gibbs.plots.layers import Layer
from gibbs.plots.maps import MapRow, by_area, colour_scale, diverging_scale
from gibbs.plots.style import quantile_title

MOST_PERIODS, _ACROSS = 36, 6


def period_rows(summary: pd.DataFrame, layer: Layer, label: str, logged: bool) -> list[MapRow]:
    """Each quantile's periods share a colour scale. Of very many, an even selection is drawn."""
    periods = summary["period"].unique()
    shown = periods[np.unique(np.linspace(0, len(periods) - 1, MOST_PERIODS).round()).astype(int)]
    across = -(-len(shown) // -(-len(shown) // _ACROSS))
    rows = []
    for level, own in summary.groupby("quantile"):
        mean = own.pivot(index="id", columns="period", values="mean").reindex(layer.ids)[shown]
        scale = colour_scale(mean.to_numpy(), "viridis", logged)
        title = f"{quantile_title(level)}, {{}}"
        for first in range(0, len(shown), across):
            rows.append(
                MapRow(mean.iloc[:, first : first + across], scale, title, label, lambda *_: {})
            )
    return rows


def change_row(changes: pd.DataFrame, layer: Layer, fdr: float, logged: bool) -> MapRow:
    """`changes` is `Fit.changes()`."""
    change = by_area(changes, "change", layer)
    sure = by_area(changes, "direction", layer).isin(["rose", "fell"])

    def mark(axes: Axes, level: float) -> dict[str, Artist]:
        name = f"Rose or fell, at {100 * fdr:g}% false discoveries"
        return {name: layer.mark(axes, sure[level].to_numpy())}

    label = "Change from {} to {}".format(*changes[["start", "end"]].iloc[0])
    if logged:
        label += ", in logs"
    return MapRow(change, diverging_scale(change.to_numpy()), "{}: change", label, mark)
