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
from gibbs.errors import InputError, examples, setting, worded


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
        self._tasks = [self._task(name, work) for name, work in tasks.items()]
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
        jobs: int | None = None,
    ) -> Status:
        """Do the tasks that are missing or failed, by default in local processes.

        `shard=(i, n)`, with i from 1 to n, keeps to every n-th task. On Slurm, `jobs` packs the
        tasks into so many jobs, in place of one each, and `wait=False` leaves them in the queue, as
        many as it takes. Returns the status of the whole batch. It is an error if another run is at
        work on any of the same tasks.
        """
        workers = count_workers(workers)
        if jobs is not None:
            whole_number(jobs, "jobs", 1)
            if not isinstance(executor, slurm.Slurm):
                raise InputError(
                    setting("jobs") + " counts Slurm jobs.",
                    worded(python="Give a Slurm", command="Add --slurm") + ", or leave it out.",
                )
        with claimed(self.folder, self.names(shard), self._record_key):
            tasks = self._unfinished(shard)
            for task in tasks:
                task.forget_error()
            finished = _counting(len(tasks)) if progress else _silent
            if executor is None:
                executors.run_locally(workers, tasks, finished)
            elif isinstance(executor, slurm.Slurm):
                slurm.run(executor, tasks, self._share(shard), self.folder, wait, jobs)
            else:
                executors.run_on(executor, tasks, finished)
        return self.status()

    def names(self, shard: tuple[int, int] | None = None) -> list[str]:
        """Of all the tasks, or of one shard's."""
        return [task.name for task in self._share(shard)]

    def _task(self, name: str, work: Any) -> Task:
        return Task(self.folder, name, work)

    def _share(self, shard: tuple[int, int] | None) -> list[Task]:
        index, step = shard or (1, 1)
        if whole_number(index, "The shard's number", 1) > whole_number(step, "The shard count", 1):
            raise InputError(f"There is no shard {index} of {step}.", f"Count from 1 to {step}.")
        return self._tasks[index - 1 :: step]

    def _unfinished(self, shard: tuple[int, int] | None) -> list[Task]:
        status = self.status()
        settled = {*status.done, *status.queued}
        return [task for task in self._share(shard) if task.name not in settled]

    def _is_own_key(self, stored: Any) -> bool:
        return stored == self._key

    def _refuse_another_key(self) -> None:
        path = self.folder / "batch.json"
        if path.exists() and not self._is_own_key(stored := read_json(path)["key"]):
            raise InputError(
                f"{self.folder} holds another batch, {stored}, not {self._key}.",
                "Use another folder.",
            )

    def _record_key(self) -> None:
        self._refuse_another_key()
        write_json({"key": self._key}, self.folder / "batch.json")

    def status(self) -> Status:
        jobs = slurm.submitted_jobs(self.folder)
        # The queue before the files, since a job writes its file before it leaves the queue.
        active = queue.active_jobs(jobs.values())
        done, failed, queued, missing = [], {}, [], []
        for task in self._tasks:
            job = jobs.get(task.identity)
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
            raise InputError(
                f"The batch in {self.folder} is incomplete. {status}",
                "Run it again, or give " + setting("partial", True) + ".",
            )
        return {task.name: task.result() for task in self._tasks if task.done}


def _counting(total: int) -> Callable[[Task], None]:
    counter = count(1)

    def finished(task: Task) -> None:
        outcome = "done" if task.done else "FAILED"
        print(f"{next(counter)}/{total} {task.name}: {outcome}", file=sys.stderr)

    return finished


def _silent(task: Task) -> None:
    pass
