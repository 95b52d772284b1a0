"""Rows of totals and subtotals, which would otherwise be added to their own parts.

A label in any column can mark such rows, and so can their sums. With both, the reader stops.
Either alone may be chance, and is reported.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gibbs.errors import InputError, InputWarning
from gibbs.io.tables.table import Table

_WORD = (
    r"((grand|sub)[- ]?)?(totals?|totale|totali|totaal|totales|totaux|sum|summe|suma|gesamt"
    r"|insgesamt|zusammen|zwischensumme|subtotaal|sous-total|ensemble)"
)
_CJK = "合計|総計|総数|小計|男女計|总计|合计|小计|總計|합계|소계|총계"
_GROUPS = (
    "areas|ages|age groups|causes|persons|people|races|sexes|years|types|offen[cs]es|crimes"
    "|categories|groups|regions|counties|districts"
)
_PLAIN_LABEL = re.compile(
    rf"(?i)({_WORD}|{_CJK}|計|계|overall|all( ({_GROUPS}))?|both sexes|ambos sexos)\s*:?"
)
# These also turn up in names, such as All Saints, so their sums must agree.
_POSSIBLE_LABEL = re.compile(
    rf"(?i).*\b{_WORD}\b.*|.*({_CJK}).*|.*[計计계]"
    r"|(all|alle|tous|todos|todas|tutti|both)\b(?! other).*|persons|_?t"
)
_FEWEST_UNLABELLED = 10
_MOST_LEVELS = 200


class _Finding(NamedTuple):
    """`column` is the one whose sums agree, if any do."""

    rows: np.ndarray
    label: str
    column: str | None
    labelled: bool


def _is_plain_label(text: str, is_id: bool) -> bool:
    return bool(_PLAIN_LABEL.fullmatch(text)) or (is_id and text.lower().startswith("total "))


def _may_be_label(text: str) -> bool:
    return bool(_PLAIN_LABEL.fullmatch(text) or _POSSIBLE_LABEL.fullmatch(text))


def without_totals(table: Table, measured: Sequence[str], choice: str | None) -> Table:
    """`choice` is --totals. Rows that measure nothing are events, and have no subtotals."""
    if choice == "keep":
        return table
    key = table.position(table.key)
    skipped = {key, *(table.position(name) for name in measured if table.has(name))}
    others = [position for position in table.cells.columns if position not in skipped]
    findings = []
    for position in [key, *(others if measured else ())]:
        for finding in _Search(table, measured).findings(position):
            if choice == "drop":
                table.notes.append(
                    f"{finding.rows.sum():,} totals row(s) were left out, the first at "
                    f"{table.place(int(finding.rows.argmax()))}."
                )
                table = table.only(~finding.rows, "totals")
                break
            findings.append(finding)
    _report(table, findings)
    return table


def check_added_columns(table: Table, names: Sequence[str], values: np.ndarray, flag: str) -> None:
    """`values` is (rows, columns). One column may be the total of the others."""
    if len(names) < 3:
        return
    sums = np.nansum(values, axis=1)
    for name, column in zip(names, values.T, strict=True):
        known = ~np.isnan(column)
        if not (np.allclose(2 * column[known], sums[known], 1e-4, 0) and sums[known].any()):
            continue
        report = f"{table.path}: the column {name!r} is the sum of the others in {flag}."
        if _may_be_label(name.replace("_", " ")):
            raise InputError(report, "Name it or its parts, and not both.")
        if len(np.unique(column)) > 2:
            table.notes.append(InputWarning(report, "If it is their total, leave it out."))


def _report(table: Table, findings: list[_Finding]) -> None:
    for rows, label, column, labelled in sorted(
        findings, key=lambda f: not (f.column and f.labelled)
    ):
        place, many = table.place(int(rows.argmax())), rows.sum() > 1
        them = f"it and the {rows.sum() - 1:,} like it" if many else "it"
        sums = f": its {column!r} is the sum of the other rows" if column else ""
        if column and labelled:
            raise InputError(
                f"{place}, is a totals row{sums}.",
                f"Give --totals drop to leave {them} out, or --totals keep if it is no total.",
            )
        table.notes.append(
            InputWarning(
                f"{place}, {label!r}, looks like a totals row{sums}. It was used with the rest.",
                f"Give --totals drop to leave {them} out, or --totals keep if it is no total.",
            )
        )


class _Search:
    def __init__(self, table: Table, measured: Sequence[str]) -> None:
        self.table, self.measured = table, [name for name in measured if table.has(name)][:2]

    def findings(self, position: int) -> Iterator[_Finding]:
        table = self.table
        is_key = position == table.position(table.key)
        if (
            not is_key
            and table.cells[position].dtype.kind == "f"
            and not table.cells[position].hasnans
        ):
            return
        text = table.text(position)
        levels = text.categories.tolist()
        # Most levels are codes that end in a digit, and those need no search.
        worded = [k for k, level in enumerate(levels) if not level[-1:].isdigit() or " " in level]
        possible = [k for k in worded if _may_be_label(levels[k])]
        plain = [k for k in possible if _is_plain_label(levels[k], is_key)]
        blank = [k for k in worded if not levels[k]]
        for chosen in dict.fromkeys(map(tuple, [plain, possible, blank])):
            if not chosen or (rows := np.isin(text.codes, chosen)).all():
                continue
            named = bool(levels[chosen[0]])
            if column := self._summed(rows, by_chance=not (named or is_key)):
                yield _Finding(rows, levels[chosen[0]], column, True)
                return
        if plain and not (rows := np.isin(text.codes, plain)).all():
            yield _Finding(rows, levels[plain[0]], None, True)
        elif is_key:
            yield from self._first_or_last(text)
        elif 2 < len(levels) <= _MOST_LEVELS:
            yield from self._unlabelled(text.codes, levels)

    def _first_or_last(self, ids: Sequence[str]) -> Iterator[_Finding]:
        if len(ids) <= _FEWEST_UNLABELLED:
            return
        for name, values in self._columns(only_measured=False):
            total = np.sum(values, where=~np.isnan(values))
            for row in (0, len(ids) - 1):
                if np.isclose(2 * values[row], total, 5e-5, 0) and np.sum(abs(values) > 0) > 3:
                    yield _Finding(np.arange(len(ids)) == row, ids[row], name, False)
                    return

    def _unlabelled(self, codes: np.ndarray, levels: Sequence[str]) -> Iterator[_Finding]:
        """A code such as 99 or P can mean every group. It then has half of the column's sum."""
        for name, values in self._columns(only_measured=True):
            sums = np.bincount(codes, np.nan_to_num(values))
            if not np.isclose(2 * sums.max(), sums.sum(), 1e-4, 0):
                continue
            rows = codes == sums.argmax()
            if len(np.unique(values[rows])) > 2 and self._by_area(rows, values, True):
                yield _Finding(rows, levels[int(sums.argmax())], name, False)
                return

    def _columns(self, *, only_measured: bool) -> Iterator[tuple[str, np.ndarray]]:
        table = self.table
        if only_measured:
            return table.numeric_columns([table.position(name) for name in self.measured])
        key = table.position(table.key)
        return table.numeric_columns([k for k in table.cells.columns if k != key])

    def _summed(self, rows: np.ndarray, *, by_chance: bool) -> str | None:
        """The first column in which these rows add up to the rest, in each area or in all.

        Rows that are marked only by a blank could agree `by_chance`, and need more evidence.
        """
        for name, values in self._columns(only_measured=by_chance):
            values = np.nan_to_num(values)
            total, parts = values[rows].sum(), values[~rows]
            enough = int(np.count_nonzero(parts)) >= max(3, 2 * int(np.count_nonzero(values[rows])))
            enough &= not by_chance or len(rows) > _FEWEST_UNLABELLED
            # Subtotals and a grand total under one label add up to twice the parts.
            whole = np.isclose(total, parts.sum() * np.array([1, 2, 3]), 1e-4, 0)[
                : 1 if by_chance else 3
            ]
            if (enough and total and whole.any()) or self._by_area(rows, values, by_chance):
                return name
        return None

    def _by_area(self, rows: np.ndarray, values: np.ndarray, by_chance: bool) -> bool:
        area = self.table.text(self.table.key).codes
        values = np.nan_to_num(values)
        totals, parts = (np.bincount(area, values * chosen) for chosen in (rows, ~rows))
        several = np.bincount(area, (values != 0) & ~rows) > np.bincount(area, (values != 0) & rows)
        both = (totals != 0) & (parts != 0)
        agree = both & np.isclose(totals, parts, 1e-4, 0)
        if by_chance:
            return bool((agree & several).sum() >= 2 and agree.sum() >= 0.9 * both.sum())
        return bool((agree & several).any() and 2 * agree.sum() >= both.sum())
