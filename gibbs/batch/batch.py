"""A set of named tasks, with one folder for all that comes of them."""

import json
import os
import re
import sys
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from gibbs.batch import executors, queue, slurm
from gibbs.batch.claims import claimed
from gibbs.batch.task import Task, read_json, write_json
from gibbs.data.checks import whole_number
from gibbs.engine.resources import count_workers
from gibbs.errors import InputError, examples


@dataclass(frozen=True)
class Status:
    """Task names, by what has come of them. `failed` gives each one's error.

    >>> from gibbs.batch import Batch
    >>> Batch("waiting", {"first": print}).status().missing
    ('first',)
    """

    done: tuple[str, ...]
    failed: dict[str, str]
    queued: tuple[str, ...]
    missing: tuple[str, ...]

    @property
    def complete(self) -> bool:
        return not (self.failed or self.queued or self.missing)

    def __str__(self) -> str:
        total = sum(map(len, (self.done, self.failed, self.queued, self.missing)))
        lines = [f"{len(self.done):,} of {total:,} tasks are done."]
        lines += [f"Failed: {name}: {error.splitlines()[0]}" for name, error in self.failed.items()]
        for label, names in [
            ("Queued or running on Slurm", self.queued),
            ("Missing", self.missing),
        ]:
            lines += [f"{label}: {examples(names)}."] if names else []
        return "\n".join(lines)


class Batch:
    """Tasks whose results are kept in a folder, so that none is lost or done twice.

    Args:
        folder: Where results, errors and checkpoints go.
        tasks: By name, functions of no arguments that return a `Fit`, a `Posterior` or a DataFrame.
            One that takes `checkpoint`, as `partial(gibbs.smooth, y, graph)` does, is given a file.
        key: Any JSON value that describes what the names do not, such as a seed. A task is known
            by its name alone, so a folder that was made under another key is refused.

    >>> from gibbs.batch import Batch
    >>> batch = Batch("squares", {"three": lambda: pd.DataFrame({"square": [9]})})
    >>> batch.run(workers=1).done
    ('three',)
    >>> batch.results()["three"]["square"].tolist()
    [9]
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        tasks: Mapping[str, Callable[..., Any]],
        key: Any = None,
    ) -> None:
        self.folder = Path(folder).absolute()
        if bad := [name for name in tasks if not re.fullmatch(r"\w[\w.=+-]{0,199}", str(name))]:
            raise InputError(
                f"Task names become file names, and these cannot: {examples(bad)}.",
                "Use letters, digits and . _ = + -",
            )
        if len({str(name).casefold() for name in tasks}) < len(tasks):
            raise InputError("Some task names differ only in letter case.", "Rename them.")
        self._tasks = [Task(self.folder, name, work) for name, work in tasks.items()]
        self._key = json.loads(json.dumps(key))
        self._refuse_another_key()

    def run(
        self,
        executor: Executor | slurm.Slurm | None = None,
        *,
        workers: int | None = None,
        shard: tuple[int, int] | None = None,
        wait: bool = True,
        progress: bool = False,
    ) -> Status:
        """Do the tasks that are missing or failed, by default in local processes.

        `shard=(i, n)`, with i from 1 to n, keeps to every n-th task. With `wait=False`, tasks are
        left in Slurm's queue, as many as it takes. Returns the status of the whole batch. It is an
        error if another run is at work on any of the same tasks.
        """
        index, step = shard or (1, 1)
        if whole_number(index, "The shard's number", 1) > whole_number(step, "The shard count", 1):
            raise InputError(f"There is no shard {index} of {step}.", f"Count from 1 to {step}.")
        workers = count_workers(workers)
        share = self._tasks[index - 1 :: step]
        with claimed(self.folder, [task.name for task in share], self._record_key):
            before = self.status()
            settled = {*before.done, *before.queued}
            tasks = [task for task in share if task.name not in settled]
            self._hand_out(tasks, executor, workers, wait, progress)
        return self.status()

    def _refuse_another_key(self) -> None:
        path = self.folder / "batch.json"
        if path.exists() and (stored := read_json(path)["key"]) != self._key:
            raise InputError(
                f"{self.folder} holds another batch, {stored}, not {self._key}.",
                "Use another folder.",
            )

    def _record_key(self) -> None:
        self._refuse_another_key()
        write_json({"key": self._key}, self.folder / "batch.json")

    def _hand_out(
        self,
        tasks: list[Task],
        executor: Executor | slurm.Slurm | None,
        workers: int,
        wait: bool,
        progress: bool,
    ) -> None:
        for task in tasks:
            task.forget_error()
        counter = count(1)

        def finished(task: Task) -> None:
            if progress:
                outcome = "done" if task.done else "FAILED"
                print(f"{next(counter)}/{len(tasks)} {task.name}: {outcome}", file=sys.stderr)

        if executor is None:
            executors.run_locally(workers, tasks, finished)
        elif isinstance(executor, slurm.Slurm):
            slurm.run(executor, tasks, self._tasks, self.folder, wait)
        else:
            executors.run_on(executor, tasks, finished)

    def status(self) -> Status:
        jobs = slurm.submitted_jobs(self.folder)
        # The queue before the files, since a job writes its file before it leaves the queue.
        active = queue.active_jobs() if jobs else set()
        done, failed, queued, missing = [], {}, [], []
        for task in self._tasks:
            job = jobs.get(task.name)
            if task.done:
                done.append(task.name)
            elif job in active:
                queued.append(task.name)
            elif error := task.error:
                failed[task.name] = error
            elif job:
                failed[task.name] = f"Slurm job {job} left no result. See {self.folder / 'slurm'}."
            else:
                missing.append(task.name)
        return Status(tuple(done), failed, tuple(queued), tuple(missing))

    def results(self, *, partial: bool = False) -> dict[str, Any]:
        """Each task's result, in the tasks' order. With `partial`, those that there are."""
        status = self.status()
        if not (status.complete or partial):
            raise InputError(f"The batch in {self.folder} is incomplete: run it again. {status}")
        return {task.name: task.result() for task in self._tasks if task.done}
