"""One task, and the files that record what came of it."""

import inspect
import json
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import gibbs
from gibbs.atomic import atomic_path, remove_partials
from gibbs.batch.imports import OwnFolders
from gibbs.engine.signals import uninterrupted
from gibbs.errors import InputError
from gibbs.locks import locked

FORMAT_VERSION = 1


def write_json(content: dict[str, Any], path: Path) -> None:
    with atomic_path(path, parents=True) as partial:
        partial.write_text(json.dumps({"format_version": FORMAT_VERSION, **content}), "utf-8")


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_text("utf-8"))
        later = content["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"Cannot read {path} ({error}).", "Delete it, and run again.") from error
    if later:
        raise InputError(f"{path} was written by a later graph-gibbs.", "Upgrade to read it.")
    return content


@dataclass(frozen=True)
class Task:
    """Calling it does the work and writes the result, or the error. Any executor can do that."""

    folder: Path
    name: str
    work: Callable[..., Any]

    def __getstate__(self) -> tuple[Any, ...]:
        return OwnFolders(), vars(self)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        vars(self).update(state[1])

    @property
    def identity(self) -> str:
        """What the record of Slurm's jobs knows it by."""
        return self.name

    def _path(self, kind: str, suffix: str) -> Path:
        return self.folder / kind / f"{self.name}{suffix}"

    @property
    def done(self) -> bool:
        return any(self._path("results", suffix).exists() for suffix in (".json", ".nc"))

    @property
    def error(self) -> str | None:
        path = self._path("errors", ".txt")
        return path.read_text("utf-8") if path.exists() else None

    def record_error(self, text: str) -> None:
        with atomic_path(self._path("errors", ".txt"), parents=True) as partial:
            partial.write_text(text, "utf-8", errors="backslashreplace")

    def forget_error(self) -> None:
        self._path("errors", ".txt").unlink(missing_ok=True)

    @property
    def saved_at(self) -> int | None:
        """When its checkpoint was last written."""
        path = self._path("checkpoints", ".npz")
        return path.stat().st_mtime_ns if path.exists() else None

    def after_crash(self, error: str) -> "Task | None":
        """What is still worth trying, once its process has died."""
        return None

    def __call__(self) -> None:
        # An earlier attempt may still be writing its checkpoint, or even its result.
        with locked(self.folder / f".{self.name}.task.lock", self.folder, wait=True):
            if self.done:
                return
            try:
                self._work()
            except Exception as error:
                self.record_error(with_traceback(error))

    def _work(self) -> None:
        checkpoint = self._path("checkpoints", ".npz")
        remove_partials(self._path("results", ".nc"))
        resumable = "checkpoint" in inspect.signature(self.work).parameters
        result = self.work(checkpoint=checkpoint) if resumable else self.work()
        with uninterrupted():
            self._save(result)
            checkpoint.unlink(missing_ok=True)

    def _save(self, result: Any) -> None:
        if isinstance(result, pd.DataFrame):
            write_json(_table_as_json(result), self._path("results", ".json"))
        elif isinstance(result, gibbs.Fit | gibbs.Posterior):
            if result.interrupted:
                raise KeyboardInterrupt  # not a result: the checkpoint lets a rerun finish it
            (self.folder / "results").mkdir(exist_ok=True)
            result.save(self._path("results", ".nc"))
        else:
            raise InputError(
                f"The task returned a {type(result).__name__}, which cannot be kept.",
                "Return a Posterior, a Fit or a DataFrame.",
            )

    def result(self) -> Any:
        if (path := self._path("results", ".nc")).exists():
            return gibbs.load(path)
        content = read_json(self._path("results", ".json"))
        # A label of several levels, which older files may hold, is a list in JSON.
        labels = [tuple(one) if isinstance(one, list) else one for one in content["columns"]]
        return pd.DataFrame(content["rows"], columns=pd.Index(labels))


def with_traceback(error: BaseException) -> str:
    """The first line says what went wrong."""
    return f"{type(error).__name__}: {error}\n\n{''.join(traceback.format_exception(error))}"


def _table_as_json(table: pd.DataFrame) -> dict[str, Any]:
    """JSON, unlike CSV, keeps every digit of a number and every zero of an id."""
    if any(isinstance(label, tuple) for label in table.columns):
        raise InputError(
            "The table's columns have several levels, which cannot be kept.",
            "Give each column one name, as with table.columns = table.columns.map('_'.join).",
        )
    unlabelled = table.index.equals(pd.RangeIndex(len(table))) and not table.index.name
    if not unlabelled:
        table = table.reset_index()
    return {"columns": list(table), "rows": table.to_dict("split")["data"]}
