"""Latent values for observations y = max(μ + σε, limit), where ε is a mixture of normals."""

import math

import numpy as np
from gibbs.kernels.lanes.jit import kernel, scalar
from gibbs.kernels.lanes.lane_types import Indices, Rows, Streams, at
from gibbs.kernels.lanes.rows import lane_count
from gibbs.kernels.random.variates import next_word, split_mix


@scalar
def _normal_above(seed: np.uint64, bound: float) -> tuple[float, np.uint64]:
    """By plain rejection if the bound is low, and else by Robert's (1995) exponential proposal."""
    while True:
        first, seed = split_mix(seed)
        second, seed = split_mix(seed)
        if bound < -0.5:
            value = math.sqrt(-2 * math.log(first)) * math.cos(2 * math.pi * second)
            refused = value < bound
        else:
            rate = (bound + math.hypot(bound, 2.0)) / 2
            excess = -math.log(first) / rate
            value, refused = bound + excess, second > math.exp(-((excess - 1 / rate) ** 2) / 2)
        if not refused:  # which a NaN never is, so that it cannot hang the loop
            return value, seed


@kernel
def draw_latent(
    streams: Streams,
    y: Rows,
    cell: Indices,
    area: Indices,
    limit: Rows,
    location: Rows,
    scale: Rows,
    weight: Rows,
    mean: Rows,
    precision: Rows,
    odds: Rows,
    latent: Rows,
) -> None:
    """Copy y, but draw a value below the limit for each observation that is at it."""
    seeds = next_word(streams)
    for j in range(len(y)):
        latent[j] = y[j]
    for lane in range(lane_count(y)):
        seed = seeds[lane]
        for j in range(len(y) if limit[0, lane] > -np.inf else 0):
            if not y[j, lane] <= limit[0, lane]:
                continue
            mu, sigma = location[cell[at(j)], lane], scale[area[at(j)], lane]
            edge, total = (limit[0, lane] - mu) / sigma, 0.0
            for k in range(len(weight)):
                distance = (mean[k, lane] - edge) * math.sqrt(precision[k, lane] / 2)
                total += weight[k, lane] * math.erfc(distance)
                odds[k, lane] = total
            pick, seed = split_mix(seed)
            own = 0
            while odds[own, lane] < pick * total:
                own += 1
            sd = 1 / math.sqrt(precision[own, lane])
            depth, seed = _normal_above(seed, (mean[own, lane] - edge) / sd)
            latent[j, lane] = mu + sigma * (mean[own, lane] - sd * depth)
