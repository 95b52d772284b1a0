"""`python -m paper_figs`: the papers' figures and tables, from saved results. Nothing samples."""

from pathlib import Path

import pandas as pd
import typer

from experiments.application import load
from experiments.cluster_studies.comparison import Comparison
from gibbs.atomic import atomic_path
from gibbs.cli import run_app
from gibbs.errors import InputError
from gibbs.plots.style import paper_style, save_figure
from paper_figs import application, clusters, simulation
from paper_figs.tables import CAPTION, TABLES, as_latex, as_markdown, table_rows

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.command()
def tables(results: Path = Path("results/quantile"), out: Path = Path("results/paper")) -> None:
    """Tables 1 and 2 as LaTeX and Markdown, with the published figures beside ours."""
    summary = _summary(results, "quantile")
    for name, scenarios in TABLES.items():
        _write_table(table_rows(summary, scenarios), CAPTION, out / name)
    print(f"Wrote {', '.join(TABLES)} in {out}")


@app.command()
def fused_tables(results: Path = Path("results/fused"), out: Path = Path("results/paper")) -> None:
    """Tables 3 and 4 of Masuda and Inoue, likewise."""
    summary = _summary(results, "fused")
    for number, metric in [(3, "power"), (4, "false_positive_rate")]:
        name = metric.replace("_", " ").capitalize()
        caption = f"{name} by the ratio of rates: ours / that of Masuda and Inoue."
        _write_table(clusters.table_rows(summary, metric), caption, out / f"masuda-table-{number}")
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


def _summary(results: Path, study: str) -> pd.DataFrame:
    if not (results / "summary.csv").exists():
        raise InputError(
            f"{results} has no summary.csv.", f"Run: python -m experiments collect {study}"
        )
    return pd.read_csv(results / "summary.csv")


def _write_table(rows: list[dict[str, str]], caption: str, stem: Path) -> None:
    for suffix, render in [(".md", as_markdown), (".tex", as_latex)]:
        with atomic_path(stem.with_suffix(suffix), parents=True) as partial:
            partial.write_text(render(rows, caption), "utf-8")


@app.command()
def figures(results: Path = Path("results/application"), out: Path = Path("results/paper")) -> None:
    """Figures 1 to 5, S1 and S2."""
    saved = load(results)
    out.mkdir(parents=True, exist_ok=True)
    with paper_style():
        drawn = {
            "1": application.extremes(saved),
            "2": simulation.signals(),
            "3": application.periods(saved),
            "4": application.histograms(saved),
            "5": application.estimates(saved),
            "S1": simulation.noise_quantiles(),
            "S2": application.traces(saved),
        }
    for name, figure in drawn.items():
        save_figure(figure, out / f"figure-{name}.png")
    print(f"Wrote figures {', '.join(drawn)} in {out}")


if __name__ == "__main__":
    run_app(app, "python -m paper_figs")
