"""The steps around the factorisation, in a draw of θ ~ N(A⁻¹B, s·A⁻¹).

We solve for the change in θ and not for θ itself: with g = B − Aθ, the mean is θ + A⁻¹g. Rounding
in the factor then costs a share of the change, however far θ is from zero.

The operator D comes as the CSR arrays `row_start`, `columns` and `values`.
"""

import numpy as np

from kernels.elementary import exp, log, minimum, split_exponent
from kernels.jit import kernel
from kernels.lanes import (
    Indices,
    Numbers,
    Offsets,
    Rows,
    Streams,
    add_product,
    at,
    constant,
    sqrt,
    subtract_product,
    where,
)
from kernels.variates import put_normals, uniform


@kernel
def weigh_rows(
    contrast: Rows,
    local_precision: Rows,
    global_variance: Rows,
    noise_scale: Rows,
    stiffest: Rows,
    pull: Rows,
    row_start: Offsets,
    columns: Indices,
    values: Numbers,
    row_weight: Rows,
    gradient: Rows,
    roughness: Rows,
    floor_share: Rows,
) -> None:
    """Set the weights 1/τ²w² of D's rows in A, the `gradient` g, and `roughness` = Σ η²/τ²w².

    No weight exceeds `stiffest`/s, beyond which rounding would swamp the data's part of A.
    """
    scale, ceiling = 1.0 / global_variance[0], stiffest[0] / noise_scale[0]
    total, capped = constant(0.0, contrast), constant(0.0, contrast)
    for i in range(len(pull)):
        gradient[i] = pull[i]
    for row in range(len(contrast)):
        weight = minimum(local_precision[row] * scale, ceiling)
        force = weight * contrast[row]
        row_weight[row] = weight
        total = add_product(total, force, contrast[row])
        capped += where(weight < ceiling, 0.0, 1.0)
        for k in range(at(row_start[row]), at(row_start[row + 1])):
            gradient[columns[k]] = subtract_product(gradient[columns[k]], force, values[k])
    roughness[0], floor_share[0] = total, capped / max(len(contrast), 1)


@kernel
def add_noise(
    streams: Streams,
    whitened: Rows,
    whitened_before: Rows,
    noise_scale: Rows,
    correlation: float,
    change: Rows,
) -> None:
    """Set `change` to Lᵀ(θ′ − θ), given `whitened` = L⁻¹g.

    The whitened deviation Lᵀ(θ − mean) is −L⁻¹g, a standard normal times √s whatever τ is. The new
    deviation has the given correlation with the one before: zero gives a plain Gibbs draw, and a
    negative value Adler's (1981) overrelaxation.
    """
    spread = sqrt(noise_scale[0] * (1.0 - correlation**2))
    put_normals(streams, change)
    for i in range(len(change)):
        change[i] = add_product(whitened[i] - correlation * whitened_before[i], change[i], spread)


@kernel
def apply_change(
    change: Rows,
    log_determinant: Rows,
    row_start: Offsets,
    columns: Indices,
    values: Numbers,
    theta: Rows,
    contrast: Rows,
    skipped: Rows,
) -> None:
    """Add `change` to θ, and set `contrast` to Dθ. A lane whose factorisation failed stays put."""
    factorised = log_determinant[0] < np.inf
    skipped[0] += where(factorised, 0.0, 1.0)
    for i in range(len(theta)):
        theta[i] += where(factorised, change[i], 0.0)
    for row in range(len(contrast)):
        total = constant(0.0, theta)
        for k in range(at(row_start[row]), at(row_start[row + 1])):
            total = add_product(total, theta[columns[k]], values[k])
        contrast[row] = total


@kernel
def log_evidence(
    whitened: Rows,
    log_determinant: Rows,
    roughness: Rows,
    row_weight: Rows,
    local_precision: Rows,
    global_variance: Rows,
    noise_scale: Rows,
    rank: int,
    out: Rows,
) -> None:
    """The log posterior density of log τ², with θ integrated out, up to terms free of τ."""
    gain = roughness[0] * -1.0
    for i in range(len(whitened)):
        gain = add_product(gain, whitened[i], whitened[i])
    # A capped row stops raising det A as τ falls. Left uncorrected, that would reward a small τ
    # without bound, and trap the chain on the floor.
    kept, exponent = constant(1.0, whitened), constant(0.0, whitened)
    for row in range(len(row_weight)):
        share = row_weight[row] * global_variance[0] / local_precision[row]
        kept, gained = split_exponent(kept * share)
        exponent += gained
    uncapped = log_determinant[0] - log(kept) - exponent * np.log(2.0)
    prior = 0.5 * (1 - rank) * log(global_variance[0]) - log(1.0 + global_variance[0])
    out[0] = 0.5 * (gain / noise_scale[0] - uncapped) + prior


@kernel
def propose_global_variance(streams: Streams, current: Rows, step: Rows, proposal: Rows) -> None:
    """Jump by about ±`step` in the log. Tiny jumps would waste a factorisation."""
    size = step[0] * (0.5 + uniform(streams))
    proposal[0] = current[0] * exp(where(uniform(streams) < 0.5, size, size * -1.0))


@kernel
def settle_global_variance(
    streams: Streams,
    evidence: Rows,
    proposed_evidence: Rows,
    proposal: Rows,
    proposed_change: Rows,
    tuning: float,
    global_variance: Rows,
    change: Rows,
    step: Rows,
) -> None:
    """Accept or refuse τ² together with the draw of θ that goes with it."""
    accepted = log(uniform(streams)) < proposed_evidence[0] - evidence[0]
    global_variance[0] = where(accepted, proposal[0], global_variance[0])
    for i in range(len(change)):
        change[i] = where(accepted, proposed_change[i], change[i])
    # This aims at accepting 35%, near the best for two-humped proposals in one dimension.
    step[0] *= 1.0 + 4.0 * tuning * where(accepted, 0.65, -0.35)
