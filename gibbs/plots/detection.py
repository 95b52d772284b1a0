"""Figures of what a cluster detector found."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke

from gibbs.clusters.courses import extents, totals
from gibbs.defaults import SIGNIFICANT
from gibbs.plots.intervals import dot_size, name_areas
from gibbs.plots.layers import DASHES, Layer
from gibbs.plots.maps import MapRow, colour_scale, diverging_scale, map_grid
from gibbs.plots.style import ACCENT, COLOUR, PALE, paper_style

if TYPE_CHECKING:
    from gibbs.clusters import Clusters

_MOST_DATED = 4  # clusters of a scan in time, each on a map of its own
_MOST_NUMBERED, _MOST_PERIODS, _PERIODS_A_ROW = 10, 12, 4
_LABELS = {
    "ratio": "Observed / expected cases",
    "effect": "Effect (log relative risk)",
    "sd": "Posterior sd of the effect",
    "value": "Value",
    "stability": "Share of restarts in a cluster",
    "probability": "Probability of lying in a cluster",
}


class Shading(NamedTuple):
    """`values` has a row for each id, and a column for each period or else one."""

    values: pd.DataFrame
    scale: ScalarMappable
    label: str


def usual_columns(result: "Clusters") -> list[str]:
    if result.method == "averaged":
        return ["ratio", "probability"]
    return [name for name in ("effect", "sd", "value", "stability") if name in result.areas] or [
        "ratio"
    ]


def shading(result: "Clusters", column: str) -> Shading:
    values = _by_period(result, column).astype(float)
    if column in ("ratio", "effect", "relative_risk"):
        scale = diverging_scale(values.to_numpy(), ratios=column != "effect")
        if column != "effect":  # zero has no place on a logarithmic scale
            values = values.clip(*scale.get_clim())
    elif column in ("stability", "probability"):
        scale = colour_scale(np.arange(2.0), "Purples")
    elif column in ("value", "sd"):  # a few very high ones would leave the rest one colour
        cells = pd.Series(values.to_numpy().ravel())
        top = cells.quantile(0.99, "higher")
        shown = cells.clip(upper=top if top > cells.min() else None).to_numpy()
        scale = colour_scale(shown, "Purples" if column == "sd" else "YlOrBr")
        scale.set_norm(Normalize(*scale.get_clim(), clip=cells.max() > scale.get_clim()[1]))
    else:
        scale = colour_scale(values.to_numpy(), "viridis")
    label = _LABELS.get(column, column)
    if column == "probability" and "effect" in result.areas:
        label = "Probability of excess"
    elif column == "ratio" and _is_a_scan_in_time(result):
        label += ", over the whole study"
    return Shading(values, scale, label)


def _is_a_scan_in_time(result: "Clusters") -> bool:
    return bool(result.counts) and "period" not in result.areas


def _by_period(result: "Clusters", column: str) -> pd.DataFrame:
    areas = result.areas
    if column == "ratio":
        areas = areas.assign(ratio=areas["cases"].astype(float) / areas["expected"])
    if "period" not in areas:
        return areas.set_index("id")[[column]].set_axis([""], axis=1)
    table = areas.pivot(index="id", columns="period", values=column)
    return table.loc[areas["id"].unique(), areas["period"].unique()]


def outline_clusters(
    axes: Axes, result: "Clusters", layer: Layer, period: Any
) -> dict[str, Artist]:
    """Outline all and number the strongest, where there is room. Return entries for a legend."""
    labels = _by_period(result, "cluster")[period].reindex(layer.ids).to_numpy()
    legend: dict[str, Artist] = {}
    numbered, crowded = np.empty((0, 2)), 0.035 * np.ptp(layer.corners, axis=0).max()
    for number, p in zip(result.clusters["cluster"], result.clusters["p_value"], strict=True):
        if not (inside := labels == number).any():
            continue
        doubtful = bool(p > SIGNIFICANT)
        layer.outline(axes, inside, doubtful)
        name = "Cluster" if np.isnan(p) else f"Cluster, p {'>' if doubtful else '≤'} {SIGNIFICANT}"
        legend[name] = Line2D([], [], color="k", lw=1, ls=DASHES if doubtful else "solid")
        centres = layer.centres[inside]
        x, y = spot = centres[np.square(centres - centres.mean(axis=0)).sum(axis=1).argmin()]
        if number <= _MOST_NUMBERED and (np.abs(numbered - spot).max(axis=1) > crowded).all():
            numbered = np.vstack([numbered, spot])
            # The number would hide a small cluster, so it stands beside it.
            offset = (0, 0) if len(centres) > max(len(labels) / 150, 5) else (7, 7)
            axes.annotate(
                str(number), (x, y), offset, textcoords="offset points", ha="center", va="center",
                size=7, weight="bold", path_effects=[withStroke(linewidth=1.6, foreground="white")],
            )  # fmt: skip
    return legend


def cluster_maps(
    result: "Clusters", layer: Layer, lonlat: bool, value_label: str | None = None
) -> Figure:
    """The method's usual maps side by side; or by period, the effect in up to twelve periods."""

    def overlay(axes: Axes, period: Any) -> dict[str, Artist]:
        if "period" in result.areas:
            _frame(axes)
        return outline_clusters(axes, result, layer, period)

    shadings = [shading(result, column) for column in usual_columns(result)]
    if _is_a_scan_in_time(result) and any(one.is_real for one in extents(result)):
        rows = _in_own_periods(result, layer)
        for values, scale, label in shadings[1:]:
            rows.append(MapRow(values.reindex(layer.ids), scale, "Uncertainty", label, overlay))
        return map_grid(rows, layer, lonlat, str, beside=rows[0].values.shape[1] == 1)
    if "period" not in result.areas:
        rows = [
            MapRow(values.reindex(layer.ids), scale, result.method, label, overlay)
            for values, scale, label in shadings
        ]
        rows[0] = rows[0]._replace(label=value_label or rows[0].label)
        second = "Stability" if "stability" in result.areas else "Uncertainty"
        rows[1:] = [row._replace(title=second) for row in rows[1:]]
        return map_grid(rows, layer, lonlat, str, beside=True)
    values, scale, label = shadings[0]
    detected = _by_period(result, "cluster").gt(0).sum().to_numpy()
    shown = np.sort(np.argsort(-detected, kind="stable")[:_MOST_PERIODS])
    parts = np.array_split(shown, -(-len(shown) // _PERIODS_A_ROW))
    rows = [
        MapRow(values.iloc[:, p].reindex(layer.ids), scale, "{}", label, overlay) for p in parts
    ]
    return map_grid(rows, layer, lonlat, str)


def _frame(axes: Axes) -> None:
    """Without one, a map's dots would run into the next one's."""
    axes.add_patch(Rectangle((0, 0), 1, 1, transform=axes.transAxes, fill=False, ec="0.8"))


def _in_own_periods(result: "Clusters", layer: Layer) -> list[MapRow]:
    """The strongest significant clusters, two to a row. The whole study would dilute each."""
    assert result.counts
    ids, ratios, members = pd.Index(result.counts.ids), {}, {}
    for one in [one for one in extents(result) if one.is_real][:_MOST_DATED]:
        title = f"Cluster {one.number}: {one.dates}"
        cases, expected = totals(result.counts, slice(None), one.during, axis=1)
        ratios[title] = pd.Series(cases, ids) / expected
        members[title] = layer.ids.isin(ids[one.members])

    def overlay(axes: Axes, title: str) -> dict[str, Artist]:
        _frame(axes)
        if members[title].any():
            layer.outline(axes, members[title], False)
        return {"Cluster": Line2D([], [], color="k", lw=1)}

    values = pd.DataFrame(ratios).reindex(layer.ids)
    scale = diverging_scale(values.to_numpy(), ratios=True)
    values = values.clip(*scale.get_clim())
    pairs = [values.iloc[:, first : first + 2] for first in range(0, len(ratios), 2)]
    return [MapRow(pair, scale, "{}", _LABELS["ratio"], overlay) for pair in pairs]


def clusters_by_area(result: "Clusters", value_label: str | None = None) -> Figure:
    """For when there is nothing to draw a map from. Of an area's periods, its highest is shown."""
    column = usual_columns(result)[0]
    values = _by_period(result, column).astype(float).max(axis=1)
    inside = _by_period(result, "cluster").gt(0).any(axis=1).to_numpy()
    with paper_style():
        figure = Figure(figsize=(7.1, 3.1), layout="constrained")
        axes, size = figure.subplots(), dot_size(len(values))
        for name, chosen, colour in [("In a cluster", inside, ACCENT), ("Not", ~inside, COLOUR)]:
            axes.scatter(np.flatnonzero(chosen), values[chosen], size, colour, lw=0, label=name)
        name_areas(axes, values.index)
        axes.set(title=result.method, ylabel=value_label or _LABELS[column])
        figure.legend(loc="outside lower center", ncols=2)
    return figure


def draw_convergence(axes: Axes, history: pd.DataFrame) -> None:
    """`history` is the Potts detector's table `convergence`."""
    for number, (_, run) in enumerate(history.groupby("restart")):
        for column, colour, order in [("best", COLOUR, 3), ("mean", PALE, 2)]:
            name = None if number else f"{column.title()} individual of each restart"
            gap = history["best"].max() - run[column]
            axes.plot(run["generation"], gap, color=colour, lw=1, zorder=order, label=name)
    axes.set_yscale("symlog", linthresh=1)
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.set(xlabel="Generation", ylabel="Criterion below the best found", ylim=(-0.1, None))
    axes.legend()


def convergence_figure(history: pd.DataFrame) -> Figure:
    with paper_style():
        figure = Figure(figsize=(5, 3), layout="constrained")
        draw_convergence(figure.subplots(), history)
    return figure
