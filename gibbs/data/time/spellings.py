"""Every span of time that one label could stand for."""

import re
import unicodedata
from calendar import monthrange
from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial

from gibbs.data.time import calendars
from gibbs.data.time.calendars import Span
from gibbs.data.time.words import ERA_YEAR, MONTHS, year_of_era

# A label's readings, by the way of writing that gives each. `ANY` leaves nothing to settle.
Readings = dict[str, Span]
ANY = "any"
ORDERS = ("dmy", "mdy", "ymd")

_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+|^(w/[ec]|week (ending|of))\s+")
_CLOCK = re.compile(
    r"(?i)(?:[t\s,]+|(?<=\d{4}):|(?<=[a-z]\d\d):)\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?"
    r"\s*(z|utc|gmt|[-+]\d\d:?\d*)?$"
)
_SEPARATORS = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b|[-/.,'\s年月日]")
_KOREAN = str.maketrans("년월일", "年月日")
# A letter alone, as in H1 or S2, more often counts half-years.
_ERA = re.compile(rf"^(?![a-z]\.? ?\d+(?:$|[-/. ]\d{{4}}$)){ERA_YEAR}(?!\d)")
_UNTIL = re.compile(r"\s*[-/~]\s*|\s+(?:to|bis|a|al|au|tot)\s+")
_YEAR_ENDING = re.compile(r"(?:ye|(?:year|12 months) (?:ending|ended|to)) (.+)")
_MOST_POOLED_YEARS = 10
_CENTURY_TURNS_AT = 69  # as in POSIX: 69 is 1969, and 68 is 2068
_EPOCH = date(1970, 1, 1).toordinal()
_WEEKS = ("week", "epiweek")
# What a mark beside a year can count, as in 2021-W05, 2021M05 or Q1 2021.
_MARKS = {
    **dict.fromkeys(["w", "wk", "week", "cw", "週"], _WEEKS),
    **dict.fromkeys(["ew", "se", "epi", "epiweek", "mmwr"], ("epiweek",)),
    **dict.fromkeys(["m", "mm", "month"], ("month",)),
    **dict.fromkeys(["q", "qtr", "quarter", "t", "k"], ("quarter",)),
    "kw": ("week", "quarter"),  # Kalenderwoche, or kwartaal
    "h": ("half-year",),
    "s": ("half-year", "week"),  # semester, or semaine
}
_YEAR = r"(?P<year>[12]\d{3})"
_COUNTED = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}[-_/,.\s年第]*(?P<mark>[a-z]+ ?[a-z]*)[-.\s]*(?P<count>\d\d?)",
        rf"(?P<mark>[a-z]+ ?[a-z]*)[-.\s]*(?P<count>\d\d?)[-_/,.\s]+{_YEAR}",
        rf"{_YEAR}[-\s年第]+(?P<count>\d\d?)(?P<mark>[a-z週])",
        rf"(?P<count>\d)(?P<mark>[a-z])[-\s]?{_YEAR}",
    )
]


def without_clock(label: str) -> str:
    return _CLOCK.sub("", label) if ":" in label else label


def readings_of(label: str) -> Readings:
    text = _WEEKDAY.sub("", without_clock(unicodedata.normalize("NFKC", label)).lower())
    text = re.sub(r"^(\d+)\.0*$", r"\1", text.replace("–", "-").strip())
    text = _ERA.sub(lambda era: str(year_of_era(era[0])), text.translate(_KOREAN))
    return _single(text) or _range(text) or _year_ending(text)


def six_digit_days(label: str) -> Readings:
    """Such as 200331, which is taken for a day only if something else says so."""
    digits = label.partition(".")[0].zfill(6)  # saved as a number, it loses a leading zero
    return _days(f"{digits[:2]} {digits[2:4]} {digits[4:]}") if digits.isdecimal() else {}


def _single(text: str) -> Readings:
    return _days(text) or _counted(text) or _years(text) or _months(text)


def _days(text: str) -> Readings:
    if iso := re.fullmatch(r"([12]\d{3})-?w(\d\d)-?([1-7])", text):
        week = _period("week", int(iso[1]), int(iso[2]))
        day = week and week.calendar.first_day(week.number) + int(iso[3]) - 1
        return {} if day is None else {ANY: Span(calendars.DAY, day)}
    packed = re.fullmatch(
        r"(\d\d?)(\d\d)((?:19|20)\d\d)|(\d{4})(\d\d)(\d\d)|(\d\d?)([a-z]{3,})(\d\d|\d{4})", text
    )
    parts = list(filter(None, packed.groups() if packed else _SEPARATORS.split(text)))
    if len(parts) != 3:
        return {}
    days = {order: _day(**dict(zip(order, parts, strict=True))) for order in ORDERS}
    found = {order: Span(calendars.DAY, day) for order, day in days.items() if day is not None}
    # A leading year, or a named month beside a full year, leaves nothing to settle.
    lengths, named = list(map(len, parts)), any(part in MONTHS for part in parts)
    plain = 4 in lengths and ((parts[0].isdecimal() and lengths[0] == 4) or named)
    return {ANY: found.popitem()[1]} if plain and found else found


def _day(y: str, m: str, d: str) -> int | None:
    month = str(MONTHS.get(m, m))
    if not re.fullmatch(r"(\d\d|[12]\d{3}) \d\d? \d\d?", f"{y} {month} {d}"):
        return None
    year = full_year(y)
    valid = 1 <= int(month) <= 12 and 1 <= int(d) <= monthrange(year, int(month))[1]
    return date(year, int(month), int(d)).toordinal() - _EPOCH if valid else None


def full_year(digits: str) -> int:
    year = int(digits)
    return year if year >= 100 else year + (1900 if year >= _CENTURY_TURNS_AT else 2000)


def _counted(text: str) -> Readings:
    """A year, a mark and a count."""
    for pattern in _COUNTED:
        if found := pattern.fullmatch(text):
            units = _MARKS.get(found["mark"].replace(" ", ""), ())
            units = units[-1:] if units[:1] == ("half-year",) and found["count"][1:] else units
            readings = dict(_periods(units, found["year"], found["count"]))
            return {ANY: readings[units[0]]} if len(units) == len(readings) == 1 else readings
    return {}


def _years(text: str) -> Readings:
    """A year, a fiscal year, a quarter of one, or a run of years."""
    text = re.sub(r"^(q[1-4])[- ](\d{4}[-/]\d+)$", r"\2 \1", text)
    if plain := re.fullmatch(r"(?:cy ?)?([12]\d{3})(?:年|jj00)?", text):
        return {ANY: Span(calendars.YEAR, int(plain[1]) - 1970)}
    if single := re.fullmatch(r"fy[- ]?(\d\d|[12]\d{3})|([12]\d{3})年度", text):
        first = full_year(single[1]) - 1 if single[1] else int(single[2])
        return {ANY: Span(calendars.FISCAL_YEAR, first - 1970)}
    if (short := re.fullmatch(r"(?:fy ?)?(\d\d)[-/](\d\d)", text)) and (
        int(short[2]) - int(short[1])
    ) % 100 == 1:
        return {"year": Span(calendars.FISCAL_YEAR, full_year(short[1]) - 1970)}
    pair = re.fullmatch(r"(fy ?)?([12]\d{3}) ?[-/_] ?(\d\d|[12]\d{3})(?:[- ]?q([1-4]))?", text)
    if not pair:
        return {}
    first, second = int(pair[2]), int(pair[3])
    years = second - first if second > 99 else (second - first) % 100
    if years > 1 and not pair[4]:
        pooled = _range(f"{first}/{first + years}")
        if second > 99:
            return pooled
        if pooled and years < _MOST_POOLED_YEARS:  # 2015-17, which may also be a week
            return pooled if " " in text else {**_months(text), "years": pooled[ANY]}
    if years != 1:
        return {}
    if pair[4]:
        return {ANY: Span(calendars.QUARTER, 4 * (first - 1970) + int(pair[4]))}
    fiscal = Span(calendars.FISCAL_YEAR, first - 1970)
    return {ANY: fiscal} if pair[1] or second > 99 else {**_months(text), "year": fiscal}


def _months(text: str) -> Readings:
    """A year beside a month's name, or beside a number that may count months or weeks."""
    if packed := re.fullmatch(r"((?:19|20)\d\d)(\d\d?)", text):
        units = ("month", "quarter", *_WEEKS) if len(text) == 6 else ("quarter", "month", *_WEEKS)
        return dict(_periods(units, *packed.groups()))
    parts = list(filter(None, re.split(r"[-_/.,'\s年月]|(?<=[a-z])(?=\d)|(?<=\d)(?=[a-z])", text)))
    if len(parts) != 2:
        return {}
    if parts[0] in MONTHS and re.fullmatch(r"\d\d", parts[1]):
        return dict(_periods(["month"], str(full_year(parts[1])), str(MONTHS[parts[0]])))
    count, year = sorted(parts, key=lambda part: bool(re.fullmatch(r"[12]\d{3}", part)))
    if not re.fullmatch(r"[12]\d{3}", year):
        return {}
    if count in MONTHS or (text.endswith("月") and count.isdecimal()):
        month = _period("month", int(year), int(MONTHS.get(count, count)))
        return {ANY: month} if month else {}
    return dict(_periods(("month", *_WEEKS), year, count)) if re.fullmatch(r"\d\d?", count) else {}


def _range(text: str) -> Readings:
    """From one time to another, both included, as in Apr 2019-Mar 2020 or Jan-Mar 2020."""
    for between in _UNTIL.finditer(text[:60]):
        left, right = text[: between.start()], text[between.end() :]
        starts, ends = _end_of_range(left), _end_of_range(right)
        if left in MONTHS and ANY in ends:  # the last such month before the end
            last = int(calendars.month_of(_first_and_last(ends[ANY])[1]))
            starts = {ANY: Span(calendars.MONTH, last - (last + 1 - MONTHS[left]) % 12)}
        spans = {}
        for way in starts.keys() & ends.keys():
            first, last = _first_and_last(starts[way])[0], _first_and_last(ends[way])[1]
            if first <= last:
                spans[way] = Span.between(first, last)
        if spans:
            return spans
    return {}


def _year_ending(text: str) -> Readings:
    """The twelve months up to one that is named, as in Year ending March 2021."""
    ending = _YEAR_ENDING.fullmatch(text)
    if not ending:
        return {}
    spans = {}
    for way, end in _end_of_range(ending[1]).items():
        last = _first_and_last(end)[1]
        first = calendars.first_of_month(calendars.month_of(last) - 11)
        if calendars.month_of(last + 1) > calendars.month_of(last):
            spans[way] = Span.between(int(first), last)
    return spans


def _end_of_range(text: str) -> Readings:
    if re.fullmatch(_YEAR, text):
        return {ANY: Span(calendars.YEAR, int(text) - 1970)}
    readings = _days(text) or _counted(text) or _months(text)
    return {ANY: readings["month"]} if "month" in readings else readings


def _first_and_last(span: Span) -> tuple[int, int]:
    first, last = span.calendar.days(span.number)
    return int(first), int(last)


def _periods(units: Sequence[str], year: str, count: str) -> Iterator[tuple[str, Span]]:
    spans = map(partial(_period, year=int(year), count=int(count)), units)
    return ((unit, span) for unit, span in zip(units, spans, strict=True) if span)


def _period(unit: str, year: int, count: int) -> Span | None:
    """The year's week, month, quarter or half of this number, if it has one."""
    calendar = {
        "week": calendars.ISO_WEEK,
        "epiweek": calendars.EPI_WEEK,
        "month": calendars.MONTH,
        "quarter": calendars.QUARTER,
        "half-year": calendars.HALF_YEAR,
    }[unit]
    # Both kinds of week call the one that holds 4 January the first.
    first, following = (
        int(calendar.index(date(one, 1, 4).toordinal() - _EPOCH)) for one in (year, year + 1)
    )
    return Span(calendar, first + count - 1) if 1 <= count <= following - first else None
