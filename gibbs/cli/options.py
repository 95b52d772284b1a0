"""The options that say what to read and where to write, which every command spells alike."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gibbs.errors import InputError


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


Data = Annotated[
    Path, typer.Argument(metavar="DATA", help="A CSV, TSV or polygon file, long or wide.")
]
Id = Annotated[str, option("COL", "The column of area ids, in every file.", "--id")]
Out = Annotated[Path, option("DIR", "The folder for the results.")]
AreasFile = Annotated[
    Path | None, option("FILE", "A table or polygons, one row an area, with columns DATA lacks.")
]
GraphFile = Annotated[Path | None, option("FILE", "An edge list, GAL or GWT file, or polygons.")]
Contiguity = Annotated[
    str | None,
    option("queen|rook", "Polygons are neighbours if they share a point (default) or a side."),
]
Knn = Annotated[int | None, option("K", "Join each area to its K nearest, instead of --graph.")]
LonLat = Annotated[str | None, option("LON,LAT", "Columns of degrees, for --knn and the map.")]
XY = Annotated[str | None, option("X,Y", "Columns of planar coordinates, likewise.")]
Encoding = Annotated[str | None, option("NAME", "The code page of tables that are not Unicode.")]
Decimal = Annotated[str | None, option(".|,", "The decimal mark in numbers such as 1,234.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a result already in --out.")]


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
