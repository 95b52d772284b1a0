"""Finding the table among a file's rows: below its title and labels, and above its footnotes."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import pandas as pd

from gibbs.errors import InputError
from gibbs.io.formats.request import Request
from gibbs.io.tables.names import plain_name
from gibbs.io.tables.numbers import parse_number
from gibbs.io.tables.table import Table

SAMPLE_ROWS = 200
_MOST_LABEL_ROWS = 3
_FOOTNOTE = re.compile(
    r"(?i)(sources?|notes?|footnotes?|quellen?|fuente|fonte|bron|stand|nb)\s*\d*\s*:|-{3}|_{3}|©"
    r"|出典|資料[:：]|注[\d:：)）]|※"
)
_BULLET = re.compile(r"[#*†‡¹²³]|\d\d?[.)]\s|[(\[]\w\w?[)\]]")
# What stands in a cell of data in place of a number, and so does not make its row a label.
_STAND_IN = re.compile(
    r"(?i)suppress|unreliab|unavail|unknown|missing|confid|withh|censor|^(not|no)\b"
    r"|^[<>≤≥\d]|^\W*\w{0,3}\W*$"
)
_NAMES_AN_ID = re.compile(r"(?i)\b(id|code|name|area|region|geo\w*|county|district)\b")


class Row(NamedTuple):
    line: int
    cells: list[str]


class StoredNumber(str):
    """The text of a cell that a workbook stores as a number, whose decimal mark is not in doubt."""


class Top(NamedTuple):
    """The header's cells up to its last name, and the positions of it and of the first data."""

    names: list[str]
    header: int
    body: int
    notes: list[str]


def table_from_rows(rows: list[Row], request: Request, separator: str | None) -> Table:
    path = request.path
    if not rows:
        raise InputError(f"{path} is empty.", "Give it a header and at least one row.")
    top = find_top(rows[:SAMPLE_ROWS], request)
    request.notes.extend(top.notes)
    header, body = rows[top.header], rows[top.body :]
    if (end := footnotes_start(body)) < len(body):
        request.notes.append(
            f"{path}: the text from line {body[end].line} on, {body[end].cells[0][:40]!r}, was "
            "taken as footnotes."
        )
        del body[end:]
    if named_header([header], request.keys) is not None:
        count, body = len(body), [row for row in body if row.cells != header.cells]
        if count > len(body):
            request.notes.append(
                f"{path}: {count - len(body):,} repeat(s) of the header were skipped."
            )
    _square(header, body, len(top.names), request)
    if separator is None:
        for row in body:
            row.cells[:] = [float(c) if isinstance(c, StoredNumber) else c for c in row.cells]  # type: ignore[misc]
    cells = pd.DataFrame(
        [row.cells for row in body], [row.line for row in body], range(len(top.names)), object
    )
    return Table(path, top.names, cells, "line" if separator else "row", header.line, separator)


def find_top(rows: Sequence[Row], request: Request) -> Top:
    """The header is the first row that holds one of the keys, or else the first full row."""
    named = named_header(rows, request.keys)
    header = _first_full_row(rows) if named is None else named
    line, cells = rows[header]
    notes = []
    if header > 0:
        notes.append(f"{request.path}: the text above line {line} was taken as a title.")
    body = header + 1
    while (
        named is not None
        and body <= header + _MOST_LABEL_ROWS
        and _is_label(rows, body, cells, request)
    ):
        shown = next(filter(None, reversed(rows[body].cells)))[:40]
        notes.append(
            f"{request.path}, line {rows[body].line}, holds labels such as {shown!r} and not data, "
            "so it was skipped."
        )
        body += 1
    width = max(position for position, cell in enumerate(cells, 1) if cell)
    return Top(list(map(str, cells[:width])), header, body, notes)


def named_header(rows: Sequence[Row], names: Collection[str]) -> int | None:
    names = set(map(plain_name, names))
    for position, row in enumerate(rows):
        if _filled(row) > 1 and any(plain_name(cell) in names for cell in row.cells):
            return position
    return None


def _first_full_row(rows: Sequence[Row]) -> int:
    usual = Counter(map(_filled, rows)).most_common(1)[0][0]
    enough = max(usual - 1, min(usual, 2))  # an index column has no name
    return next(position for position, row in enumerate(rows) if _filled(row) >= enough)


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _is_number(cell: str) -> bool:
    return _has_digit(cell) and any(parse_number(cell, mark) is not None for mark in ".,")


def _is_label(rows: Sequence[Row], position: int, header: list[str], request: Request) -> bool:
    """Whether a row has words above every column of numbers, and nothing like an area's id."""
    below = [row.cells for row in rows[position + 1 :] if len(row.cells) >= len(header) - 1]
    if not below:
        return False
    keys = set(map(plain_name, request.keys))
    codes = {code.lower() for code in (*request.conventions.missing, *request.conventions.zero)}
    words, area, unlike_an_id = set(), "", False
    for name, cell, *others in zip(header, rows[position].cells, *below, strict=False):
        if plain_name(name) in keys:
            if cell and cell in others:
                return False
            coded = sum(map(_has_digit, others)) >= 0.8 * len(others)
            worded = not _has_digit(cell) and bool(coded or _NAMES_AN_ID.search(cell))
            area, unlike_an_id = cell, worded or cell.startswith("#")
        elif cell and 4 * sum(map(_is_number, others)) >= len(others):
            if _is_number(cell) or cell in others or cell.lower() in codes:
                return False
            words.add(cell)
    telling = [word for word in words if not _STAND_IN.search(word)]
    return len(telling) > 1 or bool(unlike_an_id and telling) or bool(words and not area)


def footnotes_start(rows: Sequence[Row]) -> int:
    """The first of the last rows that are prose, or else the number of rows."""
    start = len(rows)
    sample = rows[: min(SAMPLE_ROWS, (len(rows) + 1) // 2)]
    if not sample or (usual := max(map(_filled, sample))) < 2:
        return start
    most_words = max(len(row.cells[0].split()) for row in sample if _filled(row) == usual)
    for position in range(len(rows) - 1, 0, -1):
        line, cells = rows[position]
        filled = list(filter(None, cells))
        short = len(cells) < len(sample[0].cells)
        after_gap = line > rows[position - 1].line + 1
        has_numbers = any(map(_is_number, filled[1:]))
        prose = _is_prose(filled, most_words, short=short, after_gap=after_gap)
        could_be_data = has_numbers and not short
        if _FOOTNOTE.match(filled[0]) or (prose and not could_be_data):
            start = position
        elif has_numbers or len(filled) >= usual or (len(filled) > 1 and not short):
            break
    return start


def _is_prose(filled: list[str], most_words: int, *, short: bool, after_gap: bool) -> bool:
    """Whether a row starts like a sentence. A row of data starts with `most_words` at most."""
    words = len(filled[0].split())
    if words > max(3, most_words + 1):
        return True
    is_phrase = words > 1
    alone = len(filled) == 1
    if _BULLET.match(filled[0]):
        return short or (is_phrase and (after_gap or alone))
    return is_phrase and alone and (short or after_gap)


def _square(header: Row, body: list[Row], width: int, request: Request) -> None:
    """Trim trailing separators, and refuse a row whose cells may have slid to other columns."""
    for row in body:
        if len(row.cells) < width or any(row.cells[width:]):
            raise InputError(
                f"{request.path}, line {row.line}, has {len(row.cells)} cell(s), starting "
                f"{row.cells[0][:40]!r}, but line {header.line} has {width}.",
                "Give every row a cell for each column, quote cells that hold the separator, and "
                "delete footnotes.",
            )
        del row.cells[width:]
