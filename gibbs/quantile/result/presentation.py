"""A fit for people to read: its finding in sentences, and its areas to explore."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs.display.explorer import Column, Explorer
from gibbs.display.page import Report, shown
from gibbs.fits.dataset import Dataset
from gibbs.fits.presentation import area_name, hot_spot_columns, in_areas, latest, period_menu
from gibbs.quantile.result.metadata import Metadata

ORIGINAL = {"mean": "original_estimate", "lower": "original_lower", "upper": "original_upper"}


def in_original_units(values: Any, transform: str | None) -> Any:
    """A quantile, and so each end of its interval, carries over through a rising transform."""
    return np.expm1(values) if transform else values


def quantile_name(level: float) -> str:
    return "median" if level == 0.5 else f"{level:g} quantile"


class Presentation(NamedTuple):
    """`summary` is the fit's. With a `threshold`, it has the columns of `hot_spots` too."""

    data: Dataset
    metadata: Metadata
    summary: pd.DataFrame
    threshold: float | None = None
    names: Mapping[str, str] | None = None

    def opening(self, description: Iterable[str], warnings: Iterable[str]) -> Report:
        """A page that begins with the finding, and with any reason to doubt it."""
        measure = self.metadata.measure
        page = Report(f"Quantiles of {measure}" if measure else "Quantiles by area")
        page.text(*self.findings(), *description)
        page.warnings(*warnings)
        return page

    def findings(self) -> Iterator[str]:
        """A few sentences for each level, on the last period."""
        rows = latest(self.summary).dropna(subset="mean")
        opening = f"In {self.data.timeline.labels[-1]}, the" if self.data.timed else "The"
        for level, areas in rows.groupby("quantile"):
            top = areas.loc[areas["mean"].idxmax()]
            mean, lower, upper = (self._number(top[name]) for name in ORIGINAL)
            name = area_name(self.names, top["id"])
            low, high = map(self._number, areas["mean"].quantile([0.25, 0.75]))
            text = (
                f"{opening} {quantile_name(level)} is highest in {name}, at {mean} (95% interval "
                f"{lower} to {upper}). In half of the areas it lies between {low} and {high}."
            )
            if self.threshold is not None:
                where = in_areas(areas["hot"].sum())
                text += f" It is clearly above {self._number(self.threshold)} in {where}."
            yield text

    def explorer(self, shapes: Any, lonlat: bool) -> Explorer:
        choices = {"Quantile": [f"{level:g}" for level in self.metadata.settings.quantiles]}
        choices |= period_menu(self.data)
        columns = self._estimates()
        outlined = None
        if self.threshold is not None:
            of_hot_spots, outlined = hot_spot_columns(self._array, self._number(self.threshold))
            columns += of_hot_spots
        columns += self._observed()
        return Explorer(self.data.graph.ids, columns, shapes, lonlat, self.names, choices, outlined)

    def _estimates(self) -> list[Column]:
        transform = self.metadata.transform
        mean, lower, upper = (in_original_units(self._array(name), transform) for name in ORIGINAL)
        return [
            Column("Estimate", mean, "level", transform),
            Column("Lower 95%", lower),
            Column("Upper 95%", upper),
            Column("Interval's width", upper - lower, "doubt", transform),
        ]

    def _observed(self) -> list[Column]:
        """The number and the range of each site's own values, which all levels share."""
        values = pd.Series(in_original_units(self.data.value, self.metadata.transform))
        extremes = values.groupby(self.data.site).agg(["min", "max"])
        lowest, highest = extremes.reindex(range(self.data.n_sites)).to_numpy().T
        by_site = {
            "Values": self.data.count_by_site.astype(float),
            "Lowest value": lowest,
            "Highest value": highest,
        }
        return [Column(label, self.data.by_period(own[None])) for label, own in by_site.items()]

    def _array(self, name: str) -> np.ndarray:
        """A column of the summary, as (level, area) or (level, period, area)."""
        return self.data.by_period(
            self.summary[name].to_numpy(float).reshape(-1, self.data.n_sites)
        )

    def _number(self, value: float) -> str:
        return shown(float(in_original_units(value, self.metadata.transform)))
