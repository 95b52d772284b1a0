"""The sweep of the joint model: y = μ + σε, whose p-quantile is μ + σ·F⁻¹(p).

μ and log σ are surfaces under the shrinkage prior, and F is a mixture of normals. Each area's
log σ may stray from its surface by a normal nugget. That lets a real area be noisier than its
neighbours, and makes the surface conditionally Gaussian. The variables of the log-scale surface
bear the prefix `spread_`. Values tied at the data's minimum, such as zeros, count as censored.
"""

from functools import partial

import numpy as np

from gibbs.engine.backends import BACKENDS
from gibbs.engine.blocks import Block, State, prefixed
from gibbs.engine.field import Field
from gibbs.engine.random import Random
from gibbs.engine.surface import OVERRELAXATION, surface_block
from gibbs.priors.base import Prior
from gibbs.priors.horseshoe import Horseshoe, site_block
from gibbs.quantile.problem import operator_components
from gibbs.quantile.sweep import Data
from kernels import censoring, location_scale, normal_data
from kernels.jit import lane_array

# The Dirichlet prior favours the first component, N(0, 1), and lets the others empty.
CONCENTRATION = np.array([4.0, 0.5, 0.5, 0.5])
MEAN_VARIANCE = 4.0
PRECISION_PRIOR = 1.0, 1.0  # gamma: shape, rate
NUGGET_PRIOR = 3.0, 0.05  # inverse gamma: shape, scale
# Of a component's level of log σ, about the data's. An island with one value would have none.
LEVEL_VARIANCE = 1.0
_SCALE_FLOOR = 1e-3
_COLLAPSE_EVERY = 3


def joint_sweep(
    location_field: Field,
    scale_field: Field,
    data: Data,
    limit: np.ndarray,
    prior: Prior,
    random: Random,
    backend: str,
) -> list[Block]:
    """The fields differ only in that the location's ends with the covariates' coefficients.

    In each lane, values at the `limit` are censored.
    """
    location = np.nanmedian(data.y, axis=0) + data.spread * random.normal(location_field.size)
    log_scale = np.log(data.spread) + 0.3 * random.normal(scale_field.size)
    count = lane_array(scale_field.size, random.width)
    np.add.at(count, data.area, ~np.isnan(data.y))
    latent, label = lane_array(*data.y.shape), lane_array(*data.y.shape)
    complete, bounds = data._replace(y=latent), scale_bounds(data, limit)
    # A block that integrates something out must be followed by a draw of it, before any uses it.
    return [
        _censoring_block(data, limit, latent),
        _error_block(complete, label),
        _nugget_block(scale_field, count, np.log(data.spread)),
        *prefixed("spread_", _normal_surface(scale_field, prior, log_scale, 0.3, backend)),
        _scale_block(complete, label, count, log_scale, bounds, location_field.size),
        *_normal_surface(location_field, prior, location, data.spread, backend),
    ]


def scale_bounds(data: Data, limit: np.ndarray) -> np.ndarray:
    """σ's floor and ceiling, as (2, lanes).

    Tied values would drive σ to zero, so the floor rises with their share. Where there are no data,
    the prior's heavy tails would give σ an infinite mean, so the ceiling is the data's range.
    """
    bounds = lane_array(2, len(limit))
    for lane, y in enumerate(data.y.T):
        repeats = np.unique(y[y > limit[lane]], return_counts=True)[1].max(initial=1) - 1
        bounds[0, lane] = data.spread[lane] * max(_SCALE_FLOOR, repeats / data.sizes[0, lane])
        bounds[1, lane] = max(np.nanmax(y) - np.nanmin(y), data.spread[lane])
    return bounds


def error_quantiles(state: State, levels: np.ndarray) -> np.ndarray:
    """F⁻¹, as (level, lane)."""
    out = np.empty((len(levels), state.random.width))
    location_scale.mixture_quantiles(
        state.error_weight, state.error_mean, state.error_precision, levels, out
    )
    return out


def _normal_surface(
    field: Field, prior: Prior, start: np.ndarray, spread: np.ndarray | float, backend: str
) -> list[Block]:
    """Update a surface, given `data_target` and `data_precision`, which another block sets."""
    width = start.shape[1]

    def set_pull(state: State) -> None:
        normal_data.set_pull(state.theta, state.data_target, state.data_precision, state.data_pull)

    def propose(state: State, shift: np.ndarray, hurdle: np.ndarray) -> None:
        normal_data.propose_site_shifts(
            state.random.streams, state.theta, state.data_target, state.data_precision,
            state.site_step, shift, hurdle,
        )  # fmt: skip

    zeros, each_lane = np.zeros((field.size, 1)), np.ones(width) * spread
    owns = {"data_target": start, "data_precision": zeros, "data_pull": zeros}
    factor = BACKENDS[backend](field, width)
    return [
        Block("pull", set_pull, {**owns, "noise_scale": 1.0}),
        surface_block(field, factor, start, each_lane[None] ** -2, OVERRELAXATION, _COLLAPSE_EVERY),
        *([site_block(field, propose, each_lane, 1)] if isinstance(prior, Horseshoe) else []),
        *prior.blocks(field, width),
    ]


def _censoring_block(data: Data, limit: np.ndarray, latent: np.ndarray) -> Block:
    scratch = lane_array(len(CONCENTRATION), len(limit))

    def update(state: State) -> None:
        censoring.draw_latent(
            state.random.streams, data.y, data.area, limit[None], state.theta, state.scale,
            state.error_weight, state.error_mean, state.error_precision, scratch, latent,
        )  # fmt: skip

    return Block("censored values", update)


def _error_block(data: Data, label: np.ndarray) -> Block:
    by_component = partial(lane_array, len(CONCENTRATION), label.shape[1])
    sums, scratch = [by_component() for _ in range(3)], [by_component() for _ in range(2)]

    def update(state: State) -> None:
        streams = state.random.streams
        mixture = state.error_weight, state.error_mean, state.error_precision
        location_scale.draw_labels(
            streams, data.y, data.area, state.theta, state.scale, *mixture, *scratch, label, *sums
        )
        location_scale.draw_mixture(
            streams, *sums, CONCENTRATION, MEAN_VARIANCE, *PRECISION_PRIOR, *scratch, *mixture
        )

    ones = np.ones((len(CONCENTRATION), 1))
    weight = CONCENTRATION[:, None] / CONCENTRATION.sum()
    owns = {"error_weight": weight, "error_mean": 0 * ones, "error_precision": ones}
    return Block("error distribution", update, owns)


def _nugget_block(field: Field, count: np.ndarray, anchor: np.ndarray) -> Block:
    component = operator_components(field.operator)
    anchor_precision = 1 / (LEVEL_VARIANCE * np.bincount(component)[component])

    def update(state: State) -> None:
        location_scale.draw_nugget(
            state.random.streams, count, state.log_scale, state.spread_theta, *NUGGET_PRIOR,
            anchor[None], anchor_precision, state.nugget, state.spread_data_precision,
            state.spread_data_target,
        )  # fmt: skip

    return Block("nugget", update, owns={"nugget": 1.0})


def _scale_block(
    data: Data,
    label: np.ndarray,
    count: np.ndarray,
    log_scale: np.ndarray,
    bounds: np.ndarray,
    size: int,
) -> Block:
    """Each area's σ, and what its data then say of μ."""
    ones, m, r, rm, rr = sums = [lane_array(size, count.shape[1]) for _ in range(5)]
    normal = lane_array(*count.shape)

    def update(state: State) -> None:
        location_scale.sum_by_area(
            data.y, data.area, label, state.theta, state.error_mean, state.error_precision, *sums
        )
        location_scale.move_scales(
            state.random.streams, count, rm, rr, state.spread_theta, state.nugget, bounds, normal,
            state.log_scale, state.scale,
        )  # fmt: skip
        location_scale.observe_location(
            state.theta, state.scale, ones, m, r, state.data_precision, state.data_target
        )

    scale = bounds[0] + np.minimum(np.exp(log_scale), bounds[1])
    return Block("area scales", update, owns={"log_scale": log_scale, "scale": scale})
