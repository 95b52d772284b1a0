"""Sparse Cholesky factorisation of A = Dᵀ diag(u) D + diag(d), for a batch of lanes.

The method is left-looking and supernodal. The factor is cut into panels of adjacent columns that
share their rows; a panel is stored densely, row by row. Every panel ends with one more row, which
starts as the right-hand side b and so ends as L⁻¹b: the forward solve comes with the factorisation.
Diagonal entries hold their reciprocals, and entries above them hold nothing of use.

Most of a map's columns are *short*. Loops over so few entries would cost more than their
arithmetic, so that is listed operation by operation instead. The work comes in *stages*, and a
stage's short columns do not depend on each other, so the processor can overlap them.

`gibbs.engine.factor_plan` builds the index arrays, and describes them.
"""

import numpy as np
from gibbs.kernels.lanes.elementary import log, split_exponent
from gibbs.kernels.lanes.jit import inline, kernel
from gibbs.kernels.lanes.lane_types import Indices, Numbers, Offsets, Rows, at
from gibbs.kernels.lanes.rows import constant, lane_count, prefetch
from gibbs.kernels.lanes.vectors import add_product, sqrt, subtract_product, where

_LOOK_AHEAD = 256  # entries; processors are poor at foreseeing a backward walk through memory


@inline
def _subtract_4_by_2(
    factor: Rows, rows: tuple, pair: tuple, depth: int, targets: tuple, to: tuple
) -> None:
    """Subtract the dot products of four rows with a pair of rows, all eight held in registers.

    At a panel's edge a row may be named twice; the same result is then stored twice.
    """
    (r0, r1, r2, r3), (t0, t1, t2, t3), (a, b) = rows, targets, to
    a0, a1, a2, a3 = factor[t0 + a], factor[t1 + a], factor[t2 + a], factor[t3 + a]
    b0, b1, b2, b3 = factor[t0 + b], factor[t1 + b], factor[t2 + b], factor[t3 + b]
    for k in range(depth):
        left, right = factor[pair[0] + k], factor[pair[1] + k]
        x = factor[r0 + k]
        a0, b0 = subtract_product(a0, x, left), subtract_product(b0, x, right)
        x = factor[r1 + k]
        a1, b1 = subtract_product(a1, x, left), subtract_product(b1, x, right)
        x = factor[r2 + k]
        a2, b2 = subtract_product(a2, x, left), subtract_product(b2, x, right)
        x = factor[r3 + k]
        a3, b3 = subtract_product(a3, x, left), subtract_product(b3, x, right)
    factor[t0 + a], factor[t1 + a], factor[t2 + a], factor[t3 + a] = a0, a1, a2, a3
    factor[t0 + b], factor[t1 + b], factor[t2 + b], factor[t3 + b] = b0, b1, b2, b3


@inline
def _update_pair(
    factor: Rows,
    source: int,
    width: int,
    depth: int,
    rows: Indices,
    top: int,
    end: int,
    paired: bool,
    row_address: Offsets,
    first: int,
) -> None:
    """Subtract from one or two columns what `depth` columns of a finished panel contribute.

    The columns are `rows[top]` and the next; `source` is where the panel stores `rows[top]`.
    """
    pair = (source, source + width * paired)
    to = (rows[at(top)] - first, rows[at(top + paired)] - first)
    origin, last = source - top * width, end - 1
    # Eight lanes fill the registers with two rows. The compiler drops a row that is named again.
    height = 2 if lane_count(factor) == 8 else 4
    for i in range(top, end, height):
        j = min(i + 1, last)
        k, m = (j, j) if height == 2 else (min(i + 2, last), min(i + 3, last))
        sources = (origin + i * width, origin + j * width, origin + k * width, origin + m * width)
        targets = (
            row_address[at(rows[at(i)])],
            row_address[at(rows[at(j)])],
            row_address[at(rows[at(k)])],
            row_address[at(rows[at(m)])],
        )
        _subtract_4_by_2(factor, sources, pair, depth, targets, to)


@inline
def _invert_pivot(factor: Rows, address: int) -> Rows:
    inverse = 1.0 / sqrt(factor[address])
    factor[address] = inverse
    return inverse


@inline
def _finish_pair(factor: Rows, corner: int, width: int, end: int, paired: bool) -> None:
    """Scale one or two updated columns, whose first diagonal entry is at `corner`."""
    first = _invert_pivot(factor, corner)
    if not paired:
        for entry in range(corner + width, end, width):
            factor[entry] *= first
        return
    link = factor[corner + width] * first
    factor[corner + width] = link
    factor[corner + width + 1] = subtract_product(factor[corner + width + 1], link, link)
    second = _invert_pivot(factor, corner + width + 1)
    entry = corner + 2 * width
    while entry < end:
        scaled = factor[entry] * first
        factor[entry] = scaled
        factor[entry + 1] = subtract_product(factor[entry + 1], scaled, link) * second
        entry += width


@inline
def _factorise_panel(
    factor: Rows, panel: int, row_address: Offsets, panels: tuple, updates: tuple
) -> None:
    """Once it is assembled, and the short columns have been subtracted from it."""
    first_column, first_row, first_entry, rows = panels
    first_update, update_panel, update_top, update_bottom = updates
    first, width = first_column[panel], first_column[panel + 1] - first_column[panel]
    top, bottom = first_row[panel], first_row[panel + 1]
    start = first_entry[panel]
    end = start + width * (bottom - top)

    for i in range(top, bottom):
        row_address[at(rows[at(i)])] = start + (i - top) * width
    for update in range(at(first_update[panel]), at(first_update[panel + 1])):
        earlier = update_panel[update]
        depth = first_column[at(earlier + 1)] - first_column[at(earlier)]
        i, last, stop = update_top[update], update_bottom[update], first_row[at(earlier + 1)]
        source = first_entry[at(earlier)] + (i - first_row[at(earlier)]) * depth
        while i < last:
            _update_pair(
                factor, source, depth, depth, rows, i, stop, i + 1 < last, row_address, first
            )
            i, source = i + 2, source + 2 * depth

    for j in range(0, width, 2):
        source, paired = start + j * width, j + 1 < width
        if j:
            _update_pair(
                factor, source, width, j, rows, top + j, bottom, paired, row_address, first
            )
        _finish_pair(factor, source + j, width, end, paired)


@inline
def _offsets(stage: int, stage_entry: Offsets, first_short: Offsets, first_below: Offsets) -> tuple:
    """A stage stores its pivots, then the entries below them, and then their right-hand sides.

    These three numbers take a place in the plan's lists to its entry in each of those parts.
    """
    start, first = stage_entry[at(stage)], first_short[at(stage)]
    to_below = start + first_short[at(stage + 1)] - first - first_below[at(stage)]
    return start - first, to_below, to_below + first_below[at(stage + 1)] - first


@kernel
def factorise(
    factor: Rows,
    row_weight: Rows,
    diagonal: Rows,
    right_side: Rows,
    whitened: Rows,
    log_determinant: Rows,
    row_address: Offsets,
    first_column: Offsets,
    first_row: Offsets,
    first_entry: Offsets,
    rows: Indices,
    stage_entry: Offsets,
    first_short: Offsets,
    short_column: Indices,
    first_below: Offsets,
    below_row: Indices,
    below_column: Indices,
    first_panel: Offsets,
    tall_panel: Indices,
    first_update: Offsets,
    update_panel: Indices,
    update_top: Offsets,
    update_bottom: Offsets,
    first_product: Offsets,
    product_target: Indices,
    product_left: Indices,
    product_right: Indices,
    first_stage: Offsets,
    first_assembled: Offsets,
    pivot_entry: Offsets,
    side_entry: Offsets,
    first_term: Offsets,
    term_entry: Indices,
    term_row: Indices,
    term_coefficient: Numbers,
) -> None:
    """Fill `factor` with L, `whitened` with L⁻¹b, and `log_determinant` with log det A.

    In a lane whose matrix is not numerically positive definite, the determinant is NaN.
    """
    panels = first_column, first_row, first_entry, rows
    updates = first_update, update_panel, update_top, update_bottom
    mantissa, exponent = constant(1.0, factor), constant(0.0, factor)
    check = constant(0.0, factor)
    for section in range(len(first_stage) - 1):
        stages = range(first_stage[section], first_stage[section + 1])
        columns = range(at(first_assembled[section]), at(first_assembled[section + 1]))
        start = stage_entry[first_stage[section]]
        for entry in range(start, stage_entry[first_stage[section + 1]]):
            factor[entry] = 0.0
        for column in columns:
            factor[pivot_entry[column]] = diagonal[column]
            factor[side_entry[column]] = right_side[column]
        for term in range(at(first_term[section]), at(first_term[section + 1])):
            entry = start + term_entry[term]
            weight = row_weight[term_row[term]]
            factor[entry] = add_product(factor[entry], weight, term_coefficient[term])

        for stage in stages:
            for k in range(at(first_product[stage]), at(first_product[stage + 1])):
                target, left, right = product_target[k], product_left[k], product_right[k]
                factor[target] = subtract_product(factor[target], factor[left], factor[right])
            to_pivot, to_below, to_side = _offsets(stage, stage_entry, first_short, first_below)
            for k in range(first_short[stage], first_short[stage + 1]):
                factor[to_side + k] *= _invert_pivot(factor, to_pivot + k)
            for k in range(first_below[stage], first_below[stage + 1]):
                factor[to_below + k] *= factor[pivot_entry[at(below_column[at(k)])]]
            for k in range(at(first_panel[stage]), at(first_panel[stage + 1])):
                _factorise_panel(factor, tall_panel[k], row_address, panels, updates)

        for column in columns:
            whitened[column] = factor[side_entry[column]]
            check += factor[pivot_entry[column]]
            mantissa, gained = split_exponent(mantissa * factor[pivot_entry[column]])
            exponent += gained
    total = (log(mantissa) + exponent * np.log(2.0)) * -2.0
    log_determinant[0] = where(check < np.inf, total, np.nan)


@kernel
def solve_forward(
    factor: Rows,
    x: Rows,
    first_column: Offsets,
    first_row: Offsets,
    first_entry: Offsets,
    rows: Indices,
    stage_entry: Offsets,
    first_short: Offsets,
    short_column: Indices,
    first_below: Offsets,
    below_row: Indices,
    below_column: Indices,
    first_panel: Offsets,
    tall_panel: Indices,
) -> None:
    """Replace x with L⁻¹x."""
    for stage in range(len(first_short) - 1):
        to_pivot, to_below, _ = _offsets(stage, stage_entry, first_short, first_below)
        for k in range(first_short[stage], first_short[stage + 1]):
            x[short_column[at(k)]] *= factor[to_pivot + k]
        for k in range(first_below[stage], first_below[stage + 1]):
            row, solved = below_row[at(k)], x[below_column[at(k)]]
            x[row] = subtract_product(x[row], factor[to_below + k], solved)
        for k in range(at(first_panel[stage]), at(first_panel[stage + 1])):
            panel = tall_panel[k]
            first, entry = first_column[at(panel)], first_entry[at(panel)]
            width, top = first_column[at(panel + 1)] - first, first_row[at(panel)]
            for row in range(first_row[at(panel + 1)] - 1 - top):
                target = rows[at(top + row)]
                total = x[target]
                for j in range(min(row, width)):
                    total = subtract_product(total, factor[entry + j], x[first + j])
                x[target] = total * factor[entry + row] if row < width else total
                entry += width


@inline
def _solve_panel_backward(factor: Rows, x: Rows, panel: int, panels: tuple) -> None:
    first_column, first_row, first_entry, rows = panels
    first = first_column[at(panel)]
    width = first_column[at(panel + 1)] - first
    top, i = first_row[at(panel)], first_row[at(panel + 1)] - 2
    entry = first_entry[at(panel)] + (i - top) * width
    while i > top + width:  # two rows at a time, below the panel's own triangle
        lower, upper = x[rows[at(i)]], x[rows[at(i - 1)]]
        for j in range(width):
            prefetch(factor, entry + 2 * j - _LOOK_AHEAD)
            partial = subtract_product(x[first + j], factor[entry + j], lower)
            x[first + j] = subtract_product(partial, factor[entry - width + j], upper)
        i, entry = i - 2, entry - 2 * width
    for row in range(i - top, -1, -1):
        if row < width:
            x[first + row] *= factor[entry + row]
        solved = x[rows[at(top + row)]]
        for j in range(min(row, width)):
            x[first + j] = subtract_product(x[first + j], factor[entry + j], solved)
        entry -= width


@kernel
def solve_backward(
    factor: Rows,
    x: Rows,
    first_column: Offsets,
    first_row: Offsets,
    first_entry: Offsets,
    rows: Indices,
    stage_entry: Offsets,
    first_short: Offsets,
    short_column: Indices,
    first_below: Offsets,
    below_row: Indices,
    below_column: Indices,
    first_panel: Offsets,
    tall_panel: Indices,
) -> None:
    """Replace x with L⁻ᵀx."""
    panels = first_column, first_row, first_entry, rows
    for stage in range(len(first_short) - 2, -1, -1):
        for k in range(first_panel[stage + 1] - 1, first_panel[stage] - 1, -1):
            _solve_panel_backward(factor, x, tall_panel[at(k)], panels)
        to_pivot, to_below, _ = _offsets(stage, stage_entry, first_short, first_below)
        for k in range(first_below[stage + 1] - 1, first_below[stage] - 1, -1):
            column, solved = below_column[at(k)], x[below_row[at(k)]]
            x[column] = subtract_product(x[column], factor[to_below + k], solved)
        for k in range(first_short[stage + 1] - 1, first_short[stage] - 1, -1):
            x[short_column[at(k)]] *= factor[to_pivot + k]
