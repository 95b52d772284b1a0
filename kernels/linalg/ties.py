"""The part E of a precision that ties tiles together. See `gibbs.engine.tiles.block_diagonal`.

E = Σ sign·weight·tᵀt, over the rows t of a CSR matrix. Tie k has the weight of `row[k]`.
"""

from gibbs.kernels.lanes.jit import kernel
from gibbs.kernels.lanes.lane_types import Indices, Numbers, Offsets, Rows
from gibbs.kernels.lanes.rows import constant
from gibbs.kernels.linalg.products import add_row, row_times


@kernel
def put_offsets(
    theta: Rows, centre: Rows, row_start: Offsets, columns: Indices, values: Numbers, offset: Rows
) -> None:
    for k in range(len(offset)):
        at_centre = row_times(centre, k, row_start, columns, values)
        offset[k] = row_times(theta, k, row_start, columns, values) - at_centre


@kernel
def add_pull(
    weight: Rows,
    offset: Rows,
    row: Indices,
    sign: Numbers,
    row_start: Offsets,
    columns: Indices,
    values: Numbers,
    gradient: Rows,
) -> None:
    """Add E(θ − centre)."""
    for k in range(len(offset)):
        add_row(weight[row[k]] * offset[k] * sign[k], k, row_start, columns, values, gradient)


@kernel
def subtract_energy(
    change: Rows,
    weight: Rows,
    offset: Rows,
    row: Indices,
    sign: Numbers,
    row_start: Offsets,
    columns: Indices,
    values: Numbers,
    dispersion: Rows,
    evidence: Rows,
) -> None:
    """What the ties take from the log density, when θ makes this change."""
    total = constant(0.0, change)
    for k in range(len(offset)):
        shift = row_times(change, k, row_start, columns, values)
        total += weight[row[k]] * sign[k] * shift * (offset[k] + 0.5 * shift)
    evidence[0] -= total / dispersion[0]
