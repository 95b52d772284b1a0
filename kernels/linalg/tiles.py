"""An exact draw of one tile's coefficients, given all the others.

The tile's block of A is assembled, factorised and used at once, in a workspace that stays in the
cache. It is held as a band, two rows at a time, so that the factorisation needs no index arrays:
entry (i, j) is at `address[i]` + 2j, for j from `reach[i]`. Diagonal entries hold their
reciprocals.

`gibbs.engine.tiles.tiling` builds the arrays, and describes them. The draw is as in
`gaussian_field`.
"""

import numpy as np
from gibbs.kernels.lanes.jit import inline
from gibbs.kernels.lanes.lane_types import Indices, Lanes, Numbers, Offsets, Rows, Streams, at
from gibbs.kernels.lanes.rows import between, constant
from gibbs.kernels.lanes.teamwork import Piece, own_share, team_kernel
from gibbs.kernels.lanes.vectors import add_product, sqrt, subtract_product, where
from gibbs.kernels.linalg.products import clear, row_times
from gibbs.kernels.random.variates import put_normals


@inline
def _factorise(band: Rows, x: Rows, address: Indices, reach: Indices) -> Lanes:
    """Replace A with L, and x with L⁻¹x. The answer is finite if A is positive definite."""
    check = constant(0.0, x)
    for i in range(0, len(x), 2):
        own, start = address[at(i)], reach[at(i)]
        for j in range(start, i, 2):
            above, corner = address[at(j)], address[at(j)] + 2 * j
            a, b = band[own + 2 * j], band[own + 2 * j + 1]
            c, d = band[own + 2 * j + 2], band[own + 2 * j + 3]
            for k in range(max(start, reach[at(j)]), j):
                upper, lower = band[own + 2 * k], band[own + 2 * k + 1]
                left, right = band[above + 2 * k], band[above + 2 * k + 1]
                a, b = subtract_product(a, upper, left), subtract_product(b, lower, left)
                c, d = subtract_product(c, upper, right), subtract_product(d, lower, right)
            a, b = a * band[corner], b * band[corner]
            band[own + 2 * j], band[own + 2 * j + 1] = a, b
            band[own + 2 * j + 2] = subtract_product(c, a, band[corner + 1]) * band[corner + 3]
            band[own + 2 * j + 3] = subtract_product(d, b, band[corner + 1]) * band[corner + 3]

        corner = own + 2 * i
        a, b, c, u, v = band[corner], band[corner + 1], band[corner + 3], x[i], x[i + 1]
        for k in range(start, i):
            upper, lower, known = band[own + 2 * k], band[own + 2 * k + 1], x[k]
            a, u = subtract_product(a, upper, upper), subtract_product(u, upper, known)
            c, v = subtract_product(c, lower, lower), subtract_product(v, lower, known)
            b = subtract_product(b, upper, lower)
        first = 1.0 / sqrt(a)
        link = b * first
        second = 1.0 / sqrt(subtract_product(c, link, link))
        band[corner], band[corner + 1], band[corner + 3] = first, link, second
        x[i] = u * first
        x[i + 1] = subtract_product(v, link, x[i]) * second
        check += first + second
    return check


@inline
def _solve_backward(band: Rows, x: Rows, address: Indices, reach: Indices) -> None:
    for j in range(len(x) - 2, -1, -2):
        top = address[at(j)]
        lower = x[j + 1] * band[top + 2 * j + 3]
        upper = subtract_product(x[j], band[top + 2 * j + 1], lower) * band[top + 2 * j]
        x[j], x[j + 1] = upper, lower
        for k in range(j - 1, reach[at(j)] - 1, -1):
            partial = subtract_product(x[k], band[top + 2 * k + 1], lower)
            x[k] = subtract_product(partial, band[top + 2 * k], upper)


@team_kernel
def draw_tile(
    streams: Streams,
    piece: Piece,
    columns: Indices,
    address: Indices,
    reach: Indices,
    first_slice: Offsets,
    slice_row: Indices,
    slice_start: Offsets,
    places: Indices,
    values: Numbers,
    row_weight: Rows,
    data_precision: Rows,
    dispersion: Rows,
    correlation: float,
    diagonal: int,
    workspace: Rows,
    theta: Rows,
    contrast: Rows,
    data_gradient: Rows,
    failures: Rows,
) -> None:
    """Change θ within the tile, and bring `contrast` and `data_gradient` up to it.

    The operator's rows past the contrasts are cells. If `diagonal`, each coefficient is a cell.
    """
    first, last, contrasts = piece.first, piece.last, len(contrast)
    size, own = last - first, own_share(piece, workspace)
    columns, address, reach = columns[first:last], address[first:last], reach[first:last]
    x, noise = between(own, 0, size), between(own, size, 2 * size)
    band = between(own, 2 * size, 2 * size + address[size - 1] + 2 * size - 1)

    clear(band)
    for i in range(size):
        column = columns[at(i)]
        if column < 0:  # padding
            band[address[at(i)] + 2 * i], x[i] = 1.0, 0.0
        elif diagonal:
            band[address[at(i)] + 2 * i], x[i] = data_precision[column], data_gradient[column]
        else:
            x[i] = 0.0
    slices = range(at(first_slice[piece.number]), at(first_slice[piece.number + 1]))
    for part in slices:
        row, start = slice_row[part], at(slice_start[part])
        if row < contrasts:
            weight = row_weight[row]
            force = weight * contrast[row]
        else:
            weight, force = data_precision[row - contrasts], data_gradient[row - contrasts] * -1.0
        for k in range(start, at(slice_start[part + at(1)])):
            x[places[k]] = subtract_product(x[places[k]], force, values[k])
            scaled, line = weight * values[k], address[at(places[k])]
            for other in range(start, k + at(1)):
                entry = line + 2 * places[other]
                band[entry] = add_product(band[entry], scaled, values[other])

    factorised = _factorise(band, x, address, reach) < np.inf
    spread = sqrt(dispersion[0] * (1.0 - correlation**2))
    put_normals(streams, noise)
    for i in range(size):
        x[i] = add_product(x[i] * (1.0 - correlation), noise[i], spread)
    _solve_backward(band, x, address, reach)

    failures[piece.number] = where(factorised, 0.0, 1.0)
    for i in range(size):
        column, x[i] = columns[at(i)], where(factorised, x[i], 0.0)
        if column >= 0:
            theta[column] += x[i]
            if diagonal:
                data_gradient[column] -= data_precision[column] * x[i]
    for part in slices:
        row, change = slice_row[part], row_times(x, np.int64(part), slice_start, places, values)
        if row < contrasts:
            contrast[row] += change
        else:
            data_gradient[row - contrasts] -= data_precision[row - contrasts] * change
