"""The flags that say what to read and how to run, which every command spells alike.

`groups.with_groups` gives a command the flags of each dataclass here. Their methods import what
they need when they are called, so that `--help` stays quick.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gibbs import defaults
from gibbs.cli.groups import given_flags
from gibbs.errors import InputError, flag

if TYPE_CHECKING:
    from gibbs.batch import Slurm
    from gibbs.data.time.periods import TimeOptions
    from gibbs.io.cases.covariates import CovariateOptions
    from gibbs.io.geography.neighbours import GraphOptions
    from gibbs.io.tables.reader import Reader

COLUMNS = "COL[,COL...]"


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def switch(name: str, text: str) -> Any:
    """A flag that takes no value, and has no --no- form."""
    return typer.Option(name, help=text)


Data = Annotated[Path, typer.Argument(metavar="DATA", help="A table or a map.")]
_ID = option("COL", "The column of area ids.", "--id")
Id = Annotated[str, _ID]
OptionalId = Annotated[str | None, _ID]
Name = Annotated[str | None, option("COL", "The areas' names, for the report.")]
Label = Annotated[str | None, option("TEXT", "What was measured, in its units, for the report.")]
Forecast = Annotated[str | None, option("TIME", "Forecast each area in this later period.")]
Per = Annotated[str | None, option("COL", "Divide the values by this column.")]
Out = Annotated[Path | None, option("DIR", "The folder for the results.")]
AreasFile = Annotated[
    Path | None, option("FILE", "A table or polygons, one row an area, with columns DATA lacks.")
]
Encoding = Annotated[str | None, option("NAME", "The code page of tables that are not Unicode.")]
Decimal = Annotated[str | None, option(".|,", "The decimal mark in numbers such as 1,234.")]
TimeUnit = Annotated[
    str | None, option("UNIT", "What a time stands for: day, week, epiweek, month, and so on.")
]
DateOrder = Annotated[str | None, option("dmy|mdy|ymd", "Settles 03/04/2020.")]
Time = Annotated[str | None, option(COLUMNS, "Dates or numbered periods; or year,week and such.")]
TimeFormat = Annotated[str | None, option("FORMAT", "The times' spelling, such as %d.%m.%Y.")]
TimeZone = Annotated[str | None, option("NAME", "The place's zone, for times that are in another.")]
Check = Annotated[bool, switch("--check", "Show how the files are read, and stop.")]
DropIncomplete = Annotated[bool, switch("--drop-incomplete", "Leave out rows that lack one.")]
Suppressed = Annotated[
    list[str] | None, option("MARK=LOW-HIGH", "A mark for a withheld count, as '*=1-4'.")
]


@dataclass(frozen=True)
class TableFlags:
    """How to read DATA."""

    encoding: Encoding = None
    decimal: Decimal = None
    sheet: Annotated[
        str | None, option("NAME", "DATA's sheet, in a workbook that has several.")
    ] = None
    layer: Annotated[
        str | None, option("NAME", "DATA's layer, in a map or zip that has several.")
    ] = None
    missing: Annotated[
        list[str] | None, option("CODE[,CODE...]", "Codes for a missing value, such as -999.")
    ] = None
    zero: Annotated[
        list[str] | None, option("MARK[,MARK...]", "Marks that mean zero, such as -.")
    ] = None
    where: Annotated[
        list[str] | None, option("COL=VALUE", "Read only such rows; or with !=, only the others.")
    ] = None
    id_pattern: Annotated[
        str | None, option("REGEX", "The code within DATA's ids, such as '^[0-9]+'.")
    ] = None

    def reader(self, name: str | None = None) -> "Reader":
        """`name` is the column of the areas' names."""
        from gibbs.io.tables.reader import Reader

        return Reader(**given_flags(self), name=name)


@dataclass(frozen=True)
class ReadingFlags(TableFlags):
    """How to read DATA, --areas and --graph."""

    totals: Annotated[
        str | None, option("drop|keep", "What to do with rows that look like totals.")
    ] = None
    pool: Annotated[
        list[str] | None, option(COLUMNS, "An area's rows that differ in these belong together.")
    ] = None
    areas_id: Annotated[
        str | None, option("COL", "The ids in --areas, if not named as in DATA.")
    ] = None
    areas_sheet: Annotated[str | None, option("NAME", "The sheet of --areas.")] = None
    areas_layer: Annotated[str | None, option("NAME", "The layer of --areas.")] = None
    graph_id: Annotated[str | None, option("COL|row", "Where the ids in --graph come from.")] = None
    graph_sheet: Annotated[str | None, option("NAME", "The sheet of --graph.")] = None
    graph_layer: Annotated[str | None, option("NAME", "The layer of --graph.")] = None


@dataclass(frozen=True)
class GeographyFlags:
    """Where the areas are, and which are neighbours."""

    graph: Annotated[Path | None, option("FILE", "Edges, a matrix, GAL, GWT or polygons.")] = None
    contiguity: Annotated[
        str | None,
        option("queen|rook", "Polygons are neighbours if they share a point (default) or a side."),
    ] = None
    snap: Annotated[float | None, option("METRES", "Close gaps this wide between polygons.")] = None
    knn: Annotated[
        int | None, option("K", "Join each area to its K nearest, instead of --graph.")
    ] = None
    lonlat: Annotated[
        str | None, option("LON,LAT", "Columns of degrees, for --knn and the map.")
    ] = None
    xy: Annotated[str | None, option("X,Y", "Columns of planar coordinates, likewise.")] = None
    edge_column: Annotated[
        str | None,
        option("COL|none", "The column of --graph that is 0 for pairs that do not touch."),
    ] = None
    weighted: Annotated[
        bool, switch("--weighted", "Use the weights in --graph: larger for a closer tie.")
    ] = False

    def graph_options(self, edge_length: str | None = None) -> "GraphOptions":
        from gibbs.io.geography.neighbours import GraphOptions

        given = given_flags(self)
        for name in given.keys() & {"lonlat", "xy"}:
            given[name] = comma_list(given[name], flag(name))
        return GraphOptions(**given, edge_length=edge_length)


@dataclass(frozen=True)
class TimeFlags:
    """The column of times, and the study's periods."""

    time: Time = None
    time_format: TimeFormat = None
    time_zone: TimeZone = None
    period: Annotated[str | None, option("LENGTH", "day, week, month, quarter, year; or all.")] = (
        None
    )
    time_unit: TimeUnit = None
    start: Annotated[str | None, option("DATE", "The study period's start.")] = None
    end: Annotated[str | None, option("DATE", "Its end, included.")] = None
    date_order: DateOrder = None
    drop_outside: Annotated[
        bool, switch("--drop-outside", "Leave out rows outside the period or --areas.")
    ] = False

    def time_options(self) -> "TimeOptions":
        from gibbs.data.time.periods import TimeOptions

        return TimeOptions(**given_flags(self))


@dataclass(frozen=True)
class RowCovariateFlags:
    """The columns of covariates that have a value for each row."""

    row_covariates: Annotated[
        str | None, option(COLUMNS, "Numbers, dates or categories, with a value for each row.")
    ] = None
    categories: Annotated[
        str | None, option(COLUMNS, "Those of them whose numbers stand for categories.")
    ] = None
    type: Annotated[
        list[str] | None, option("COL=TYPE", "One's type: number, date, category or text.")
    ] = None
    drop_incomplete: DropIncomplete = False

    def covariate_options(self) -> "CovariateOptions":
        from gibbs.io.cases.covariates import CovariateOptions

        return CovariateOptions(
            column_list(self.row_covariates, "--row-covariates"),
            column_list(self.categories, "--categories"),
            self.type or (),
            self.drop_incomplete,
        )


@dataclass(frozen=True)
class SlurmFlags:
    """Whether the work goes to Slurm, and what its jobs ask for."""

    slurm: Annotated[bool, switch("--slurm", "Do the work in Slurm job arrays.")] = False
    partition: Annotated[str | None, option("NAME", "Slurm's partition.")] = None
    account: Annotated[str | None, option("NAME", "Slurm's account.")] = None
    qos: Annotated[str | None, option("NAME", "Slurm's quality of service.")] = None
    constraint: Annotated[str | None, option("FEATURES", "What Slurm's nodes must have.")] = None
    minutes: Annotated[int | None, option("N", "Each Slurm job's time limit; 60.")] = None
    memory: Annotated[float | None, option("GB", "Each Slurm job's memory; 4.")] = None
    cpus: Annotated[int | None, option("N", "Each Slurm job's cores; 1.")] = None
    throttle: Annotated[int | None, option("N", "The most Slurm jobs to run at once.")] = None
    setup: Annotated[
        list[str] | None, option("LINE", "A shell line that each Slurm job runs first.")
    ] = None
    sbatch: Annotated[
        list[str] | None, option("NAME=VALUE", "Any other long option of sbatch.")
    ] = None
    python: Annotated[
        str | None, option("COMMAND", "What starts Python in a Slurm job, as in a container.")
    ] = None

    def cluster(self) -> "Slurm | None":
        """None without --slurm."""
        asked = given_flags(self)
        if not asked.pop("slurm", False):
            for name in asked:
                raise InputError(
                    f"{flag(name)} describes Slurm jobs.", "Add --slurm, or leave it out."
                )
            return None
        from gibbs.batch import Slurm

        keywords = {"memory": "memory_gb", "sbatch": "options"}
        return Slurm(**{keywords.get(name, name): value for name, value in asked.items()})


@dataclass(frozen=True)
class RunFlags:
    """Where a long run is done, and how it is saved. None of them changes its result."""

    workers: Annotated[int | None, option("N", "Cores to use; by default, all.")] = None
    resume: Annotated[
        bool, switch("--resume", "Continue the run in --out, or start if there is none.")
    ] = False
    checkpoint_every: Annotated[float, option("SECONDS", "The time between checkpoints.")] = (
        defaults.CHECKPOINT_EVERY
    )
    submission: SlurmFlags = field(default_factory=SlurmFlags)
    jobs: Annotated[int | None, option("N", "The most Slurm jobs to share the work among; 8.")] = (
        None
    )


@dataclass(frozen=True)
class OutputFlags:
    """What may be written in --out."""

    gpkg: Annotated[bool, switch("--gpkg", "Also write results.gpkg, for a GIS.")] = False
    overwrite: Annotated[bool, switch("--overwrite", "Replace a result already in --out.")] = False
    check: Check = False


def column_list(text: str | None, flag: str) -> list[str]:
    """Empty if the flag was not given."""
    return [] if text is None else comma_list(text, flag)


def comma_list(text: str, flag: str) -> list[str]:
    items = [item.strip() for item in text.split(",")]
    if "" in items:
        raise InputError(f"{flag} {text!r} has an empty entry.", "Separate entries by one comma.")
    return items


def number_list(text: str, flag: str) -> list[float]:
    items = comma_list(text, flag)
    try:
        return [float(item) for item in items]
    except ValueError:
        raise InputError(f"{flag} cannot be {text!r}.", "Give numbers such as 0.5,0.9.") from None
