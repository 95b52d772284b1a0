"""The user's word on a table's rows: which to read, and where in a label its id is."""

import re
from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np
import pandas as pd

from gibbs.data.checks import wrong_value
from gibbs.errors import InputError, examples
from gibbs.io.tables.names import plain_name, regroup
from gibbs.io.tables.numbers import parse_number
from gibbs.io.tables.table import Table

# As in "110001 São Paulo", "Autauga County, AL (01001)" and "Autauga - 01001".
_USUAL_PATTERNS = r"^(\w*\d\w*)[- :,]", r"[ (\[](\w*\d\w*)\W?$"


class Condition(NamedTuple):
    """One --where: COL=VALUE, or COL!=VALUE if `negated`."""

    column: str
    value: str
    negated: bool

    @classmethod
    def parse(cls, text: str) -> "Condition":
        parts = re.fullmatch(r"(.+?)\s*(!=|==?)\s*(.*)", text, re.S)
        if parts is None:
            raise wrong_value("--where", text, "COL=VALUE or COL!=VALUE")
        return cls(parts[1], parts[3].strip(), parts[2] == "!=")

    def holds(self, table: Table) -> np.ndarray:
        """For each row. The value may list several, with commas between."""
        column = table.text(self.column)
        cells = column.categories.tolist()
        chosen = np.zeros(len(cells), bool)
        for value in regroup([part.strip() for part in self.value.split(",")], cells):
            matching = _matching(value, cells)
            if not matching.any():
                raise InputError(
                    f"--where names {value!r}, which no row of {table.path} has as its "
                    f"{self.column!r}.",
                    f"That column has {examples(cells, 12)}.",
                )
            chosen |= matching
        return chosen[column.codes] != self.negated


def _matching(value: str, cells: Sequence[str]) -> np.ndarray:
    """The cells that are this value; failing that, but for case; as a number; or with * for any."""
    plain, number = plain_name(value), parse_number(value, ".")
    pattern = re.sub(r"[?\[]", r"[\g<0>]", plain)
    for is_alike in (
        lambda cell: cell == value,
        lambda cell: plain_name(cell) == plain,
        lambda cell: number is not None and parse_number(cell, ".") == number,
        lambda cell: fnmatchcase(plain_name(cell), pattern),
    ):
        found = np.array(list(map(is_alike, cells)), bool)
        if found.any():
            break
    return found


def satisfying(table: Table, conditions: Sequence[Condition]) -> np.ndarray:
    """The rows for which they all hold."""
    rows = np.ones(len(table), bool)
    for condition in conditions:
        rows &= condition.holds(table)
    if conditions and not rows.any():
        raise InputError(
            f"--where leaves no row of {table.path}.",
            "All its conditions must hold at once. To allow several values of one column, list "
            "them, as in --where year=2019,2020.",
        )
    return rows


def compile_id_pattern(pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern)
    except re.error as error:
        raise InputError(
            f"--id-pattern {pattern!r} is not a regular expression: {error}.",
            r"Give one such as '^\d+', or '\((\d+)\)' for a code in brackets.",
        ) from None


def codes_in(labels: Iterable[str], pattern: str) -> list[str]:
    """What the pattern's groups match, or else the whole pattern. Other labels stay as they are."""
    search = compile_id_pattern(pattern).search
    matches = ((label, search(label)) for label in labels)
    return ["".join(found.groups("")) or found[0] if found else label for label, found in matches]


def ids_by_pattern(table: Table, pattern: str) -> pd.Categorical:
    labels = table.area_ids(table.key, blanks=True)
    if not any(map(compile_id_pattern(pattern).search, labels.categories)):
        raise InputError(
            f"--id-pattern {pattern!r} matches none of the ids in {table.path}: "
            f"{examples(labels.categories, 3)}.",
            r"Give a regular expression for the code within them, such as '^\d+'.",
        )
    return pd.Categorical(codes_in(labels.categories, pattern))[labels.codes]


def pattern_that_fits(labels: Collection[str], known: Collection[str]) -> str | None:
    """One that makes most of the labels into different `known` ids, if none is known as it is."""
    known = set(known)
    if not known.isdisjoint(labels):
        return None
    for pattern in _USUAL_PATTERNS:
        codes = [code for code in codes_in(labels, pattern) if code in known]
        if 2 * len(codes) > len(labels) and len(set(codes)) == len(codes):
            return pattern
    return None
