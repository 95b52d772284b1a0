"""The figures of the application. Each says at its foot whose data it shows."""

import math
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import signal

from experiments.application import Application
from gibbs.plots.layers import PolygonLayer
from gibbs.plots.maps import colour_scale, map_view
from gibbs.plots.style import quantile_title

_WIDTH, _LAGS = 7.2, 40


def figures(saved: Application) -> dict[str, Figure]:
    """By the paper's numbers."""
    drawers = {"1": extremes, "3": periods, "4": histograms, "5": estimates, "S2": traces}
    return {number: draw(saved) for number, draw in drawers.items()}


def _grid(
    count: int, columns: int, shape: float, note: str, sharey: bool = False
) -> tuple[Figure, list]:
    """`shape` is a panel's height over its width."""
    rows, side = math.ceil(count / columns), min(_WIDTH / columns, 3.6)
    size = max(side * columns, 5.5), rows * (0.88 * side * shape + 0.25) + 0.3
    figure = Figure(figsize=size, layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, sharey=sharey).flat)
    for spare in panels[count:]:
        spare.remove()
    figure.supxlabel(fill(note, 115), fontsize=7, color="0.35")
    return figure, panels[:count]


def _maps(saved: Application, values: pd.DataFrame, columns: int) -> Figure:
    layer, scale = PolygonLayer(saved.polygons), colour_scale(values.to_numpy(), "viridis")
    view, shape = map_view(layer, saved.lonlat)
    note = f"{saved.credit}." + (" Grey: no value." if values.isna().any(axis=None) else "")
    figure, panels = _grid(values.shape[1], columns, shape, note)
    for axes, (title, column) in zip(panels, values.items(), strict=True):
        layer.fill(axes, column.loc[layer.ids].to_numpy(), scale)
        axes.set(title=title, **view)
        axes.set_axis_off()
    figure.colorbar(scale, ax=panels, label=fill(saved.label, 36), shrink=0.8, aspect=25)
    return figure


def _columns_for(count: int) -> int:
    return min(count, 3 if count <= 6 else 5)


def extremes(saved: Application) -> Figure:
    """Figure 1: each area's least, mean and greatest value over the periods."""
    values = saved.panel.T.agg(["min", "mean", "max"]).T
    return _maps(saved, values.set_axis(["Minimum", "Mean", "Maximum"], axis=1), 3)


def periods(saved: Application) -> Figure:
    """Figure 3."""
    return _maps(saved, saved.panel, _columns_for(saved.panel.shape[1]))


def histograms(saved: Application) -> Figure:
    """Figure 4."""
    samples = {period: column.dropna() for period, column in saved.panel.items()}
    samples["All periods"] = pd.concat(samples.values())
    bins = np.histogram_bin_edges(samples["All periods"], min(30, len(saved.panel) // 5 + 5))
    note = f"Densities of {saved.label}. {saved.credit}."
    columns = 4 if len(samples) == 4 else _columns_for(len(samples))
    figure, panels = _grid(len(samples), columns, 0.9, note, sharey=True)
    for axes, (period, sample) in zip(panels, samples.items(), strict=True):
        axes.hist(sample, bins, density=True, color="#0072b2", edgecolor="white", linewidth=0.3)
        axes.set_title(period)
    return figure


def estimates(saved: Application) -> Figure:
    """Figure 5. As in the paper, a negative estimate is drawn as zero."""
    means = saved.fit.summary().pivot(index="id", columns="quantile", values="mean")
    methods = {saved.fit.settings["prior"]: means, saved.rival: saved.additive}
    values = {
        f"{quantile_title(p)}: {name}": surface
        for name, surfaces in methods.items()
        for p, surface in surfaces.items()
    }
    return _maps(saved, pd.DataFrame(values).clip(lower=0), 2)


def traces(saved: Application) -> Figure:
    """Figure S2: six areas, evenly spaced from the lowest estimate to the highest."""
    draws, level = saved.fit.draws[0, :, -1], saved.fit.quantiles[-1]
    means = draws.mean(axis=0)
    ranked = np.argsort(means)[: np.isfinite(means).sum()]
    chosen = ranked[np.linspace(0, len(ranked) - 1, 6).astype(int)]
    note = f"Kept draws of the {level:g} quantile, and their autocorrelations. {saved.credit}."
    figure, panels = _grid(12, 4, 0.8, note)
    for area, trace, memory in zip(chosen, panels[::2], panels[1::2], strict=True):
        centred = draws[:, area] - means[area]
        covariance = signal.correlate(centred, centred)[len(centred) - 1 :][:_LAGS]
        trace.plot(draws[:, area], color="#0072b2", linewidth=0.3)
        trace.set(title=f"Area {saved.fit.graph.ids[area]}", xlabel="Draw")
        memory.bar(range(len(covariance)), covariance / covariance[0], color="0.3")
        memory.set(ylim=(-0.2, 1), xlabel="Lag")
    return figure
