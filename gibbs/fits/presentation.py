"""What all fits' pages have in common: hot spots, jumps and changes, in words and as layers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gibbs.display.explorer import Explorer
from gibbs.display.layers import BLUE, RED, Borders, Column, Course, Outlines, Series
from gibbs.display.page import Report, counted, listed, rounded
from gibbs.errors import Message
from gibbs.fits.answers import Answers
from gibbs.fits.dataset import Dataset
from gibbs.sampling.verdict import add_verdict

_DIRECTIONS = "fell", "unclear", "rose"
_MOST_NAMED = 3


def latest(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of the last period, if there are periods."""
    if "period" not in table or table.empty:
        return table
    return table[table["period"] == table["period"].iloc[-1]]


def area_name(names: Mapping[str, str] | None, area: str) -> str:
    return (names or {}).get(area) or f"area {area}"


def period_name(label: Any) -> str:
    """A small number is no year, and would not read as a time by itself."""
    return f"period {label}" if isinstance(label, Real) and float(label) < 1000 else str(label)


class FitView(ABC):
    """A fit's `answers`, for people to read. A subclass says what the estimates and data are."""

    def __init__(self, data: Dataset, answers: Answers, names: Mapping[str, str] | None) -> None:
        self._data = data
        self._answers = answers
        self._asked = answers.asked
        self._names = names

    @abstractmethod
    def title(self) -> str: ...

    @abstractmethod
    def findings(self) -> Iterator[str]:
        """A few sentences on the estimates."""

    @abstractmethod
    def doubts(self) -> Iterator[Message]:
        """Warnings of a question that the data cannot answer, as when it is in the wrong units."""

    @abstractmethod
    def _subjects(self) -> dict[float | None, str]:
        """What each surface is called, by its quantile level or else by None."""

    @abstractmethod
    def _estimates(self) -> list[Column]:
        """The estimate, its two bounds, and any others."""

    @abstractmethod
    def _observed(self) -> list[Column]: ...

    @abstractmethod
    def _forecasts(self) -> list[Column]: ...

    @abstractmethod
    def _forecast_in_words(self, rows: pd.DataFrame, subject: str) -> str: ...

    @abstractmethod
    def _series(self, estimates: list[Column], observed: list[Column]) -> list[Series]:
        """Those of an area's course, with any forecast."""

    def _in_units(self, values: Any) -> Any:
        """From the fit's scale to the one that is shown."""
        return values

    def _jump_size(self) -> str:
        return f"{self._asked.jump:g}"

    def _level_menu(self) -> dict[str, list[str]]:
        return {}

    def opening(self, description: Iterable[str], warnings: Iterable[str]) -> Report:
        """A page that begins with the finding, the verdict, and an answer to each question."""
        page = Report(self.title())
        page.text(" ".join(self.findings()))
        add_verdict(page, warnings)
        for topic, text in self.answers_in_words().items():
            page.topic(topic, text)
        page.text(*filter(None, [" ".join(description)]))
        return page

    def answers_in_words(self) -> dict[str, str]:
        answers = self._answers
        topics = {
            "Hot spots.": (answers.hot_spots, self._hot_spots_in_words),
            "Jumps.": (answers.jumps, self._jumps_in_words),
            "Changes.": (answers.changes, self._changes_in_words),
            "Forecast.": (answers.forecast, self._forecast_in_words),
        }
        return {
            topic: " ".join(
                in_words(at_level(latest(table), level), subject)
                for level, subject in self._subjects().items()
            )
            for topic, (table, in_words) in topics.items()
            if table is not None
        }

    def explorer(self, shapes: Any, lonlat: bool) -> Explorer:
        estimates, observed = self._estimates(), self._observed()
        asked = [*self._hot_spots(), *self._jumps()]
        # The first view has all that was asked for.
        estimates[0] = estimates[0]._replace(lines=[one for c in asked for one in c.lines])
        forecasts = [] if self._answers.forecast is None else self._forecasts()
        changes = self._changes(estimates[0].values)
        columns = [*estimates[:3], *asked, *changes, *forecasts, *estimates[3:], *observed]
        choices, course = self._level_menu(), None
        if self._data.timed:
            choices["Period"] = list(map(str, self._data.timeline.labels))
            course = self._course(self._series(estimates, observed))
        return Explorer(self._data.graph.ids, columns, shapes, lonlat, self._names, choices, course)

    def _hot_spots_in_words(self, rows: pd.DataFrame, subject: str) -> str:
        means = self._means(rows, -1)
        hot = means[rows["id"][rows["hot"]]].sort_values(ascending=False).index
        text = f"{self._opening(subject)} is clearly above {self._threshold()} in "
        text += f"{counted(len(hot), 'area')}: {self._some(hot)}." if len(hot) else "no area."
        every_period = at_level(self._answers.hot_spots, _level_of(rows))
        times_hot = every_period["id"][every_period["hot"]].value_counts()
        if len(times_hot) > len(hot):
            text += f" At some time it was so in {counted(len(times_hot), 'area')}, and longest in "
            text += f"{self._name(times_hot.index[0])} ({counted(times_hot.iloc[0], 'period')})."
        return text

    def _jumps_in_words(self, rows: pd.DataFrame, subject: str) -> str:
        text = f"{self._opening(subject)} jumps by more than {self._jump_size()} across "
        if rows.empty or not rows["jump"].any():
            return text + "no border."
        jumps = rows[rows["jump"]]
        ends = jumps.loc[jumps["difference"].abs().idxmax(), ["from", "to"]]
        means = self._means(rows, -1)[ends.tolist()].sort_values()
        low, high = (f"{rounded(mean)} in {self._name(area)}" for area, mean in means.items())
        return text + f"{counted(len(jumps), 'border')}. The largest is from {low} to {high}."

    def _changes_in_words(self, rows: pd.DataFrame, subject: str) -> str:
        first, *_, last = map(period_name, self._data.timeline.labels)
        before, after = self._means(rows, 0), self._means(rows, -1)
        rose, fell = (rows["id"][rows["direction"] == way] for way in ("rose", "fell"))
        text = f"From {first} to {last}, {subject} "
        if rose.empty and fell.empty:
            return text + "did not clearly rise or fall in any area."
        text += f"clearly rose in {counted(len(rose), 'area')} and fell in {len(fell):,}."
        for verb, areas in ("rose", rose), ("fell", fell):
            if len(areas):
                most = (after - before)[areas].abs().idxmax()
                text += f" It {verb} most in {self._name(most)}, from {rounded(before[most])} to "
                text += f"{rounded(after[most])}."
        return text

    def _hot_spots(self) -> list[Column]:
        table = self._answers.hot_spots
        if table is None:
            return []
        hot, chance = self._by_site(table["hot"]), self._by_site(table["probability"])
        lines = [Outlines.around("Hot spots", hot > 0)]
        return [
            Column(f"Probability above {self._threshold()}", chance, "chance", lines=lines),
            Column("Hot spot", hot, words=("no", "yes")),
        ]

    def _jumps(self) -> list[Column]:
        """The column counts the borders of each area that are jumps."""
        if self._answers.jumps is None:
            return []
        graph, views = self._data.graph, self._by_site(self._answers.summary["mean"]).shape[:-1]
        chosen = self._answers.jumps["jump"].to_numpy(bool).reshape(*views, graph.n_edges)
        counts = np.zeros((*views, len(graph)))
        for view in np.ndindex(views):
            counts[view] = np.bincount(graph.edges[chosen[view]].ravel(), minlength=len(graph))
        lines = [Borders(f"Jumps of more than {self._jump_size()}", graph.edges, chosen)]
        return [Column("Jumps at its borders", counts, "tally", lines=lines)]

    def _changes(self, estimate: np.ndarray) -> list[Column]:
        if self._answers.changes is None:
            return []
        change = estimate[..., -1, :] - estimate[..., 0, :]
        direction = self._answers.changes["direction"].map(_DIRECTIONS.index)
        direction = direction.to_numpy(float).reshape(change.shape)
        lines = [
            Outlines.around(f"Clearly {way}", direction == _DIRECTIONS.index(way), colour)
            for way, colour in [("rose", RED), ("fell", BLUE)]
        ]
        first, *_, last = map(period_name, self._data.timeline.labels)
        return [
            Column(f"Change, {first} to {last}", change, "excess", lines=lines),
            Column("Rose or fell", direction, "excess", words=_DIRECTIONS),
        ]

    def _course(self, series: list[Series]) -> Course:
        timeline, ahead = self._data.timeline, self._answers.ahead
        periods, times = list(map(period_name, timeline.labels)), list(timeline.times)
        if ahead is not None:
            periods.append(period_name(ahead.label))
            times += list(timeline.place([ahead])[1])
        return Course(periods, times, series)

    def _by_site(self, column: pd.Series) -> np.ndarray:
        """As (any level, any period, area)."""
        values = column.to_numpy(float)
        by_level = values.reshape(-1, self._data.n_sites) if self._level_menu() else values
        return self._data.by_period(by_level)

    def _means(self, rows: pd.DataFrame, period: int) -> pd.Series:
        """The estimates by id, in the units shown, at the level of these rows and in one period."""
        means = at_level(self._answers.summary, _level_of(rows))["mean"].to_numpy()
        by_period = means.reshape(self._data.n_periods, -1)
        return pd.Series(self._in_units(by_period[period]), list(self._data.graph.ids))

    def _opening(self, subject: str) -> str:
        """The start of a sentence on the last period."""
        if self._data.timed:
            return f"In {period_name(self._data.timeline.labels[-1])}, {subject}"
        return subject[0].upper() + subject[1:]

    def _threshold(self) -> str:
        with np.errstate(over="ignore"):
            return f"{self._in_units(self._asked.threshold):.4g}"

    def _name(self, area: str) -> str:
        return area_name(self._names, area)

    def _some(self, areas: Iterable[str]) -> str:
        return listed([(self._names or {}).get(area) or area for area in areas], _MOST_NAMED)


def at_level(table: pd.DataFrame, level: float | None) -> pd.DataFrame:
    return table if level is None else table[table["quantile"] == level]


def _level_of(rows: pd.DataFrame) -> float | None:
    return rows["quantile"].iloc[0] if "quantile" in rows else None
