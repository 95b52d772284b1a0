"""Conditioning a Gaussian on linear constraints, in the coordinates that whiten it.

There, each constraint rules out one direction, and each pin that made the matrix regular has shrunk
one. Step j undoes the j-th of those by the symmetric map x → x + γ·v·(v·x). For a constraint the
map is Householder's reflection of its direction onto coordinate j, which is then set to zero.

`vectors` holds the steps' v one after another, those of the `constraints` first. `gains` holds γ.
"""

import numpy as np
from gibbs.kernels.lanes.elementary import log
from gibbs.kernels.lanes.jit import inline, kernel
from gibbs.kernels.lanes.lane_types import Lanes, Rows
from gibbs.kernels.lanes.rows import between, constant
from gibbs.kernels.lanes.vectors import absolute, add_product, sqrt, where


@inline
def _dot(a: Rows, b: Rows) -> Lanes:
    total = constant(0.0, a)
    for i in range(len(a)):
        total = add_product(total, a[i], b[i])
    return total


@inline
def _step(vector: Rows, gain: Lanes, x: Rows) -> None:
    along = gain * _dot(vector, x)
    for i in range(len(x)):
        x[i] = add_product(x[i], along, vector[i])


@kernel
def prepare_steps(vectors: Rows, constraints: int, gains: Rows, log_determinant: Rows) -> None:
    """From L⁻¹c for each constraint c, and L⁻¹√κe for each pin. It corrects the determinant too."""
    size = len(vectors) // len(gains)
    for j in range(len(gains)):
        vector = between(vectors, j * size, (j + 1) * size)
        square = _dot(vector, vector)
        if j < constraints:
            length, own = sqrt(square), vector[j]
            vector[j] = own + where(own < 0.0, length * -1.0, length)
            gains[j] = -1.0 / (length * (length + absolute(own)))
            factor = square
        else:
            factor = 1.0 - square
            gains[j] = 1.0 / (sqrt(factor) + factor)
        log_determinant[0] += where(factor > 0.0, log(factor), np.nan)
        for later in range(j + 1, len(gains)):
            other = between(vectors, later * size, (later + 1) * size)
            _step(vector, gains[j], other)
            if j < constraints:
                other[j] = constant(0.0, other)


@kernel
def after_forward_solve(vectors: Rows, constraints: int, gains: Rows, x: Rows) -> None:
    for j in range(len(gains)):
        _step(between(vectors, j * len(x), (j + 1) * len(x)), gains[j], x)
        if j < constraints:
            x[j] = constant(0.0, x)


@kernel
def before_backward_solve(vectors: Rows, constraints: int, gains: Rows, x: Rows) -> None:
    for j in range(len(gains) - 1, -1, -1):
        if j < constraints:
            x[j] = constant(0.0, x)
        _step(between(vectors, j * len(x), (j + 1) * len(x)), gains[j], x)
