"""A study's means, or its paired differences, with their Monte Carlo intervals."""

import math
from collections.abc import Sequence
from itertools import product
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy import stats

from gibbs.studies.output.tables import label_text

_WIDTH, _MARGIN = 7.1, 0.4  # inches: of the page, and beside each panel
_MOST_ACROSS = 6
_LETTERS_AN_INCH = 17
# Okabe and Ito's colours. With seven of them and eight markers, 56 methods can be told apart.
_COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"
_MARKERS = "osD^vPX<"


def draw_cells(
    cells: pd.DataFrame, by: Sequence[str], methods: Sequence[str], baseline: str | None = None
) -> Figure:
    """Panels for each metric. With a `baseline`, the cells are differences from it.

    With `by`, each scenario has a panel, and the values of `by` are along it. Otherwise the
    scenarios are. A method's place among the `methods` fixes its colour.
    """
    value = "difference" if baseline else "mean"
    along = list(by) or ["scenario"]
    cells = cells.assign(
        place=cells[along].map(label_text).agg(", ".join, axis=1),
        panel=cells["scenario"] if by else "",
        height=cells[value],
        reach=cells["se"] * stats.t.ppf(0.975, cells["replications"] - 1),
    )
    metrics, titles, places = (list(cells[name].unique()) for name in ("metric", "panel", "place"))
    if len(titles) == 1:
        is_narrow = len(places) <= _MOST_ACROSS
        across = min(len(metrics), 2) if is_narrow else 1
        slots = 1
    else:
        across = min(len(titles), _MOST_ACROSS)
        slots = across * math.ceil(len(titles) / across)  # so that each metric starts a row
    rows = math.ceil(len(metrics) * slots / across)
    width = min(_WIDTH, max(4.2, 1.2 + 0.9 * across * len(places)))
    room = _LETTERS_AN_INCH * (width / across - _MARGIN)
    is_crowded = sum(len(place) + 1 for place in places) > room
    panel_height = 1.5 + (0.05 * max(map(len, places)) if is_crowded else 0)
    figure = Figure((width, 0.9 + rows * panel_height), layout="constrained")
    grid = figure.add_gridspec(rows, across)

    for (m, metric), (t, title) in product(enumerate(metrics), enumerate(titles)):
        row, column = divmod(m * slots + t, across)
        axes = figure.add_subplot(grid[row, column])
        own = cells[(cells["metric"] == metric) & (cells["panel"] == title)]
        _draw_panel(axes, own, places, methods, joined=len(by) == 1)
        axes.set_xticks(range(len(places)), places, rotation=90 if is_crowded else 0)
        axes.set_title(title)
        if t % across == 0:
            axes.set_ylabel(fill(f"Difference in {metric}" if baseline else metric, 22))
        if row == rows - 1:
            axes.set_xlabel(", ".join(along))
        if baseline:
            axes.axhline(0, color="0.5", linewidth=0.5, zorder=0)

    shown = [method for method in methods if method in set(cells["method"])]
    keys = [Line2D([], [], linestyle="", **_style(methods.index(method))) for method in shown]
    figure.legend(keys, shown, loc="outside upper center", ncols=min(len(shown), int(width / 1.7)))
    note = f"Each method less the baseline, {baseline}, on the same data sets. " if baseline else ""
    note += "Bars are 95% Monte Carlo intervals."
    if cells["failed"].any():
        note += " A hollow point leaves out replications that failed."
    figure.supxlabel(fill(note, int(_LETTERS_AN_INCH * width)), fontsize=7, color="0.35")
    return figure


def _style(position: int) -> dict[str, Any]:
    colour, marker = _COLOURS[position % len(_COLOURS)], _MARKERS[position % len(_MARKERS)]
    return {"color": colour, "marker": marker, "markersize": 3, "markeredgewidth": 0.7}


def _draw_panel(
    axes: Axes, cells: pd.DataFrame, places: list[str], methods: Sequence[str], joined: bool
) -> None:
    groups = cells.groupby("method", sort=False)
    shifts = (np.arange(len(groups)) - (len(groups) - 1) / 2) * min(0.12, 0.6 / max(len(groups), 1))
    for shift, (method, own) in zip(shifts, groups, strict=True):
        own = own[np.isfinite(own["height"])]
        x = np.array([places.index(place) for place in own["place"]]) + shift
        y, style = own["height"].to_numpy(), _style(methods.index(str(method)))
        line = "-" if joined else ""
        axes.errorbar(x, y, own["reach"], linestyle=line, linewidth=0.7, **style)
        failed = own["failed"].to_numpy() > 0
        axes.plot(x[failed], y[failed], linestyle="", markerfacecolor="white", zorder=3, **style)
    axes.set_xlim(-0.5, len(places) - 0.5)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=6.5)
