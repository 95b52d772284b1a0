"""Times in a spelling that the user states, as --time-format, turned into a standard one.

The codes are those of `strptime`, which cannot serve: it knows only the machine's own language,
has no quarters, and gives a moment where we need a span.
"""

import datetime
import re
from collections.abc import Mapping, Sequence

from gibbs.data.time.spellings import full_year
from gibbs.data.time.words import ERA_YEAR, MONTHS, folded, with_english_months, year_of_era
from gibbs.errors import InputError

_NAME = r"[^\W\d_]+"
_CODES = {
    **dict.fromkeys("YG", r"\d{4}"),
    **dict.fromkeys("mdVUWHIMS", r"\d\d?"),
    **dict.fromkeys("bBaAp", _NAME),
    "y": r"\d\d",
    "E": ERA_YEAR,
    "q": r"0?[1-4]",
    "j": r"\d{1,3}",
    "f": r"\d+",
    "z": r"z|utc|gmt|[-+]\d\d:?\d*",
    "s": r"\d{8,13}",
}
_YEARS = "YGyEs"


def compile_format(time_format: str) -> re.Pattern[str]:
    """A `*` stands for any text, and a space for any spaces."""
    pattern, codes = "", []
    for piece in re.findall(r"%.?|\s+|.", time_format):
        code = piece[1:] if piece.startswith("%") and piece != "%%" else None
        if code is None:
            literal = re.escape(folded(piece[0]))
            pattern += ".*?" if piece == "*" else r"\s*" if piece.isspace() else literal
        elif code in _CODES and code not in codes:
            codes.append(code)
            pattern += rf"(?P<{code}>{_CODES[code]})" + (r"\.?" if code in "bBaA" else "")
        else:
            raise InputError(
                f"--time-format cannot have {piece}{' twice' if code in codes else ''}.",
                f"Use each of these once at most: %{' %'.join(_CODES)}. A * stands for any text.",
            )
    if not set(codes) & set(_YEARS):
        raise InputError(
            f"--time-format {time_format!r} has no year.",
            "Add %Y or %y. If the year has a column of its own, give both, as in --time year,day.",
        )
    if "d" in codes and not set(codes) & set("mbB"):
        raise InputError(f"--time-format {time_format!r} has no month.", "Add %m or %b.")
    return re.compile(pattern)


def in_standard_spelling(labels: Sequence[str], time_format: str) -> list[str | None]:
    """Such as 2020-03-31, 2020-W14 or 2020M03. A label that does not fit the format gives None."""
    pattern = compile_format(time_format)
    matches = [pattern.fullmatch(folded(label)) for label in labels]
    fields = [match.groupdict() if match else {} for match in matches]
    names = [own.get("b") or own.get("B") or "" for own in fields]
    standard: list[str | None] = []
    for own, name in zip(fields, with_english_months(names), strict=True):
        month = MONTHS.get(name, 0) if name else own.get("m")
        try:
            standard.append(_standard(own, None if month is None else int(month)) if own else None)
        except ValueError:  # such as a 31st of April
            standard.append(None)
    return standard


def since_1970(digits: str) -> str:
    """The moment that is so many seconds, or milliseconds, after the start of 1970."""
    seconds = int(digits) / (1000 if len(digits) > 11 else 1)
    return datetime.datetime.fromtimestamp(seconds, datetime.UTC).isoformat()


def _standard(fields: Mapping[str, str], month: int | None) -> str:
    if "s" in fields:
        return since_1970(fields["s"])
    if "E" in fields:
        year = year_of_era(fields["E"])
    else:
        year = full_year(fields.get("Y") or fields.get("G") or fields["y"])
    new_year = datetime.date(year, 1, 1)
    if "d" in fields:
        return f"{datetime.date(year, month or 0, int(fields['d']))}{_clock(fields)}"
    if "j" in fields:
        return str(_days_of_year(new_year, int(fields["j"]) - 1, 1)[0])
    if "V" in fields:
        return f"{year}-W{int(fields['V']):02}"
    for code, weekday in ("W", 0), ("U", 6):
        if code in fields:  # week 1 begins on the first Monday, or Sunday, and week 0 before it
            start = (weekday - new_year.weekday()) % 7 + 7 * (int(fields[code]) - 1)
            return "{}/{}".format(*_days_of_year(new_year, start, 7))
    if month is not None:
        return f"{new_year.replace(month=month):%YM%m}"
    return f"{year}Q{int(fields['q'])}" if "q" in fields else str(year)


def _days_of_year(
    new_year: datetime.date, start: int, count: int
) -> tuple[datetime.date, datetime.date]:
    """The first and last of `count` days from `start`, as far as they lie within the year."""
    days = [new_year + datetime.timedelta(start + k) for k in range(count)]
    within = [day for day in days if day.year == new_year.year]
    return min(within), max(within)


def _clock(fields: Mapping[str, str]) -> str:
    """The time of day matters only where there is a zone to convert it from."""
    if "z" not in fields:
        return ""
    hour = int(fields.get("H") or fields.get("I") or 0)
    if "p" in fields:
        hour = hour % 12 + (12 if fields["p"] == "pm" else 0)
    return f" {hour:02}:{int(fields.get('M') or 0):02}{fields['z']}"
