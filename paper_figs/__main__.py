"""`python -m paper_figs`: the paper's figures and tables, from saved results. Nothing samples."""

from pathlib import Path

import pandas as pd
import typer

from experiments.application import load
from gibbs.atomic import atomic_path
from gibbs.cli import run_app
from gibbs.errors import InputError
from gibbs.plots.style import paper_style, save_figure
from paper_figs import application, simulation
from paper_figs.tables import TABLES, as_latex, as_markdown, table_rows

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.command()
def tables(results: Path = Path("results/quantile"), out: Path = Path("results/paper")) -> None:
    """Tables 1 and 2 as LaTeX and Markdown, with the published figures beside ours."""
    if not (results / "summary.csv").exists():
        raise InputError(
            f"{results} has no summary.csv. Run: python -m experiments collect quantile"
        )
    summary = pd.read_csv(results / "summary.csv")
    for name, scenarios in TABLES.items():
        for suffix, render in [(".md", as_markdown), (".tex", as_latex)]:
            with atomic_path(out / f"{name}{suffix}", parents=True) as partial:
                partial.write_text(render(table_rows(summary, scenarios)), "utf-8")
    print(f"Wrote {', '.join(TABLES)} in {out}")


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
