"""Workbooks: .xlsx through openpyxl, and .xls, .xlsb and .ods through calamine."""

import datetime
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from gibbs.errors import InputError
from gibbs.io.formats.kinds import Source
from gibbs.io.formats.layout import SAMPLE_ROWS, Row, StoredNumber, table_from_rows
from gibbs.io.formats.request import Request
from gibbs.io.tables.table import Table
from gibbs.limits import require_within


def read_workbook(source: Source, request: Request) -> Table:
    from python_calamine import CalamineError

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and other unused parts
            rows = (_read_xlsx if source.kind == "xlsx" else _read_other)(source, request)
    except InputError:
        raise
    except (
        CalamineError, zipfile.BadZipFile, KeyError, OSError, SyntaxError, TypeError, ValueError,
    ) as error:  # fmt: skip
        raise InputError(
            f"Cannot read {source.path} as an Excel workbook: {error}.",
            "Save it again as .xlsx with no password, or as CSV.",
        ) from error
    return table_from_rows(rows, request, None)


def _read_xlsx(source: Source, request: Request) -> list[Row]:
    from openpyxl import load_workbook

    with source.open() as file:
        with closing(load_workbook(file, read_only=True, data_only=True)) as book:
            title = _choose({sheet.title: _rows(sheet) for sheet in book.worksheets}, request)
            rows = _padded(list(_rows(book[title])), source.path)
        if any("" in row.cells for row in rows):
            with closing(load_workbook(file, read_only=True)) as book:
                _refuse_uncalculated(book[title], rows, source.path)
    return rows


def _read_other(source: Source, request: Request) -> list[Row]:
    from python_calamine import CalamineWorkbook

    def rows(title: str) -> Iterator[Row]:
        cells = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        return _filled(map(_text, values) for values in cells)

    with source.open() as file:
        book = CalamineWorkbook.from_filelike(file)
        title = _choose({title: rows(title) for title in book.sheet_names}, request)
        return _padded(list(rows(title)), source.path)


def _choose(sheets: Mapping[str, Iterator[Row]], request: Request) -> str:
    words = {
        title: [cell for row in islice(rows, SAMPLE_ROWS) for cell in row.cells]
        for title, rows in sheets.items()
    }
    if not (filled := {title: cells for title, cells in words.items() if cells}):
        raise InputError(f"{request.path} is empty.", "Give it a header and at least one row.")
    return request.choose(filled, "sheet", ask=True)


def _padded(rows: list[Row], path: Path) -> list[Row]:
    width = max(len(row.cells) for row in rows)
    require_within(8 * width * len(rows), "bytes", f"{path}, as a full table,")
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    return rows


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record the sheet's size wrongly
    yield from _filled((_text(c.value, c.number_format) for c in row) for row in sheet.iter_rows())


def _filled(rows: Iterable[Iterable[str]]) -> Iterator[Row]:
    numbered = (Row(number, list(cells)) for number, cells in enumerate(rows, 1))
    return (row for row in numbered if any(row.cells))


def _text(value: Any, shown_as: str | None = None) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, int | float):
        text = str(value).removesuffix(".0")
        # A code such as 01001 is often the number 1001, shown with five digits.
        if shown_as and re.fullmatch("00+", shown_as) and text.isdecimal():
            return text.zfill(len(shown_as))
        return StoredNumber(text) if "." in text else text
    return unicodedata.normalize("NFC", str(value).strip())


def _refuse_uncalculated(sheet: Any, rows: list[Row], path: Path) -> None:
    """A formula that a script wrote has no stored value, and would pass for a missing one."""
    formulas: dict[int, list[tuple[Any, str]]] = {}
    texts = {row.line: row.cells for row in rows}
    sheet.reset_dimensions()
    for cells in sheet.iter_rows():
        for cell in cells:
            if cell.data_type == "f" and cell.row in texts:
                formulas.setdefault(cell.column, []).append(
                    (cell, texts[cell.row][cell.column - 1])
                )
    for column in formulas.values():
        if not any(text for _, text in column):  # a calculated formula can be blank, but not all
            raise InputError(
                f"{path}, cell {column[0][0].coordinate}, is a formula with no value.",
                "Open the workbook and save it again, or delete that column.",
            )
