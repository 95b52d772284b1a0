"""Counts that are withheld, and are known only to lie within a range, such as <5."""

import re
from collections.abc import Mapping, Sequence

from gibbs.data.checks import wrong_value

Range = tuple[float, float]
_BETWEEN = re.compile(r"[\[(]?(\d+) ?(?:[-–—~〜]|to|\.\.) ?(\d+)[\])]?")
_BELOW = re.compile(r"(?:<|under|less than|fewer than) ?(\d+)|(\d+) ?未満")
_AT_MOST = re.compile(r"(?:≤|≦|<=|=<) ?(\d+)|(\d+) ?(?:or fewer|or less|以下)")


def stated_ranges(texts: Sequence[str]) -> dict[str, Range]:
    """From each --suppressed MARK=LOW-HIGH. The marks are in lower case."""
    ranges = {}
    for text in texts:
        mark, equals, limits = text.rpartition("=")
        found = _written_range(limits.strip(), least=0)
        if not equals or found is None:
            raise wrong_value("--suppressed", text, "MARK=LOW-HIGH, such as '*=1-4'")
        ranges[mark.strip().lower()] = found
    return ranges


def range_of(cell: str, stated: Mapping[str, Range], *, zeros_shown: bool) -> Range | None:
    """Both ends are included. In a column that shows its zeros, <5 hides only 1 to 4."""
    return stated.get(cell.lower()) or _written_range(cell.lower(), least=int(zeros_shown))


def _written_range(text: str, least: int) -> Range | None:
    if between := _BETWEEN.fullmatch(text):
        low, high = int(between[1]), int(between[2])
        return (low, high) if low <= high else None
    for pattern, excess in (_BELOW, 1), (_AT_MOST, 0):
        if found := pattern.fullmatch(text):
            high = int(found[1] or found[2]) - excess
            return (min(least, high), high) if high >= 0 else None
    return None
