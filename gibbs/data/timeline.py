"""The periods of a fit, in order, and where each stands in time."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs.data.time.columns import as_text
from gibbs.data.time.labels import is_whole_number, read_times
from gibbs.errors import InputError, examples, setting

_CLOCK = re.compile(r"\d:\d\d")


class Timeline(NamedTuple):
    """`labels` are numbers or text. A fit without time has none."""

    labels: Sequence[Any] = ()

    @property
    def periods(self) -> int:
        return max(len(self.labels), 1)

    @property
    def times(self) -> np.ndarray:
        return self.place([])[0]

    def place(self, given: Any) -> tuple[np.ndarray, np.ndarray]:
        """Its own periods' times, and these ones', counted in its usual step from its first.

        A date within one of its periods stands for that period.
        """
        codes, labels = _distinct(given)
        spans = _spans([*self.labels, *labels])
        (first, last), (starts, ends) = np.split(spans, [len(self.labels)], axis=1)
        own, within = (first + last) / 2, np.searchsorted(first, starts, "right") - 1
        others = np.where((within >= 0) & (ends <= last[within]), own[within], (starts + ends) / 2)
        step = np.median(np.diff(own))
        return (own - own[0]) / step, (others[codes] - own[0]) / step

    def position(self, period: Any, name: str) -> int:
        own, (time,) = self.place([period])
        if time not in own:
            raise InputError(
                f"{name} must be one of the fit's periods, not {period!r}.",
                f"Choose from {examples(self.labels, 12)}.",
            )
        return int(np.searchsorted(own, time))


def timeline_of(given: Any) -> tuple[Timeline, np.ndarray]:
    """The periods that occur, and each row's place among them."""
    codes, labels = _distinct(given)
    _, first, place = np.unique(_spans(labels).mean(axis=0), return_index=True, return_inverse=True)
    if len(first) < 2:
        raise InputError(
            f"Every value has the time {labels[0]!r}.", "Leave out " + setting("time") + "."
        )
    return Timeline([labels[k] for k in first]), place[codes]


def _distinct(given: Any) -> tuple[np.ndarray, list[Any]]:
    codes, found = pd.factorize(pd.Series(given))
    if (codes < 0).any():
        raise InputError(
            f"time is missing in {np.sum(codes < 0):,} row(s) that need one.",
            "Fill it in, or leave those rows out.",
        )
    return codes, [_label(one) for one in found]


def _label(time: Any) -> Any:
    if isinstance(time, pd.Timestamp) and time != time.normalize():
        return time.isoformat(" ")
    text = as_text(time).strip()
    if is_whole_number(text):
        return int(float(text))
    return float(time) if isinstance(time, float | np.floating) else text


def _spans(labels: Sequence[Any]) -> np.ndarray:
    """As (2, labels): the first and last day of each. A plain number or a moment is both."""
    texts = list(map(str, labels))
    if all(isinstance(label, int | float) for label in labels) and float in map(type, labels):
        if not np.isfinite(labels).all():
            raise InputError("time holds an infinite number.", "Correct it.")
        return np.array([labels, labels], float)
    if any(map(_CLOCK.search, texts)):
        with suppress(ValueError):
            moments = pd.to_datetime(texts, format="ISO8601", utc=True)
            return np.array([(moments - moments[0]) / pd.Timedelta(days=1)] * 2)
    try:
        return read_times(texts, lambda _: "time").days
    except InputError as error:
        # Its own remedy is for a file's column, and names flags.
        raise InputError(error.cause, "Give numbers, or dates from pandas.to_datetime.") from None
