"""Tables for the terminal and the docs."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def markdown_table(rows: Sequence[Mapping[str, Any]]) -> str:
    """Floats get three significant digits."""
    return markdown_lines(list(rows[0]), (row.values() for row in rows))


def markdown_lines(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(_cell, line))} |" for line in lines)


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value).replace("|", r"\|")
    return f"{float(f'{value:.3g}'):,g}"
