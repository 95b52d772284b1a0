"""A run's state and draws in one file, and when to write it. docs/batches.md has the format."""

import json
import signal
import threading
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gibbs.atomic import atomic_path, remove_partials
from gibbs.engine.blocks import Sampler
from gibbs.engine.draws import slabs
from gibbs.engine.run import Run
from gibbs.errors import InputError

FORMAT_VERSION = 1
# Slurm's warning is SIGUSR2 under submitit, and by custom SIGUSR1 in hand-written scripts.
_STOP_SIGNALS = [
    getattr(signal, s) for s in ("SIGTERM", "SIGUSR1", "SIGUSR2") if hasattr(signal, s)
]
_LEAST_WORK_PER_SAVE = 20  # so that a large checkpoint takes at most a twentieth of the time


def _lasting(sampler: Sampler) -> dict[str, np.ndarray]:
    return {**sampler.variables, "random": sampler.state.random.streams}


def save(path: Path, run: Run, header: dict[str, Any]) -> None:
    """Chains are stored one to a column, so they can resume in batches of any width."""
    whole = {**header, "format_version": FORMAT_VERSION, "sweeps": run.sweeps, "goal": run.goal}
    with atomic_path(path, parents=True) as partial, zipfile.ZipFile(partial, "w") as archive:

        def put(name: str, array: np.ndarray) -> None:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)

        archive.writestr("header.json", json.dumps(whole))
        for name in _lasting(run.batches[0].sampler):
            columns = [_lasting(b.sampler)[name][:, : len(b.lanes)] for b in run.batches]
            put(f"state/{name}", np.hstack(columns))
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


def read_header(path: Path) -> dict[str, Any] | None:
    """None if there is nothing to continue."""
    remove_partials(path)
    if not path.exists():
        return None
    with _opened(path) as archive:
        header = json.loads(archive["header.json"])
        if header["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} was written by a later graph-gibbs. Upgrade to resume it.")
        return header


def restore(path: Path, run: Run, header: dict[str, Any]) -> None:
    run.resume_at(header["sweeps"], header["goal"])
    with _opened(path) as archive:
        for name in _lasting(run.batches[0].sampler):
            saved = archive[f"state/{name}"]
            for batch in run.batches:
                array = _lasting(batch.sampler)[name]
                array[:] = saved[:, np.resize(batch.lanes, array.shape[1])]
        first = 0
        while first < run.kept:
            draws = archive[f"draws/{first}"]
            run.store.write(first, 0, draws)
            first += len(draws)


@contextmanager
def saving(save_now: Callable[[], None], seconds: float) -> Iterator[Callable[[], None]]:
    """Yield a function to call between rounds, which saves if it is time, or if a signal came.

    A signal is held back until the save is done, and then goes to whoever handled it before.
    """
    held: list[int] = []
    on_main_thread = threading.current_thread() is threading.main_thread()
    handlers: dict[int, Any] = {n: signal.getsignal(n) for n in _STOP_SIGNALS if on_main_thread}
    due = time.monotonic() + seconds

    def hold() -> None:
        for number in handlers:
            signal.signal(number, lambda number, _: held.append(number))

    def release() -> None:
        for number, handler in handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        while held:
            signal.raise_signal(held.pop(0))

    def between_rounds() -> None:
        nonlocal due
        if held or time.monotonic() >= due:
            began = time.monotonic()
            save_now()
            ended = time.monotonic()
            due = ended + max(seconds, _LEAST_WORK_PER_SAVE * (ended - began))
            release()
            hold()

    hold()
    try:
        yield between_rounds
        if held:
            save_now()
    finally:
        release()
