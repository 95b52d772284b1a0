"""When a run is saved, and whether a saved one may be continued."""

import hashlib
import math
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, Self

from gibbs import defaults
from gibbs.atomic import remove_partials
from gibbs.data.checks import wrong_value
from gibbs.engine.progress import Progress
from gibbs.engine.signals import HeldSignals
from gibbs.errors import InputError
from gibbs.locks import locked
from gibbs.sampling import checkpoint_file
from gibbs.sampling.chains import Chains

_CHOSEN = "backend", "thin"
_LEAST_WORK_PER_SAVE = 20  # so that a large checkpoint takes at most a twentieth of the time


class Spread(Protocol):
    """Other machines, which take shares of a run. See `gibbs.batch.spread`."""

    folder: Path

    def shares(self, numbers: range) -> list[range]:
        """The chains, replicates or restarts of each job."""

    def run(self, stage: str, jobs: Sequence[Callable[[Path], None]]) -> list[Path]:
        """Each job is given a checkpoint's path, and leaves its result there. Returns the files."""


@dataclass(frozen=True)
class CheckpointPlan(os.PathLike[str]):
    """A checkpoint's path, with what a command's flags add. `afresh` ignores the present file."""

    path: Path
    afresh: bool = False
    spread: Spread | None = None

    def __fspath__(self) -> str:
        return str(self.path)


def saved_header(path: str | os.PathLike[str] | None) -> dict[str, Any]:
    afresh = isinstance(path, CheckpointPlan) and path.afresh
    return {} if path is None or afresh else checkpoint_file.read_header(Path(path))


class Checkpoint:
    """A file that a run continues from if it exists, and saves to now and then.

    Args:
        path: The file. With None, nothing is read or saved.
        every: Seconds between saves. It also saves on Ctrl-C, SIGTERM, SIGUSR1 and SIGUSR2.
        data: A digest of what is fitted, in place of the model's own.
        settings: Further JSON values that must match for the file to be continued.
        former_data: The digest of the same data in a file of version 2, if that was another.

    Work of several runs can share one file. `carried` holds what the finished runs found, and is
    saved with the present one. Call `next_run()` between them. No other run can use the file until
    the `with` block ends.

    >>> from gibbs.extending import Checkpoint
    >>> with Checkpoint("not-yet-written.npz", every=600) as checkpoint:
    ...     checkpoint.carried
    {}
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | None,
        every: float = defaults.CHECKPOINT_EVERY,
        *,
        data: str | None = None,
        settings: Mapping[str, Any] | None = None,
        former_data: str | None = None,
    ) -> None:
        if not (isinstance(every, int | float) and every >= 0):
            raise wrong_value("checkpoint_every", every, "a number of seconds")
        self.path = None if path is None else Path(path)
        self.every = every
        self.data = data
        self.former_data = former_data
        self.spread = path.spread if isinstance(path, CheckpointPlan) else None
        self._is_a_commands = isinstance(path, CheckpointPlan)
        self._due = time.monotonic() + every
        self._settings = dict(settings or {})
        self._header: dict[str, Any] = {"data": data, "settings": self._settings}
        with ExitStack() as lock:
            if self.path:
                lock.enter_context(locked(self.path.parent / f".{self.path.name}.lock", self.path))
                remove_partials(self.path)
            self._saved = saved_header(path)
            if data is not None:
                self._refuse_another(data, self._settings, former_data)
            self._lock = lock.pop_all()
        # Whether a save would replace a file that this run has been told to ignore.
        self._over_other_work = bool(self.path and self.path.exists() and not self._saved)
        self.carried: dict[str, Any] = self._saved.get("carried", {})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: Any) -> None:
        self._lock.close()

    def next_run(self) -> None:
        self._saved = {}

    def claim(
        self, data: str, settings: Mapping[str, Any], former_data: str | None = None
    ) -> Mapping[str, Any]:
        """The header of any saved chains, once they are known to belong to this run."""
        self._header = {"data": data, "settings": {**settings, **self._settings}}
        self._refuse_another(**self._header, former_data=former_data)
        return self._saved if "sweeps" in self._saved else {}

    def _refuse_another(
        self, data: str, settings: Mapping[str, Any], former_data: str | None
    ) -> None:
        saved = self._saved
        if not saved:
            return
        if saved["format_version"] <= 2 and former_data:
            data = former_data
        changed = differences(saved["data"], saved["settings"], data, settings)
        if changed:
            raise InputError(
                f"The checkpoint {self.path} belongs to another fit: {changed}.",
                "Repeat that fit's data and settings, or delete the checkpoint to start again.",
            )

    def save(self, chains: Chains | None = None) -> None:
        if self.path:
            checkpoint_file.save(self.path, self._header | {"carried": self.carried}, chains)
            self._over_other_work = False

    def begin_stage(self, *position: Any) -> str:
        """Save what is carried, and name the work that goes to other machines from here.

        A resumed run comes to the same name, and so finds the jobs that were already sent.
        """
        if not (self._over_other_work or "sweeps" in self._saved):
            self.save()
        identity = checkpoint_file.as_json([self._header, self.carried, position])
        return hashlib.sha256(identity.encode()).hexdigest()[:16]

    @contextmanager
    def guard(self, chains: Chains, report: Progress) -> Iterator[Progress]:
        """Restore the chains, and yield `report` with the saving of checkpoints added."""
        if self.path:
            if "sweeps" in self._saved:
                checkpoint_file.restore([self.path], chains)
            recorded = self._header["settings"]
            recorded["backend"] = chains.settings.backend
            if recorded["thin"] == "auto":
                recorded["thin"] = chains.settings.thin
        if self.path is None or self.spread:
            yield report
        else:
            yield from self._saving(chains, report)

    @contextmanager
    def guard_carried(self, report: Progress) -> Iterator[Progress]:
        """The same for work without chains, of which only what is `carried` is saved."""
        if self.path is None or "sweeps" in self._saved:
            yield report
        else:
            yield from self._saving(None, report)

    def _has_work_to_save(self, chains: Chains | None) -> bool:
        if any(found for found in self.carried.values() if isinstance(found, list | dict)):
            return True
        if chains is None:
            return False
        # A few sweeps of warm-up are not worth another run's checkpoint.
        if self._over_other_work:
            return bool(chains.run.most_kept)
        return any(cohort.sweeps for cohort in chains.run.cohorts)

    def _saving(self, chains: Chains | None, report: Progress) -> Iterator[Progress]:
        """A signal is held back until the save is done."""

        def save_on_stopping() -> None:
            if self._has_work_to_save(chains):
                self.save(chains)

        def between_rounds(done: int, total: int) -> None:
            if self._due == math.inf and done:
                self._due = time.monotonic() + self.every
            began = time.monotonic()
            if signals.pending:
                save_on_stopping()
                signals.let_through()
            elif began >= self._due and done:
                self.save(chains)
                ended = time.monotonic()
                self._due = ended + max(self.every, _LEAST_WORK_PER_SAVE * (ended - began))
            report(done, total)

        if self._over_other_work:  # time spent in compiling must not count as work worth keeping
            self._due = math.inf
        with HeldSignals() as signals:
            try:
                yield between_rounds
            except KeyboardInterrupt:
                save_on_stopping()
                raise
            # What is carried is finished now, and must not wait for the next stage's first save.
            # A command saves its chains too, since it may be stopped while it writes its result.
            if signals.pending or chains is None or self._is_a_commands:
                save_on_stopping()


def differences(
    stored_data: str, stored: Mapping[str, Any], data: str, settings: Mapping[str, Any]
) -> str:
    """In words, or empty if there are none. An `auto` back end or thin matches any."""
    found = []
    if stored_data != data:
        found.append("the data or the graph differ, or the model or a prior's parameters do")
    for name, value in settings.items():
        matches_any = name in _CHOSEN and value == "auto"
        if name in stored and stored[name] != value and not matches_any:
            found.append(f"{name} was {stored[name]}, and is now {value}")
    return "; ".join(found)
