"""The benchmark's picture."""

from pathlib import Path
from textwrap import fill

import pandas as pd
from matplotlib.figure import Figure

from experiments.benchmark.timing import Row
from experiments.reference import CREDITS
from gibbs.plots.style import paper_style, save_figure


def draw(results: dict[str, list[Row]], path: Path) -> None:
    """The simulated cases only, so that anyone can draw the same picture."""
    tables = (pd.DataFrame(results[part]) for part in ("mixing", "profile"))
    rates, shares = (table[~table["case"].isin(CREDITS)] for table in tables)
    with paper_style():
        figure = Figure(figsize=(9.5, 2.8), layout="constrained")
        left, right = figure.subplots(1, 2, width_ratios=[5, 2])
        labels = rates["case"] + ": " + rates["of"]
        left.hlines(labels, rates["plain"], rates["engine"], color="0.8")
        left.plot(rates["plain"], labels, "o", color="0.4", label="NumPy + CHOLMOD")
        left.plot(rates["engine"], labels, "o", color="#0072b2", label="graph-gibbs")
        for label, rate, ratio in zip(labels, rates["engine"], rates["ratio"], strict=True):
            left.annotate(f"{ratio:.0f}×", (rate, label), (6, -2.5), textcoords="offset points")
        left.set(xscale="log", xlabel="Effective draws per second, one thread")
        left.xaxis.set_major_formatter("{x:,g}")
        left.margins(x=0.2)
        left.invert_yaxis()
        left.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
        shares.set_index("case").plot.bar(stacked=True, ax=right, colormap="viridis", rot=0)
        right.set_xticklabels([fill(case, 8) for case in shares["case"]])
        right.set(xlabel="", ylabel="Share of a sweep, %", ylim=(0, 100))
        right.legend(loc="center left", bbox_to_anchor=(1, 0.5), reverse=True)
    save_figure(figure, path)
