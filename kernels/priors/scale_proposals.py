"""Proposals for several global scales at once, for a step with the coefficients integrated out.

A lane makes one of two. A walk moves one scale by about its step. A leap draws all of them afresh,
from a Student t that warm-up has fitted to x = √τ. In that power, a scale that may be near zero
looks nearly normal. Walks win where latent variables hold a scale within much less than its range.

`jumps` has the number of warm-up steps, and the mean squared jump of a walk and of a leap.
"""

from gibbs.kernels.lanes.elementary import exp, log, maximum, minimum
from gibbs.kernels.lanes.jit import inline, kernel
from gibbs.kernels.lanes.lane_types import Lanes, Rows, Streams
from gibbs.kernels.lanes.rows import constant
from gibbs.kernels.lanes.vectors import sqrt, where
from gibbs.kernels.random.variates import exponential, normal, uniform

_FREEDOM = 4.0
_POOR_JUMP = 0.5  # in variances; independent draws jump by 2 for each scale


@inline
def _root(variance: Lanes) -> Lanes:
    return sqrt(sqrt(variance))


@inline
def _factorise(mean: Rows, covariance: Rows, lower: Rows) -> None:
    """Matrices are held row after row. The floor keeps the factor regular."""
    n = len(mean)
    for i in range(n):
        for j in range(i + 1):
            left = covariance[i * n + j]
            for k in range(j):
                left -= lower[i * n + k] * lower[j * n + k]
            if j < i:
                lower[i * n + j] = left / lower[j * n + j]
            else:
                lower[i * n + j] = sqrt(maximum(left, 1e-8 * mean[i] * mean[i]))


@inline
def _leap_density(variance: Rows, mean: Rows, lower: Rows, whitened: Rows) -> Lanes:
    """That of the log variances, up to a constant."""
    n, distance, jacobian = len(mean), constant(0.0, mean), constant(0.0, mean)
    for i in range(n):
        left = _root(variance[i]) - mean[i]
        for k in range(i):
            left -= lower[i * n + k] * whitened[k]
        whitened[i] = left / lower[i * n + i]
        distance += whitened[i] * whitened[i]
        jacobian += 0.25 * log(variance[i])
    return jacobian - 0.5 * (_FREEDOM + n) * log(1.0 + distance / _FREEDOM)


@inline
def _share_of_leaps(jumps: Rows, tuning: float) -> Lanes:
    walk, leap = jumps[1] * jumps[1], jumps[2] * jumps[2]
    share = minimum(leap / (walk + leap + 1e-300), 0.9)
    trial = where(jumps[2] > 0.0, maximum(share, 0.2), 0.0)
    return trial if tuning else where(share < 0.4, 0.0, share)


@kernel
def propose_scales(
    streams: Streams,
    variance: Rows,
    turn: int,
    step: Rows,
    mean: Rows,
    covariance: Rows,
    jumps: Rows,
    tuning: float,
    lower: Rows,
    whitened: Rows,
    proposal: Rows,
    leaping: Rows,
    correction: Rows,
) -> None:
    """A walk moves the `turn`-th scale. `correction` is the log ratio of proposal densities."""
    n, leap = len(mean), uniform(streams) < _share_of_leaps(jumps, tuning)
    _factorise(mean, covariance, lower)
    stretch = sqrt(_FREEDOM / (2.0 * (exponential(streams) + exponential(streams))))
    size = step[0] * (0.5 + uniform(streams))  # a tiny jump would waste a factorisation
    factor = exp(where(uniform(streams) < 0.5, size, size * -1.0))
    outside = constant(0.0, mean)
    for i in range(n):
        whitened[i] = normal(streams) * stretch
        x = mean[i]
        for k in range(i + 1):
            x += lower[i * n + k] * whitened[k]
        outside += where(x > 0.0, 0.0, 1.0)
        walked = variance[i] * factor if i == turn else variance[i]
        proposal[i] = where(leap, x * x * x * x, walked)
    for i in range(n):  # a leap below zero is refused, by staying put
        proposal[i] = where(leap & (outside > 0.0), variance[i], proposal[i])
    back = _leap_density(variance, mean, lower, whitened)
    correction[0] = where(leap, back - _leap_density(proposal, mean, lower, whitened), 0.0)
    leaping[0] = where(leap, 1.0, 0.0)


@kernel
def accept_scales(
    streams: Streams,
    evidence: Rows,
    proposed_evidence: Rows,
    correction: Rows,
    proposal: Rows,
    proposed_change: Rows,
    variance: Rows,
    change: Rows,
    accepted: Rows,
) -> None:
    """Accept or refuse the variances together with the draw of θ that goes with them."""
    taken = log(uniform(streams)) < proposed_evidence[0] - evidence[0] + correction[0]
    for i in range(len(variance)):
        proposal[i], variance[i] = variance[i], where(taken, proposal[i], variance[i])
    for i in range(len(change)):
        change[i] = where(taken, proposed_change[i], change[i])
    accepted[0] = where(taken, 1.0, 0.0)


@kernel
def tune_proposals(
    variance: Rows,
    before: Rows,
    accepted: Rows,
    leaping: Rows,
    tuning: float,
    step: Rows,
    mean: Rows,
    covariance: Rows,
    jumps: Rows,
) -> None:
    """Running averages that favour later steps, and so forget how the chain began."""
    n, leap = len(mean), leaping[0] > 0.0
    # This aims at accepting 35%, near the best for two-humped proposals in one dimension.
    step[0] *= where(leap, 1.0, 1.0 + 4.0 * tuning * (accepted[0] - 0.35))
    jumps[0] += 1.0
    gain, jump = 3.0 / (jumps[0] + 5.0), constant(0.0, mean)
    # Leaps that seldom succeed are often still fitted to the chain's way in, which can be hundreds
    # of times as wide as the posterior. So their fit forgets sooner.
    fitting = where(jumps[2] < _POOR_JUMP, 10.0 / (jumps[0] + 25.0), gain)
    for i in range(n):
        moved, away = _root(variance[i]) - _root(before[i]), _root(variance[i]) - mean[i]
        for j in range(n):
            product = away * (_root(variance[j]) - mean[j])
            covariance[i * n + j] += fitting * (product - covariance[i * n + j])
        jump += moved * moved / (covariance[i * n + i] + 1e-300)
    for i in range(n):
        mean[i] += fitting * (_root(variance[i]) - mean[i])
    jumps[1] += where(leap, 0.0, gain * (jump - jumps[1]))
    jumps[2] += where(leap, gain * (jump - jumps[2]), 0.0)
