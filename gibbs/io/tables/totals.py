"""Rows of totals and subtotals, which would otherwise be added to their own parts.

`sums` finds them by arithmetic: among the rows, among the areas, and among the groups of any other
column, such as ages. A label adds to the evidence. With both, the reader stops. Either alone may be
chance, and is reported.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gibbs.errors import InputError, InputWarning, examples
from gibbs.io.tables.sums import Items, find_totals, unit_of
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
# The bits of evidence in a label. A blank often stands for all the groups.
_PLAIN, _POSSIBLE, _BLANK = 12, 8, 4
_MOST_GROUPS = 200
_MOST_KEYS, _MOST_COLUMNS, _MOST_SLICES, _MOST_ORDERS = 4, 40, 4, 6
_ROWS_TO_COMPARE = 12  # in the search among columns
_MOST_ROWS = 20_000  # in a table that repeats its areas, for the search row by row


class _Finding(NamedTuple):
    """`column` is the one whose sums agree, if any do. `labels` has each row's."""

    rows: np.ndarray
    labels: pd.Categorical
    column: str | None
    labelled: bool


def totals_to_drop(
    table: Table, measured: Sequence[str], choice: str | None, wanted: np.ndarray | None = None
) -> np.ndarray:
    """Marks the totals if `choice`, which is --totals, is to drop them. If none, reports them.

    Rows that are not `wanted` serve only to show the sums. A total of such rows alone counts
    nothing twice.
    """
    wanted = np.ones(len(table), bool) if wanted is None else wanted
    findings = [] if choice == "keep" else list(_findings(table, measured, wanted))
    if not (findings and choice == "drop"):
        _report(table, findings)
        return np.zeros(len(table), bool)
    totals = np.logical_or.reduce([finding.rows for finding in findings])
    shown = dict.fromkeys(label for one in findings for label in one.labels[one.rows].unique())
    table.notes.append(
        f"{totals.sum():,} totals row(s) were left out, the first at "
        f"{table.place(int(totals.argmax()))}: {examples(shown)}."
    )
    return totals


def check_added_columns(table: Table, names: Sequence[str], values: np.ndarray, flag: str) -> None:
    """`values` is (rows, columns). Some columns may be totals of others."""
    if len(names) < 3:
        return
    values = np.nan_to_num(values)
    largest = np.argsort(values.sum(axis=1))[-_ROWS_TO_COMPARE:]
    amounts = np.column_stack([values.sum(axis=0), values[largest].T])
    marks = _marks([name.replace("_", " ") for name in names], is_id=False)
    units = np.full(amounts.shape[1], unit_of(values.ravel()))
    items, every = (
        Items(amounts, units, np.ones(len(names)), marks, np.array(names)),
        np.ones(len(names), bool),
    )
    totals = find_totals(items, [0], [np.arange(len(names))], every)
    if totals is None or not totals.found.any() or totals.column:
        return
    name = names[int(np.argmax(totals.found * (1 + marks)))]
    report = f"{table.path}: the column {name!r} is the sum of the others in {flag}, or of some."
    if marks[totals.found].any():
        raise InputError(report, "Name it or its parts, and not both.")
    table.notes.append(InputWarning(report, "If it is their total, leave it out."))


def _report(table: Table, findings: list[_Finding]) -> None:
    for rows, labels, column, labelled in sorted(
        findings, key=lambda f: not (f.column and f.labelled)
    ):
        first, more = int(rows.argmax()), int(rows.sum()) - 1
        sums = f": its {column!r} is the sum of other rows" if column else ""
        others = [label for label in labels[rows].unique() if label != labels[first]]
        them = f"it out, with the {more:,} like it" if more else "it out"
        them += f" ({examples(others, 3)})" if others else ""
        remedy = f"Give --totals drop to leave {them}, or --totals keep if it is no total."
        if column and labelled:
            raise InputError(f"{table.place(first)}, is a totals row{sums}.", remedy)
        table.notes.append(
            InputWarning(
                f"{table.place(first)}, {labels[first]!r}, looks like a totals row{sums}. It was "
                "used with the rest.",
                remedy,
            )
        )


def _findings(table: Table, measured: Sequence[str], wanted: np.ndarray) -> Iterator[_Finding]:
    search = _Search(table, measured, wanted)
    yield from search.by_sums()
    if not wanted.all():  # the wanted rows may hold sums of their own
        search.remaining = wanted & ~search.reported
        yield from search.by_sums()
    yield from search.by_labels()


def _marks(labels: Sequence[str], is_id: bool) -> np.ndarray:
    marks = np.zeros(len(labels))
    # Most are codes, and need no search.
    for k in [k for k, label in enumerate(labels) if not label[-1:].isdigit() or " " in label]:
        label = labels[k]
        if _PLAIN_LABEL.fullmatch(label) or (is_id and label.lower().startswith("total ")):
            marks[k] = _PLAIN
        elif _POSSIBLE_LABEL.fullmatch(label):
            marks[k] = _POSSIBLE
        elif not label:
            marks[k] = _BLANK
    return marks


class _Search:
    """Each search looks only at the rows that remain, once earlier ones have taken theirs out."""

    def __init__(self, table: Table, measured: Sequence[str], wanted: np.ndarray) -> None:
        self.table, self.wanted = table, wanted
        self.remaining, self.reported = np.ones(len(table), bool), np.zeros(len(table), bool)
        self.key = table.position(table.key)
        self.ids = table.text(self.key)
        own = [table.position(name) for name in measured if table.has(name)]
        others = [k for k in table.cells.columns if k != self.key and k not in own]
        # Rows that measure nothing are events, or list the areas. They have no groups to total.
        self.groups = [k for k in others if own and _names_groups(table, k)]
        self.marks = {
            k: _marks(table.text(k).categories.tolist(), k == self.key) for k in self._labelled
        }
        self.repeats_areas = len(table) > 1.5 * len(self.ids.categories)

        columns = list(table.numeric_columns(own[:_MOST_COLUMNS]))
        self.n_measured = len(columns)
        if own or not self.repeats_areas:
            further = list(table.numeric_columns(others[:_MOST_COLUMNS]))
            for name, values in further:
                is_new = not any(_in_proportion(values, known) for _, known in columns)
                if is_new and _may_be_amounts(values):
                    columns.append((name, values))
        self.names = [name for name, _ in columns]
        self.values = [
            np.nan_to_num(values) if np.isnan(values).any() else values for _, values in columns
        ]
        self.units = [unit_of(values) for values in self.values]

    @property
    def _labelled(self) -> list[int]:
        return [self.key, *self.groups]

    def by_sums(self) -> Iterator[_Finding]:
        if not self.values:
            return
        if self.repeats_areas:
            yield from self._among_areas()
        else:
            yield from self._among_rows()
        for position in self.groups if self.n_measured else ():
            yield from self._among_groups(position)
        if self.repeats_areas and len(self.table) <= _MOST_ROWS:
            yield from self._among_rows()

    def by_labels(self) -> Iterator[_Finding]:
        """Those that say plainly that they are totals, or are labelled like the ones found."""
        for position in self._labelled:
            labels, marks = self.table.text(position), self.marks[position]
            if marks.max(initial=0) < _POSSIBLE:
                continue
            marks = marks[labels.codes]
            possible = (marks == _POSSIBLE) & self.wanted
            proven = np.sum(possible & self.reported)
            rows = (marks == _PLAIN) | (possible & (proven >= max(3, possible.sum() / 2)))
            left = self.wanted & ~self.reported
            if (rows & left).any() and (left & ~rows).any():
                self.reported |= rows & left
                yield _Finding(rows & left, labels, None, True)

    def _among_rows(self) -> Iterator[_Finding]:
        """In the file's order. If each area has one row, in the orders of the areas too."""
        rows = np.flatnonzero(self.remaining)
        marks = np.max([self.marks[k][self.table.text(k).codes[rows]] for k in self._labelled], 0)
        if self.repeats_areas and marks.any():
            # Where every third row has such a label, a chance sum often falls on one.
            marks = np.minimum(marks, 1 - np.log2(np.mean(marks > 0)))
        amounts = np.column_stack([values[rows] for values in self.values])
        items = Items(
            amounts, np.array(self.units), np.ones(len(rows)), marks, np.asarray(self.ids)[rows]
        )
        orders = [np.arange(len(rows))] if self.repeats_areas else self._orders(items, rows)
        item_of_row = np.cumsum(self.remaining) - 1
        yield from self._search(items, item_of_row, orders, self.ids, self.names)

    def _among_areas(self) -> Iterator[_Finding]:
        """Each area's rows are added up. In a smaller table, some groups are tried alone too."""
        slices = []
        if self.groups and self.n_measured and len(self.table) <= 10 * _MOST_ROWS:
            codes = self.table.text(self.groups[0]).codes
            slices = [codes == code for code in range(min(_MOST_SLICES, codes.max()))]
        items, names = self._added_up(self.key, len(self.values), slices)
        example = np.zeros(len(items.rows), int)
        example[self.ids.codes] = np.arange(len(self.table))
        yield from self._search(
            items, self.ids.codes, self._orders(items, example), self.ids, names
        )

    def _among_groups(self, position: int) -> Iterator[_Finding]:
        """The largest areas are also tried alone, since none of their counts will be withheld."""
        labels = self.table.text(position)
        if len(labels.categories) < 2:
            return
        slices = []
        if self.repeats_areas:
            sizes = np.abs(np.bincount(self.ids.codes, self.values[0] * self.remaining))
            slices = [self.ids.codes == area for area in np.argsort(sizes)[-_MOST_SLICES:]]
        items, names = self._added_up(position, 1, slices)
        orders = [np.arange(len(items.rows)), labels.categories.argsort()]
        orders.append(np.argsort(-items.rows, kind="stable"))
        yield from self._search(items, labels.codes, orders, labels, names)

    def _added_up(
        self, position: int, n_columns: int, slices: Sequence[np.ndarray]
    ) -> tuple[Items, list[str]]:
        """An item for each label. Each slice of the rows gives the first column over again."""
        codes, count = self.table.text(position).codes, len(self.marks[position])

        def added(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
            if rows.all():
                return np.bincount(codes, values, count)
            places = np.flatnonzero(rows)
            return np.bincount(codes[places], values[places], count)

        sums = [added(values, self.remaining) for values in self.values[:n_columns]]
        sums += [added(self.values[0], self.remaining & rows) for rows in slices]
        units = [*self.units[:n_columns], *self.units[:1] * len(slices)]
        if count > 10:  # a population that every year repeats adds up in larger steps
            units = [max(unit, unit_of(column)) for unit, column in zip(units, sums, strict=True)]
        rows = np.bincount(codes, self.remaining, count)
        labels = np.asarray(self.table.text(position).categories)
        items = Items(np.column_stack(sums), np.array(units), rows, self.marks[position], labels)
        return items, [*self.names[:n_columns], *self.names[:1] * len(slices)]

    def _orders(self, items: Items, example: np.ndarray) -> list[np.ndarray]:
        """As filed; by id, as 01 and 01001 are; and by each group, with its largest area last.

        `example` has one row of the table for each item.
        """
        as_filed = np.arange(len(example))
        by_id = np.argsort(np.asarray(self.ids.categories, "U")[self.ids.codes[example]])
        orders = [as_filed] if np.array_equal(by_id, as_filed) else [as_filed, by_id]
        for position in self.groups:
            codes = self.table.text(position).codes
            if codes.any() and not self.table.varies_within_areas(position):
                orders.append(np.lexsort((items.amounts[:, 0], codes[example])))
        return orders[:_MOST_ORDERS]

    def _search(
        self,
        items: Items,
        item_of_row: np.ndarray,
        orders: Sequence[np.ndarray],
        labels: pd.Categorical,
        names: Sequence[str],
    ) -> Iterator[_Finding]:
        if not self.remaining.any():
            return
        # The measured columns come first, and then those that tell the items apart best.
        measured = list(range(min(self.n_measured, 2, len(names))))
        variety = [len(np.unique(column[:1000])) for column in items.amounts.T]
        others = [int(k) for k in np.argsort(variety, kind="stable")[::-1] if k not in measured]
        wanted = np.zeros(len(items.rows), bool)
        wanted[item_of_row[self.wanted & self.remaining]] = True
        totals = find_totals(items, [*measured, *others][:_MOST_KEYS], orders, wanted)
        if totals is None:
            return
        rows = totals.doubling[item_of_row] & self.remaining & self.wanted
        self.remaining = self.remaining & ~totals.found[item_of_row]
        if rows.any():
            self.reported |= rows
            labelled = bool(items.marks[totals.doubling].any())
            yield _Finding(rows, labels, names[totals.column], labelled)


def _may_be_amounts(values: np.ndarray) -> bool:
    """Not row numbers or years, whose sums mean nothing."""
    sample = values[:1000][~np.isnan(values[:1000])]
    numbering = len(sample) > 3 and (np.diff(sample) == 1).all()
    return not (numbering or ((sample >= 1900) & (sample <= 2100)).all())


def _in_proportion(values: np.ndarray, others: np.ndarray) -> bool:
    """Such as a count and its share of the whole, which agree in their sums by any chance alike."""
    first, second = np.nan_to_num([values[:1000], others[:1000]])
    return bool((first @ second) ** 2 > (1 - 1e-5) * (first @ first) * (second @ second))


def _names_groups(table: Table, position: int) -> bool:
    """Unlike another column of small counts, in which some numbers are far commoner than others."""
    if not table.has_few_values(position, _MOST_GROUPS):
        return False
    labels = table.text(position)
    if not labels.categories.str.fullmatch(r"[-\d.,]*").all() or len(labels.categories) <= 2:
        return True
    rows = np.bincount(labels.codes)
    like_counts = {"0", "1"} <= set(labels.categories) and rows.max() > 3 * rows.min()
    return bool(2 * len(rows) <= len(labels) and not like_counts)
