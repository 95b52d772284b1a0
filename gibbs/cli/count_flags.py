"""The flags of the commands that read counts."""

from dataclasses import dataclass
from typing import Annotated, Any

from gibbs.cli import options
from gibbs.cli.groups import given_flags
from gibbs.cli.options import COLUMNS, comma_list, option, switch
from gibbs.errors import flag

_COLUMN_LISTS = "cases", "population", "expected", "points", "strata", "covariates", "controls"


@dataclass(frozen=True)
class CountFlags:
    """Where DATA has the cases, and the people at risk."""

    cases: Annotated[str | None, option(COLUMNS, "Counts. Several are added up.")] = None
    population: Annotated[str | None, option(COLUMNS, "The people or area at risk.")] = None
    expected: Annotated[str | None, option(COLUMNS, "Expected counts, instead.")] = None
    strata: Annotated[str | None, option(COLUMNS, "Adjust for groups such as age.")] = None
    covariates: Annotated[str | None, option(COLUMNS, "Columns with one value an area.")] = None
    events: Annotated[bool, switch("--events", "Each row of DATA is one case.")] = False
    points: Annotated[str | None, option("X,Y", "Count events into --areas' polygons.")] = None
    absent: Annotated[str | None, option("zero|missing", "A count that has no row.")] = None
    repeated_population: Annotated[
        str | None, option("once|add", "A population that an area's rows repeat.")
    ] = None

    def keywords(self) -> dict[str, Any]:
        """Those of `CountInputs`."""
        given = given_flags(self)
        for name in _COLUMN_LISTS:
            if name in given:
                given[name] = comma_list(given[name], flag(name))
        return given


@dataclass(frozen=True)
class CountTimeFlags(options.TimeFlags):
    """Events can lie outside the areas too."""

    drop_outside: Annotated[
        bool, switch("--drop-outside", "Leave out rows outside the period or the areas.")
    ] = False
