"""`python -m experiments`: the demo, the benchmark and the studies."""

from pathlib import Path
from typing import Annotated

import typer

from gibbs.cli import run_app

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.command()
def demo(out: Path = Path("results/demo")) -> None:
    """Smooth the St. Louis homicide rates that ship inside libpysal."""
    from experiments.demo import main

    main(out)


@app.command()
def benchmark(
    parts: Annotated[list[str] | None, typer.Argument(help="By default, all.")] = None,
    out: Path = Path("results/benchmark"),
) -> None:
    """Measure the engine beside its baselines. See docs/performance.md for the parts."""
    from experiments.benchmark.report import main

    main(parts, out)


if __name__ == "__main__":
    run_app(app, "python -m experiments")
