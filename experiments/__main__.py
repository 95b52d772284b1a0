"""`python -m experiments`: the demo, the benchmark and the studies."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from experiments import application as section_four
from experiments import (
    reference,
    study,  # noqa: F401  (it names the further studies)
)
from gibbs.cli import options, run_app
from gibbs.cli.options import comma_list, option
from gibbs.cli.study import COMMANDS
from gibbs.errors import FitWarning, InputError
from gibbs.io.cases.values import Inputs
from gibbs.io.tables.reader import Reader
from gibbs.studies.markdown import markdown_table

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in COMMANDS:
    app.command()(command)


@app.command()
def application(
    data: Annotated[
        str, typer.Argument(help=f"A table, or one of: {', '.join(reference.CREDITS)}.")
    ] = "st_louis",
    id_column: Annotated[str, option("COL", "The area ids, in every file.", "--id")] = "id",
    value: Annotated[str | None, option("COL[,COL...]", "Counts; or one column a period.")] = None,
    period: Annotated[str | None, option("COL", "The period of each row of a long table.")] = None,
    polygons: Annotated[Path | None, option("FILE", "One polygon for each area.")] = None,
    per: Annotated[str | None, option("COL", "Divide by this column, such as km².")] = None,
    areas: options.AreasFile = None,
    graph: Annotated[Path | None, option("FILE", "Edges; by default, the five nearest.")] = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    prior: Annotated[str, option("NAME", "The prior.")] = section_four.PAPERS_RUN["prior"],
    quick: Annotated[bool, typer.Option("--quick", help="A fiftieth of the sweeps.")] = False,
    out: Path = Path("results/application"),
) -> None:
    """Rerun the paper's section 4: log(1 + density) at p = 0.5 and 0.9, by both methods."""
    if data in reference.CREDITS and not (value or polygons):
        source = section_four.reference_source(data)
    elif value and polygons:
        columns = comma_list(value, "--value")
        inputs, credit = (
            Inputs(Path(data), id_column, columns, per, "log1p", areas),
            f"Data: {Path(data).name}",
        )
        source = section_four.Source(
            inputs, polygons, period, credit, Reader(encoding, decimal), graph
        )
    else:
        raise InputError(
            "Your own table needs both --value and --polygons.",
            f"Give them, or name one of: {', '.join(reference.CREDITS)}.",
        )
    shorter: dict[str, Any] = {"warmup": 200, "draws": 200, "thin": 4} if quick else {}
    section_four.run(source, out, prior=prior, **shorter)


@app.command()
def clusters(
    names: Annotated[list[str] | None, typer.Argument(help="By default, all.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Small versions, for checking.")] = False,
    out: Path = Path("results/clusters"),
) -> None:
    """Rerun the cluster papers' comparisons. See docs/cluster-studies.md for their names."""
    from experiments.cluster_studies.examples import run

    run(names, quick, out)


@app.command()
def northeast(
    methods: Annotated[list[str] | None, typer.Argument(help="By default, all.")] = None,
    sets: Annotated[int, option("N", "Data sets for each true cluster.")] = 25,
    seed: int = 2026,
) -> None:
    """Measure the scans' power, and their overlap with the true cluster, on a benchmark."""
    from experiments.cluster_studies.northeast import compare

    with warnings.catch_warnings(action="ignore", category=FitWarning):
        print(markdown_table(list(compare(methods, sets, seed))))


@app.command()
def scans(
    part: Annotated[str, typer.Argument(help="uneven, two-clusters or measles.")], seed: int = 2027
) -> None:
    """Measure the scans on overdispersed maps, on two clusters at once, or on a real outbreak."""
    from experiments.cluster_studies import measles, two_clusters, uneven

    parts = {"uneven": uneven, "two-clusters": two_clusters, "measles": measles}
    if part not in parts:
        raise InputError(f"There is no part {part!r}.", f"Choose from {', '.join(parts)}.")
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        print(markdown_table(list(parts[part].measure(seed))))


@app.command()
def held_out() -> None:
    """Fit Philadelphia's even years, and score each configuration on the odd years between."""
    from experiments.held_out import losses

    print(markdown_table(list(losses())))


@app.command()
def predictive_coverage(replications: int = 300, seed: int = 0) -> None:
    """Measure how often 90% predictive intervals cover new rows, areas and periods."""
    from experiments.predictive_coverage import coverage

    print(markdown_table(list(coverage(replications, seed))))


@app.command()
def peers(model: Annotated[str, option("NAME", "As in gibbs smooth.")] = "auto") -> None:
    """Predict held-out values and areas of three real data sets, beside the best peer."""
    from experiments.peers import compare

    print(markdown_table(list(compare(model))))


@app.command()
def honesty(replications: int = 20, first_seed: int = 1000) -> None:
    """Measure coverage, warnings and false discoveries, where the paper's assumptions fail."""
    from experiments.quantile_study.honesty import run

    print(markdown_table(list(run(replications, first_seed))))


@app.command()
def sturdiness(
    replications: int = 12, outlier_replications: int = 4, first_seed: int = 2000
) -> None:
    """Measure coverage under very unequal noise, and how far an outlier moves the other areas."""
    from experiments.quantile_study.sturdiness import coverage_rows, outlier_rows

    for rows, count in (coverage_rows, replications), (outlier_rows, outlier_replications):
        print(markdown_table(list(rows(range(first_seed, first_seed + count)))), end="\n\n")


@app.command()
def calibration() -> None:
    """Derive the constants of the intervals' calibration, and leave out each rule in turn."""
    from experiments.quantile_study import constants, discoveries

    trials = list(constants.fit_trials())
    for rules in constants, discoveries:
        for rows in rules.constant_rows(trials), rules.ablation(trials):
            print(markdown_table(list(rows)), end="\n\n")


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
    """Measure the engine beside its baselines. See docs/performance.md."""
    from experiments.benchmark.parts import main

    main(parts, out)


if __name__ == "__main__":
    run_app(app, "python -m experiments")
