"""`python -m paper_figs`: the papers' figures and tables, from saved results. Nothing samples."""

from pathlib import Path

import pandas as pd
import typer

from experiments.application import is_saved, load
from experiments.cluster_studies.comparison import Comparison
from gibbs.cli import run_app
from gibbs.errors import InputError
from gibbs.plots.style import paper_style, save_figure
from paper_figs import application, clusters, simulation
from paper_figs.tables import papers_layout

_APPLICATION = Path("results/application")

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.command()
def tables(results: Path = Path("results/quantile"), out: Path = Path("results/paper")) -> None:
    """Tables 1 and 2 as LaTeX and Markdown, with the published figures beside ours."""
    summary = _summary(results, "quantile", ["quantile", "se"])
    laid_out = papers_layout(summary)
    for name, table in laid_out.items():
        table.write(out / name)
    print(f"Wrote {', '.join(laid_out)} in {out}")


@app.command()
def fused_tables(results: Path = Path("results/fused"), out: Path = Path("results/paper")) -> None:
    """Tables 3 and 4 of Masuda and Inoue, likewise."""
    summary = _summary(results, "fused", [])
    for number, metric in [(3, "power"), (4, "false_positive_rate")]:
        clusters.papers_table(summary, metric).write(out / f"masuda-table-{number}")
    print(f"Wrote masuda-table-3, masuda-table-4 in {out}")


@app.command()
def cluster_maps(
    results: Path = Path("results/clusters"), out: Path = Path("results/paper")
) -> None:
    """Figures 1 to 3 of Masuda and Inoue, and the maps of the other cluster papers' comparisons."""
    if not (paths := sorted(results.glob("*.json"))):
        raise InputError(f"{results} holds no comparison.", "Run: python -m experiments clusters")
    out.mkdir(parents=True, exist_ok=True)
    for path in paths:
        with paper_style():
            for name, figure in clusters.figures(path.stem, Comparison.load(path)):
                save_figure(figure, out / f"{name}.png")
                print(f"Wrote {out / name}.png")


def _summary(results: Path, study: str, own_columns: list[str]) -> pd.DataFrame:
    path = results / "summary.csv"
    if not path.exists():
        raise InputError(
            f"{results} has no summary.csv.", f"Run: python -m experiments collect {study}"
        )
    names = dict.fromkeys(("scenario", "method", "metric"), str)  # such as 1, or null
    summary = pd.read_csv(path, dtype=names, keep_default_na=False, na_values=[""])
    needed = ["scenario", "method", "metric", "mean", *own_columns]
    if summary.empty or not set(needed) <= set(summary):
        raise InputError(
            f"{path} is not a summary of a study like {study!r}, with rows of {', '.join(needed)}.",
            "For any other study, gibbs study collect writes the tables.",
        )
    return summary


@app.command()
def figures(results: Path | None = None, out: Path = Path("results/paper")) -> None:
    """Figures 2 and S1. From an application's results, also Figures 1, 3 to 5 and S2."""
    if results is None and is_saved(_APPLICATION):
        results = _APPLICATION
    saved = load(results) if results else None
    with paper_style():
        drawn = {"2": simulation.signals(), "S1": simulation.noise_quantiles()}
        if saved:
            drawn |= application.figures(saved)
    out.mkdir(parents=True, exist_ok=True)
    for name, figure in drawn.items():
        save_figure(figure, out / f"figure-{name}.png")
    print(f"Wrote figures {', '.join(sorted(drawn))} in {out}")
    if not saved:
        print("The others need data. Run: python -m experiments application")


if __name__ == "__main__":
    run_app(app, "python -m paper_figs")
