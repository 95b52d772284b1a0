"""One smoothing run, from files to files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import gibbs
from gibbs import defaults
from gibbs.cli import common
from gibbs.cli.common import Invocation
from gibbs.cli.destination import Destination
from gibbs.cli.fit_run import FitRun, in_brief
from gibbs.data.screening import Screened
from gibbs.errors import warnings_among
from gibbs.fits.answers import Questions
from gibbs.io.cases.values import AreaValues, Inputs, read_values
from gibbs.io.tables.reader import Reader
from gibbs.quantile.result.fit import Fit, label_values
from gibbs.quantile.resumption import finished_fit
from gibbs.report import smoothing
from gibbs.report.fit_report import Findings

_NOTHING_MORE = Questions()


def run_smoothing(
    inputs: Inputs,
    settings: dict[str, Any],
    where: Destination,
    command: Invocation,
    *,
    reader: Reader | None = None,
    label: str | None = None,
    asked: Questions = _NOTHING_MORE,
) -> Fit:
    """Read, fit and write. `settings` go to `smooth`. `label` names the untransformed values."""
    reader = reader or Reader()
    with where.reserved("smooth", (inputs.data, inputs.areas, inputs.neighbours.graph)):
        study = read_values(inputs, reader)
        smoothing_run = _Smoothing(study, settings, label or study.measure)
        return smoothing_run.run(common.flags_of(inputs, reader), asked, where, command)


class _Smoothing(FitRun[Fit]):
    name = "smooth"

    def __init__(self, study: AreaValues, settings: dict[str, Any], measure: str) -> None:
        data = {name: getattr(study, name) for name in ("covariates", "time", "row_covariates")}
        super().__init__(study.geography, study.summary, study.notes, settings | data)
        self._study = study
        self._measure = measure

    def sample(self, **keywords: Any) -> Fit:
        y = Screened(self._study.y, warnings_among(self.remarks))
        return gibbs.smooth(y, self.graph, **self.arguments, **keywords)

    def finished_fit(self, path: Path) -> Fit:
        return finished_fit(path, self._study.y, self.graph, self.arguments)

    def label(self, fit: Fit) -> None:
        label_values(fit, self._measure, self._study.transform)

    def surfaces(self) -> int:
        return len(self.arguments.get("quantiles", defaults.QUANTILES))

    def summary(self, fit: Fit, asked: Questions) -> pd.DataFrame:
        return fit.summary(rearrange=asked.rearrange)

    def record(self, fit: Fit) -> dict[str, Any]:
        return {"order_losses": fit.order_losses, "choice": fit.choice.to_dict("records")}

    def write_report(self, fit: Fit, findings: Findings) -> None:
        smoothing.write_report(fit, findings, self._study, self._measure)

    def conclusion(self, fit: Fit, findings: Findings) -> Iterator[str]:
        study, graph = self._study, self.graph
        yield (
            f"Smoothed {study.label} at order {fit.settings['order']}: {len(study.y):,} values, "
            f"{graph.n_nodes:,} areas, {graph.n_edges:,} edges."
        )
        yield from fit.description
        for level in sorted(fit.quantiles):
            own = {name: rows[rows["quantile"] == level] for name, rows in findings.tables.items()}
            yield f"  Quantile {level:g}: {in_brief(own)}"
