"""Between cells and rows, for a likelihood that gives its density row by row.

Row j belongs to `cell[j]`, and its response `y` is NaN in the lanes that leave it out.
"""

import numpy as np
from gibbs.kernels.lanes.elementary import exp
from gibbs.kernels.lanes.jit import inline, kernel
from gibbs.kernels.lanes.lane_types import Indices, Lanes, Rows, Streams, at
from gibbs.kernels.lanes.vectors import absolute, where
from gibbs.kernels.linalg.products import clear
from gibbs.kernels.random.variates import uniform


@inline
def for_row(parameter: Rows, row: int) -> Lanes:
    """In a kernel, a likelihood's `parameter` at this `row`, whether or not it has terms.

    >>> from gibbs.extending import Rows, for_row, kernel
    >>> @kernel
    ... def standardise(values: Rows, scale: Rows) -> None:
    ...     for j in range(len(values)):
    ...         values[j] /= for_row(scale, j)
    >>> values = np.array([[2.0], [6.0]])
    >>> standardise(values, np.array([[2.0]]))
    >>> values.tolist()
    [[1.0], [3.0]]
    """
    return parameter[row if len(parameter) > 1 else 0]


@kernel
def gather(by_cell: Rows, cell: Indices, out: Rows) -> None:
    for j in range(len(out)):
        out[j] = by_cell[cell[at(j)]]


@kernel
def pool_derivatives(
    y: Rows,
    cell: Indices,
    part: Indices,
    density: Rows,
    slope: Rows,
    curvature: Rows,
    total: Rows,
    cell_slope: Rows,
    cell_curvature: Rows,
) -> None:
    """Add the densities up by `part`, and the rest by cell.

    Either of the last two may have no rows, and is then skipped.

    The moves are exact whatever the slopes and curvatures, so those that are not finite count as
    zero. Where the density is not concave, the squared slope stands in for its curvature.
    """
    clear(total)
    for j in range(len(y)):
        total[part[at(j)]] += where(y[j] == y[j], density[j], 0.0)
    clear(cell_slope)
    for j in range(len(y) if len(cell_slope) else 0):
        usable = absolute(slope[j] + 0.0 * y[j]) < np.inf
        cell_slope[cell[at(j)]] += where(usable, slope[j], 0.0)
    clear(cell_curvature)
    for j in range(len(y) if len(cell_curvature) else 0):
        bend = where(curvature[j] > 0.0, curvature[j], slope[j] * slope[j])
        cell_curvature[cell[at(j)]] += where(bend + 0.0 * y[j] < np.inf, bend, 0.0)


@kernel
def shift_sites(
    streams: Streams, by_row: Rows, site: Indices, step: Rows, shift: Rows, shifted: Rows
) -> None:
    """Propose a shift for each site, never a tiny one. Row j belongs to `site[j]`."""
    for i in range(len(shift)):
        draw = uniform(streams) - 0.5
        shift[i] = step[i] * (2.0 * draw + where(draw > 0.0, 0.5, -0.5))
    for j in range(len(shifted)):
        shifted[j] = by_row[j] + shift[site[at(j)]]


@kernel
def put_thresholds(
    streams: Streams, y: Rows, site: Indices, before: Rows, after: Rows, threshold: Rows
) -> None:
    """The ratio of prior densities above which each site's shift is accepted."""
    clear(threshold)
    for j in range(len(y)):
        loss = before[j] - after[j]
        threshold[site[at(j)]] += where(y[j] == y[j], where(loss < np.inf, loss, np.inf), 0.0)
    for i in range(len(threshold)):
        threshold[i] = where(threshold[i] < 700.0, exp(threshold[i]), np.inf) * uniform(streams)
