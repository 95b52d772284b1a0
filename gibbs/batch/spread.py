"""One large run, as batches of jobs that each take some of its chains or replicates."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

import pandas as pd

from gibbs.batch.batch import Batch
from gibbs.batch.slurm import Slurm
from gibbs.errors import InputError


@dataclass
class SpreadOverJobs:
    """Each stage of the run is a batch in `folder`. Without a `cluster`, it runs locally."""

    cluster: Slurm | None
    folder: Path
    jobs: int

    def shares(self, numbers: range) -> list[range]:
        jobs = min(self.jobs, len(numbers))
        return [
            numbers[a:b] for a, b in pairwise(len(numbers) * k // jobs for k in range(jobs + 1))
        ]

    def run(self, stage: str, jobs: Sequence[Callable[[Path], None]]) -> list[Path]:
        folder = self.folder / stage
        files = [folder / f"{k}-of-{len(jobs)}.npz" for k in range(1, len(jobs) + 1)]
        tasks = {
            file.stem: partial(_keep, job, file) for job, file in zip(jobs, files, strict=True)
        }
        print(f"Waiting for {len(jobs):,} job(s), whose logs are in {folder}", file=sys.stderr)
        if not (status := Batch(folder, tasks).run(self.cluster)).complete:
            raise InputError(str(status), "Correct the cause, and give --resume to send the rest.")
        return files


def _keep(job: Callable[[Path], None], file: Path, checkpoint: Path) -> pd.DataFrame:
    if not file.exists():
        job(checkpoint)
        checkpoint.replace(file)
    return pd.DataFrame()
