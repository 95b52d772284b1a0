"""Running many tasks so that none is lost or done twice. See docs/batches.md.

A batch's folder, at format version 1, holds `batch.json` (the key), `results/NAME.nc` or
`results/NAME.json` (`columns` and `rows`), `errors/NAME.txt`, `checkpoints/`, and `slurm/` with the
jobs' logs. Results are written atomically, and are never pickled. submitit pickles the tasks that
it sends. Workers and jobs can import the same modules of yours as the process that sends them.
"""

from gibbs.batch.batch import Batch, Status
from gibbs.batch.slurm import Slurm

__all__ = ["Batch", "Slurm", "Status"]
