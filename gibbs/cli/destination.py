"""Where a command's work is kept and done: its folder, its checkpoint, and any Slurm jobs."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from gibbs.cli.options import OutputFlags, RunFlags
from gibbs.data.checks import whole_number
from gibbs.errors import InputError
from gibbs.io import results

if TYPE_CHECKING:
    from gibbs.batch import Slurm
    from gibbs.sampling.checkpoint import CheckpointPlan

_USUAL_JOBS = 8


@dataclass(frozen=True)
class Destination:
    """The flags of the same names."""

    out: Path
    overwrite: bool = False
    resume: bool = False
    gpkg: bool = False
    slurm: "Slurm | None" = None
    jobs: int = _USUAL_JOBS
    check: bool = False

    @classmethod
    def from_flags(cls, out: Path | None, run: RunFlags, output: OutputFlags) -> "Destination":
        if out is None and not output.check:
            raise InputError(
                "Nothing says where to put the results.",
                "Give --out DIR, or --check to see only how the files are read.",
            )
        jobs = _USUAL_JOBS if run.jobs is None else whole_number(run.jobs, "--jobs", 1)
        slurm = run.submission.cluster()
        if run.jobs and slurm is None:
            raise InputError("--jobs counts Slurm jobs.", "Add --slurm, or use --workers.")
        return cls(
            out or Path(), output.overwrite, run.resume, output.gpkg, slurm, jobs, output.check
        )

    @contextmanager
    def reserved(self, command: str, sources: Iterable[Path | None]) -> Iterator[None]:
        if self.check:  # which writes nothing
            yield
            return
        with results.reserved_folder(
            self.out, command, sources, overwrite=self.overwrite, resume=self.resume
        ):
            try:
                yield
            except KeyboardInterrupt:
                jobs = " Jobs that were sent to Slurm go on." if self.slurm else ""
                typer.echo(f"Interrupted.{jobs} --resume continues.", err=True)
                raise

    @property
    def may_be_finished(self) -> bool:
        """Whether to look for a finished result, in place of running."""
        return self.resume and not self.overwrite and not (self.out / results.CHECKPOINT).exists()

    @property
    def checkpoint(self) -> "CheckpointPlan":
        from gibbs.sampling.checkpoint import CheckpointPlan

        spread = None
        if self.slurm:
            from gibbs.batch.spread import SpreadOverJobs

            spread = SpreadOverJobs(self.slurm, self.out.absolute() / results.JOBS, self.jobs)
        return CheckpointPlan(self.out / results.CHECKPOINT, not self.resume, spread)
