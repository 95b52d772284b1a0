"""Tasks as Slurm job arrays, through submitit."""

import re
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from gibbs.batch.task import Task, read_json, write_json
from gibbs.errors import InputError, import_extra
from gibbs.graph.checks import whole_number

_MOST_TIME_OUTS = 20


@dataclass(frozen=True)
class Slurm:
    """What each task asks of the cluster. At its time limit a task is requeued, up to 20 times.

    Args:
        partition: This and `account` are left to the cluster's defaults unless they are given.
        minutes: The time limit of each job. `memory_gb` and `cpus` are each job's too.

    >>> from gibbs.batch import Slurm
    >>> Slurm("short", minutes=30).memory_gb
    4.0
    """

    partition: str | None = None
    minutes: int = 60
    memory_gb: float = 4.0
    account: str | None = None
    cpus: int = 1

    def __post_init__(self) -> None:
        whole_number(self.minutes, "minutes", 1)
        whole_number(self.cpus, "cpus", 1)
        if not self.memory_gb > 0:
            raise InputError(f"memory_gb must be positive, not {self.memory_gb!r}.")
        for name in (self.partition, self.account):
            if name is not None and not re.fullmatch(r"[\w.,@-]+", name):
                raise InputError(
                    f"{name!r} cannot name a partition or account. Check its spelling."
                )


def _ask(*command: str) -> str:
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError) as error:
        cause = getattr(error, "stderr", None) or str(error)
        raise InputError(
            f"Slurm's {command[0]} failed: {cause.strip()}. Run this on a cluster's login node."
        ) from error


def submit(slurm: Slurm, tasks: Sequence[Task], folder: Path) -> None:
    """In arrays no longer than the cluster allows; submitit would send one."""
    submitit = import_extra("submitit", "slurm", "Running on Slurm")
    limit = int(re.findall(r"MaxArraySize\s*=\s*(\d+)", _ask("scontrol", "show", "config"))[0]) or 1
    executor = submitit.SlurmExecutor(folder / "slurm", max_num_timeout=_MOST_TIME_OUTS)
    executor.update_parameters(
        job_name="graph-gibbs",
        partition=slurm.partition,
        account=slurm.account,
        time=slurm.minutes,
        mem=f"{max(1, round(slurm.memory_gb * 1024))}M",
        cpus_per_task=slurm.cpus,
        srun_args=[f"--cpus-per-task={slurm.cpus}"],  # which srun does not always inherit
        signal_delay_s=min(120, 15 * slurm.minutes),
        stderr_to_stdout=True,
        setup=[f"export OMP_NUM_THREADS={slurm.cpus}"],
    )
    jobs = submitted_jobs(folder)
    for first in range(0, len(tasks), limit):
        chunk = tasks[first : first + limit]
        try:
            array = executor.submit_array(chunk)
        except submitit.core.utils.FailedJobError as error:
            raise InputError(
                f"Slurm refused a job, after taking {first:,} of {len(tasks):,}: "
                f"{str(error).strip()} Correct that and run again; only the rest will be sent."
            ) from error
        jobs |= {task.name: job.job_id for task, job in zip(chunk, array, strict=True)}
        write_json({"jobs": jobs}, folder / "slurm" / "jobs.json")


def submitted_jobs(folder: Path) -> dict[str, str]:
    """The latest job of each task."""
    path = folder / "slurm" / "jobs.json"
    return read_json(path)["jobs"] if path.exists() else {}


def active_jobs() -> set[str]:
    """From the queue, since sacct, which submitit would ask, needs accounting to be set up."""
    if not shutil.which("squeue"):
        return set()
    return set(_ask("squeue", "--me", "--array", "--noheader", "--format=%i").split())
