"""Moves of θ under a likelihood that is not Gaussian in the cells' predictors η = Zθ.

Given the prior's scales, θ's density is a Gaussian times a small remainder. The Gaussian replaces
each cell's log likelihood by a parabola, with a `slope` and a `curvature` at its `centre`. A
Hamiltonian move follows the Gaussian exactly, as a rotation, and feels only the remainder, as kicks
(Shahbaba, Lan, Johnson and Neal 2014). Whatever the parabolas, Metropolis's test makes it exact.

Z comes as the CSR arrays `row_start`, `columns` and `values`. The coordinates fall into independent
parts, between `bounds`, and cell i belongs to `part[i]`. Each part has its own path and its own
test, so steps, angles, energies and log likelihoods have a row for each.
"""

from gibbs.kernels.lanes.elementary import cosine, log, minimum, sine
from gibbs.kernels.lanes.jit import inline, kernel
from gibbs.kernels.lanes.lane_types import Indices, Lanes, Numbers, Offsets, Rows, Streams, at
from gibbs.kernels.lanes.rows import constant
from gibbs.kernels.lanes.vectors import add_product, where
from gibbs.kernels.linalg.products import add_row, clear, row_sum, row_times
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
def _half_square(position: Rows, velocity: Rows, first: int, last: int) -> Lanes:
    total = constant(0.0, position)
    for i in range(first, last):
        total += add_product(position[i] * position[i], velocity[i], velocity[i])
    return 0.5 * total


@kernel
def launch(
    streams: Streams,
    whitened: Rows,
    bounds: Offsets,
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
    for p in range(len(step)):
        angle[p] = step[p] * (0.75 + 0.25 * uniform(streams))  # varied, so that nothing resonates
        energy[p] = _half_square(position, velocity, bounds[p], bounds[p + 1])


@kernel
def turn(
    force: Rows,
    kick: int,
    share: float,
    bounds: Offsets,
    angle: Rows,
    whitened: Rows,
    position: Rows,
    velocity: Rows,
    change: Rows,
) -> None:
    """Apply a whitened force, rotate by a share of the angle, and set `change` to Lᵀ(θ′ − θ)."""
    for p in range(len(angle)):
        own = angle[p]
        across, along = sine(share * own), cosine(share * own)
        for i in range(bounds[p], bounds[p + 1]):
            pushed = add_product(velocity[i], force[i], own) if kick else velocity[i]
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


@kernel
def put_remainder(
    moved: Rows,
    there: Rows,
    here: Rows,
    predictor: Rows,
    gradient: Rows,
    curvature: Rows,
    part: Indices,
    remainder: Rows,
) -> None:
    """What the log likelihood gains from `here` to `there`, beyond what the parabolas gain."""
    for p in range(len(remainder)):
        remainder[p] = there[p] - here[p]
    for i in range(len(moved)):
        shift = moved[i] - predictor[i]
        remainder[part[at(i)]] -= shift * (gradient[i] - 0.5 * curvature[i] * shift)


@kernel
def add_parts(remainder: Rows, evidence: Rows) -> None:
    evidence[0] += row_sum(remainder)


@kernel
def accept_path(
    streams: Streams,
    bounds: Offsets,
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
    for p in range(len(step)):
        at_end = _half_square(position, velocity, bounds[p], bounds[p + 1])
        accepted = log(uniform(streams)) < remainder[p] + energy[p] - at_end
        for i in range(bounds[p], bounds[p + 1]):
            change[i] = where(accepted, change[i], 0.0)
            position[i] = where(accepted, position[i], whitened[i] * -1.0)
        remainder[p] = where(accepted, remainder[p], 0.0)
        step[p] = minimum(step[p] * (1.0 + 2.0 * tuning * where(accepted, 0.25, -0.75)), widest)
