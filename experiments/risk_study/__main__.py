import warnings
from typing import Annotated

import typer

from experiments.risk_study import real, simulated
from gibbs.cli import run_app
from gibbs.errors import FitWarning
from gibbs.studies.markdown import markdown_table

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.command()
def held_out() -> None:
    """Score the default and its rivals on the held-out counts of Glasgow, Ohio and New York."""
    print(markdown_table(list(real.held_out_scores())))


@app.command()
def tokyo(smooth: Annotated[bool, typer.Option(help="Fit the quantile model too.")] = True) -> None:
    """Fit Tokyo's earlier years, and score the quantiles of the last."""
    print(markdown_table(list(real.tokyo_losses(smooth))))


@app.command()
def references() -> None:
    """Scotland's covariate, Pennsylvania's strata and Ohio's suppressed counts."""
    print(markdown_table(list(real.references())))


@app.command()
def coverage(maps: int = 24, prior: str = "normal", only: str = "", first_seed: int = 1000) -> None:
    """Measure coverage, false discoveries and power on simulated maps."""
    seeds = range(first_seed, first_seed + maps)
    print(markdown_table(list(simulated.coverage(seeds, prior, only))))


@app.command()
def misfits(maps: int = 3, first_seed: int = 1000) -> None:
    """Measure how often a misfit is warned of, and what the warning's advice gains."""
    print(markdown_table(list(simulated.misfits(range(first_seed, first_seed + maps)))))


if __name__ == "__main__":
    warnings.simplefilter("ignore", FitWarning)
    run_app(app, "python -m experiments.risk_study")
