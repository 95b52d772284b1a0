"""What the reports have in common."""

from collections.abc import Iterable
from typing import Any

from gibbs.display.page import Report
from gibbs.errors import notes_among
from gibbs.io.geography.locations import Locations
from gibbs.io.summary import Summary


def map_layer(locations: Locations | None) -> tuple[Any, bool]:
    """The layer to draw, if there is one, and whether it is in degrees."""
    from gibbs.plots.layers import layer_of

    return (
        (layer_of(locations.shapes, locations.lonlat), locations.lonlat)
        if locations
        else (None, False)
    )


def close_report(
    report: Report, notes: Iterable[str], command: str, read: Summary | None = None
) -> None:
    if read:
        report.heading("How the data were read")
        report.text(*read.lines())
    if notes := notes_among(notes):
        report.heading("Notes")
        report.text(*notes)
    report.heading("To reproduce this")
    report.code(command)
    report.text(
        "Run it in the same folder. run.json has every setting, and the libraries' versions."
    )


def mixing_in_words(rhat: Any, ess: Any) -> str:
    worst = rhat.max()
    verdict = "agree" if worst <= 1.01 else "nearly agree" if worst <= 1.05 else "do not yet agree"
    return (
        f"The chains {verdict}: the largest R-hat is {worst:.3f}, where 1 is perfect. The slowest "
        f"area has the worth of {ess.min():,.0f} independent draws, and needs at least 100."
    )
