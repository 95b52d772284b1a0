"""Splitting delimited text into rows: the separator and the header are found, not assumed."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from gibbs.errors import InputError

# A tie goes to the earlier one, since commas and spaces also occur inside cells.
_SEPARATORS = "\t;|, "
_SAMPLE_ROWS = 200


class Row(NamedTuple):
    line: int
    cells: list[str]


def plain_name(name: str) -> str:
    """A column's name without the differences that people do not mean: case and spacing."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name).casefold())


def split_rows(
    text: str, path: Path, header_names: Collection[str], notes: list[str]
) -> tuple[list[Row], str]:
    """The rows from the header on, all as wide as the header, and the separator.

    The header is the first row that holds one of `header_names`, or else the first full row.
    """
    names = {plain_name(name) for name in header_names}
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's way to name the separator
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _find_separator(text, path, names)
    rows = list(_rows(text, path, separator, strict=separator != "\t"))
    if not rows:
        raise InputError(f"{path} is empty. It needs a header and at least one row.")

    start = _named_header(rows[:_SAMPLE_ROWS], names)
    if start is None:
        start = _first_full_row(rows[:_SAMPLE_ROWS])
    if start:
        notes.append(f"{path}: the text above line {rows[start].line} was taken as a title.")
    rows = rows[start:]
    _square(rows, path)
    return rows, separator


def _rows(text: str, path: Path, separator: str, *, strict: bool) -> Iterator[Row]:
    lines = io.StringIO(text, newline=None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            trimmed = list(map(str.strip, cells))
            if any(trimmed):
                yield Row(line, trimmed)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, line {line}, cannot be split into cells ({error}). "
            "Look for a stray quotation mark."
        ) from error


def _find_separator(text: str, path: Path, names: set[str]) -> str:
    def evidence(separator: str) -> tuple[bool, int]:
        try:
            sample = list(islice(_rows(text, path, separator, strict=False), _SAMPLE_ROWS))
        except InputError:
            return False, 0
        widths = Counter(len(row.cells) for row in sample if len(row.cells) > 1)
        return _named_header(sample, names) is not None, max(widths.values(), default=0)

    scores = {separator: evidence(separator) for separator in _SEPARATORS}
    # Titles and names are full of spaces, so a space separates only when nothing else does.
    if any(named or 2 * count > scores[" "][1] for named, count in list(scores.values())[:-1]):
        del scores[" "]
    best = max(scores, key=scores.__getitem__)
    return best if scores[best][1] else ","


def _named_header(rows: list[Row], names: set[str]) -> int | None:
    for position, row in enumerate(rows):
        if _filled(row) > 1 and any(plain_name(cell) in names for cell in row.cells):
            return position
    return None


def _first_full_row(rows: list[Row]) -> int:
    usual = Counter(map(_filled, rows)).most_common(1)[0][0]
    enough = max(usual - 1, min(usual, 2))  # an index column has no name
    return next(position for position, row in enumerate(rows) if _filled(row) >= enough)


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _square(rows: list[Row], path: Path) -> None:
    """Trim trailing separators, and refuse a row whose cells may have slid to other columns."""
    header = rows[0]
    width = max(position for position, cell in enumerate(header.cells, 1) if cell)
    for row in rows:
        if len(row.cells) < width or any(row.cells[width:]):
            raise InputError(
                f"{path}, line {row.line}, has {len(row.cells)} cell(s), starting "
                f"{row.cells[0][:40]!r}, but line {header.line} has {width}. Give every row a "
                "cell for each column, quote cells that hold the separator, and delete footnotes."
            )
        del row.cells[width:]
