"""What every command does with its messages, its record and the end of its report."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

import typer

from gibbs.errors import doubts_among, notes_among, printable
from gibbs.io.locations import Locations
from gibbs.io.report import Report


def tell(kind: str, messages: Iterable[str]) -> None:
    for message in dict.fromkeys(messages):
        typer.echo(f"{kind}: {printable(message)}", err=True)


def tell_remarks(remarks: Sequence[str]) -> None:
    """What there is to say of the input, before any long work starts."""
    tell("Note", notes_among(remarks))
    tell("Warning", doubts_among(remarks))


def flags_of(*groups: Any) -> dict[str, Any]:
    """Dataclasses of flags, laid flat."""
    flat: dict[str, Any] = {}
    for group in groups:
        for name, value in asdict(group).items():
            flat |= value if isinstance(value, dict) else {name: value}
    return {name: value for name, value in flat.items() if name != "notes"}


def map_layer(locations: Locations | None) -> tuple[Any, bool]:
    """The layer to draw, if there is one, and whether it is in degrees."""
    from gibbs.plots.layers import layer_of

    return (
        (layer_of(locations.shapes, locations.lonlat), locations.lonlat)
        if locations
        else (None, False)
    )


def close_report(report: Report, notes: Iterable[str], command: str) -> None:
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
