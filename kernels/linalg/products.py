"""Products of lanes with a CSR matrix, given as `row_start`, `columns` and `values`."""

from gibbs.kernels.lanes.jit import inline, kernel
from gibbs.kernels.lanes.lane_types import Indices, Lanes, Numbers, Offsets, Rows, at
from gibbs.kernels.lanes.rows import constant
from gibbs.kernels.lanes.vectors import add_product, where


@inline
def row_times(x: Rows, row: int, row_start: Offsets, columns: Indices, values: Numbers) -> Lanes:
    total = constant(0.0, x)
    for k in range(at(row_start[row]), at(row_start[row + 1])):
        total = add_product(total, x[columns[k]], values[k])
    return total


@inline
def add_row(
    factor: Lanes, row: int, row_start: Offsets, columns: Indices, values: Numbers, out: Rows
) -> None:
    for k in range(at(row_start[row]), at(row_start[row + 1])):
        out[columns[k]] = add_product(out[columns[k]], factor, values[k])


@inline
def row_sum(rows: Rows) -> Lanes:
    total = constant(0.0, rows)
    for i in range(len(rows)):
        total += rows[i]
    return total


@inline
def clear(rows: Rows) -> None:
    for i in range(len(rows)):
        rows[i] = 0.0


@kernel
def multiply(x: Rows, row_start: Offsets, columns: Indices, values: Numbers, out: Rows) -> None:
    for row in range(len(out)):
        out[row] = row_times(x, row, row_start, columns, values)


@kernel
def copy_where(source: Rows, wanted: Rows, out: Rows) -> None:
    """Bit for bit, in the lanes where `wanted` is above zero."""
    for i in range(len(out)):
        out[i] = where(wanted[0] > 0.0, source[i], out[i])


@kernel
def put_sum(values: Rows, factor: float, out: Rows) -> None:
    out[0] = row_sum(values) * factor


@kernel
def sum_by_group(values: Rows, group: Indices, out: Rows) -> None:
    clear(out)
    for j in range(len(values)):
        out[group[at(j)]] += values[j]
