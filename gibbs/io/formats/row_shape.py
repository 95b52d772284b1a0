"""Checking, from its bytes alone, that every row of a delimited file has the same shape."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

_CHUNK = 2**18  # small enough to stay in the processor's cache
_NEWLINE, _RETURN, _QUOTE = b'\n\r"'


def line_numbers(
    utf8: bytes, start: int, separator: int, width: int, first_line: int
) -> pd.Index | None:
    """The line on which each row begins, or None unless all have `width` well-quoted cells."""
    begins = []
    for chunk, quotes in _chunks(utf8, start):
        if (found := _rows(chunk, quotes, separator, width)) is None:
            return None
        begins.append(first_line + found[0].astype(np.int32))
        first_line += found[1]
    lines = np.concatenate(begins)
    unbroken = lines[-1] - lines[0] == len(lines) - 1
    return pd.RangeIndex(lines[0], lines[-1] + 1) if unbroken else pd.Index(lines)


def _chunks(utf8: bytes, start: int) -> Iterator[tuple[bytes, np.ndarray]]:
    """Runs of whole rows, each with the positions of its quotation marks."""
    while start < len(utf8):
        stop = start + _CHUNK
        while True:
            stop = utf8.find(b"\n", stop) + 1 or len(utf8)
            chunk = utf8[start:stop]
            quotes = np.flatnonzero(np.frombuffer(chunk * (b'"' in chunk), np.uint8) == _QUOTE)
            if len(quotes) % 2 == 0 or stop == len(utf8) or stop - start > 8 * _CHUNK:
                break
            stop = utf8.find(b'"', stop) + 1 or len(utf8)  # a cell holds a line break
        yield chunk if chunk.endswith(b"\n") else chunk + b"\n", quotes
        start = stop


def _rows(
    chunk: bytes, quotes: np.ndarray, separator: int, width: int
) -> tuple[np.ndarray, int] | None:
    """The lines before each row that is not empty, and the lines in all."""
    data = np.frombuffer(chunk, np.uint8)
    marks = np.flatnonzero((data == separator) | (data == _NEWLINE))
    breaks = data[marks] == _NEWLINE
    before = np.arange(lines := int(np.count_nonzero(breaks)))
    if len(quotes):
        beside = np.append(data[quotes[0::2] - 1], data[quotes[1::2] + 1])
        if len(quotes) % 2 or not np.isin(beside, [separator, _NEWLINE, _RETURN, _QUOTE]).all():
            return None
        runs = np.diff(np.searchsorted(marks, quotes), prepend=0, append=len(marks))
        unquoted = np.repeat(np.arange(len(runs)) % 2 == 0, runs)
        before = np.append(0, np.flatnonzero(unquoted[breaks])[:-1] + 1)
        marks, breaks = marks[unquoted], breaks[unquoted]
    ending = np.flatnonzero(breaks)
    returns = data[marks[ending] - 1] == _RETURN
    filled = np.diff(marks[ending], prepend=-1) - returns > 1
    if (np.diff(ending, prepend=-1)[filled] != width).any():
        return None
    if b"\r" in chunk and (data[np.flatnonzero(data == _RETURN) + 1] != _NEWLINE).any():
        return None  # a carriage return ends a line by itself too
    return before[filled], lines
