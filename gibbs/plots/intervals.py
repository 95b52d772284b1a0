"""Estimates and intervals by area, for when there is nothing to draw a map from."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gibbs.plots.style import COLOUR, PALE, paper_style, quantile_title, stacked_panels, with_panels

_MOST_LABELS = 40
_LETTER = 0.065  # inches


def quantile_intervals(
    summary: pd.DataFrame,
    *,
    label: str,
    unobserved: Collection[str] = (),
    chain: Sequence[str] | None = None,
) -> Figure:
    """One panel for each quantile of `Fit.summary()`. Along a `chain` of ids, a line and a band."""
    summary = with_panels(summary)
    ids = pd.Index(chain or summary["id"].unique())
    levels = sorted(summary["quantile"].unique())
    with paper_style():
        foot = 0.6 + _LETTER * max(map(len, _names(ids).values()))
        figure, grid = stacked_panels(
            len(levels), 1.9, gap=0.32, foot=foot, sharex=True, sharey=True
        )
        panels = grid[:, 0]
        for axes, level in zip(panels, levels, strict=True):
            rows = summary[summary["quantile"] == level].set_index("id").reindex(ids)
            draw_intervals(axes, rows, unobserved, joined=bool(chain))
            axes.set_title(quantile_title(level), loc="left")
        name_areas(panels[-1], ids)
        figure.supylabel(label, fontsize=8)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="lower center", ncols=4)
    return figure


def draw_intervals(
    axes: Axes, rows: pd.DataFrame, unobserved: Collection[str], *, joined: bool
) -> None:
    position, mean = np.arange(len(rows)), rows["mean"].to_numpy()
    no_estimate = np.isnan(mean)
    borrowed = rows.index.isin(unobserved) & ~no_estimate
    bounds = position, rows["lower"], rows["upper"]
    dots = [("No data: estimated from neighbours", borrowed, "white")]
    if joined:
        axes.fill_between(*bounds, color=PALE, lw=0, label="95% interval")
        axes.plot(position, mean, color=COLOUR, lw=1, label="Posterior mean")
    else:
        axes.vlines(
            *bounds, color=PALE, lw=np.clip(150 / len(rows), 0.3, 1.5), label="95% interval"
        )
        dots.insert(0, ("Posterior mean", ~borrowed, COLOUR))
    for name, chosen, face in dots:
        if chosen.any():
            x, y = position[chosen], mean[chosen]
            axes.scatter(
                x, y, dot_size(len(rows)), fc=face, ec=COLOUR, lw=0.5, zorder=3, label=name
            )
    if no_estimate.any():
        x, floor = position[no_estimate], axes.get_xaxis_transform()
        axes.plot(x, 0 * x + 0.03, "x", c="0.5", ms=4, transform=floor, label="No estimate")
    axes.spines[["top", "right"]].set_visible(False)


def dot_size(areas: int) -> float:
    return float(np.clip(1200 / areas, 1, 14))


def _names(ids: pd.Index) -> dict[int, str]:
    places = range(0, len(ids), 1 if len(ids) <= _MOST_LABELS else len(ids) // 12)
    return {k: ids[k] if len(ids[k]) <= 20 else f"{ids[k][:19]}…" for k in places}


def name_areas(axes: Axes, ids: pd.Index) -> None:
    names = _names(ids)
    axes.set_xticks(list(names), list(names.values()), rotation=90, fontsize=6.5)
    axes.set(xlabel="Area", xlim=(-1, len(ids)))
