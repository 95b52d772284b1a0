"""The flags of `gibbs risk`."""

from dataclasses import dataclass
from typing import Annotated

import typer

from gibbs import defaults
from gibbs.cli import options
from gibbs.cli.count_flags import CountFlags, CountTimeFlags
from gibbs.cli.fit_flags import SamplerFlags, number_or_word
from gibbs.cli.groups import with_groups
from gibbs.cli.options import option, switch


@dataclass(frozen=True)
class RiskModelFlags:
    """The model. None of them is needed."""

    prior: Annotated[str, option("NAME", "normal; or laplace or horseshoe, for sharp edges.")] = (
        "normal"
    )
    season: Annotated[float | None, option("N", "The periods in a cycle, as 12 for months.")] = None
    likelihood: Annotated[str | None, option("NAME", "poisson or negative-binomial.")] = None
    zero_inflated: Annotated[
        bool, switch("--zero-inflated", "Some counts are zero whatever the risk.")
    ] = False
    persistence: Annotated[
        str | None, option("X|sampled", "How much of an area's departure lasts a period.")
    ] = None


@dataclass(frozen=True)
class RiskQuestionFlags:
    """What to ask of the fit. They do not change the draws."""

    threshold: Annotated[float, option("X", "Find hot spots above this relative risk.")] = 1.0
    jump: Annotated[
        float | None, option("X", "Find neighbours whose relative risks differ by more.")
    ] = None
    fdr: Annotated[float, option("SHARE", "The false-discovery rate of each.")] = defaults.FDR
    forecast: options.Forecast = None


@with_groups
def risk(
    context: typer.Context,
    *,
    data: options.Data,
    id_column: options.Id,
    out: options.Out = None,
    counts: CountFlags,
    suppressed: options.Suppressed = None,
    at_most: Annotated[str | None, option("COL", "The most that a withheld count can be.")] = None,
    areas: options.AreasFile = None,
    name: options.Name = None,
    label: options.Label = None,
    geography: options.GeographyFlags,
    by_row: options.RowCovariateFlags,
    timing: CountTimeFlags,
    model: RiskModelFlags,
    questions: RiskQuestionFlags,
    sampler: SamplerFlags,
    run: options.RunFlags,
    reading: options.ReadingFlags,
    output: options.OutputFlags,
) -> None:
    """Estimate each area's relative risk, from counts of cases and the people at risk.

    Writes summary.csv, hot_spots.csv, posterior.nc, map.png, report.html and run.json. Ctrl-C keeps
    the draws.
    """
    from gibbs.cli.destination import Destination
    from gibbs.cli.risk_run import run_risk
    from gibbs.fits.answers import Questions
    from gibbs.io.cases.counts import CountInputs

    inputs = CountInputs(
        data=data,
        id=id_column,
        **counts.keywords(),
        suppressed=suppressed or (),
        at_most=at_most,
        areas=areas,
        neighbours=geography.graph_options(),
        by_row=by_row.covariate_options(),
        times=timing.time_options(),
    )
    settings = vars(model) | sampler.keywords(run)
    if model.persistence is not None:
        settings["persistence"] = number_or_word(model.persistence, float)
    asked = Questions(**vars(questions))
    where = Destination.from_flags(out, run, output)
    fit = run_risk(
        inputs, settings, where, context.obj, reader=reading.reader(name), asked=asked, label=label
    )
    if fit.interrupted:
        raise typer.Exit(130)
