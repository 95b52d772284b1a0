"""Moves of θ under a likelihood that is not Gaussian in the cells' predictors η = Zθ.

Given the prior's scales, θ's density is a Gaussian times a small remainder. The Gaussian replaces
each cell's log likelihood by a parabola, with a `slope` and a `curvature` at its `centre`. A
Hamiltonian move follows the Gaussian exactly, as a rotation, and feels only the remainder, as kicks
(Shahbaba, Lan, Johnson and Neal 2014). Whatever the parabolas, Metropolis's test makes it exact.

Z comes as the CSR arrays `row_start`, `columns` and `values`.
"""

from gibbs.kernels.lanes.elementary import cosine, log, minimum, sine
from gibbs.kernels.lanes.jit import inline, kernel
from gibbs.kernels.lanes.lane_types import Indices, Lanes, Numbers, Offsets, Rows, Streams
from gibbs.kernels.lanes.rows import constant
from gibbs.kernels.lanes.vectors import add_product, where
from gibbs.kernels.linalg.products import add_row, clear, row_times
from gibbs.kernels.random.variates import put_normals, uniform


@kernel
def follow_posterior(
    predictor: Rows,
    slope_here: Rows,
    curvature_here: Rows,
    gain: float,
    centre: Rows,
    slope: Rows,
    curvature: Rows,
    gradient: Rows,
) -> None:
    """Move the parabolas towards the chain, by running averages; then find their `gradient`."""
    for i in range(len(predictor) if gain else 0):
        centre[i] += gain * (predictor[i] - centre[i])
        slope[i] += gain * (slope_here[i] - slope[i])
        curvature[i] += gain * (curvature_here[i] - curvature[i])
    for i in range(len(predictor)):
        gradient[i] = slope[i] - curvature[i] * (predictor[i] - centre[i])


@inline
def _half_square(position: Rows, velocity: Rows) -> Lanes:
    total = constant(0.0, position)
    for i in range(len(position)):
        total += add_product(position[i] * position[i], velocity[i], velocity[i])
    return 0.5 * total


@kernel
def launch(
    streams: Streams,
    whitened: Rows,
    step: Rows,
    position: Rows,
    velocity: Rows,
    angle: Rows,
    energy: Rows,
) -> None:
    """Start a path. Its `position` is Lᵀ(θ − the Gaussian's mean), at first −`whitened`."""
    put_normals(streams, velocity)
    for i in range(len(position)):
        position[i] = whitened[i] * -1.0
    angle[0] = step[0] * (0.75 + 0.25 * uniform(streams))  # varied, so that nothing resonates
    energy[0] = _half_square(position, velocity)


@kernel
def turn(
    force: Rows,
    kick: int,
    share: float,
    angle: Rows,
    whitened: Rows,
    position: Rows,
    velocity: Rows,
    change: Rows,
) -> None:
    """Apply a whitened force, rotate by a share of the angle, and set `change` to Lᵀ(θ′ − θ)."""
    across, along = sine(share * angle[0]), cosine(share * angle[0])
    for i in range(len(position)):
        pushed = add_product(velocity[i], force[i], angle[0]) if kick else velocity[i]
        velocity[i] = pushed * along - position[i] * across
        position[i] = add_product(position[i] * along, pushed, across)
        change[i] = position[i] + whitened[i]


@kernel
def move_cells(
    change: Rows,
    row_start: Offsets,
    columns: Indices,
    values: Numbers,
    predictor: Rows,
    moved: Rows,
) -> None:
    for i in range(len(moved)):
        moved[i] = predictor[i] + row_times(change, i, row_start, columns, values)


@kernel
def put_force(
    moved: Rows,
    slope_there: Rows,
    predictor: Rows,
    gradient: Rows,
    curvature: Rows,
    row_start: Offsets,
    columns: Indices,
    values: Numbers,
    force: Rows,
) -> None:
    """The gradient of the remainder, where the predictors have `moved` to."""
    clear(force)
    for i in range(len(moved)):
        excess = add_product(slope_there[i] - gradient[i], curvature[i], moved[i] - predictor[i])
        add_row(excess, i, row_start, columns, values, force)


@inline
def _remainder(
    moved: Rows, there: Rows, here: Rows, predictor: Rows, gradient: Rows, curvature: Rows
) -> Lanes:
    """What the log likelihood gains from `here` to `there`, beyond what the parabolas gain."""
    total = there[0] - here[0]
    for i in range(len(moved)):
        shift = moved[i] - predictor[i]
        total -= shift * (gradient[i] - 0.5 * curvature[i] * shift)
    return total


@kernel
def add_remainder(
    moved: Rows,
    there: Rows,
    here: Rows,
    predictor: Rows,
    gradient: Rows,
    curvature: Rows,
    out: Rows,
) -> None:
    out[0] += _remainder(moved, there, here, predictor, gradient, curvature)


@kernel
def accept_path(
    streams: Streams,
    moved: Rows,
    there: Rows,
    here: Rows,
    predictor: Rows,
    gradient: Rows,
    curvature: Rows,
    whitened: Rows,
    velocity: Rows,
    energy: Rows,
    tuning: float,
    widest: float,
    position: Rows,
    change: Rows,
    remainder: Rows,
    step: Rows,
) -> None:
    """Metropolis's test. A rejected path goes back to its start, with no change or remainder."""
    gained = _remainder(moved, there, here, predictor, gradient, curvature)
    accepted = log(uniform(streams)) < gained + energy[0] - _half_square(position, velocity)
    for i in range(len(change)):
        change[i] = where(accepted, change[i], 0.0)
        position[i] = where(accepted, position[i], whitened[i] * -1.0)
    remainder[0] = where(accepted, gained, 0.0)
    step[0] = minimum(step[0] * (1.0 + 2.0 * tuning * where(accepted, 0.25, -0.75)), widest)
