"""What a command wants of one file, and so which of its sheets or layers to read."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from gibbs.errors import InputError, examples
from gibbs.io.tables.names import plain_name, regroup
from gibbs.io.tables.numbers import Conventions


@dataclass(frozen=True)
class Request:
    """The header holds one of `keys`. The right sheet or layer has the `needed` columns too.

    `optional` columns are read if they are there. `role` starts the names of this file's own flags,
    such as --areas-sheet. A `sheet` or `layer` is `inherited` if only DATA's flag named it.
    """

    path: Path
    keys: Sequence[str] = ()
    needed: Sequence[str] = ()
    optional: Sequence[str] = ()
    role: str = ""
    sheet: str | None = None
    layer: str | None = None
    inherited: Collection[str] = ()
    encoding: str | None = None
    conventions: Conventions = field(default_factory=Conventions)
    notes: list[str] = field(default_factory=list)

    def flag(self, name: str) -> str:
        return f"--{self.role}-{name}" if self.role else f"--{name}"

    def wanted(self, columns: Collection[str]) -> set[str]:
        """The plain names of all the columns that are asked for."""
        return set(map(plain_name, [*self.keys, *regroup([*self.needed, *self.optional], columns)]))

    def choose(self, parts: Mapping[str, Collection[str]], kind: str, *, ask: bool) -> str:
        """The sheet or layer to read, from each one's columns. Of several that fit, the first is
        taken with a note, unless the user must be asked."""

        def fitness(part: str) -> tuple[bool, bool]:
            columns = set(map(plain_name, parts[part]))
            needed = map(plain_name, regroup(self.needed, parts[part]))
            return not columns.isdisjoint(map(plain_name, self.keys)), columns.issuperset(needed)

        named, fit = getattr(self, kind), {part: fitness(part) for part in parts}
        likely = [part for part in parts if fit[part] == max(fit.values())]
        if named in (likely if kind in self.inherited else parts):
            return str(named)
        if named and len(parts) > 1 and (kind not in self.inherited or len(likely) > 1):
            lacking = " with the columns needed" if named in parts else ""
            raise InputError(
                f"{self.path} has no {kind} {named!r}{lacking}.",
                f"Choose from {examples(parts, 20)}, with {self.flag(kind)}.",
            )
        if ask and len(likely) > 1:
            raise InputError(
                f"{self.path} has the {kind}s {examples(likely, 20)}.",
                f"Name one with {self.flag(kind)}.",
            )
        if len(likely) > 1:
            self.notes.append(
                f"{self.path} has the {kind}s {examples(parts)}. {likely[0]!r} was read; "
                f"{self.flag(kind)} names another."
            )
        elif len(parts) > 1 or (named and kind not in self.inherited):
            self.notes.append(f"{self.path}: the {kind} {likely[0]!r} was read.")
        return likely[0]
