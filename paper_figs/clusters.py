"""Maps of the cluster detectors' comparisons, and Tables 3 and 4 of Masuda and Inoue."""

from collections.abc import Iterator
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from experiments.cluster_studies import fused
from experiments.cluster_studies.comparison import Comparison
from gibbs.errors import InputError
from gibbs.plots import detection
from gibbs.plots.layers import PolygonLayer
from gibbs.plots.maps import MapRow, colour_scale, map_grid
from gibbs.studies.output.tables import Table, failure_marks

_MAPS_A_ROW = 3
_VEIL = ScalarMappable(Normalize(0, 1), ListedColormap([(1, 1, 1, 0.7), (1, 1, 1, 0)]))


def figures(name: str, saved: Comparison) -> Iterator[tuple[str, Figure]]:
    layer = PolygonLayer(saved.polygons)
    if name == "masuda-tokyo":
        yield from _application(saved, layer)
        return
    if name != "masuda":
        yield name, _side_by_side(saved, layer)
        return
    (result,) = saved.results.values()
    areas = result.areas.set_index("id")

    def write_counts(axes: Axes, _: str) -> dict[str, Artist]:
        for area, (x, y) in zip(layer.ids, layer.centres, strict=True):
            axes.text(x, y, areas["count"][area], ha="center", va="center_baseline", size=6)
        return {}

    shades = colour_scale(np.array([0, 2]), "Reds")
    truth, title = areas[["planted"]].astype(float), "Counts, with the cluster in red"
    row = MapRow(truth, shades, title, "", write_counts)
    first = map_grid([row], layer, False, str)
    first.axes[-1].remove()  # two colours need no scale
    first.axes[0].set_position((0, 0.03, 1, 0.88))
    yield "masuda-1", first
    counts = areas[["count"]].astype(float)
    row = MapRow(
        counts, colour_scale(counts.to_numpy(), "viridis"), "Counts", "Cases", lambda *_: {}
    )
    yield "masuda-2", map_grid([row], layer, False, str)
    yield "masuda-3", detection.cluster_maps(result, layer, False)


def _application(saved: Comparison, layer: PolygonLayer) -> Iterator[tuple[str, Figure]]:
    """Figures 5 to 7 of Masuda and Inoue."""
    result = next(iter(saved.results.values()))
    areas = result.areas.set_index("id")

    def outline(axes: Axes, _: str) -> dict[str, Artist]:
        detection.outline_clusters(axes, result, layer, "")
        return {}  # the title serves as its legend

    def no_marks(axes: Axes, _: str) -> dict[str, Artist]:
        return {}

    for number, column, title, colours, marks in [
        (5, "cases", "Thefts", "Reds", no_marks),
        (6, "effect", "Estimated effect, with the clusters outlined", "viridis", outline),
        (7, "sd", "Standard deviation of the effect", "viridis", no_marks),
    ]:
        values = areas[[column]].astype(float)
        row = MapRow(values, colour_scale(values.to_numpy(), colours), title, "", marks)
        figure = map_grid([row], layer, saved.lonlat, str)
        figure.supxlabel(fill(f"{saved.credit}.", 60), x=0.01, ha="left", fontsize=7, color="0.35")
        yield f"masuda-{number}", figure


def _side_by_side(saved: Comparison, layer: PolygonLayer) -> Figure:
    first = next(iter(saved.results.values()))
    values, scale, label = detection.shading(first, detection.usual_columns(first)[0])

    def outline(axes: Axes, title: str) -> dict[str, Artist]:
        result = saved.results[title]
        inside = result.areas.set_index("id")["cluster"].reindex(layer.ids).to_numpy() > 0
        layer.fill(axes, inside.astype(float), _VEIL)
        return detection.outline_clusters(axes, result, layer, "")

    titles, colours = list(saved.results), values[""].reindex(layer.ids)
    parts = [titles[k : k + _MAPS_A_ROW] for k in range(0, len(titles), _MAPS_A_ROW)]
    rows = [
        MapRow(pd.DataFrame(dict.fromkeys(p, colours)), scale, "{}", label, outline) for p in parts
    ]
    figure = map_grid(rows, layer, saved.lonlat, str)
    figure.legends[0].set_loc("lower right")
    figure.supxlabel(
        f"{saved.credit}. Areas outside the cluster are paler.",
        x=0.01,
        ha="left",
        fontsize=7,
        color="0.35",
    )
    return figure


def papers_table(summary: pd.DataFrame, metric: str) -> Table:
    """A row for each method and expected count, with a column for each ratio."""
    cells = summary[summary["metric"] == metric].merge(fused.published())
    if cells.empty:
        raise InputError(
            f"The summary has none of the paper's cells for {metric}.",
            "For any other study, gibbs study collect writes the tables.",
        )
    cells[["expected", "ratio"]] = cells["scenario"].str.split("x", expand=True)
    cells["text"] = [f"{cell.mean:.3f} / {cell.published:.3f}" for cell in cells.itertuples()]
    cells["text"] += failure_marks(cells)
    wide = cells.pivot(index=["method", "expected"], columns="ratio", values="text").fillna("--")
    name = metric.replace("_", " ").capitalize()
    caption = f"{name} by the ratio of rates: ours / that of Masuda and Inoue."
    rows = wide.reset_index().to_numpy().tolist()
    return Table(["Method", "Expected", *wide.columns], rows, 2, caption)
