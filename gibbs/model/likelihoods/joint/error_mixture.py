"""The errors of `LocationScale`: a mixture of normals with the centre and the width of N(0, 1).

The prior is on a raw mixture, which is then shifted and stretched. See the kernels of this name.
"""

from collections.abc import Callable

import numpy as np

from gibbs.engine.blocks import Block, State, bound
from gibbs.kernels.lanes.jit import fixed_call, lane_array
from gibbs.kernels.likelihoods import error_mixture, location_scale

# The Dirichlet prior favours the first component, and lets the others empty.
CONCENTRATION = np.array([4.0, 0.5, 0.5, 0.5])
MEAN_VARIANCE = np.array([0.25, 4.0, 4.0, 4.0])
PRECISION_SHAPE = np.array([8.0, 1.0, 1.0, 1.0])  # of a gamma with mean 1
_COMPONENTS = len(CONCENTRATION)
_BINS = 80
_VALUES_PER_PASS, _MOST_PASSES = 1000, 12
_SETTLING = 48  # sweeps of warm-up in which the errors stay normal


def block(
    y: np.ndarray, cells: tuple[np.ndarray, np.ndarray], component: np.ndarray, every: int
) -> Block:
    """It moves the mixture on `every` so many sweeps, and draws each value's `component` on all."""
    width = y.shape[1]
    errors = lane_array(len(y), width)
    bins = lane_array(_BINS, width), lane_array(_BINS, width)
    passes = int(np.clip(len(y) // _VALUES_PER_PASS, 1, _MOST_PASSES))

    def prepare(state: State) -> Callable[[], None]:
        streams = state.random.streams
        shape = state.error_mean, state.error_precision
        raw = state.error_weight, state.raw_error_mean, state.raw_error_precision
        prior = CONCENTRATION, MEAN_VARIANCE, PRECISION_SHAPE
        scratch = lane_array(error_mixture.SCRATCH * _COMPONENTS, width)
        odds = lane_array(_COMPONENTS, width), lane_array(_COMPONENTS, width)

        find_errors = fixed_call(
            location_scale.put_errors, y, *cells, state.predictor, state.scale, errors
        )
        bin_errors = fixed_call(error_mixture.bin_errors, errors, *bins)
        move_mixture = fixed_call(
            error_mixture.move_mixture,
            streams,
            errors,
            *bins,
            passes,
            *prior,
            scratch,
            *raw,
            *shape,
        )
        draw_components = fixed_call(
            location_scale.draw_labels,
            streams,
            errors,
            state.error_weight,
            *shape,
            *odds,
            component,
        )

        def update() -> None:
            find_errors()
            # At first the surface follows the noise. Errors fitted to that would keep it there.
            is_settling = state.tuning and state.sweep < _SETTLING
            if not is_settling and state.sweep % every == 0:
                bin_errors()
                move_mixture()
            draw_components()

        return update

    # The errors keep the centre and the width that they start with.
    zeros, ones = np.zeros((_COMPONENTS, 1)), np.ones((_COMPONENTS, 1))
    owns = {
        "error_weight": CONCENTRATION[:, None] / CONCENTRATION.sum(),
        "error_mean": zeros,
        "error_precision": ones,
        "raw_error_mean": zeros,
        "raw_error_precision": ones,
    }
    return Block("error distribution", bound(prepare), owns, checked=False)


def draw_from_prior(rng: np.random.Generator, state: State) -> None:
    size = state.error_weight.shape
    shape = PRECISION_SHAPE[:, None]
    state.error_weight = weight = rng.dirichlet(CONCENTRATION, size[1]).T
    state.raw_error_mean = mean = rng.normal(0, np.sqrt(MEAN_VARIANCE[:, None]), size)
    state.raw_error_precision = precision = rng.gamma(shape, 1 / shape, size)

    # With density f, the centre is the mean of f², and the width is 1/∫f² over that of N(0, 1).
    gap = mean[:, None] - mean
    variance = 1 / precision[:, None] + 1 / precision
    overlap = weight[:, None] * weight * np.exp(-(gap**2) / variance / 2) / np.sqrt(variance / 2)
    width = 1 / overlap.sum(axis=(0, 1))
    centre = width * np.sum(overlap * (mean + gap / precision / variance), axis=(0, 1))
    state.error_mean = (mean - centre) / width
    state.error_precision = precision * width**2
