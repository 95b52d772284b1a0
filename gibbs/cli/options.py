"""The options that say what to read and where to write, which every command spells alike."""

from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gibbs.errors import InputError, flag

if TYPE_CHECKING:
    from gibbs.batch import Slurm
    from gibbs.io.geography.neighbours import GraphOptions
    from gibbs.io.tables.reader import Reader


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


Data = Annotated[Path, typer.Argument(metavar="DATA", help="A table or a map.")]
_ID = option("COL", "The column of area ids.", "--id")
Id = Annotated[str, _ID]
OptionalId = Annotated[str | None, _ID]
Name = Annotated[str | None, option("COL", "The areas' names, for the report.")]
Per = Annotated[str | None, option("COL", "Divide the values by this column.")]
Out = Annotated[Path, option("DIR", "The folder for the results.")]
AreasFile = Annotated[
    Path | None, option("FILE", "A table or polygons, one row an area, with columns DATA lacks.")
]
GraphFile = Annotated[Path | None, option("FILE", "Edges, a matrix, GAL, GWT or polygons.")]
Contiguity = Annotated[
    str | None,
    option("queen|rook", "Polygons are neighbours if they share a point (default) or a side."),
]
Snap = Annotated[float | None, option("METRES", "Close gaps this wide between polygons.")]
Knn = Annotated[int | None, option("K", "Join each area to its K nearest, instead of --graph.")]
LonLat = Annotated[str | None, option("LON,LAT", "Columns of degrees, for --knn and the map.")]
XY = Annotated[str | None, option("X,Y", "Columns of planar coordinates, likewise.")]
Encoding = Annotated[str | None, option("NAME", "The code page of tables that are not Unicode.")]
Decimal = Annotated[str | None, option(".|,", "The decimal mark in numbers such as 1,234.")]
Sheet = Annotated[str | None, option("NAME", "DATA's sheet, in a workbook that has several.")]
Layer = Annotated[str | None, option("NAME", "DATA's layer, in a map or zip that has several.")]
Missing = Annotated[
    list[str] | None, option("CODE[,CODE...]", "Codes for a missing value, such as -999.")
]
Zero = Annotated[list[str] | None, option("MARK[,MARK...]", "Marks that mean zero, such as -.")]
Totals = Annotated[str | None, option("drop|keep", "What to do with rows that look like totals.")]
AreasId = Annotated[str | None, option("COL", "The ids in --areas, if not named as in DATA.")]
AreasSheet = Annotated[str | None, option("NAME", "The sheet of --areas.")]
AreasLayer = Annotated[str | None, option("NAME", "The layer of --areas.")]
GraphId = Annotated[str | None, option("COL|row", "Where the ids in --graph come from.")]
GraphSheet = Annotated[str | None, option("NAME", "The sheet of --graph.")]
GraphLayer = Annotated[str | None, option("NAME", "The layer of --graph.")]
EdgeColumn = Annotated[
    str | None, option("COL|none", "The column of --graph that is 0 for pairs that do not touch.")
]
Time = Annotated[str | None, option("COL", "Dates or numbered periods.")]
Period = Annotated[str | None, option("LENGTH", "day, week, month, quarter, year; or all.")]
TimeUnit = Annotated[
    str | None, option("UNIT", "What a time stands for: day, week, epiweek, month, and so on.")
]
Start = Annotated[str | None, option("DATE", "The study period's start.")]
End = Annotated[str | None, option("DATE", "Its end, included.")]
DateOrder = Annotated[str | None, option("dmy|mdy|ymd", "Settles 03/04/2020.")]
Workers = Annotated[int | None, option("N", "Cores to use; by default, all.")]
GeoPackage = Annotated[bool, typer.Option("--gpkg", help="Also write results.gpkg, for a GIS.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a result already in --out.")]
Resume = Annotated[
    bool, typer.Option("--resume", help="Continue the run in --out, or start if there is none.")
]
CheckpointEvery = Annotated[float, option("SECONDS", "The time between checkpoints.")]
OnSlurm = Annotated[bool, typer.Option("--slurm", help="Do the work in Slurm job arrays.")]
Jobs = Annotated[int | None, option("N", "The most Slurm jobs to share the work among; 8.")]
Partition = Annotated[str | None, option("NAME", "Slurm's partition.")]
Account = Annotated[str | None, option("NAME", "Slurm's account.")]
Qos = Annotated[str | None, option("NAME", "Slurm's quality of service.")]
Constraint = Annotated[str | None, option("FEATURES", "What Slurm's nodes must have.")]
Minutes = Annotated[int | None, option("N", "Each Slurm job's time limit; 60.")]
Memory = Annotated[float | None, option("GB", "Each Slurm job's memory; 4.")]
Cpus = Annotated[int | None, option("N", "Each Slurm job's cores; 1.")]
Throttle = Annotated[int | None, option("N", "The most Slurm jobs to run at once.")]
Setup = Annotated[list[str] | None, option("LINE", "A shell line that each Slurm job runs first.")]
Sbatch = Annotated[list[str] | None, option("NAME=VALUE", "Any other long option of sbatch.")]
_OF_SLURM = "partition", "account", "qos", "constraint", "minutes", "cpus", "throttle", "setup"


def graph_options(context: typer.Context) -> "GraphOptions":
    from gibbs.io.geography.neighbours import GraphOptions

    given = _flags_for(GraphOptions, context)
    for name in given.keys() & {"lonlat", "xy"}:
        given[name] = comma_list(given[name], flag(name))
    if "graph" in given:
        given["graph"] = Path(given["graph"])
    return GraphOptions(**given)


def reader(context: typer.Context) -> "Reader":
    from gibbs.io.tables.reader import Reader

    return Reader(**_flags_for(Reader, context))


def slurm_jobs(context: typer.Context) -> "Slurm | None":
    flags = {name: name for name in _OF_SLURM} | {"memory": "memory_gb", "sbatch": "options"}
    given = {name: value for name in flags if (value := context.params[name]) not in (None, (), [])}
    if not context.params["slurm"]:
        for name in given:
            raise InputError(f"{flag(name)} describes Slurm jobs.", "Add --slurm, or leave it out.")
        return None
    from gibbs.batch import Slurm

    return Slurm(**{flags[name]: value for name, value in given.items()})


def _flags_for(group: Any, context: typer.Context) -> dict[str, Any]:
    """The flags given that are named like the fields of a dataclass."""
    names = (field.name for field in fields(group))
    return {name: context.params[name] for name in names if context.params.get(name) is not None}


def comma_list(text: str, flag: str) -> list[str]:
    items = [item.strip() for item in text.split(",")]
    if "" in items:
        raise InputError(f"{flag} {text!r} has an empty entry. Separate entries by one comma.")
    return items


def number_list(text: str, flag: str) -> list[float]:
    items = comma_list(text, flag)
    try:
        return [float(item) for item in items]
    except ValueError:
        raise InputError(f"{flag} takes numbers such as 0.5,0.9, not {text!r}.") from None
