"""From a moment to its day. A time of day is dropped, unless its zone puts it on another day."""

import re
from collections.abc import Sequence
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from gibbs.data.checks import wrong_value
from gibbs.data.time.patterns import since_1970
from gibbs.data.time.spellings import without_clock
from gibbs.errors import InputWarning, worded

_ZONED = re.compile(
    r"(?i)(\d{4})[-/](\d\d)[-/](\d\d)[t ](\d\d:\d\d[\d:.]*) ?(?:z|utc|gmt|([-+]\d\d:?\d*))"
)
_MILLISECONDS = re.compile(r"(1\d{12})(\.0*)?")  # from 2001 to 2033, as ArcGIS and JSON have them
_MINUTES_A_DAY = 24 * 60


def check_zone(name: str) -> None:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise wrong_value("--time-zone", name, "a name such as Europe/Berlin or UTC") from None


def days_of(labels: Sequence[str], zone: str | None, notes: list[str]) -> list[str]:
    """Each label without its time of day. Moments that state their own zone move to `zone`."""
    counts = [_MILLISECONDS.fullmatch(label) for label in labels]
    labels = [since_1970(n[1]) if n else label for n, label in zip(counts, labels, strict=True)]
    days = np.array(list(map(without_clock, labels)), object)
    matches = {k: _ZONED.fullmatch(label) for k, label in enumerate(labels) if ":" in label}
    stamps = {k: match.groups("+00") for k, match in matches.items() if match}
    if not stamps:
        return days.tolist()

    texts = ["{}-{}-{}T{}{}".format(*parts) for parts in stamps.values()]
    moments = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    zoned, moments = np.array(list(stamps))[moments.notna()], moments.dropna()
    all_in_utc = not any(parts[-1].strip("+-:0") for parts in stamps.values())
    if zone:
        days[zoned] = moments.tz_convert(zone).strftime("%Y-%m-%d")
    elif all_in_utc and len(zoned) and _could_be_midnights(moments):
        example = labels[zoned[np.argmax(moments.hour)]]
        days[zoned] = _days_of_midnights(moments, example, notes)
    return days.tolist()


def _could_be_midnights(moments: pd.DatetimeIndex) -> bool:
    """Whether they are all one midnight east of Greenwich, give or take summer time."""
    minutes = np.unique((moments - moments.normalize()) / pd.Timedelta(minutes=1))
    ahead = (_MINUTES_A_DAY - minutes) % _MINUTES_A_DAY
    is_a_zone = not (ahead % 15).any() and 0 < ahead.max() <= 14 * 60
    noon = ahead.tolist() == [12 * 60]  # the usual way to keep a date safe from zones
    return bool(is_a_zone and np.ptp(ahead) in (0, 60) and not noon)


def _days_of_midnights(moments: pd.DatetimeIndex, example: str, notes: list[str]) -> pd.Index:
    following = moments.ceil("D")
    remedy = worded(
        python="To say which day is meant, give dates, or convert them with tz_convert.",
        command="To say which day is meant, give --time-zone, as Asia/Tokyo or UTC.",
    )
    report = f"Every time is like {example!r}, which is midnight in a zone east of Greenwich"
    in_europe = (following - moments).max() <= pd.Timedelta(hours=2)
    if in_europe or (following.day == 1).all():
        notes.append(f"{report}, so each was taken as the day that then began. " + remedy)
        return following.strftime("%Y-%m-%d")
    notes.append(
        InputWarning(f"{report}. The days in UTC were used, and may be one early.", remedy)
    )
    return moments.strftime("%Y-%m-%d")
