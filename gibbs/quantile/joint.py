"""The likelihood of the joint model: y = μ + σε, whose p-quantile is μ + σ·F⁻¹(p).

μ and log σ are surfaces under the shrinkage prior, and F is a mixture of normals. Each area's
log σ may stray from its surface by a normal nugget. That lets a real area be noisier than its
neighbours, and makes the surface conditionally Gaussian. The variables of the log-scale surface
bear the prefix `spread_`. Values tied at the data's minimum, such as zeros, count as censored.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from gibbs.engine.blocks import Block, State, bound, in_turn, kernel_update, prefixed
from gibbs.graph.operators import operator_components
from gibbs.kernels.lanes.jit import fixed_call, lane_array
from gibbs.kernels.likelihoods import censoring, error_mixture, location_scale, normal_data
from gibbs.model import Likelihood, Model, Term
from gibbs.model.lanes import each_lane
from gibbs.model.likelihoods.steps import Observed, Steps, normal_cells, propose_normal

# The Dirichlet prior favours the first component, and lets the others empty.
CONCENTRATION = np.array([4.0, 0.5, 0.5, 0.5])
MEAN_VARIANCE = np.array([0.25, 4.0, 4.0, 4.0])
PRECISION_SHAPE = np.array([8.0, 1.0, 1.0, 1.0])  # of a gamma with mean 1
NUGGET_PRIOR = 3.0, 0.05  # inverse gamma: shape, scale
# Of a component's level of log σ, about the data's. An island with one value would have none.
LEVEL_VARIANCE = 1.0
_SCALE_FLOOR = 1e-3
_SCHEDULE = 1, 3


class LocationScale(Likelihood):
    """The predictor is μ. Values at the `limit` are censored.

    `log_scale` is the term for log σ. It has a row for each area, and the first term's operator.
    `area` gives each observation's row of it.
    """

    compiled = is_gaussian = True
    surfaces = 2

    def __init__(self, y: np.ndarray, area: np.ndarray, log_scale: Term, limit: float) -> None:
        super().__init__(y)
        self.area, self.log_scale, self.limit = area, log_scale, limit

    def steps(self, observed: Observed) -> Steps:
        anchor, limit = np.log(observed.spread), each_lane(self.limit, observed.width)
        size = self.log_scale.size
        made = {
            level: Model(_Nugget(size, level), intercept=False, surface=self.log_scale)
            for level in set(anchor)
        }
        spread = observed.nested([made[level] for level in anchor])
        start = next(np.asarray(block.owns["theta"]) for block in spread if "theta" in block.owns)
        component = np.empty(size, int)
        cell = next(block.constants["cell"] for block in spread if block.constants)
        component[cell] = operator_components(self.log_scale.penalties[""].operator)
        count, area = lane_array(size, observed.width), cell[self.area[:, 0]]
        np.add.at(count, area, ~np.isnan(self.y))
        latent, label = lane_array(*self.y.shape), lane_array(*self.y.shape)
        bounds = scale_bounds(self.y, observed.spread, limit[0])
        # What a block integrates out must be drawn again before any other block uses it.
        blocks = [
            _censoring_block(self.y, (observed.cell, area), limit, latent),
            _error_block(latent, (observed.cell, area), label),
            _nugget_block(component, count, anchor),
            *prefixed("spread_", spread, "log scale: "),
            _scale_block(latent, observed, area, label, count, start, bounds),
        ]
        return Steps(blocks, propose=propose_normal, schedule=_SCHEDULE)


class _Nugget(Likelihood):
    """Each area's own log σ as a normal observation of the surface. The nugget's block sets it."""

    compiled = is_gaussian = True

    def __init__(self, areas: int, level: float) -> None:
        super().__init__(np.zeros(areas))
        self.level = level

    def start(self) -> tuple[float, float]:
        return self.level, 0.3

    def steps(self, observed: Observed) -> Steps:
        return Steps([_gradient_block(observed)], propose=propose_normal, schedule=_SCHEDULE)


def scale_bounds(y: np.ndarray, spread: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """σ's floor and ceiling, as (2, lanes).

    Tied values would drive σ to zero, so the floor rises with their share. Where there are no data,
    the prior's heavy tails would give σ an infinite mean, so the ceiling is the data's range.
    """
    bounds = lane_array(2, len(limit))
    for lane, column in enumerate(y.T):
        seen = column[~np.isnan(column)]
        repeats = np.unique(seen[seen > limit[lane]], return_counts=True)[1].max(initial=1) - 1
        bounds[0, lane] = spread[lane] * max(_SCALE_FLOOR, repeats / len(seen))
        bounds[1, lane] = max(np.ptp(seen), spread[lane])
    return bounds


def error_quantiles(state: State, levels: np.ndarray) -> np.ndarray:
    """F⁻¹, as (level, lane)."""
    out = np.empty((len(levels), state.random.width))
    error_mixture.mixture_quantiles(
        state.error_weight, state.error_mean, state.error_precision, levels, out
    )
    return out


def _gradient_block(observed: Observed) -> Block:
    def update(state: State) -> None:
        normal_data.set_gradient(
            state.theta, state.data_target, state.data_precision, state.data_gradient
        )

    return Block("gradient", update, normal_cells(observed), checked=False)


def _censoring_block(
    y: np.ndarray, owners: tuple[np.ndarray, np.ndarray], limit: np.ndarray, latent: np.ndarray
) -> Block:
    scratch = lane_array(len(CONCENTRATION), y.shape[1])

    update = kernel_update(censoring.draw_latent, lambda state: (
        state.random.streams, y, *owners, limit, state.predictor, state.scale,
        state.error_weight, state.error_mean, state.error_precision, scratch, latent,
    ))  # fmt: skip

    return Block("censored values", update, checked=False)


def _error_block(y: np.ndarray, owners: tuple[np.ndarray, np.ndarray], label: np.ndarray) -> Block:
    by_component = partial(lane_array, len(CONCENTRATION), label.shape[1])
    sums, scratch = [by_component() for _ in range(3)], [by_component() for _ in range(2)]

    def prepare(state: State) -> Callable[[], None]:
        streams, errors = state.random.streams, (state.error_mean, state.error_precision)
        return in_turn([
            fixed_call(
                location_scale.draw_labels, streams, y, *owners, state.predictor, state.scale,
                state.error_weight, *errors, *scratch, label, *sums,
            ),
            fixed_call(
                error_mixture.move_mixture, streams, *sums, CONCENTRATION, MEAN_VARIANCE,
                PRECISION_SHAPE, scratch[0], state.error_weight, state.raw_error_mean,
                state.raw_error_precision, *errors,
            ),
        ])  # fmt: skip

    # The errors keep the centre and the width that they start with: those of N(0, 1).
    ones = np.ones((len(CONCENTRATION), 1))
    normal = {"error_mean": 0 * ones, "error_precision": ones}
    owns = {"error_weight": CONCENTRATION[:, None] / CONCENTRATION.sum(), **normal}
    owns |= {f"raw_{name}": start for name, start in normal.items()}
    return Block("error distribution", bound(prepare), owns, checked=False)


def _nugget_block(component: np.ndarray, count: np.ndarray, anchor: np.ndarray) -> Block:
    anchor_precision = 1 / (LEVEL_VARIANCE * np.bincount(component)[component])

    update = kernel_update(location_scale.draw_nugget, lambda state: (
        state.random.streams, count, state.log_scale, state.spread_theta, *NUGGET_PRIOR,
        anchor[None], anchor_precision, state.nugget, state.spread_data_precision,
        state.spread_data_target,
    ))  # fmt: skip

    return Block("nugget", update, owns={"nugget": 1.0}, checked=False)


def _scale_block(
    y: np.ndarray,
    observed: Observed,
    area: np.ndarray,
    label: np.ndarray,
    count: np.ndarray,
    log_scale: np.ndarray,
    bounds: np.ndarray,
) -> Block:
    """Each area's σ, and what the data then say of μ."""
    rm, rr, normal = (lane_array(*count.shape) for _ in range(3))

    def prepare(state: State) -> Callable[[], None]:
        data = y, observed.cell, area, label, state.predictor
        errors = state.error_mean, state.error_precision
        return in_turn([
            fixed_call(location_scale.sum_by_area, *data, *errors, rm, rr),
            fixed_call(
                location_scale.move_scales, state.random.streams, count, rm, rr, state.spread_theta,
                state.nugget, bounds, normal, state.log_scale, state.scale,
            ),
            fixed_call(
                location_scale.observe_location, *data, *errors, state.scale, state.data_precision,
                state.data_target, state.data_gradient,
            ),
        ])  # fmt: skip

    scale = bounds[0] + np.minimum(np.exp(log_scale), bounds[1])
    owns = {"log_scale": log_scale, "scale": scale, **normal_cells(observed)}
    return Block("area scales", bound(prepare), owns, checked=False)
