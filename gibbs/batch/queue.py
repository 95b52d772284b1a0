"""Asking Slurm about its queue and its limits."""

import os
import re
import shutil
import subprocess
import time
from collections.abc import Iterable

from gibbs.errors import InputError

_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 60


def job_on(clusters: str | None, number: str) -> str:
    """A job's name in our records, as 12_3, or as 12_3@other if it went to another cluster."""
    return f"{number}@{clusters}" if clusters else number


def array_of(job: str) -> str:
    return re.split("[_@]", job)[0]


def clusters_of(job: str) -> str | None:
    return job.partition("@")[2] or None


def active_jobs(sent: Iterable[str], patience: float = 5) -> set[str]:
    """All of the user's jobs in the queues to which these were `sent`.

    submitit would ask sacct, which needs accounting to be set up.
    """
    if not shutil.which("squeue"):
        return set()
    command = "squeue", "--me", "--all", "--array", "--noheader", "--format=%i"
    return {
        job_on(clusters, number)
        for clusters in set(map(clusters_of, sent))
        for number in _ask((*command, *_choosing(clusters)), patience).split()
        if number[0].isdigit()  # with --clusters, each has a heading
    }


def longest_array(clusters: str | None) -> int:
    # scontrol takes one cluster at a time.
    each = [None] if clusters in (None, "all") else str(clusters).split(",")
    configs = [_ask(("scontrol", *_choosing(one), "show", "config"), patience=5) for one in each]
    pattern = r"(?:MaxArraySize|max_array_tasks)\s*=\s*(\d+)"
    limits = re.findall(pattern, "\n".join(configs), re.IGNORECASE)
    return min(map(int, limits), default=1000) or 1


def _choosing(clusters: str | None) -> list[str]:
    return [f"--clusters={clusters}"] if clusters else []


def is_full(refusal: str) -> bool:
    """Whether sbatch refused for the number of jobs, and not for what one of them asks."""
    if reasons := re.findall(r"\b(?:Assoc|QOS|Max)[A-Z]\w+", refusal):
        return any("Submit" in reason for reason in reasons)
    return "job submit limit" in refusal or "temporarily" in refusal


def _ask(command: tuple[str, ...], patience: float) -> str:
    """A busy controller often fails to answer, so go on trying for `patience` seconds."""
    # These variables would filter the answer, or change its form.
    plain = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SCONTROL_"))}
    deadline, pause = time.monotonic() + patience, _FIRST_PAUSE
    while True:
        try:
            answer = subprocess.run(command, capture_output=True, text=True, env=plain)
        except OSError as error:
            raise InputError(
                f"Slurm's {command[0]} failed: {error.strerror}.", "Run this on a login node."
            ) from error
        if not answer.returncode:
            return answer.stdout
        if time.monotonic() > deadline:
            raise InputError(
                f"Slurm's {command[0]} failed: {answer.stderr.strip()}. Jobs that were sent go on.",
                "Run this again when Slurm answers.",
            )
        time.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE)
