"""What every command does with its messages and its record."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import typer

from gibbs.errors import for_command, notes_among, printable, warnings_among

if TYPE_CHECKING:
    from gibbs.io.summary import Summary


@dataclass(frozen=True)
class Invocation:
    """The command as it was `typed`, and the `flags` that it takes, which its messages name."""

    typed: str
    flags: frozenset[str] = frozenset()

    def shown(self, message: str) -> str:
        return for_command(message, self.flags)

    def tell(self, kind: str, messages: Iterable[str]) -> None:
        for message in dict.fromkeys(messages):
            typer.echo(f"{kind}: {printable(self.shown(message))}", err=True)

    def tell_remarks(self, remarks: Sequence[str]) -> list[str]:
        """Say them before any long work starts. They come back as shown, for the record."""
        self.tell("Note", notes_among(remarks))
        self.tell("Warning", warnings_among(remarks))
        return [self.shown(remark) for remark in remarks]

    def tell_reading(self, summary: "Summary", remarks: Sequence[str], *, check: bool) -> list[str]:
        """Say what was understood, and then the remarks. With --check, the command ends here."""
        typer.echo(printable("\n".join(summary.lines())))
        shown = self.tell_remarks(remarks)
        if check:
            rows = summary.sample.to_string(float_format="{:.10g}".format, na_rep="")
            typer.echo(printable(f"Some rows, as they were read:\n{rows}"))
            raise typer.Exit
        return shown


def flags_of(*groups: Any) -> dict[str, Any]:
    """Dataclasses of flags, laid flat."""
    flat: dict[str, Any] = {}
    for group in groups:
        for name, value in asdict(group).items():
            flat |= value if isinstance(value, dict) else {name: value}
    return {name: value for name, value in flat.items() if name != "notes"}


def name_of(columns: Sequence[str]) -> str:
    """What to call the sum of these columns."""
    return " + ".join(columns) if len(columns) < 4 else f"{columns[0]} … {columns[-1]}"
