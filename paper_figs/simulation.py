"""The figures that show the simulation's design."""

from matplotlib.figure import Figure
from scipy.special import ndtri

from gibbs.studies.quantile.methods import LEVELS
from gibbs.studies.quantile.scenarios import NOISE_SDS, SIDE, SIGNALS

_CELLS = {"origin": "lower", "extent": (0.5, SIDE + 0.5, 0.5, SIDE + 0.5)}
_TICKS = {"xticks": [1, 5, 10], "yticks": [1, 5, 10]}


def signals() -> Figure:
    """Figure 2."""
    figure = Figure(figsize=(6, 2.8), layout="constrained")
    panels = figure.subplots(1, len(SIGNALS))
    for axes, (name, signal) in zip(panels, SIGNALS.items(), strict=True):
        image = axes.imshow(signal.reshape(SIDE, SIDE).T, vmin=0, vmax=5, **_CELLS)
        axes.set(title=name, xlabel="x₁", ylabel="x₂", **_TICKS)
    figure.colorbar(image, ax=panels, label="True function f(x)", shrink=0.85)
    return figure


def noise_quantiles() -> Figure:
    """Figure S1."""
    figure = Figure(figsize=(7.2, 4.2), layout="constrained")
    grid = figure.subplots(len(NOISE_SDS), len(LEVELS), sharex=True, sharey=True)
    for panels, (name, sd) in zip(grid, NOISE_SDS.items(), strict=True):
        panels[0].set(ylabel=f"Noise ({name})", **_TICKS)
        for axes, p in zip(panels, LEVELS, strict=True):
            quantile = sd.reshape(SIDE, SIDE).T * ndtri(p)
            image = axes.imshow(quantile, cmap="RdBu_r", vmin=-2.6, vmax=2.6, **_CELLS)
    for axes, p in zip(grid[0], LEVELS, strict=True):
        axes.set_title(f"p = {p}")
    figure.colorbar(image, ax=grid, label="True quantile of the noise", shrink=0.7)
    return figure
