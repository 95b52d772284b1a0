"""The time label of each row: rows that are left out, and rows that lie far from the rest."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gibbs.data.time.clocks import days_of
from gibbs.data.time.patterns import in_standard_spelling
from gibbs.data.time.periods import Periods, TimeOptions
from gibbs.errors import InputError, InputWarning, examples, worded

CHANCE = 0.01  # a run of times with no rows is put down to chance if it is likelier than this


def plain_labels(
    written: Sequence[str], options: TimeOptions, place: Callable[[int], str], notes: list[str]
) -> list[str]:
    """The labels after --time-format, and without their times of day. Blanks stay blank."""
    if options.time_format:
        standard = in_standard_spelling(written, options.time_format)
        unfit = [k for k, label in enumerate(written) if label and not standard[k]]
        if unfit:
            raise InputError(
                f"{place(unfit[0])}: {written[unfit[0]][:40]!r} does not fit --time-format "
                f"{options.time_format!r} ({len(unfit):,} such time(s)).",
                "Change the format, where * stands for any text; or leave out such rows with "
                "--where.",
            )
        written = [label or "" for label in standard]
    return days_of(written, options.time_zone, notes)


class Rows:
    """Each row's place among the distinct labels, or −1."""

    def __init__(
        self, cells: Any, options: TimeOptions, place: Callable[[int], str], notes: list[str]
    ) -> None:
        codes, written = pd.factorize(cells if hasattr(cells, "dtype") else np.array(cells, object))
        plain = plain_labels(
            list(written), options, lambda k: place(int(np.argmax(codes == k))), notes
        )
        labels = np.array([label or None for label in plain], object)
        merged, distinct = pd.factorize(labels)
        self.codes, self.labels, self.place = merged[codes], list(distinct), place
        if not self.labels:
            raise InputError(
                f"{place(0)}, has no time, and nor has any other row.", "Check --time."
            )

    def place_of(self, label: int) -> str:
        return self.place(int(np.argmax(self.codes == label)))

    def leave_out(self, outside: np.ndarray, allowed: bool, notes: list[str]) -> None:
        shown = examples(self.labels[label] for label in np.flatnonzero(outside))
        for rows, what, remedy in [
            (self.codes < 0, "have no time", "Fill them in"),
            (
                np.append(outside, False)[self.codes],
                f"are dated outside the study period: {shown}",
                "Change --start or --end",
            ),
        ]:
            if not rows.any():
                continue
            report = f"{rows.sum():,} row(s) {what}"
            if not allowed or outside.all():
                raise InputError(
                    f"{report}, the first at {self.place(int(rows.argmax()))}.",
                    f"{remedy}, or give --drop-outside to leave them out.",
                )
            notes.append(f"{report}. They were left out.")
        self.codes = np.append(np.where(outside, -1, np.cumsum(~outside) - 1), -1)[self.codes]
        self.labels = [self.labels[label] for label in np.flatnonzero(~outside)]

    def strays(self, periods: Periods, every_period: bool) -> Iterator[InputWarning]:
        """Name the longest stretch of time with no rows, if chance does not explain it."""
        (first, last), units = periods.unit_days, periods.unit_of_row
        rows, count = np.bincount(units[units >= 0]), len(periods.lengths)
        total, low, high = rows.sum(), periods.days[0].min(), periods.days[1].max()
        gaps = np.append(first, high + 1) - np.append(low - 1, np.maximum.accumulate(last)) - 1
        widest = int(gaps.argmax())
        share, before = gaps[widest] / (high - low + 1), rows[:widest].sum()
        likely = total * (1 - share) ** max(total - 2, 0) >= CHANCE
        if likely or (count > 1 and gaps[widest] <= 2 * np.median(periods.lengths)):
            return

        def first_row(unit: int) -> tuple[str, str]:
            row = int(np.argmax(units == unit))
            return self.place(row), self.labels[self.codes[row]]

        empty = count - np.count_nonzero(np.bincount(periods.of_row[units >= 0]))
        emptiness = f"{empty:,} of the {count:,} periods are empty"
        beyond = min(before, total - before)
        few = beyond <= max(1, total // 100)
        few_apart = few and share > 0.05
        minority_far_apart = every_period and 5 * beyond <= total and share > 0.5
        if beyond and (few_apart or minority_far_apart):
            place, label = first_row(widest - 1 if beyond == before else widest)
            effect = f", so {emptiness}" if empty else ""
            leave_out = worded(
                python="leave it out", command="give --start and --end with --drop-outside"
            )
            yield InputWarning(
                f"{place}: {label!r} is far from the other times{effect}.",
                "If it is a mistake, correct it, or " + leave_out + ".",
            )
        elif every_period and empty and (share > 0.25 or 2 * empty > count):
            side, label = "after" if widest else "before", first_row(max(widest - 1, 0))[1]
            yield InputWarning(
                f"{emptiness}, with a long run {side} {label!r}. They count as having no cases, "
                "which makes a cluster of the rest.",
                "Check --start, --end and --time-unit.",
            )
