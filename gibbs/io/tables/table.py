"""A table from any file. A cell gets its meaning when its column is asked for as ids or numbers."""

import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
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
from gibbs.io.tables.formulas import unguard
from gibbs.io.tables.names import plain_name
from gibbs.io.tables.number_column import Decoded, NumberColumn, without_codes
from gibbs.io.tables.numbers import MISSING, Conventions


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
    _distinct: dict[tuple[int, object], Any] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.cells)

    def place(self, row: int) -> str:
        """Where the row at this position is, for a message."""
        return f"{self.path}, {self.unit} {self.cells.index[row]}"

    def only(self, rows: np.ndarray) -> "Table":
        shapes = None if self.shapes is None else self.shapes[rows]
        return replace(self, cells=self.cells[rows], shapes=shapes)

    def with_column(self, name: str, values: Any) -> "Table":
        """It takes the place of any column of that name."""
        names = ["" if plain_name(one) == plain_name(name) else one for one in self.names]
        cells = self.cells.copy(deep=False)
        cells[len(names)] = pd.Series(values, cells.index, object)
        return replace(self, names=[*names, name], cells=cells)

    def has(self, name: str) -> bool:
        return bool(self._positions(name))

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

    def labels(self, column: str | int) -> pd.Categorical:
        """The same, but blank where a cell says that it is missing."""
        text, codes = self.text(column), {*MISSING, *map(str.lower, self.conventions.missing)}
        return _recoded(
            text.codes, ["" if one.lower() in codes else one for one in text.categories]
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

    def categories(self, column: str, *, blanks: bool = False) -> pd.Categorical:
        """A column of groups, with a warning if two of them look like spellings of one."""
        groups, first = self.labels(column) if blanks else self.area_ids(column), dict[str, str]()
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
