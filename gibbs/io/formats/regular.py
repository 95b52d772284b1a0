"""The fast way to read delimited text, for a file whose rows are all alike.

It gives what the careful reader would, or declines. pandas pads short rows and forgives stray
quotation marks, so the bytes are checked for both first.
"""

import csv
import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gibbs.io.formats.layout import SAMPLE_ROWS, Row, find_top, footnotes_start
from gibbs.io.formats.request import Request
from gibbs.io.formats.row_shape import line_numbers
from gibbs.io.formats.text import as_text
from gibbs.io.tables.names import plain_name
from gibbs.io.tables.numbers import marks_shown, parse_number
from gibbs.io.tables.table import Table
from gibbs.limits import require_within

_TAIL_BYTES = 20_000
_WIDEST = 64  # bytes
_USUAL_MISSING = ("", "NA", "N/A", "#N/A", "NaN", "nan", "NULL", "null", "None", ".")
# Before 3.1, pandas could be off in a number's last bit unless asked not to be.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT = {} if _PANDAS >= (3, 1) else {"float_precision": "round_trip"}


def read_regular(
    utf8: bytes, again: Callable[[], bytes], separator: str, sample: Sequence[Row], request: Request
) -> Table | None:
    """`sample` is the first rows, as the careful reader splits them.

    The table keeps no copy of `utf8`, and gets it `again` if it needs more of it.
    """
    if separator == " " or not separator.isascii() or len(sample) < 3:
        return None
    top = find_top(sample[:SAMPLE_ROWS], request)
    header, body = sample[top.header], sample[top.body :]
    if not body or (width := len(body[0].cells)) < max(2, len(top.names)):
        return None
    start = _line_start(utf8, body[0].line)
    if not start or utf8.count(b"\r", 0, start) != utf8.count(b"\r\n", 0, start):
        return None
    heading = utf8[_line_start(utf8, header.line) : _line_start(utf8, header.line + 1)]
    if utf8.find(b"\n" + heading, start) >= 0 or _has_footnotes(utf8, separator, body):
        return None
    lines = line_numbers(utf8, start, ord(separator), width, body[0].line)
    if lines is None:
        return None
    require_within(len(lines), "rows", request.path)

    def read(content: bytes, columns: Sequence[int], **options: Any) -> pd.DataFrame:
        file = io.BytesIO(content)
        file.seek(start)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            found = pd.read_csv(
                file, sep=separator, header=None, names=range(width), usecols=columns,
                skipinitialspace=True, keep_default_na=False, **options, **_EXACT,
            )  # fmt: skip
        return found.set_axis(lines)

    texts, numbers, decimal = _plan(top.names, body, separator, request)
    texts += range(len(top.names), width)
    missing = [
        code for code in _USUAL_MISSING if code.lower() not in request.conventions.meanings()
    ]
    try:
        cells = read(
            utf8,
            [*texts, *numbers],
            dtype={position: _as_bytes(body, position) for position in texts},
            na_values=dict.fromkeys(numbers, missing),
            decimal=decimal,
        )
    except ValueError:
        return None

    def as_written(position: int) -> pd.Series:
        return read(again(), [position], dtype=object, na_filter=False)[position]

    for position in texts:
        found = _categorical(np.asarray(cells[position], _as_bytes(body, position)))
        cells[position] = as_written(position).astype("category") if found is None else found
    for position, kinds in numbers.items():
        if cells[position].dtype.kind not in kinds:
            del cells[position]
    if any((cells.pop(extra) != "").any() for extra in range(len(top.names), width)):
        return None
    if _may_have_empty_rows(cells):
        return None
    request.notes.extend(top.notes)
    return Table(request.path, top.names, cells, "line", header.line, separator, as_written)


def _as_bytes(sample: Sequence[Row], position: int) -> str:
    """A dtype with room to spare. Bytes are far quicker to make than a million strings."""
    longest = max(len(cells[position].encode()) for _, cells in sample if position < len(cells))
    return f"S{min(8 * (longest // 6 + 1), _WIDEST)}"


def _categorical(cells: np.ndarray) -> pd.Categorical | None:
    """None if a cell may have been cut short. Cells are compared eight bytes at a time."""
    if cells.view(np.uint8)[cells.itemsize - 1 :: cells.itemsize].any():
        return None
    codes = np.zeros(len(cells), np.int32)
    for words in cells.view(np.uint64).reshape(len(cells), -1).T:
        if (words != words[0]).any():
            own, distinct = pd.factorize(
                words, size_hint=1
            )  # else its table is sized for every row
            if codes.any():
                own += codes * np.int64(len(distinct))
                own = pd.factorize(own, size_hint=1)[0]
            codes[:] = own
    example = np.empty(codes.max() + 1, np.int32)
    example[codes] = np.arange(len(cells), dtype=np.int32)
    texts = b"\0".join(cells[example].tolist()).decode().split("\0")
    return pd.Categorical.from_codes(codes, pd.Index(texts, object), validate=False)


def _plan(
    names: Sequence[str], body: Sequence[Row], separator: str, request: Request
) -> tuple[list[int], dict[int, str], str]:
    """The columns to hold as text; those to hold as numbers, if they come out as one of these
    dtype kinds; and the decimal mark.

    A column with few distinct cells is cheap as text, and may mark subtotals. Any other is read
    only if it is wanted.
    """
    wanted, keys = request.wanted(names), set(map(plain_name, request.keys))
    unnamed = wanted.isdisjoint(map(plain_name, names))  # an edge list with no header
    texts, shown = [], {}
    for position, name in enumerate(map(plain_name, names)):
        cells = {row.cells[position] for row in body}
        numeric = 2 * sum(parse_number(cell, ".") is not None for cell in cells) > len(cells)
        if 2 * len(cells) <= len(body) or name in keys or (unnamed and position < 2):
            texts.append(position)
        elif name in wanted and (numeric or marks_shown(cells)):
            shown[position] = set(marks_shown(cells))
        elif name in wanted:
            texts.append(position)
    decimal = "," if separator != "," and {","} in shown.values() else "."
    points = separator == "," and request.conventions.decimal != ","
    # Where the sample does not show the mark, only whole numbers are beyond doubt.
    kinds = {
        k: "iuf" if marks == {decimal} or (points and not marks) else "iu"
        for k, marks in shown.items()
    }
    return texts, kinds, decimal


def _line_start(utf8: bytes, line: int) -> int:
    start = 0
    for _ in range(line - 1):
        start = utf8.find(b"\n", start) + 1
    return start


def _has_footnotes(utf8: bytes, separator: str, body: Sequence[Row]) -> bool:
    lines = as_text(utf8[-_TAIL_BYTES:]).splitlines()[1:]
    split = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    tail = [Row(line, list(map(str.strip, cells))) for line, cells in enumerate(split)]
    rows = [*body[: 2 * SAMPLE_ROWS], *(row for row in tail if any(row.cells))]
    return footnotes_start(rows) < len(rows)


def _may_have_empty_rows(cells: pd.DataFrame) -> bool:
    rows = np.arange(len(cells))
    for position in sorted(cells, key=lambda position: cells[position].dtype == "category"):
        column = cells[position]
        if column.dtype == "category":
            blank = [not text or text.isspace() for text in column.cat.categories.tolist()]
            rows = rows[np.array(blank)[column.cat.codes.to_numpy()[rows]]]
        else:
            rows = rows[np.isnan(column.to_numpy()[rows])]
        if not len(rows):
            return False
    return True
