"""Running many tasks so that none is lost or done twice. See docs/batches.md."""

from gibbs.batch.batch import Batch, Status
from gibbs.batch.slurm import Slurm

__all__ = ["Batch", "Slurm", "Status"]
