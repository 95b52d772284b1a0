"""A table from any file. A cell gets its meaning when its column is asked for as ids or numbers."""

import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gibbs.data.ids import spacing_twins
from gibbs.data.screening import missing_value_codes
from gibbs.errors import InputError, InputWarning, examples
from gibbs.io.tables.bounds import Range, range_of
from gibbs.io.tables.formulas import unguard
from gibbs.io.tables.names import plain_name, regroup
from gibbs.io.tables.number_column import Decoded, NotANumber, NumberColumn, without_codes
from gibbs.io.tables.numbers import MISSING, NARROW, Conventions


@dataclass(frozen=True)
class Table:
    """A file's cells, indexed by the number of their line, row or feature: its `unit`.

    The columns of `cells` are positions in `names`. A cell is text, or a value that the file
    stores as a number or a date. A large text file may leave columns out, or hold them as numbers;
    `as_written` then reads their text.
    """

    path: Path
    names: Sequence[str]
    cells: pd.DataFrame
    unit: str = "line"
    header_line: int = 0
    separator: str | None = None  # None unless the file is text
    as_written: Callable[[int], pd.Series] | None = None
    shapes: pd.Series | None = None  # all polygons or all points, with None where a row has none
    has_polygons: bool = False
    lonlat: bool = False  # whether the shapes are in degrees
    crs: Any = None
    key: str = ""  # the column of area ids
    conventions: Conventions = field(default_factory=Conventions)
    notes: list[str] = field(default_factory=list)
    left_out: Mapping[str, int] = field(default_factory=dict)  # how many rows, by the reason
    is_stacked: bool = False  # whether each row is one cell of the file
    pooled: Sequence[str] = ()  # as --pool
    _distinct: dict[tuple[int, object], Any] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.cells)

    def place(self, row: int) -> str:
        """Where the row at this position is, for a message."""
        return f"{self.path}, {self.unit} {self.cells.index[row]}"

    def only(self, rows: np.ndarray, reason: str) -> "Table":
        """`reason` says why the others are left out, after their number, as in "3 totals"."""
        if rows.all():
            return self
        shapes = None if self.shapes is None else self.shapes[rows]
        left_out = {**self.left_out, reason: self.left_out.get(reason, 0) + int(np.sum(~rows))}
        return replace(self, cells=self.cells[rows], shapes=shapes, left_out=left_out)

    def stacked(self, groups: Mapping[str, Sequence[str]], heading: str) -> "Table":
        """Each named group of columns becomes one column, with a row for each cell.

        The new column `heading` says which of the first group's columns a row comes from.
        """
        headings = next(iter(groups.values()))
        rows = np.repeat(np.arange(len(self)), len(headings))
        shapes = None if self.shapes is None else self.shapes.iloc[rows]
        gone = {self.position(name) for group in groups.values() for name in group}
        names = ["" if position in gone else name for position, name in enumerate(self.names)]
        long = replace(self, names=names, cells=self.cells.iloc[rows], shapes=shapes)
        left_out = {reason: count * len(headings) for reason, count in self.left_out.items()}
        long = replace(long, left_out=left_out, is_stacked=True)
        for title, group in groups.items():
            cells = np.column_stack([np.asarray(self.text(name)) for name in group])
            long = long.with_column(title, cells.ravel())
        return long.with_column(heading, np.tile(np.array(headings, object), len(self)))

    def with_column(self, name: str, values: Any) -> "Table":
        """It takes the place of any column of that name."""
        names = ["" if plain_name(one) == plain_name(name) else one for one in self.names]
        cells = self.cells.copy(deep=False)
        cells[len(names)] = (
            values if isinstance(values, pd.Categorical) else pd.array(values, object)
        )
        return replace(self, names=[*names, name], cells=cells)

    def has(self, name: str) -> bool:
        return bool(self._positions(name))

    def is_pooled(self, name: str) -> bool:
        """Whether --pool says that rows which differ in this column belong together."""
        return plain_name(name) in map(plain_name, regroup(self.pooled, self.names))

    def position(self, column: str | int) -> int:
        """The column of this name; failing that, of this name but for case and spacing."""
        positions = [column] if isinstance(column, int) else self._positions(column)
        if not positions:
            raise no_such_column(str(column), [self])
        if len(positions) > 1:
            raise InputError(
                f"{self.path} has {len(positions)} columns named {column!r}.", "Rename all but one."
            )
        return positions[0]

    def text(self, column: str | int) -> pd.Categorical:
        """A column as written, without the spaces around each cell."""
        if (key := (self.position(column), "text")) not in self._distinct:
            self._distinct[key] = _recoded(*self._coded(key[0], as_text=True))
        return self._distinct[key]

    def codes(self, column: str | int) -> np.ndarray:
        """A number for each distinct cell. A column that is held as numbers is not read again."""
        position = self.position(column)
        if self._is_numeric(position):
            return pd.factorize(self.cells[position], use_na_sentinel=False)[0]
        return self.text(position).codes

    def has_few_values(self, position: int, most: int) -> bool:
        """Whether a column could name groups. The first rows rule most others out at no cost."""
        if self.as_written and self._is_numeric(position):
            return False
        first = self.cells[position].iloc[: 5 * most].astype(str)
        return first.nunique() <= most and len(self.text(position).categories) <= most

    def varies_within_areas(self, position: int) -> bool:
        areas, codes = self.text(self.key).codes, self.text(position).codes
        of_area = np.zeros(int(areas.max()) + 1, codes.dtype)
        of_area[areas] = codes
        return not np.array_equal(of_area[areas], codes)

    def labels(self, column: str | int, missing: Collection[str] = MISSING) -> pd.Categorical:
        """The same, but blank where a cell says that it is missing."""
        text, codes = self.text(column), {*missing, *map(str.lower, self.conventions.missing)}
        return _recoded(
            text.codes, ["" if one.lower() in codes else one for one in text.categories.tolist()]
        )

    def area_ids(self, column: str | int, *, blanks: bool = False) -> pd.Categorical:
        """A column as ids: `01001` and `NA` are ids like any other."""
        codes, cells = self._coded(position := self.position(column), as_text=True)
        if "" in cells and not blanks:
            raise InputError(
                f"{self.place(int(np.argmax(self.text(column) == '')))}, has no id in column "
                f"{self.names[position]!r}.",
                "Fill it in or delete the row.",
            )
        ids = unguard(cells)
        if twins := spacing_twins(ids):
            odd, plain = next(iter(twins.items()))
            self.notes.append(
                f"{self.path}: {odd!r} and {plain!r} differ only by a kind of space, and were "
                f"taken as one area ({len(twins):,} such id(s))."
            )
            ids = [twins.get(area, area) for area in ids]
        return self.text(position) if ids == cells else _recoded(codes, ids)

    def categories(self, column: str, missing: Collection[str] | None = None) -> pd.Categorical:
        """A column of groups, with a warning if two of them look like spellings of one.

        Cells that are `missing` become blank. With None, every row must have a group.
        """
        groups = self.area_ids(column) if missing is None else self.labels(column, missing)
        first: dict[str, str] = {}
        for name in groups.categories:
            if (twin := first.setdefault(plain_name(name).rstrip("."), name)) != name and twin:
                self.notes.append(
                    InputWarning(
                        f"{self.path}, column {column!r}, has both {twin!r} and {name!r}, which "
                        "were taken as different groups.",
                        "If they are one, spell them alike.",
                    )
                )
                break
        return groups

    def ids(self, column: str | int) -> list[str]:
        return np.asarray(self.area_ids(column)).tolist()

    def numbers(self, column: str | int, *, numeric_codes: bool = True) -> np.ndarray:
        """A column as finite floats, with NaN where a value is missing.

        Without `numeric_codes`, a number is never a code: -99 is also a longitude.
        """
        return self._decoded(self.position(column), numeric_codes).values

    def measurements(self, column: str) -> np.ndarray:
        """The same, with remarks on the codes that were found, and on numbers that may be codes."""
        position = self.position(column)
        values, coded = self._decoded(position)
        heading = f"column {self.names[position]!r}"
        for meaning, count in coded.items():
            self.notes.append(f"{self.path}, {heading}: {count:,} cell(s) {meaning}.")
        self.notes.extend(
            missing_value_codes(
                values, lambda row: f"{self.place(row)}, {heading}", "If so, give --missing {}."
            )
        )
        return values

    def bounds(self, column: str, stated: Mapping[str, Range]) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most of each count. They differ in cells like <5, or `stated` ones."""
        cells = self.text(column)
        texts = [text.translate(NARROW) for text in cells.categories]
        zeros_shown = any(text in ("0", "0.0", *self.conventions.zero) for text in texts)
        ranges = [range_of(text, stated, zeros_shown=zeros_shown) for text in texts]
        missing = {code.lower() for code in self.conventions.missing}
        limits = np.full((len(texts), 2), np.nan)
        for k, (text, found) in enumerate(zip(texts, ranges, strict=True)):
            if found and text.lower() not in missing:
                limits[k] = found
                self.notes.append(
                    f"{self.path}, column {column!r}: {np.sum(cells.codes == k):,} count(s) "
                    f"written {text!r} were taken to lie from {found[0]} to {found[1]}."
                )
        least, most = limits[cells.codes].T
        exact = np.isnan(least)
        if exact.any():
            try:
                least[exact] = most[exact] = self.only(exact, "").measurements(column)
            except NotANumber as error:
                remedy = "If it marks a withheld count, give its range, as in --suppressed '*=1-4'."
                raise InputError(error.cause, f"{error.remedy} {remedy}") from None
        return least, most

    def numeric_columns(self, positions: Iterable[int]) -> Iterator[tuple[str, np.ndarray]]:
        """Those of these columns that hold numbers. Text among them counts as missing."""
        for position in positions:
            if position in self.cells and not self._is_numeric(position):
                first = (str(cell).strip() for cell in self.cells[position].iloc[:50])
                if not any(cell[-1:].isdigit() and cell[:1] in "-+.0123456789" for cell in first):
                    continue
            with suppress(InputError):
                values = self._decoded(position, strict=False).values
                if not np.isnan(values).all():
                    yield self.names[position], values

    def _positions(self, name: str) -> list[int]:
        names, plain = list(enumerate(self.names)), plain_name(name)
        exact = [position for position, other in names if other == name]
        return exact or [position for position, other in names if plain_name(other) == plain]

    def _is_numeric(self, position: int) -> bool:
        return position in self.cells and self.cells[position].dtype.kind in "iuf"

    def _coded(self, position: int, *, as_text: bool) -> tuple[np.ndarray, list[Any]]:
        """Each row's place among the distinct cells, so that each is interpreted only once."""
        as_text |= self.separator is not None
        if (position, as_text) not in self._distinct:
            if self.as_written and (position not in self.cells or self._is_numeric(position)):
                column = self.as_written(position).loc[self.cells.index]
            else:
                column = self.cells[position]
            codes, found = pd.factorize(
                column.to_numpy() if column.dtype == object else column.array, use_na_sentinel=False
            )
            self._distinct[position, as_text] = (
                codes.astype(np.int32),
                _tidied(np.asarray(found, object).tolist(), as_text),
            )
        return self._distinct[position, as_text]

    def _decoded(self, position: int, numeric_codes: bool = True, strict: bool = True) -> Decoded:
        meanings = self.conventions.meanings(numeric=numeric_codes)
        if self._is_numeric(position) and not np.isinf(self.cells[position]).any():
            return without_codes(
                self.cells[position].to_numpy(float, copy=bool(meanings)), meanings
            )
        codes, cells = self._coded(position, as_text=False)

        def where(cell: int) -> str:
            return f"{self.place(int(np.argmax(codes == cell)))}, column {self.names[position]!r}"

        def whole_file() -> Iterator[str]:
            for other in range(len(self.names)):
                yield from self._coded(other, as_text=True)[1]

        column = NumberColumn(codes, cells, where)
        mark = column.decimal_mark(self.conventions.decimal, self.separator, whole_file)
        return column.decode(mark, meanings, strict=strict)


def _tidied(cells: list[Any], as_text: bool) -> list[Any]:
    with suppress(TypeError):
        if "".join(cells).isascii():
            return list(map(str.strip, cells))
    return [_tidy(cell, as_text) for cell in cells]


def _tidy(cell: Any, as_text: bool) -> str | float:
    if isinstance(cell, str):
        return cell.strip() if cell.isascii() else unicodedata.normalize("NFC", cell.strip())
    if cell is None or cell is pd.NA or cell is pd.NaT or cell != cell:
        return ""
    is_number = isinstance(cell, int | float | Decimal) and not isinstance(cell, bool)
    if is_number and not as_text and abs(cell) < float("inf"):
        return float(cell)
    return str(cell).removesuffix(".0")  # whole-number ids are often stored as floats


def _recoded(codes: np.ndarray, cells: list[str]) -> pd.Categorical:
    distinct = pd.Index(cells, object)
    if not distinct.is_unique:
        merged, distinct = distinct.factorize()
        codes = merged[codes]
    return pd.Categorical.from_codes(codes, distinct, validate=False)


def no_such_column(name: str, tables: Sequence[Table], remedy: str = "") -> InputError:
    columns = {plain_name(column): column for table in tables for column in table.names if column}
    nearest = get_close_matches(plain_name(name), columns, n=1)
    suggestion = f"Did you mean {columns[nearest[0]]!r}? " if nearest else ""
    files = " or ".join(dict.fromkeys(str(table.path) for table in tables))
    return InputError(
        f"There is no column {name!r} in {files}.",
        f"{suggestion}The columns are {examples(columns.values(), limit=20)}. {remedy}".strip(),
    )
