"""Asking Slurm about its queue and its limits."""

import os
import re
import shutil
import subprocess
import time

from gibbs.errors import InputError

_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 60


def active_jobs(patience: float = 5) -> set[str]:
    """From the queue, since sacct, which submitit would ask, needs accounting to be set up."""
    if not shutil.which("squeue"):
        return set()
    command = "squeue", "--me", "--all", "--array", "--noheader", "--format=%i"
    return set(_ask(command, patience).split())


def longest_array() -> int:
    config = _ask(("scontrol", "show", "config"), patience=5)
    limits = re.findall(r"(?:MaxArraySize|max_array_tasks)\s*=\s*(\d+)", config, re.IGNORECASE)
    return min(map(int, limits), default=1000) or 1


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
