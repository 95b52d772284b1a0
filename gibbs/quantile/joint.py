"""The likelihood of the joint model: y = μ + σε, whose p-quantile is μ + σ·F⁻¹(p).

μ and log σ are surfaces under the shrinkage prior, and F is a mixture of normals. Values tied at
the data's minimum, such as zeros, count as censored.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from gibbs.engine.blocks import Block, State, bound, in_turn, kernel_update
from gibbs.kernels.lanes.jit import fixed_call, lane_array
from gibbs.kernels.likelihoods import censoring, error_mixture, location_scale
from gibbs.model import Likelihood, Term
from gibbs.model.lanes import each_lane
from gibbs.model.likelihoods.steps import Observed, Steps, normal_cells, propose_normal
from gibbs.quantile.area_scales import SCHEDULE, AreaScales

# The Dirichlet prior favours the first component, and lets the others empty.
CONCENTRATION = np.array([4.0, 0.5, 0.5, 0.5])
MEAN_VARIANCE = np.array([0.25, 4.0, 4.0, 4.0])
PRECISION_SHAPE = np.array([8.0, 1.0, 1.0, 1.0])  # of a gamma with mean 1
_BINS, _MIXTURE_EVERY, _VALUES_PER_PASS, _MOST_PASSES = 80, 4, 1000, 12
_SETTLING = 48  # sweeps of warm-up in which the errors stay normal


class LocationScale(Likelihood):
    """The predictor is μ. Values at the `limit` are censored.

    `log_scale` is the term for log σ. It has a row for each area, and the first term's operator.
    `area` gives each observation's row of it. With an `interaction`, which can mimic the errors,
    their shape is moved in every sweep.
    """

    compiled = is_gaussian = True
    surfaces = 2

    def __init__(
        self,
        y: np.ndarray,
        area: np.ndarray,
        log_scale: Term,
        limit: float,
        interaction: bool = False,
    ) -> None:
        super().__init__(y)
        self.area, self.log_scale, self.limit = area, log_scale, limit
        self.interaction = interaction

    def steps(self, observed: Observed) -> Steps:
        limit = each_lane(self.limit, observed.width)
        scales = AreaScales(self.log_scale, self.area[:, 0], self.y, limit, observed)
        owners = observed.cell, scales.of_value
        latent, label = lane_array(*self.y.shape), lane_array(*self.y.shape)

        def data(state: State) -> tuple[np.ndarray, ...]:
            return latent, *owners, label, state.predictor, state.error_mean, state.error_precision

        add_up = kernel_update(
            location_scale.sum_by_area, lambda state: (*data(state), *scales.sums)
        )
        observe = kernel_update(location_scale.observe_location, lambda state: (
            *data(state), state.scale, state.data_precision, state.data_target, state.data_gradient
        ))  # fmt: skip
        # What a block integrates out must be drawn again before any other block uses it.
        blocks = [
            _censoring_block(self.y, owners, limit, latent),
            _error_block(latent, owners, label, 1 if self.interaction else _MIXTURE_EVERY),
            Block("sums by area", add_up, checked=False),
            *scales.blocks(),
            Block("likelihood", observe, normal_cells(observed), checked=False),
        ]
        return Steps(blocks, propose=propose_normal, schedule=SCHEDULE)


def error_quantiles(state: State, levels: np.ndarray) -> np.ndarray:
    """F⁻¹, as (level, lane)."""
    out = np.empty((len(levels), state.random.width))
    error_mixture.mixture_quantiles(
        state.error_weight, state.error_mean, state.error_precision, levels, out
    )
    return out


def _censoring_block(
    y: np.ndarray, owners: tuple[np.ndarray, np.ndarray], limit: np.ndarray, latent: np.ndarray
) -> Block:
    scratch = lane_array(len(CONCENTRATION), y.shape[1])

    update = kernel_update(censoring.draw_latent, lambda state: (
        state.random.streams, y, *owners, limit, state.predictor, state.scale,
        state.error_weight, state.error_mean, state.error_precision, scratch, latent,
    ))  # fmt: skip

    return Block("censored values", update, checked=False)


def _error_block(
    y: np.ndarray, owners: tuple[np.ndarray, np.ndarray], label: np.ndarray, every: int
) -> Block:
    rows = partial(lane_array, width=label.shape[1])
    errors, bins, size = rows(len(y)), (rows(_BINS), rows(_BINS)), len(CONCENTRATION)
    passes = int(np.clip(len(y) // _VALUES_PER_PASS, 1, _MOST_PASSES))

    def prepare(state: State) -> Callable[[], None]:
        streams, shape = state.random.streams, (state.error_mean, state.error_precision)
        find_errors = fixed_call(
            location_scale.put_errors, y, *owners, state.predictor, state.scale, errors
        )
        move_mixture = in_turn([
            fixed_call(error_mixture.bin_errors, errors, *bins),
            fixed_call(
                error_mixture.move_mixture, streams, errors, *bins, passes, CONCENTRATION,
                MEAN_VARIANCE, PRECISION_SHAPE, rows(error_mixture.SCRATCH * size),
                state.error_weight, state.raw_error_mean, state.raw_error_precision, *shape,
            ),
        ])  # fmt: skip
        draw_labels = fixed_call(
            location_scale.draw_labels, streams, errors, state.error_weight, *shape, rows(size),
            rows(size), label,
        )  # fmt: skip

        def update() -> None:
            find_errors()
            # At first the surface follows the noise. Errors fitted to that would keep it there.
            settling = state.tuning and state.sweep < _SETTLING
            if not (settling or state.sweep % every):
                move_mixture()
            draw_labels()

        return update

    # The errors keep the centre and the width that they start with: those of N(0, 1).
    ones = np.ones((len(CONCENTRATION), 1))
    normal = {"error_mean": 0 * ones, "error_precision": ones}
    owns = {"error_weight": CONCENTRATION[:, None] / CONCENTRATION.sum(), **normal}
    owns |= {f"raw_{name}": start for name, start in normal.items()}
    return Block("error distribution", bound(prepare), owns, checked=False)
