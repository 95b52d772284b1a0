"""Columns' names, as people type them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence


def plain_name(name: str) -> str:
    """A column's name without the differences that people do not mean: case and spacing."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name).casefold())


def regroup(parts: Sequence[str], columns: Iterable[str]) -> list[str]:
    """Names from a list that was split at commas. Parts that together name a column are joined."""
    known = {plain_name(name): name for name in columns if "," in name}
    names, start = [], 0
    while start < len(parts):
        runs = (
            (stop, plain_name(",".join(parts[start:stop]))) for stop in range(len(parts), start, -1)
        )
        joined = ((stop, known[run]) for stop, run in runs if run in known) if known else iter(())
        start, name = next(joined, (start + 1, parts[start]))
        names.append(name)
    return names
