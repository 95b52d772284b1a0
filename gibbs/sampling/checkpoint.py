"""A run's state and draws in one file, and when to write it. docs/batches.md has the format."""

import json
import os
import signal
import threading
import time
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gibbs import defaults
from gibbs.atomic import atomic_path, remove_partials
from gibbs.engine.progress import Progress
from gibbs.errors import InputError
from gibbs.sampling.chains import Chains
from gibbs.sampling.draws import slabs
from gibbs.sampling.settings import RunSettings

FORMAT_VERSION = 2
# Slurm's warning is SIGUSR2 under submitit, and by custom SIGUSR1 in hand-written scripts.
_STOP_SIGNALS = [
    getattr(signal, s) for s in ("SIGTERM", "SIGUSR1", "SIGUSR2") if hasattr(signal, s)
]
_CHOSEN = "backend", "thin"
_LEAST_WORK_PER_SAVE = 20  # so that a large checkpoint takes at most a twentieth of the time


class Checkpoint:
    """A file that a run continues from if it exists, and saves to now and then.

    Args:
        path: The file. With None, nothing is read or saved.
        every: Seconds between saves. It also saves on Ctrl-C, SIGTERM, SIGUSR1 and SIGUSR2.
        data: A digest of what is fitted, in place of the model's own.
        settings: Further JSON values that must match for the file to be continued.

    Work of several runs can share one file. `carried` holds what the finished runs found, and is
    saved with the present one. Call `next_run()` between them.

    >>> from gibbs.extending import Checkpoint
    >>> Checkpoint("not-yet-written.npz", every=600).carried
    {}
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | None,
        every: float = defaults.CHECKPOINT_EVERY,
        *,
        data: str | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        if not (isinstance(every, int | float) and every >= 0):
            raise InputError(f"checkpoint_every must be a number of seconds, not {every!r}.")
        self.path, self.data = None if path is None else Path(path), data
        self._every, self._due, self._settings = every, time.monotonic() + every, settings or {}
        self._saved = read_header(self.path) if self.path else {}
        self._header: dict[str, Any] = {}
        self.carried: dict[str, Any] = self._saved.get("carried", {})
        if data is not None:
            self._refuse_another(data, self._settings)

    def next_run(self) -> None:
        self._saved = {}

    def claim(self, data: str, settings: Mapping[str, Any]) -> Mapping[str, Any]:
        """The saved header, if there is one, once it is known to belong to this run."""
        self._header = {"data": data, "settings": {**settings, **self._settings}}
        self._refuse_another(**self._header)
        return self._saved

    def _refuse_another(self, data: str, settings: Mapping[str, Any]) -> None:
        saved = self._saved
        if saved and (changed := differences(saved["data"], saved["settings"], data, settings)):
            raise InputError(
                f"The checkpoint {self.path} belongs to another fit: {changed}. Repeat that fit's "
                "data and settings, or delete the checkpoint to start again."
            )

    @contextmanager
    def guard(self, chains: Chains, settings: RunSettings, report: Progress) -> Iterator[Progress]:
        """Restore the chains, and yield `report` with the saving of checkpoints added."""
        if (path := self.path) is None:
            yield report
            return
        if "sweeps" in self._saved:
            _restore(path, chains, self._saved)
        recorded = self._header["settings"]
        recorded["backend"] = settings.backend
        if recorded["thin"] == "auto":
            recorded["thin"] = settings.thin

        def save_now() -> None:
            save(path, chains, self._header, self.carried)

        with self._reporting(save_now, report) as between_rounds:
            yield between_rounds

    @contextmanager
    def guard_carried(self, report: Progress) -> Iterator[Progress]:
        """The same for work before the run, of which only what is `carried` is saved."""
        if (path := self.path) is None or "sweeps" in self._saved:
            yield report
            return

        def save_now() -> None:
            with _writing(path, {"data": self.data, "settings": self._settings}, self.carried):
                pass

        with self._reporting(save_now, report) as between_rounds:
            yield between_rounds

    @contextmanager
    def _reporting(self, save_now: Callable[[], None], report: Progress) -> Iterator[Progress]:
        def between_rounds(done: int, total: int) -> None:
            save_if_due()
            report(done, total)

        with self._saving(save_now) as save_if_due:
            try:
                yield between_rounds
            except KeyboardInterrupt:
                save_now()
                raise

    @contextmanager
    def _saving(self, save_now: Callable[[], None]) -> Iterator[Callable[[], None]]:
        """Yield a function to call between rounds, which saves if it is time or a signal came.

        A signal is held back until the save is done, and then goes to its earlier handler.
        """
        held: list[int] = []
        on_main_thread = threading.current_thread() is threading.main_thread()
        handlers: dict[int, Any] = {n: signal.getsignal(n) for n in _STOP_SIGNALS if on_main_thread}

        def hold() -> None:
            for number in handlers:
                signal.signal(number, lambda number, _: held.append(number))

        def release() -> None:
            for number, handler in handlers.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)
            while held:
                signal.raise_signal(held.pop(0))

        def between_rounds() -> None:
            if held or time.monotonic() >= self._due:
                began = time.monotonic()
                save_now()
                ended = time.monotonic()
                self._due = ended + max(self._every, _LEAST_WORK_PER_SAVE * (ended - began))
                release()
                hold()

        hold()
        try:
            yield between_rounds
            if held:
                save_now()
        finally:
            release()


def differences(
    stored_data: str, stored: Mapping[str, Any], data: str, settings: Mapping[str, Any]
) -> str:
    """In words, or empty if there are none. An `auto` back end or thin matches any."""
    found = ["the data or the graph differ, or the model does"] if stored_data != data else []
    for name, value in settings.items():
        if stored.get(name, value) != value and not (name in _CHOSEN and value == "auto"):
            found.append(f"{name} was {stored[name]}, and is now {value}")
    return "; ".join(found)


@contextmanager
def _writing(path: Path, header: Mapping[str, Any], carried: Any) -> Iterator[zipfile.ZipFile]:
    with atomic_path(path, parents=True) as partial, zipfile.ZipFile(partial, "w") as archive:
        whole = {**header, "carried": carried, "format_version": FORMAT_VERSION}
        archive.writestr("header.json", json.dumps(whole))
        yield archive


def save(path: Path, chains: Chains, header: dict[str, Any], carried: Any) -> None:
    run, snapshot = chains.run, chains.snapshot()
    if snapshot is None or not run.sweeps:
        return
    progress = {"sweeps": run.sweeps, "goal": run.goal, "thin": run.thin, "plan": snapshot.plan}
    with _writing(path, header | progress, carried) as archive:

        def put(name: str, array: np.ndarray) -> None:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)

        for name, values in snapshot.state.items():
            put(f"state/{name}", values)
        if run.kept:
            for part, slab in slabs(run.store.first(run.kept)[None], axis=1):
                put(f"draws/{part.start}", slab[0])


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            yield archive
    except InputError:
        raise
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(
            f"The checkpoint {path} is truncated or damaged ({error}). Restore a whole copy, or "
            "delete it to start again."
        ) from error


def read_header(path: Path) -> dict[str, Any]:
    """Empty if there is nothing to continue."""
    remove_partials(path)
    if not path.exists():
        return {}
    with _opened(path) as archive:
        header = json.loads(archive["header.json"])
        if header["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} was written by a later graph-gibbs. Upgrade to resume it.")
        if header["format_version"] == 1:
            header["plan"] = {"elimination": header["elimination"], "sorted_rows": ["surface"]}
        return header


def _restore(path: Path, chains: Chains, header: Mapping[str, Any]) -> None:
    with _opened(path) as archive:
        if header["format_version"] == 1:
            state = _state_of_version_1(archive, chains.shapes)
        else:
            state = {name: archive[f"state/{name}"] for name in chains.shapes}
        chains.run.thin = header.get("thin", chains.run.thin)
        chains.resume(header["sweeps"], header["goal"], state)
        first = 0
        while first < chains.run.kept:
            draws = archive[f"draws/{first}"]
            chains.run.store.write(first, draws)
            first += len(draws)


def _state_of_version_1(archive: Any, shapes: Mapping[str, int]) -> dict[str, np.ndarray]:
    """Only `smooth` wrote it. It named no term, and had site steps for the covariates too.

    What it lacks is the step size of a move that it did not make, which keeps its starting value.
    Its joint model's errors were their own raw mixture.
    """
    plain = {name: name.replace("surface.", "").removeprefix("raw_") for name in shapes}
    former = {name: "state/" + old.replace("gradient", "pull") for name, old in plain.items()}
    return {n: archive[key][: shapes[n]] for n, key in former.items() if key in archive}
