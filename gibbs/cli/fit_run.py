"""One run of `gibbs smooth` or `gibbs risk`, from what was read to the folder of results."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import pandas as pd
import typer

from gibbs import defaults
from gibbs.atomic import remove_partials
from gibbs.cli.common import Invocation
from gibbs.cli.destination import Destination
from gibbs.data.timeline import Timeline, timeline_of
from gibbs.engine.progress import sweep_progress
from gibbs.errors import FitWarning, notes_among, printable
from gibbs.fits.answers import Answers, Questions, period_ahead
from gibbs.fits.area_fit import AreaFit
from gibbs.io import results
from gibbs.io.geography import export
from gibbs.io.geography.neighbours import Geography
from gibbs.io.summary import Summary
from gibbs.report import fit_tables
from gibbs.report.fit_report import Findings
from gibbs.report.fit_tables import Tables

Kind = TypeVar("Kind", bound=AreaFit)


class FitRun(ABC, Generic[Kind]):
    """A subclass says how one command samples, and what it shows. `run` does the rest.

    Args:
        geography: This, `read` and `remarks` come from the reader.
        arguments: The keywords of the function that samples, with all its data but the first.
    """

    name: ClassVar[str]

    def __init__(
        self, geography: Geography, read: Summary, remarks: Sequence[str], arguments: dict[str, Any]
    ) -> None:
        assert geography.graph is not None
        self.geography = geography
        self.graph = geography.graph
        self.read = read
        self.remarks = remarks
        self.arguments = arguments

    @abstractmethod
    def sample(self, **keywords: Any) -> Kind: ...

    @abstractmethod
    def finished_fit(self, path: Path) -> Kind:
        """The one saved there. It is refused if it has other data or settings."""

    @abstractmethod
    def label(self, fit: Kind) -> None:
        """Tell the fit what its data are called."""

    @abstractmethod
    def record(self, fit: Kind) -> dict[str, Any]:
        """This command's own entries in run.json."""

    @abstractmethod
    def write_report(self, fit: Kind, findings: Findings) -> None:
        """With its pictures."""

    @abstractmethod
    def conclusion(self, fit: Kind, findings: Findings) -> Iterator[str]:
        """The lines to print at the end."""

    def summary(self, fit: Kind, asked: Questions) -> pd.DataFrame:
        return fit.summary()

    def tables(self, fit: Kind, answers: Answers) -> Tables:
        return fit_tables.tables(fit, answers)

    def surfaces(self) -> int:
        """How many estimates each area and period has."""
        return 1

    def run(
        self, flags: dict[str, Any], asked: Questions, where: Destination, command: Invocation
    ) -> Kind:
        """The folder must have been reserved. `flags` are those that said what to read."""
        out, locations = where.out, self.geography.locations
        if where.gpkg:
            export.check_geopackage(locations)
        if asked.forecast is not None:  # refused before the long work, if it will be
            period_ahead(self._timeline(), asked.forecast)
        self.remarks = command.tell_reading(self.read, self.remarks, check=where.check)
        fit = self._saved_fit(where)
        with warnings.catch_warnings(record=True, action="always", category=FitWarning) as raised:
            answers = fit._answers(asked, self.summary(fit, asked))
        view, found = fit._presentation(answers, self.geography.names), self.tables(fit, answers)
        on_forecast = [one.message.message for one in raised if isinstance(one.message, FitWarning)]
        doubts = [*view.doubts(), *on_forecast, *fit.warnings]
        for name, table in found.items():
            results.write_table(table, out / name)
        shown = [command.shown(warning) for warning in doubts]
        record = self._common_record(fit, flags, asked) | self.record(fit)
        results.write_record(record | {"warnings": shown}, out / results.RECORD)
        command.tell("Warning", [one for one in doubts if one not in self.remarks])
        if where.gpkg and locations:
            export.write_geopackage(fit_tables.layers(found), locations, out / results.GEOPACKAGE)

        findings = Findings(
            found, asked, view, self.geography, self.read, self.remarks, shown, command.typed, out
        )
        self.write_report(fit, findings)
        for line in self.conclusion(fit, findings):
            typer.echo(printable(line))
        typer.echo(results.written(out, self.name))
        return fit

    def _saved_fit(self, where: Destination) -> Kind:
        """The draws are saved first, since all else can be made again from them."""
        out, posterior = where.out, where.out / results.POSTERIOR
        if where.may_be_finished and posterior.exists():
            fit = self.finished_fit(posterior)
            self.label(fit)
            typer.echo(
                f"Note: Sampling had finished. The draws are those in {posterior}.", err=True
            )
        else:
            remove_partials(posterior)
            results.check_space(out, self._numbers_drawn())
            with warnings.catch_warnings(), sweep_progress() as progress:
                warnings.simplefilter("ignore", FitWarning)  # printed plainly, from fit.warnings
                fit = self.sample(progress=progress, checkpoint=where.checkpoint)
            if fit.interrupted and _holds_a_finished_fit(out):
                typer.echo(f"Note: The finished result in {out} is unchanged.", err=True)
                raise KeyboardInterrupt  # the new draws are in the checkpoint
            self.label(fit)
            fit.save(posterior)
        results.clear_folder(out, self.name, keep=results.POSTERIOR)
        if not fit.interrupted:
            results.discard_unfinished(out)
        return fit

    def _timeline(self) -> Timeline:
        time = self.arguments["time"]
        return Timeline() if time is None else timeline_of(time)[0]

    def _numbers_drawn(self) -> int:
        given = self.arguments
        chains, draws = given.get("chains", defaults.CHAINS), given.get("draws", defaults.DRAWS)
        periods = 1 if given["time"] is None else len(pd.unique(given["time"]))
        return chains * draws * self.surfaces() * len(self.graph) * periods

    def _common_record(self, fit: Kind, flags: dict[str, Any], asked: Questions) -> dict[str, Any]:
        return {
            "command": self.name,
            "inputs": flags,
            "read": self.read.record(),
            "settings": fit.settings,
            "questions": asdict(asked),
            "reference": fit.reference,
            "seed": fit.settings["seed"],
            "interrupted": fit.interrupted,
            "notes": notes_among(self.remarks),
            "missing": list(fit.missing),
        }


def _holds_a_finished_fit(out: Path) -> bool:
    return (out / results.POSTERIOR).exists() and not results.read_record(out).get("interrupted")


def in_brief(found: Tables) -> str:
    """The range of the estimates in these tables, their convergence, and the claims selected."""
    rows = found[results.SUMMARY]
    text = (
        f"estimates from {rows['mean'].min():.4g} to {rows['mean'].max():.4g}; smallest ESS "
        f"{rows['ess'].min():,.0f}, largest R-hat {rows['rhat'].max():.3f}"
    )
    if results.HOT_SPOTS in found:
        text += f"; hot spots: {found[results.HOT_SPOTS]['hot'].sum():,}"
    if results.JUMPS in found:
        text += f"; jumps: {found[results.JUMPS]['jump'].sum():,}"
    return text
