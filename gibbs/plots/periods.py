"""A fit over time: each period's surface, where it rose or fell, and the whole map's course."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from gibbs.plots.intervals import dot_size
from gibbs.plots.layers import Layer
from gibbs.plots.maps import MapRow, by_area, diverging_scale
from gibbs.plots.style import (
    ACCENT,
    COLOUR,
    PALE,
    paper_style,
    quantile_title,
    stacked_panels,
    with_panels,
)

MOST_PERIODS, _ACROSS = 36, 6
_MOST_NAMED = 9  # periods, along an axis


def period_rows(
    summary: pd.DataFrame, layer: Layer, label: str, shading: Callable[[np.ndarray], ScalarMappable]
) -> list[MapRow]:
    """Each quantile's periods share a colour scale. Of very many, an even selection is drawn."""
    periods = summary["period"].unique()
    shown = periods[np.unique(np.linspace(0, len(periods) - 1, MOST_PERIODS).round()).astype(int)]
    across = -(-len(shown) // -(-len(shown) // _ACROSS))
    rows = []
    for level, own in with_panels(summary).groupby("quantile"):
        mean = own.pivot(index="id", columns="period", values="mean").reindex(layer.ids)[shown]
        scale = shading(mean.to_numpy())
        title = f"{quantile_title(level)}, {{}}" if "quantile" in summary else "{}"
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


def trend_figure(trend: pd.DataFrame, times: np.ndarray) -> Figure:
    """`trend` is `RiskFit.trend()`, and its periods stand at these `times`."""
    with paper_style():
        figure, ((axes,),) = stacked_panels(1, 2.0, gap=0, foot=0.7)
        axes.axhline(1, color="0.6", lw=0.5)
        axes.fill_between(times, trend["lower"], trend["upper"], fc=PALE, label="95% interval")
        axes.plot(times, trend["mean"], color=COLOUR, lw=1, label="Estimate")
        if "at_most" not in trend:
            ratio, size = trend["cases"] / trend["expected"], dot_size(len(trend))
            axes.scatter(times, ratio, size, ACCENT, lw=0, zorder=3, label="Cases over expected")
        named = slice(None, None, 1 + len(trend) // _MOST_NAMED)
        axes.set_xticks(times[named], list(map(str, trend["period"][named])))
        axes.set_ylabel("The whole map's relative risk")
        axes.spines[["top", "right"]].set_visible(False)
        figure.legend(loc="lower center", ncols=3)
    return figure
