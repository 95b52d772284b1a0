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

    def __call__(self) -> None:
        # An earlier attempt may still be writing its checkpoint, or even its result.
        with locked(self.folder / f".{self.name}.task.lock", self.folder, wait=True):
            if self.done:
                return
            checkpoint = self._path("checkpoints", ".npz")
            try:
                remove_partials(self._path("results", ".nc"))
                resumable = "checkpoint" in inspect.signature(self.work).parameters
                self._save(self.work(checkpoint=checkpoint) if resumable else self.work())
                checkpoint.unlink(missing_ok=True)
            except Exception as error:
                self.record_error(f"{type(error).__name__}: {error}\n\n{traceback.format_exc()}")

    def _save(self, result: Any) -> None:
        if isinstance(result, pd.DataFrame):
            # JSON, unlike CSV, keeps every digit of a number and every zero of an id.
            unlabelled = result.index.equals(pd.RangeIndex(len(result))) and not result.index.name
            table = result if unlabelled else result.reset_index()
            content = {"columns": list(table), "rows": table.to_dict("split")["data"]}
            write_json(content, self._path("results", ".json"))
        elif isinstance(result, gibbs.Fit | gibbs.Posterior):
            if result.interrupted:
                raise KeyboardInterrupt  # not a result: the checkpoint lets a rerun finish it
            (self.folder / "results").mkdir(exist_ok=True)
            result.save(self._path("results", ".nc"))
        else:
            raise TypeError(
                f"A task must return a Posterior, a Fit or a DataFrame, not {type(result)}."
            )

    def result(self) -> Any:
        if (path := self._path("results", ".nc")).exists():
            return gibbs.load(path)
        content = read_json(self._path("results", ".json"))
        return pd.DataFrame(content["rows"], columns=content["columns"])
