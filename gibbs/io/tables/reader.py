"""The one reader, for every command and every kind of file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from gibbs.data.checks import wrong_value
from gibbs.errors import InputError, joined
from gibbs.io.formats import frames
from gibbs.io.formats.archives import unzip
from gibbs.io.formats.delimited import read_delimited
from gibbs.io.formats.kinds import Source, identify
from gibbs.io.formats.layers import read_layer
from gibbs.io.formats.request import Request
from gibbs.io.formats.text import as_text, as_utf8
from gibbs.io.formats.workbooks import read_workbook
from gibbs.io.tables.numbers import Conventions, split_codes
from gibbs.io.tables.selection import Condition
from gibbs.io.tables.table import Table

_READERS = {
    "text": read_delimited,
    "xlsx": read_workbook,
    "workbook": read_workbook,
    "layers": read_layer,
    **dict.fromkeys(frames.NAMES, frames.read_frame),
}


@dataclass
class Reader:
    """The flags of the same names, and the `notes` that the user should see on the files read.

    The flags for --areas and --graph fall back on those for DATA.
    """

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    layer: str | None = None
    missing: Sequence[str] = ()
    zero: Sequence[str] = ()
    where: Sequence[str] = ()
    id_pattern: str | None = None
    totals: str | None = None
    pool: Sequence[str] = ()
    areas_id: str | None = None
    areas_sheet: str | None = None
    areas_layer: str | None = None
    graph_id: str | None = None
    graph_sheet: str | None = None
    graph_layer: str | None = None
    name: str | None = None
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise wrong_value("--decimal", self.decimal, "'.' or ','")
        if self.totals not in (None, "drop", "keep"):
            raise wrong_value("--totals", self.totals, "drop or keep")
        self.missing, self.zero = split_codes(self.missing or ()), split_codes(self.zero or ())
        if both := set(self.missing) & set(self.zero):
            raise InputError(f"--missing and --zero both name {min(both)!r}.", "Give it to one.")
        self.pool = [name.strip() for text in self.pool for name in text.split(",")]

    @property
    def conditions(self) -> list[Condition]:
        return [Condition.parse(text) for text in self.where]

    @property
    def conventions(self) -> Conventions:
        return Conventions(self.decimal, self.missing, self.zero)

    @contextmanager
    def noting_errors(self) -> Iterator[None]:
        """A wrongly detected code page or header shows up later, as ids that do not match."""
        try:
            yield
        except InputError as error:
            raise InputError(
                error.cause, joined(" ", [error.remedy, *dict.fromkeys(self.notes)])
            ) from None

    def text(self, file: Path | Source) -> str:
        source = file if isinstance(file, Source) else identify(file)
        return as_text(as_utf8(source.read(), source.path, self.encoding, self.notes))

    def table(
        self,
        file: Path | Source,
        keys: Sequence[str] = (),
        needed: Sequence[str] = (),
        optional: Sequence[str] = (),
        role: str = "",
    ) -> Table:
        """The arguments are those of `Request`. The first of `keys` is the column of area ids."""
        source = file if isinstance(file, Source) else identify(file)
        own = {kind: getattr(self, f"{role}_{kind}", None) for kind in ("sheet", "layer")}
        inherited = [kind for kind in own if role and not own[kind]]
        request = Request(
            source.path,
            keys,
            needed,
            optional,
            role,
            own["sheet"] or self.sheet,
            own["layer"] or self.layer,
            inherited,
            self.encoding,
            self.conventions,
            self.notes,
        )
        if source.kind == "zip":
            source = unzip(source, request)
        table = _READERS[source.kind](source, request)
        key = keys[0] if keys else ""
        return replace(
            table, key=key, conventions=self.conventions, notes=self.notes, pooled=self.pool
        )
