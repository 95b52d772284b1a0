"""A surface θ that each area observes once, as a normal `target` with a known `precision`."""

from kernels.elementary import exp
from kernels.jit import kernel
from kernels.lanes import Rows, Streams
from kernels.variates import uniform


@kernel
def set_pull(theta: Rows, target: Rows, precision: Rows, pull: Rows) -> None:
    for i in range(len(theta)):
        pull[i] = precision[i] * (target[i] - theta[i])


@kernel
def propose_site_shifts(
    streams: Streams,
    theta: Rows,
    target: Rows,
    precision: Rows,
    step: Rows,
    shift: Rows,
    hurdle: Rows,
) -> None:
    """Metropolis accepts a `shift` if the prior density's ratio exceeds its `hurdle`."""
    for i in range(len(theta)):
        shift[i] = (uniform(streams) - 0.5) * step[i]
        loss = precision[i] * shift[i] * (0.5 * shift[i] + theta[i] - target[i])
        hurdle[i] = exp(loss) * uniform(streams)
