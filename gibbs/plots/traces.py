"""Traces and autocorrelations of one variable's draws, given as (chain, draw)."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gibbs.plots.style import paper_style, stacked_panels

_COLOURS = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"  # Okabe and Ito's
LAGS = 40


def draw_trace(axes: Axes, draws: np.ndarray) -> None:
    for number, chain in enumerate(draws):
        axes.plot(chain, color=_COLOURS[number % len(_COLOURS)], lw=0.4, alpha=0.8)
    axes.set_xlabel("Kept draw")


def draw_autocorrelation(axes: Axes, draws: np.ndarray, lags: int = LAGS) -> None:
    """About the mean of all chains, so that a chain that stays apart shows as slow."""
    centred, length = draws - draws.mean(), draws.shape[1]
    for number, chain in enumerate(centred):
        products = np.array(
            [chain[lag:] @ chain[: length - lag] for lag in range(min(lags + 1, length))]
        )
        axes.plot(products / (products[0] or 1), color=_COLOURS[number % len(_COLOURS)], lw=0.8)
    axes.axhline(0, color="0.6", lw=0.5, zorder=1)
    axes.set(xlabel="Lag", ylabel="Autocorrelation", ylim=(-0.3, 1.02))


def chain_figure(variables: Mapping[str, np.ndarray]) -> Figure:
    """A row for each variable, under its title, with a colour for each chain."""
    with paper_style():
        figure, grid = stacked_panels(
            len(variables), 1.1, gap=0.65, foot=0.45, ncols=2, width_ratios=[2, 1]
        )
        for (trace, memory), (title, draws) in zip(grid, variables.items(), strict=True):
            draw_trace(trace, draws)
            draw_autocorrelation(memory, draws)
            for axes in trace, memory:
                axes.locator_params(nbins=4)
            trace.set_title(title, loc="left")
    return figure
