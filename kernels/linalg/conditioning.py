"""Conditioning a Gaussian on linear constraints, in the coordinates that whiten it.

There, each constraint rules out one direction, and each pin that made the matrix regular has shrunk
one. Step j undoes the j-th of those by the symmetric map x → x + γ·v·(v·x). For a constraint the
map is Householder's reflection of its direction onto coordinate j, which is then set to zero.

The coordinates fall into independent parts, between `bounds`. Part p has `steps[p]` steps, of which
the first `constraints[p]` are for constraints. `vectors` holds every part's first v, then every
part's second, and so on. `gains` holds γ in the same way.
"""

import numpy as np
from gibbs.kernels.lanes.elementary import log
from gibbs.kernels.lanes.jit import inline, kernel
from gibbs.kernels.lanes.lane_types import Lanes, Offsets, Rows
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


@inline
def _vector(vectors: Rows, bounds: Offsets, part: int, j: int) -> Rows:
    start = j * bounds[len(bounds) - 1]
    return between(vectors, start + bounds[part], start + bounds[part + 1])


@kernel
def prepare_steps(
    vectors: Rows,
    bounds: Offsets,
    constraints: Offsets,
    steps: Offsets,
    gains: Rows,
    log_determinant: Rows,
) -> None:
    """From L⁻¹c for each constraint c, and L⁻¹√κe for each pin. It corrects the determinant too."""
    for part in range(len(steps)):
        for j in range(steps[part]):
            vector = _vector(vectors, bounds, part, j)
            square = _dot(vector, vector)
            if j < constraints[part]:
                length, own = sqrt(square), vector[j]
                vector[j] = own + where(own < 0.0, length * -1.0, length)
                gain, factor = -1.0 / (length * (length + absolute(own))), square
            else:
                factor = 1.0 - square
                gain = 1.0 / (sqrt(factor) + factor)
            gains[j * len(steps) + part] = gain
            log_determinant[0] += where(factor > 0.0, log(factor), np.nan)
            for later in range(j + 1, steps[part]):
                other = _vector(vectors, bounds, part, later)
                _step(vector, gain, other)
                if j < constraints[part]:
                    other[j] = constant(0.0, other)


@kernel
def after_forward_solve(
    vectors: Rows, bounds: Offsets, constraints: Offsets, steps: Offsets, gains: Rows, x: Rows
) -> None:
    for part in range(len(steps)):
        own = between(x, bounds[part], bounds[part + 1])
        for j in range(steps[part]):
            _step(_vector(vectors, bounds, part, j), gains[j * len(steps) + part], own)
            if j < constraints[part]:
                own[j] = constant(0.0, x)


@kernel
def before_backward_solve(
    vectors: Rows, bounds: Offsets, constraints: Offsets, steps: Offsets, gains: Rows, x: Rows
) -> None:
    for part in range(len(steps)):
        own = between(x, bounds[part], bounds[part + 1])
        for j in range(steps[part] - 1, -1, -1):
            if j < constraints[part]:
                own[j] = constant(0.0, x)
            _step(_vector(vectors, bounds, part, j), gains[j * len(steps) + part], own)
