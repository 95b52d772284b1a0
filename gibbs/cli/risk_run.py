"""One run of `gibbs risk`, from files to files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gibbs
from gibbs.cli import common
from gibbs.cli.common import Invocation, name_of
from gibbs.cli.destination import Destination
from gibbs.cli.fit_run import FitRun, in_brief
from gibbs.counts.file import Names
from gibbs.counts.fit import RiskFit, name_columns
from gibbs.counts.preset import finished_fit
from gibbs.data.screening import Screened
from gibbs.errors import warnings_among
from gibbs.fits.answers import Answers, Questions
from gibbs.io import results
from gibbs.io.cases.count_rows import read_count_rows
from gibbs.io.cases.counts import CountInputs
from gibbs.io.tables.reader import Reader
from gibbs.report import relative_risks
from gibbs.report.fit_report import Findings
from gibbs.report.fit_tables import Tables

_DATA = "population", "expected", "at_most", "strata", "time", "covariates", "row_covariates"


def run_risk(
    inputs: CountInputs,
    settings: dict[str, Any],
    where: Destination,
    command: Invocation,
    *,
    reader: Reader,
    asked: Questions,
    label: str | None = None,
) -> RiskFit:
    """Read, fit and write. `settings` go to `gibbs.risk`. `label` names the cases."""
    with where.reserved("risk", (inputs.data, inputs.areas, inputs.neighbours.graph)):
        mapping = _RiskMapping(inputs, reader, settings, label)
        return mapping.run(common.flags_of(inputs, reader), asked, where, command)


class _RiskMapping(FitRun[RiskFit]):
    name = "risk"

    def __init__(
        self, inputs: CountInputs, reader: Reader, settings: dict[str, Any], label: str | None
    ) -> None:
        study = read_count_rows(inputs, reader)
        data = {name: getattr(study, name) for name in _DATA}
        super().__init__(study.geography, study.summary, reader.notes, settings | data)
        self._cases = study.cases
        self._names = Names(label or name_of(inputs.cases) or "events", name_of(inputs.at_risk))

    def sample(self, **keywords: Any) -> RiskFit:
        cases = Screened(self._cases, warnings_among(self.remarks))
        return gibbs.risk(cases, self.graph, **self.arguments, **keywords)

    def finished_fit(self, path: Path) -> RiskFit:
        return finished_fit(path, self._cases, self.graph, self.arguments)

    def label(self, fit: RiskFit) -> None:
        name_columns(fit, self._names)

    def tables(self, fit: RiskFit, answers: Answers) -> Tables:
        found = super().tables(fit, answers)
        return found | {results.TREND: fit.trend()} if fit.periods else found

    def record(self, fit: RiskFit) -> dict[str, Any]:
        return {name: getattr(fit, name)().to_dict("records") for name in ("scales", "checks")}

    def write_report(self, fit: RiskFit, findings: Findings) -> None:
        relative_risks.write_report(fit, findings)

    def conclusion(self, fit: RiskFit, findings: Findings) -> Iterator[str]:
        yield " ".join(findings.view.findings())
        yield from findings.view.answers_in_words().values()
        yield from fit.description
        yield from relative_risks.rate_ratios_in_words(fit)
        when = ", in all periods" if fit.periods else ""
        yield f"  Relative risk{when}: {in_brief(findings.tables)}"
