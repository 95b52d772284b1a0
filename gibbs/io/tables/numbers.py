"""Numbers as people write them, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

DASHES = frozenset("-–—")
MISSING = DASHES | {"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "(null)", "none", "."}
UNIT_SIGNS = "%‰$€£¥"

# Japanese and Chinese keyboards type wide forms of the ASCII characters.
NARROW = {0xFEE0 + code: code for code in range(0x21, 0x7F)}

# Ordinary numbers skip the full grammar, which takes several times as long.
_PLAIN = re.compile(r"-?[0-9]{1,99}(?:\.[0-9]*)?")


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’\u00a0\u202f]\d{{3}})+"
    return re.compile(
        rf"(?P<sign>[-+−]?)(?=[{decimal}]?\d)(?P<whole>\d*|{grouped})"
        rf"(?:[{decimal}](?P<fraction>\d*))?(?P<exponent>[eE][-+]?\d+)?"
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


@dataclass(frozen=True)
class Conventions:
    """What the user says of a file's numbers: the decimal mark, and the codes in its cells."""

    decimal: str | None = None
    missing: Sequence[str] = ()
    zero: Sequence[str] = ()

    def is_missing(self, cell: str) -> bool:
        return cell.lower() in {*MISSING, *map(str.lower, self.missing)}

    def meanings(self, *, numeric: bool = True) -> dict[str | float, float]:
        """NaN or 0 for each code: by its text in lower case, or by its value if it is a number."""
        found: dict[str | float, float] = {}
        for codes, meaning in [(self.missing, math.nan), (self.zero, 0.0)]:
            for code in codes:
                number = parse_number(code, self.decimal or ".")
                if number is None or math.isnan(number):
                    found |= dict.fromkeys(DASHES if code in DASHES else [code.lower()], meaning)
                elif numeric:
                    found[number] = meaning
        return found


def split_codes(texts: Iterable[str]) -> tuple[str, ...]:
    """Codes are separated by commas, but 250,000+ is one code."""
    parts = (re.split(r"(?<!\d),|,(?!0\d\d\b|\d{3}\+)", text) for text in texts)
    return tuple(code.strip() for codes in parts for code in codes)


def parse_number(cell: str, decimal: str) -> float | None:
    """The cell's finite value with this decimal mark, NaN if it is missing, or else None."""
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    if cell.lower() in MISSING:
        return math.nan
    parts = _GRAMMARS[decimal].fullmatch(cell)
    if parts is None:
        return None
    whole = re.sub(r"\D", "", parts["whole"])
    size = float(f"{whole}.{parts['fraction'] or 0}{parts['exponent'] or ''}")
    if math.isinf(size):
        return None
    return -size if parts["sign"] in ("-", "−") else size


def marks_shown(cells: Iterable[str]) -> dict[str, int]:
    """For each decimal mark, how many cells are numbers with it and not with the other."""
    counts = {".": 0, ",": 0}
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(cell)]
            if len(marks) == 1:
                counts[marks[0]] += 1
    return {mark: count for mark, count in counts.items() if count}
