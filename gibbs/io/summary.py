"""What a command understood of its data, in a few lines that a user can check at a glance."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gibbs.io.tables.table import Table

_SHOWN = 6


@dataclass(frozen=True)
class Summary:
    """The command prints it, and its report and run.json repeat it.

    Attributes:
        counted: What the next two count: the file's rows, or a wide table's cells.
        left_out: How many were not used, by the reason.
        areas: All on the map, of which `areas_with_data` have some.
        periods: The study period, in words.
        cases: Their total, for counts. `values` describes anything else.
        covariates: Each one's type and range.
        sample: A few of the rows that were used, as they were read.
    """

    file: str
    counted: str
    rows_used: int
    left_out: Mapping[str, int]
    areas: int
    areas_with_data: int
    periods: str | None = None
    cases: float | None = None
    values: str | None = None
    covariates: Mapping[str, str] = field(default_factory=dict)
    sample: pd.DataFrame = field(default_factory=pd.DataFrame)

    @classmethod
    def of(
        cls,
        table: Table,
        unused: Mapping[str, np.ndarray],
        columns: Mapping[str, Any],
        **facts: Any,
    ) -> "Summary":
        """`unused` marks rows of the table by the reason, and `columns` are its cells as read."""
        used, left_out = np.ones(len(table), bool), dict(table.left_out)
        for reason, rows in unused.items():
            left_out[reason] = left_out.get(reason, 0) + int(np.sum(rows & used))
            used &= ~rows
        left_out = {reason: count for reason, count in left_out.items() if count}
        positions = np.flatnonzero(used)
        steps = np.linspace(0, len(positions) - 1, min(_SHOWN, len(positions)))
        shown = positions[steps.round().astype(int)]
        sample = pd.DataFrame({name: pd.Series(c).array[shown] for name, c in columns.items()})
        sample.index = pd.Index(table.cells.index[shown], name=table.unit)
        counted = "cells" if table.is_stacked else "rows"
        return cls(str(table.path), counted, len(positions), left_out, sample=sample, **facts)

    @property
    def rows_read(self) -> int:
        return self.rows_used + sum(self.left_out.values())

    def lines(self) -> Iterator[str]:
        reasons = "; ".join(f"{count:,} {reason}" for reason, count in self.left_out.items())
        used = f"{self.rows_used:,} used. Left out: {reasons}" if reasons else "all used"
        yield f"{self.counted.title()} of {self.file}: {self.rows_read:,} read, {used}."
        with_data = "all" if self.areas_with_data == self.areas else f"{self.areas_with_data:,}"
        yield f"Areas: {self.areas:,}, {with_data} with data."
        if self.periods:
            yield self.periods
        if self.cases is not None:
            yield f"Cases: {self.cases:,.0f} in all{f', {self.values}' if self.values else ''}."
        elif self.values:
            yield f"Values: {self.values}."
        for name, description in self.covariates.items():
            yield f"Covariate {name}: {description}."

    def record(self) -> dict[str, Any]:
        """For run.json."""
        facts = {name: value for name, value in vars(self).items() if name != "sample"}
        return {"rows_read": self.rows_read, **facts, "text": list(self.lines())}
