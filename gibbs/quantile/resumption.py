"""Continuing a fit from its checkpoint, and refusing one that belongs to another fit."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from gibbs.engine import checkpoint
from gibbs.engine.backends import check_backend
from gibbs.engine.run import Progress, Run
from gibbs.errors import InputError
from gibbs.graph import Graph
from gibbs.quantile.fit import Fit, load
from gibbs.quantile.given import Given, check_given
from gibbs.quantile.identity import differences, fingerprint
from gibbs.quantile.problem import Problem
from gibbs.quantile.settings import Settings


class Resumption:
    """With no `path`, this does nothing. Otherwise `settings` takes the checkpoint's back end."""

    def __init__(
        self,
        path: str | os.PathLike[str] | None,
        seconds: float,
        given: Given,
        settings: Settings,
    ) -> None:
        if not (isinstance(seconds, int | float) and seconds >= 0):
            raise InputError(f"checkpoint_every must be a number of seconds, not {seconds!r}.")
        self._path = None if path is None else Path(path)
        self._seconds, self._settings = seconds, settings
        self._data = fingerprint(given) if self._path else ""
        self._header = checkpoint.read_header(self._path) if self._path else None
        self.elimination: np.ndarray | None = None
        if header := self._header:
            if changed := differences(header["data"], header["settings"], self._data, settings):
                raise InputError(
                    f"The checkpoint {path} belongs to another fit: {changed}. Repeat that fit's "
                    "data and settings, or delete the checkpoint to start again."
                )
            settings.backend = header["settings"]["backend"]
            check_backend(settings.backend)
            # Another SciPy may choose another order, in which the saved state would be shuffled.
            self.elimination = np.array(header["elimination"])

    @contextmanager
    def guard(self, run: Run, problem: Problem, report: Progress) -> Iterator[Progress]:
        """Restore the run, and yield `report` with the saving of checkpoints added."""
        if (path := self._path) is None:
            yield report
            return
        if self._header:
            checkpoint.restore(path, run, self._header)
        header = {
            "data": self._data,
            "settings": asdict(self._settings),
            "elimination": problem.plain_field.order.tolist(),
        }

        def save() -> None:
            if run.sweeps and run.in_step:
                checkpoint.save(path, run, header)

        def between_rounds(done: int, total: int) -> None:
            save_if_due()
            report(done, total)

        with checkpoint.saving(save, self._seconds) as save_if_due:
            try:
                yield between_rounds
            except KeyboardInterrupt:
                save()
                raise


def finished_fit(path: Path, y: Any, graph: Graph, arguments: dict[str, Any]) -> Fit:
    """The saved fit, if `gibbs.smooth` with these arguments would only make it again."""
    fit, names = load(path), {field.name for field in fields(Settings)}
    record, given = fit._stored.record, check_given(y, graph, arguments.get("covariates"))
    if arguments.get("order") == "auto" and fit.order_losses:
        arguments = {**arguments, "order": fit.settings["order"]}
    settings = Settings(**{name: value for name, value in arguments.items() if name in names})
    changed = differences(record["data"], fit.settings, fingerprint(given), settings)
    if changed or fit.interrupted:
        raise InputError(
            f"{path} cannot be resumed: {changed or 'its checkpoint is gone'}. "
            "Give another --out, or --overwrite to replace it."
        )
    return fit
