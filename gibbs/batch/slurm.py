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
from gibbs.batch.job import Job, pack, warning_seconds
from gibbs.batch.task import Task, read_json, write_json
from gibbs.data.checks import whole_number
from gibbs.errors import InputError, import_extra, joined, setting

_PATIENCE = 3600  # seconds for which a wait outlasts a controller that does not answer
_LATEST_RESULT = 65  # NFS may hide a new file from another machine for a minute
_OUR_OPTIONS = "array", "output", "error", "signal", "wrap", "time", "ntasks", "cpus-per-task"
_OUR_SETTINGS = "minutes", "cpus", "throttle"
# Variables that say which cluster is meant, and a user's own defaults for options left open.
_CLUSTER = "SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS", "SLURM_JWT"
_DEFAULTS = "account", "partition", "qos", "constraint", "reservation"


@dataclass(frozen=True)
class Slurm:
    """What each job asks of the cluster.

    A job gets a signal two minutes before its time limit, or closer to a limit of under eight
    minutes. If it has saved no new work by then, it fails and asks for more `minutes`. Jobs pass
    `--requeue`, unless `options` has "--no-requeue". If a task fails, its job does its other tasks
    and then ends as FAILED.

    The process that submits the jobs may itself run in a job. That job's `SLURM_` and `SBATCH_`
    variables are not passed on, except those that name the cluster, and your defaults for the
    account, partition, QOS, constraint and reservation. It waits up to an hour for a Slurm that
    does not answer, and up to 65 seconds for a result that NFS may be hiding.

    Args:
        partition: This, `account`, `qos` and `constraint` are left to the cluster unless given.
        minutes: The time limit of each job. `memory_gb` and `cpus` are each job's too. A task that
            has saved a checkpoint is requeued at its limit, up to 20 times.
        throttle: The most jobs to run at once. By default there is no limit.
        setup: Shell lines to run first, such as "module load python".
        options: Further long options of sbatch, such as "--mail-type=FAIL".
        python: The command that starts Python in a job, such as "apptainer exec my.sif python".
            By default, the Python that submits the jobs. The two must be of the same version.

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
    python: str | None = None

    def __post_init__(self) -> None:
        whole_number(self.minutes, "minutes", 1)
        whole_number(self.cpus, "cpus", 1)
        if self.throttle is not None:
            whole_number(self.throttle, "throttle", 1)
        if not 0 < self.memory_gb < math.inf:
            raise InputError(
                f"A job cannot have {self.memory_gb!r} GB of memory.", "Give a positive number."
            )
        if self.python is not None and not re.fullmatch(r".*\S.*", str(self.python)):
            raise InputError(
                setting("python") + f" cannot be {self.python!r}.",
                "Give one line of shell that starts Python.",
            )
        for name in (self.partition, self.account, self.qos):
            if name is not None and not re.fullmatch(r"[\w.,@-]+", name):
                raise InputError(
                    f"{name!r} cannot name a partition, account or QOS.", "Check its spelling."
                )
        if self.constraint is not None and not re.fullmatch(r"\S+", self.constraint):
            raise InputError(
                f"The constraint {self.constraint!r} is empty or has spaces.",
                "Write it as sbatch takes it, such as intel&avx2.",
            )
        for name in "setup", "options":
            lines = getattr(self, name)
            if not isinstance(lines, str | list | tuple):
                raise InputError(f"{name} cannot be {lines!r}.", "Give a list of strings.")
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
                "Leave it out, and use " + joined(", ", map(setting, _OUR_SETTINGS)) + ".",
            )
        further[parts[1].replace("-", "_")] = parts[2] or True
    own = {name: getattr(slurm, name, None) for name in _DEFAULTS}
    if not any(name.startswith("mem_per") for name in further):
        own["mem"] = f"{max(1, round(slurm.memory_gb * 1024))}M"
    own["requeue"] = "no_requeue" not in further  # a cluster's default may forbid it
    return {name: value for name, value in own.items() if value} | further


def _clusters(slurm: Slurm) -> str | None:
    options = _sbatch_options(slurm)
    return options.get("clusters") or options.get("cluster")


def run(
    slurm: Slurm,
    tasks: Sequence[Task],
    batch: Sequence[Task],
    folder: Path,
    wait: bool,
    jobs: int | None,
) -> None:
    """Send `tasks` as the queue makes room, and then `wait` for all of the `batch` to leave it."""
    began, room = time.monotonic(), queue.longest_array(_clusters(slurm))
    unsent = [Job(list(own), slurm.minutes) for own in pack(tasks, jobs)]
    awaited = {task.name for task in tasks}
    while True:
        unsent, refusal = _send(slurm, unsent, folder, room)
        if not wait:
            if unsent:
                left = len(unsent)
                print(f"The queue is full. Run again to send {left:,} more.", file=sys.stderr)
            return
        sent = submitted_jobs(folder)
        asked = [*sent.values(), queue.job_on(_clusters(slurm), "")]
        active = queue.active_jobs(asked, _PATIENCE)
        queued = {t.name for t in batch if sent.get(t.identity) in active and not t.done}
        awaited |= queued
        if unsent and not active:  # it may have emptied just now
            remaining, refusal = _send(slurm, unsent, folder, room)
            if len(remaining) == len(unsent):
                raise _refused(refusal, unsent)
            unsent = remaining
        elif not (unsent or queued):
            _await_files([task for task in batch if task.name in awaited])
            return
        time.sleep(min(60, 1 + (time.monotonic() - began) / 20))


def _await_files(tasks: list[Task]) -> None:
    """Their jobs have ended. One that was killed has left nothing, and costs the whole wait."""
    deadline = time.monotonic() + _LATEST_RESULT
    while time.monotonic() < deadline:
        tasks = [task for task in tasks if not (task.done or task.error)]
        if not tasks:
            return
        time.sleep(1)


def _refused(refusal: str, unsent: Sequence[Job]) -> InputError:
    return InputError(
        f"Slurm refused a job, with {len(unsent):,} left to send: {refusal}",
        "Correct that and run again; only those will be sent.",
    )


def _send(slurm: Slurm, unsent: list[Job], folder: Path, size: int) -> tuple[list[Job], str]:
    """In arrays no longer than the cluster takes. Returns what is left, and Slurm's reason."""
    submitit = import_extra("submitit", "slurm", "Running on Slurm")
    while unsent:
        array = unsent[:size]
        with in_turn(folder), _clean_environment(submitit, slurm):
            sent = submitted_jobs(folder)
            executor = _executor(submitit, slurm, folder, len(array), sent)
            try:
                with redirect_stderr(io.StringIO()):  # submitit prints what it then raises
                    accepted = executor.submit_array(array)
            except submitit.core.utils.FailedJobError as error:
                for pickled in (folder / "slurm").glob("[0-9a-f]" * 32 + ".pkl"):
                    pickled.unlink()
                if not queue.is_full(refusal := str(error).strip()):
                    raise _refused(refusal, unsent) from error
                if not (size := len(array) // 2):
                    return unsent, refusal
                continue
            for job, receipt in zip(array, accepted, strict=True):
                for task in job.waiting:
                    sent[task.identity] = queue.job_on(_clusters(slurm), receipt.job_id)
            write_json({"jobs": sent}, folder / "slurm" / "jobs.json")
        unsent = unsent[len(array) :]
    return unsent, ""


def _executor(submitit: Any, slurm: Slurm, folder: Path, length: int, sent: dict[str, str]) -> Any:
    options = _sbatch_options(slurm)
    if length > 1:  # submitit's own --array always has a throttle
        throttle = f"%{slurm.throttle}" if slurm.throttle else ""
        options["array"] = f"0-{length - 1}{throttle}"
    # Slurm throttles each array by itself, so a further array waits for those before it.
    if slurm.throttle and (earlier := _arrays_in_queue(slurm, sent)):
        after = ":".join(["afterany", *earlier])
        options["dependency"] = ",".join(filter(None, [options.get("dependency"), after]))
    # A job counts its own time-outs, since submitit takes a short job's pre-emption for one.
    executor = submitit.SlurmExecutor(
        folder / "slurm", max_num_timeout=sys.maxsize, python=slurm.python and str(slurm.python)
    )
    executor.max_pickle_size_gb = math.inf
    executor.update_parameters(
        job_name="graph-gibbs",
        time=slurm.minutes,
        cpus_per_task=slurm.cpus,
        srun_args=[f"--cpus-per-task={slurm.cpus}"],  # which srun does not always inherit
        signal_delay_s=warning_seconds(slurm.minutes),
        stderr_to_stdout=True,
        setup=[*slurm.setup, f"export OMP_NUM_THREADS={slurm.cpus}"],
        additional_parameters=options,
    )
    return executor


def _arrays_in_queue(slurm: Slurm, sent: dict[str, str]) -> list[str]:
    here = [job for job in sent.values() if queue.clusters_of(job) == _clusters(slurm)]
    active = queue.active_jobs(here, _PATIENCE).intersection(here)
    return sorted(set(map(queue.array_of, active)))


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
    """The latest job of each task, by its `identity`."""
    path = folder / "slurm" / "jobs.json"
    return read_json(path)["jobs"] if path.exists() else {}
