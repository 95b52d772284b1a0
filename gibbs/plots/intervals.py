"""Estimates and intervals by area, for when there is nothing to draw a map from."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gibbs.plots.style import paper_style, quantile_title

_COLOUR = "#31688e"
_MOST_LABELS = 40


def quantile_intervals(
    summary: pd.DataFrame, *, label: str, unobserved: Collection[str] = ()
) -> Figure:
    """One panel for each quantile of `Fit.summary()`, with the areas in the summary's order."""
    ids = pd.Index(summary["id"].unique())
    levels = sorted(summary["quantile"].unique())
    position = np.arange(len(ids))
    dot = float(np.clip(1200 / len(ids), 1, 14))
    stroke = float(np.clip(150 / len(ids), 0.3, 1.5))

    with paper_style():
        figure = Figure(figsize=(7.1, 1.1 + 2 * len(levels)), layout="constrained")
        panels = figure.subplots(len(levels), sharex=True, sharey=True, squeeze=False)[:, 0]
        for axes, level in zip(panels, levels, strict=True):
            rows = summary[summary["quantile"] == level].set_index("id").reindex(ids)
            mean = rows["mean"].to_numpy()
            no_estimate = np.isnan(mean)
            borrowed = ids.isin(unobserved) & ~no_estimate
            bounds = rows["lower"], rows["upper"]
            axes.vlines(position, *bounds, color="#a9c5d8", lw=stroke, label="95% interval")
            for name, chosen, face in [
                ("Posterior mean", ~borrowed, _COLOUR),
                ("No data: estimated from neighbours", borrowed, "white"),
            ]:
                if chosen.any():
                    x, y = position[chosen], mean[chosen]
                    axes.scatter(x, y, dot, fc=face, ec=_COLOUR, lw=0.5, zorder=3, label=name)
            if no_estimate.any():
                x, floor = position[no_estimate], axes.get_xaxis_transform()
                axes.plot(x, 0 * x + 0.03, "x", c="0.5", ms=4, transform=floor, label="No estimate")
            axes.set_title(quantile_title(level), loc="left")
            axes.spines[["top", "right"]].set_visible(False)

        labelled = position if len(ids) <= _MOST_LABELS else position[:: len(ids) // 12]
        names = [name if len(name) <= 20 else f"{name[:19]}…" for name in ids[labelled]]
        panels[-1].set_xticks(labelled, names, rotation=90, fontsize=6.5)
        panels[-1].set(xlabel="Area", xlim=(-1, len(ids)))
        figure.supylabel(label, fontsize=8)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure
