"""A fit for people to read: its finding in sentences, and its areas to explore."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gibbs.display.layers import Column, Series, estimate_columns, estimate_series
from gibbs.display.page import rounded
from gibbs.errors import Message, setting
from gibbs.fits.answers import Answers
from gibbs.fits.dataset import Dataset
from gibbs.fits.presentation import FitView, at_level, latest, period_name
from gibbs.quantile.result.metadata import Metadata

ORIGINAL = {"mean": "original_estimate", "lower": "original_lower", "upper": "original_upper"}


def in_original_units(values: Any, transform: str | None) -> Any:
    """A quantile, and so each end of its interval, carries over through a rising transform."""
    return np.expm1(values) if transform else values


def quantile_name(level: float) -> str:
    return "median" if level == 0.5 else f"{level:g} quantile"


class Presentation(FitView):
    """Estimates are shown in the units that the values had before any transform."""

    def __init__(
        self, data: Dataset, metadata: Metadata, answers: Answers, names: Mapping[str, str] | None
    ) -> None:
        super().__init__(data, answers, names)
        self._levels = metadata.settings.quantiles
        self._measure = metadata.measure
        self._transform = metadata.transform

    def title(self) -> str:
        levels = " and ".join(map(quantile_name, sorted(self._levels)))
        subject = levels.capitalize() if len(self._levels) <= 2 else "Quantiles"
        return f"{subject} of {self._measure}, by area" if self._measure else f"{subject} by area"

    def findings(self) -> Iterator[str]:
        rows = latest(self._answers.summary).dropna(subset="mean")
        of_measure = f" of {self._measure}" if self._measure else ""
        for number, (level, subject) in enumerate(self._subjects().items()):
            areas = at_level(rows, level)
            top = areas.loc[areas["mean"].idxmax()]
            mean, lower, upper = (rounded(self._in_units(top[name])) for name in ORIGINAL)
            low, high = map(rounded, self._in_units(areas["mean"].quantile([0.25, 0.75])))
            opening = self._opening(subject if number else subject + of_measure)
            if level is not None and level != 0.5:
                opening += f", which {100 * level:g}% of an area's values stay below,"
            yield (
                f"{opening} is highest in {self._name(top['id'])}, at {mean} (95% interval "
                f"{lower} to {upper}). In half of the areas it lies between {low} and {high}."
            )

    def doubts(self) -> Iterator[Message]:
        threshold, jump = self._asked.threshold, self._asked.jump
        low, high = self._data.value.min(), self._data.value.max()
        scale = " on the log scale" if self._transform else ""
        data = f"the data, which run from {low:.4g} to {high:.4g}{scale}."
        if threshold is not None and not low <= threshold <= high:
            remedy = "Give one in the data's units."
            if self._transform and threshold > -1:
                remedy = f"It is a value of log(1 + y). For {threshold:g} in the original units, "
                remedy += "give " + setting("threshold", float(f"{np.log1p(threshold):.4g}")) + "."
            side = "above" if threshold > high else "below"
            yield Message(f"The threshold, {threshold:g}, is {side} all {data}", remedy)
        if jump is not None and jump > high - low:
            remedy = "Give a smaller one."
            if self._transform:
                remedy = "It is a difference of logarithms, so that 0.69 is about a doubling."
            yield Message(f"A jump of {jump:g} is wider than all {data}", remedy)

    def _subjects(self) -> dict[float | None, str]:
        return {level: f"the {quantile_name(level)}" for level in sorted(self._levels)}

    def _level_menu(self) -> dict[str, list[str]]:
        return {"Quantile": [f"{level:g}" for level in self._levels]}

    def _in_units(self, values: Any) -> Any:
        return in_original_units(values, self._transform)

    def _jump_size(self) -> str:
        return super()._jump_size() + (" in logs" if self._transform else "")

    def _estimates(self) -> list[Column]:
        summary = self._answers.summary
        mean, lower, upper = (self._in_units(self._by_site(summary[name])) for name in ORIGINAL)
        return estimate_columns(mean, lower, upper, self._transform)

    def _observed(self) -> list[Column]:
        """Each site's own value, or else the number and the range of its values."""
        data = self._data
        extremes = pd.Series(self._in_units(data.value)).groupby(data.site).agg(["min", "max"])
        lowest, highest = extremes.reindex(range(data.n_sites)).to_numpy().T
        by_site = {"Observed": lowest}
        if data.count_by_site.max() > 1:
            counts = data.count_by_site.astype(float)
            by_site = {"Values": counts, "Lowest value": lowest, "Highest value": highest}
        return [Column(label, data.by_period(own[None])) for label, own in by_site.items()]

    def _forecasts(self) -> list[Column]:
        assert self._answers.ahead
        label = f"Forecast for {period_name(self._answers.ahead.label)}"
        return [Column(label, self._forecast_by_level(), "level", self._transform)]

    def _forecast_by_level(self) -> np.ndarray:
        assert self._answers.forecast is not None
        values = self._answers.forecast["forecast"].to_numpy(float)
        return self._in_units(values.reshape(len(self._levels), -1))

    def _forecast_in_words(self, rows: pd.DataFrame, subject: str) -> str:
        top = rows.loc[rows["forecast"].idxmax()]
        return (
            f"In {period_name(top['period'])}, {subject} of a new value is forecast to be highest "
            f"in {self._name(top['id'])}, at {rounded(self._in_units(top['forecast']))}."
        )

    def _series(self, estimates: list[Column], observed: list[Column]) -> list[Series]:
        series, values = estimate_series(estimates), [column.values for column in observed]
        if len(values) == 1:
            series.append(Series("Observed", "dots", values))
        else:
            series.append(Series("Observed", "range", values[1:]))
        if self._answers.forecast is not None:
            ahead = [self._forecast_by_level()[:, None]]
            series.append(Series("Forecast", "ahead", ahead, self._data.n_periods))
        return series
