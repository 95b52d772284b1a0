"""Splitting delimited text into rows. The separator is found, not assumed."""

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from gibbs.errors import InputError
from gibbs.io.formats import eurostat
from gibbs.io.formats.kinds import Source
from gibbs.io.formats.layout import SAMPLE_ROWS, Row, named_header, table_from_rows
from gibbs.io.formats.regular import read_regular
from gibbs.io.formats.request import Request
from gibbs.io.formats.text import as_text, as_utf8
from gibbs.io.tables.table import Table
from gibbs.limits import require_within

# A tie goes to the earlier one, since commas and spaces also occur inside cells.
_SEPARATORS = "\t;|, "
_SAMPLE_BYTES = 1_000_000
LARGE_FROM_ROWS = 2_000


def read_delimited(source: Source, request: Request) -> Table:
    """A large and regular file goes to pandas. Any other is read row by row, with a diagnosis."""
    path, skipped = request.path, 0

    def content(notes: list[str]) -> bytes:
        return as_utf8(source.read(), path, request.encoding, notes)[skipped:]

    start = as_text((utf8 := content(request.notes))[:_SAMPLE_BYTES])
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', start):  # Excel's way to name the separator
        separator, start = declared[1], start[declared.end() :]
        skipped = len(declared[0].encode())
        utf8 = utf8[skipped:]
    elif eurostat.is_packed(start):
        rows = eurostat.unpack(_all_rows(as_text(utf8), path, "\t"), request)
        return table_from_rows(rows, request, "\t")
    else:
        separator = _find_separator(start, path, request.keys)
    with suppress(InputError):
        sample = list(islice(_rows(start, path, separator, strict=False), LARGE_FROM_ROWS + 1))
        if len(sample) > LARGE_FROM_ROWS or len(utf8) > _SAMPLE_BYTES:
            table = read_regular(utf8, lambda: content([]), separator, sample[:-1], request)
            if table is not None:
                return table
    return table_from_rows(_all_rows(as_text(utf8), path, separator), request, separator)


def _all_rows(text: str, path: Path, separator: str) -> list[Row]:
    require_within(max(text.count("\n"), text.count("\r")) - 1, "rows", path)
    try:
        return list(_rows(text, path, separator, strict=separator != "\t"))
    except InputError:
        # Spaces after a closing quotation mark are harmless. Any other fault is raised again.
        tidied = re.sub(rf'"[ \t]+(?=[{re.escape(separator)}\r\n]|$)', '"', text)
        deque(_rows(tidied, path, separator, strict=True), maxlen=0)
        return list(_rows(text, path, separator, strict=False))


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
            f"{path}, line {line}, cannot be split into cells ({error}).",
            "Look for a stray quotation mark.",
        ) from error


def _find_separator(text: str, path: Path, names: Collection[str]) -> str:
    def evidence(separator: str) -> tuple[bool, int]:
        try:
            sample = list(islice(_rows(text, path, separator, strict=False), SAMPLE_ROWS))
        except InputError:
            return False, 0
        widths = Counter(len(row.cells) for row in sample if len(row.cells) > 1)
        return named_header(sample, names) is not None, max(widths.values(), default=0)

    scores = {separator: evidence(separator) for separator in _SEPARATORS}
    # Titles and names are full of spaces, so a space separates only when nothing else does.
    if any(named or 2 * count > scores[" "][1] for named, count in list(scores.values())[:-1]):
        del scores[" "]
    best = max(scores, key=scores.__getitem__)
    return best if scores[best][1] else ","
