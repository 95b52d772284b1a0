"""Tasks as Slurm job arrays, through submitit."""

import io
import math
import os
import re
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gibbs.batch import queue
from gibbs.batch.claims import in_turn
from gibbs.batch.task import Task, read_json, write_json
from gibbs.data.checks import whole_number
from gibbs.errors import InputError, import_extra

_MOST_TIME_OUTS = 20
_PATIENCE = 3600  # seconds for which a wait outlasts a controller that does not answer
_OUR_OPTIONS = "array", "output", "error", "signal", "wrap", "time", "ntasks", "cpus-per-task"
# Variables that say which cluster is meant, and a user's own defaults for options left open.
_CLUSTER = "SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS", "SLURM_JWT"
_DEFAULTS = "account", "partition", "qos", "constraint", "reservation"


@dataclass(frozen=True)
class Slurm:
    """What each task asks of the cluster.

    Args:
        partition: This, `account`, `qos` and `constraint` are left to the cluster unless given.
        minutes: The time limit of each job. `memory_gb` and `cpus` are each job's too. A task that
            has saved a checkpoint is requeued at its limit, up to 20 times.
        throttle: The most jobs to run at once.
        setup: Shell lines to run first, such as "module load python".
        options: Further long options of sbatch, such as "--mail-type=FAIL".

    >>> from gibbs.batch import Slurm
    >>> Slurm("short", minutes=30, setup=["module load python"], options=["--exclusive"]).memory_gb
    4.0
    """

    partition: str | None = None
    minutes: int = 60
    memory_gb: float = 4.0
    account: str | None = None
    cpus: int = 1
    qos: str | None = None
    constraint: str | None = None
    throttle: int | None = None
    setup: Sequence[str] = ()
    options: Sequence[str] = ()

    def __post_init__(self) -> None:
        whole_number(self.minutes, "minutes", 1)
        whole_number(self.cpus, "cpus", 1)
        if self.throttle is not None:
            whole_number(self.throttle, "throttle", 1)
        if not 0 < self.memory_gb < math.inf:
            raise InputError(f"memory_gb must be positive, not {self.memory_gb!r}.")
        for name in (self.partition, self.account, self.qos):
            if name is not None and not re.fullmatch(r"[\w.,@-]+", name):
                raise InputError(
                    f"{name!r} cannot name a partition, account or QOS.", "Check its spelling."
                )
        if self.constraint is not None and not re.fullmatch(r"\S+", self.constraint):
            raise InputError(
                f"The constraint {self.constraint!r} is empty or has spaces.", "Fix it."
            )
        for name in "setup", "options":
            lines = getattr(self, name)
            if not isinstance(lines, str | list | tuple):
                raise InputError(f"{name} takes a list of strings, not {lines!r}.")
            object.__setattr__(self, name, (lines,) if isinstance(lines, str) else tuple(lines))
        _sbatch_options(self)


def _sbatch_options(slurm: Slurm) -> dict[str, Any]:
    """By submitit's spelling, in which an option without a value is True."""
    further: dict[str, Any] = {}
    for option in slurm.options:
        if not (parts := re.fullmatch(r"(?:--)?([a-z][a-z0-9-]+)(?:[= ](.+))?", option)):
            raise InputError(f"{option!r} is not a long option of sbatch.", "Write --name=value.")
        if parts[1] in _OUR_OPTIONS:
            raise InputError(
                f"graph-gibbs sets sbatch's --{parts[1]} itself.",
                "Leave it out, and use minutes, cpus or throttle.",
            )
        further[parts[1].replace("-", "_")] = parts[2] or True
    own = {name: getattr(slurm, name, None) for name in _DEFAULTS}
    if not any(name.startswith("mem_per") for name in further):
        own["mem"] = f"{max(1, round(slurm.memory_gb * 1024))}M"
    return {name: value for name, value in own.items() if value} | further


@dataclass
class Requeued:
    """A task as submitit runs it. It calls `checkpoint` at a time-out or a pre-emption."""

    task: Task
    minutes: int

    def __call__(self) -> None:
        self._began, self._saved_at = time.monotonic(), self.task.saved_at
        self.task()

    def checkpoint(self) -> Any:
        from submitit.helpers import DelayedSubmission

        # Slurm may warn a minute early, and the job's start was before ours.
        due = 0.8 * 60 * self.minutes - _warning_seconds(self.minutes) - 120
        began = getattr(self, "_began", None)
        if began and time.monotonic() - began > due and self.task.saved_at == self._saved_at:
            raise InputError(
                f"The job reached its limit of {self.minutes} minute(s) with no new checkpoint, "
                "so it was not requeued.",
                "Raise minutes.",
            )
        return DelayedSubmission(Requeued(self.task, self.minutes))


def _warning_seconds(minutes: int) -> int:
    return min(120, 15 * minutes)


def run(
    slurm: Slurm, tasks: Sequence[Task], batch: Sequence[Task], folder: Path, wait: bool
) -> None:
    """Send `tasks` as the queue makes room, and then `wait` for all of the `batch` to leave it."""
    began, room = time.monotonic(), queue.longest_array()
    while True:
        tasks, refusal = _send(slurm, tasks, folder, room)
        if not wait:
            if tasks:
                print(f"The queue is full. Run again to send {len(tasks):,} more.", file=sys.stderr)
            return
        jobs, active = submitted_jobs(folder), queue.active_jobs(_PATIENCE)
        if tasks and not active:  # it may have emptied just now
            left, refusal = _send(slurm, tasks, folder, room)
            if len(left) == len(tasks):
                raise _refused(refusal, tasks)
            tasks = left
        elif not (tasks or any(jobs.get(t.name) in active and not t.done for t in batch)):
            return
        time.sleep(min(60, 1 + (time.monotonic() - began) / 20))


def _refused(refusal: str, tasks: Sequence[Task]) -> InputError:
    return InputError(
        f"Slurm refused a job, with {len(tasks):,} left to send: {refusal} Correct that and run "
        "again; only those will be sent."
    )


def _send(
    slurm: Slurm, tasks: Sequence[Task], folder: Path, size: int
) -> tuple[Sequence[Task], str]:
    """In arrays no longer than the cluster takes. Returns what is left, and Slurm's reason."""
    submitit = import_extra("submitit", "slurm", "Running on Slurm")
    while tasks:
        array = tasks[:size]
        with in_turn(folder), _clean_environment(submitit, slurm):
            jobs = submitted_jobs(folder)
            try:
                with redirect_stderr(io.StringIO()):  # submitit prints what it then raises
                    sent = _executor(submitit, slurm, folder, jobs).submit_array(
                        [Requeued(task, slurm.minutes) for task in array]
                    )
            except submitit.core.utils.FailedJobError as error:
                for unsent in (folder / "slurm").glob("[0-9a-f]" * 32 + ".pkl"):
                    unsent.unlink()
                if not queue.is_full(refusal := str(error).strip()):
                    raise _refused(refusal, tasks) from error
                if not (size := len(array) // 2):
                    return tasks, refusal
                continue
            jobs |= {task.name: job.job_id for task, job in zip(array, sent, strict=True)}
            write_json({"jobs": jobs}, folder / "slurm" / "jobs.json")
        tasks = tasks[len(array) :]
    return tasks, ""


def _executor(submitit: Any, slurm: Slurm, folder: Path, jobs: dict[str, str]) -> Any:
    options = _sbatch_options(slurm)
    # Slurm throttles each array by itself, so a further array waits for those before it.
    if slurm.throttle and (earlier := queue.active_jobs(_PATIENCE).intersection(jobs.values())):
        after = ":".join(["afterany", *sorted({job.split("_")[0] for job in earlier})])
        options["dependency"] = ",".join(filter(None, [options.get("dependency"), after]))
    executor = submitit.SlurmExecutor(folder / "slurm", max_num_timeout=_MOST_TIME_OUTS)
    executor.max_pickle_size_gb = math.inf
    executor.update_parameters(
        job_name="graph-gibbs",
        time=slurm.minutes,
        cpus_per_task=slurm.cpus,
        srun_args=[f"--cpus-per-task={slurm.cpus}"],  # which srun does not always inherit
        signal_delay_s=_warning_seconds(slurm.minutes),
        stderr_to_stdout=True,
        setup=[*slurm.setup, f"export OMP_NUM_THREADS={slurm.cpus}"],
        additional_parameters=options,
        **({"array_parallelism": slurm.throttle} if slurm.throttle else {}),
    )
    return executor


@contextmanager
def _clean_environment(submitit: Any, slurm: Slurm) -> Iterator[None]:
    """Inside a job, its variables would pass to the new ones, and clash with their own requests."""
    unset = [name for name in _DEFAULTS if name not in _sbatch_options(slurm)]
    names = *_CLUSTER, *(f"SBATCH_{name.upper()}" for name in unset)
    kept = {name: os.environ[name] for name in names if name in os.environ}
    with submitit.helpers.clean_env():
        os.environ.update(kept)
        yield


def submitted_jobs(folder: Path) -> dict[str, str]:
    """The latest job of each task."""
    path = folder / "slurm" / "jobs.json"
    return read_json(path)["jobs"] if path.exists() else {}
