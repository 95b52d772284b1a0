"""A column of numbers: its decimal mark, and the codes among its cells."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gibbs.errors import InputError
from gibbs.io.tables.numbers import DASHES, NARROW, UNIT_SIGNS, marks_shown, parse_number

Meanings = Mapping[str | float, float]
_UNITLESS = re.compile(r"0|-9+")
_DASH = "hold a dash, taken as missing. If it means nil, give --zero -"


class NotANumber(InputError):
    """A cell that is neither a number nor a known code."""


class Decoded(NamedTuple):
    """Each row's value, and how many cells were codes, by what they meant."""

    values: np.ndarray
    coded: Counter[str]


def without_codes(values: np.ndarray, meanings: Meanings) -> Decoded:
    """Replace, in place, the numbers that are codes."""
    coded = Counter[str]()
    for code, meaning in meanings.items():
        if not isinstance(code, str):
            slack = 1e-6 * abs(code) * (abs(code) > 1e15)  # a fill value is printed in many ways
            if (found := abs(values - code) <= slack).any():
                values[found] = meaning
                coded[_in_words(meaning)] += int(found.sum())
    return Decoded(values, coded)


def _in_words(meaning: float) -> str:
    return "were codes for a missing value" if np.isnan(meaning) else "were marks for zero"


class NumberColumn:
    """Row i holds `cells[codes[i]]`, which is text or a number. `where(k)` finds a cell."""

    def __init__(
        self, codes: np.ndarray, cells: Sequence[str | float], where: Callable[[int], str]
    ) -> None:
        self.codes, self.cells, self.where = codes, cells, where
        self.texts = {
            k: cell if cell.isascii() else cell.translate(NARROW)
            for k, cell in enumerate(cells)
            if isinstance(cell, str)
        }
        self._drop_unit()

    def _drop_unit(self) -> None:
        """5% is 5 and $5 is 5, unless the column mixes them with plain numbers or other units."""
        joined = "".join(self.texts.values())
        units = [sign for sign in UNIT_SIGNS if sign in joined]
        if len(units) != 1:
            return
        (unit,) = units
        # Zero, and codes such as -999, are the same in any unit.
        plain = (text for text in self.texts.values() if unit not in text)
        if not any(text[-1:].isdigit() and not _UNITLESS.fullmatch(text) for text in plain):
            at_an_end = re.compile(rf"^([-−]?)[{unit}]\s*|\s*[{unit}]$")
            self.texts = {k: at_an_end.sub(r"\1", text, 1) for k, text in self.texts.items()}

    def decode(self, mark: str, meanings: Meanings, *, strict: bool) -> Decoded:
        """Text that is neither a number nor a code is refused, or if not `strict`, is missing."""
        parsed: list[str | float | None] = list(self.cells)
        rows, coded = np.bincount(self.codes), Counter[str]()
        for k, text in self.texts.items():
            meaning = meanings.get(text.lower())
            if meaning is None and meanings:  # the code may have been given with its unit
                meaning = meanings.get(str(self.cells[k]).lower())
            if meaning is not None:
                parsed[k] = meaning
                coded[_in_words(meaning)] += rows[k]
                continue
            parsed[k] = parse_number(text, mark)
            if text in DASHES:
                coded[_DASH] += rows[k]
            if parsed[k] is None and strict:
                mixed = " written like the others" if marks_shown([text]) else ""
                raise NotANumber(
                    f"{self.where(k)}: {text[:40]!r} is not a finite number{mixed}.",
                    "Correct it; or if it is a code, give it to --missing, or to --zero if it "
                    "means none.",
                )
        values, numeric = without_codes(np.array(parsed, float)[self.codes], meanings)
        if not values.all():  # the file writes its zeros out
            del coded[_DASH]
        return Decoded(values, coded + numeric)

    def decimal_mark(
        self, given: str | None, separator: str | None, whole_file: Callable[[], Iterable[str]]
    ) -> str:
        distinct = list(self.texts.values())
        if shown := marks_shown(distinct[:1000]) or marks_shown(distinct):
            return max(shown, key=shown.__getitem__)
        # What is left is whole numbers, and those like 1,234 or 1.234, which read both ways.
        unclear = {
            k: cell
            for k, cell in self.texts.items()
            if ("," in cell or "." in cell) and cell != "." and parse_number(cell, ".") is not None
        }
        if given or not unclear:
            return given or "."
        points_only = not any("," in cell for cell in unclear.values())
        if points_only and separator in (",", None):
            return "."
        if len(elsewhere := marks_shown(whole_file())) == 1:
            return next(iter(elsewhere))
        if points_only and not elsewhere and separator != ";":
            return "."
        first, cell = next(iter(unclear.items()))
        raise InputError(
            f"{self.where(first)}: {cell!r} is ambiguous.",
            f"Give --decimal . if it means {parse_number(cell, '.'):g}, or --decimal , if it "
            f"means {parse_number(cell, ','):g}.",
        )
