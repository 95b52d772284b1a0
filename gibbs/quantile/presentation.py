"""A fit for people to read: its finding in sentences, and its areas to explore."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs.display.explorer import Column, Explorer
from gibbs.display.page import Report, shown
from gibbs.quantile.fit_file import Stored

ORIGINAL = {"mean": "original_estimate", "lower": "original_lower", "upper": "original_upper"}


def in_original_units(values: Any, transform: str | None) -> Any:
    """A quantile, and so each end of its interval, carries over through a rising transform."""
    return np.expm1(values) if transform else values


def quantile_name(level: float) -> str:
    return "median" if level == 0.5 else f"{level:g} quantile"


class Presentation(NamedTuple):
    """`summary` is the fit's. With a `threshold`, it has the columns of `hot_spots` too."""

    stored: Stored
    summary: pd.DataFrame
    threshold: float | None = None
    names: Mapping[str, str] | None = None

    def opening(self, description: Iterable[str], warnings: Iterable[str]) -> Report:
        """A page that begins with the finding, and with any reason to doubt it."""
        measure = self.stored.record.get("measure")
        page = Report(f"Quantiles of {measure}" if measure else "Quantiles by area")
        page.text(*self.findings(), *description)
        page.warnings(*warnings)
        return page

    def findings(self) -> Iterator[str]:
        rows, when = self.summary.dropna(subset="mean"), "The"
        if periods := self.stored.timeline.labels:
            last = rows["period"].iloc[-1]
            rows, when = rows[rows["period"] == last], f"In {periods[-1]}, the"
        for level, own in rows.groupby("quantile"):
            top = own.loc[own["mean"].idxmax()]
            mean, lower, upper = (self._number(top[name]) for name in ORIGINAL)
            name = (self.names or {}).get(top["id"]) or f"area {top['id']}"
            low, high = map(self._number, own["mean"].quantile([0.25, 0.75]))
            text = (
                f"{when} {quantile_name(level)} is highest in {name}, at {mean} (95% interval "
                f"{lower} to {upper}). In half of the areas it lies between {low} and {high}."
            )
            if self.threshold is not None:
                above, hot = self._number(self.threshold), int(own["hot"].sum())
                text += f" It is clearly above {above} in {hot:,} area{'s' * (hot != 1)}."
            yield text

    def explorer(self, shapes: Any, lonlat: bool) -> Explorer:
        ids, transform = self.stored.graph.ids, self.stored.record.get("transform")
        choices = {"Quantile": [f"{p:g}" for p in self.stored.record["settings"]["quantiles"]]}
        if periods := self.stored.timeline.labels:
            choices["Period"] = list(map(str, periods))
        shape = *map(len, choices.values()), len(ids)

        def column(name: str) -> np.ndarray:
            return self.summary[name].to_numpy(float).reshape(shape)

        mean, lower, upper = (in_original_units(column(name), transform) for name in ORIGINAL)
        columns = [
            Column("Estimate", mean, "level", transform),
            Column("Lower 95%", lower),
            Column("Upper 95%", upper),
            Column("Interval's width", upper - lower, "doubt", transform),
        ]
        outlined = None
        if self.threshold is not None:
            above = self._number(self.threshold)
            columns.append(Column(f"Probability above {above}", column("probability"), "chance"))
            columns.append(Column("Hot spot", column("hot"), words=("no", "yes")))
            outlined = Column("hot spots", column("hot"))
        values = pd.Series(in_original_units(self.stored.observations.value, transform))
        data = values.groupby(self.stored.sites).agg(["size", "min", "max"])
        data = data.reindex(range(mean[0].size)).fillna({"size": 0}).to_numpy().T
        for label, own in zip(["Values", "Lowest value", "Highest value"], data, strict=True):
            columns.append(Column(label, own.reshape(1, *shape[1:])))
        return Explorer(ids, columns, shapes, lonlat, self.names, choices, outlined)

    def _number(self, value: float) -> str:
        return shown(float(in_original_units(value, self.stored.record.get("transform"))))
