"""What can be asked of a fit beyond its estimates, and the tables that answer it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from gibbs import defaults
from gibbs.data.timeline import Period, Timeline
from gibbs.errors import InputError, setting
from gibbs.fits.claims import check_fdr, check_jump, check_threshold


@dataclass(frozen=True)
class Questions:
    """The flags of the same names. They do not change the draws."""

    rearrange: bool = False
    threshold: float | None = None
    jump: float | None = None
    fdr: float = defaults.FDR
    forecast: Any = None

    def __post_init__(self) -> None:
        if self.threshold is not None:
            check_threshold(self.threshold)
        check_fdr(self.fdr)
        if self.jump is not None:
            check_jump(self.jump, setting("jump"))


class Answers(NamedTuple):
    """The fit's tables of the same names, or None if not `asked`. The forecast is for `ahead`."""

    asked: Questions
    summary: pd.DataFrame
    hot_spots: pd.DataFrame | None = None
    jumps: pd.DataFrame | None = None
    changes: pd.DataFrame | None = None
    forecast: pd.DataFrame | None = None
    ahead: Period | None = None


def period_ahead(timeline: Timeline, time: Any) -> Period:
    """The period that holds this time, which must come after all the timeline's own."""
    if not timeline.labels:
        raise InputError(
            "A forecast needs data from several periods.",
            "Give " + setting("time") + ", or leave out " + setting("forecast") + ".",
        )
    (period,) = timeline.read([str(time)], lambda _: "The time to forecast", [])
    if period.middle <= timeline.reckoning.middles[-1]:
        raise InputError(
            f"The time to forecast, {time}, is not after the last period, {timeline.labels[-1]}.",
            "Give " + setting("forecast") + " a later time, written as the data's are.",
        )
    return period
