"""Warnings for the levels and areas at which calibration cannot keep its claims."""

from collections.abc import Iterator

import numpy as np

from gibbs.errors import Message, examples, setting
from gibbs.fits.dataset import Dataset
from gibbs.quantile.calibration.intervals import Calibration
from gibbs.quantile.surfaces import JointSurfaces, Surfaces

_FEWEST_BEYOND = 3
_CLINGING_LEVERAGE, _EXTREME_LEVEL = 0.9, 0.075
_MOST_CORRELATION = 0.3


def follows_noise(surfaces: Surfaces, calibration: Calibration) -> np.ndarray:
    """For each level, whether the prior has taken noise for signal, and so smooths too little."""
    if isinstance(surfaces, JointSurfaces):
        return np.full(len(surfaces.levels), carries_over(calibration))
    return _clings(surfaces, calibration)


def carries_over(calibration: Calibration) -> bool:
    """Whether much of an area's noise lasts from one period to the next."""
    return bool(_correlation(calibration) > _MOST_CORRELATION)


def limits_of_calibration(
    surfaces: Surfaces, calibration: Calibration, model_was_chosen: bool
) -> Iterator[Message]:
    correlation = _correlation(calibration)
    if carries_over(calibration):
        yield Message(
            f"An area's noise carries over from one period to the next, with a correlation of "
            f"{correlation:.1f}. The intervals allow for that, and hot spots, jumps and changes "
            "are selected more strictly, so many true ones are missed.",
            "Longer periods would lessen it.",
        )
    if isinstance(surfaces, JointSurfaces):
        return
    if np.ptp(surfaces.data.value) == 0:
        yield Message(
            "Every value is the same, so the intervals cannot be calibrated.", "Check the data."
        )
        return
    yield from _limits_of_separate_fits(surfaces, calibration, model_was_chosen)


def _limits_of_separate_fits(
    surfaces: Surfaces, calibration: Calibration, model_was_chosen: bool
) -> Iterator[Message]:
    """The gravest one at each level."""
    has_interaction = surfaces.interaction_scale is not None
    remedy: str = "Use " + setting("model", "auto") + ", or a less extreme level."
    if model_was_chosen:
        remedy = "Use a less extreme level."
    data, graph = surfaces.data, surfaces.data.graph
    by_component = np.bincount(graph.components[data.node], minlength=graph.n_components)
    n_in_component = by_component[graph.components]
    leverage, clings = _leverages(surfaces, calibration), _clings(surfaces, calibration)

    for k, level in enumerate(surfaces.levels):
        tail = min(level, 1 - level)
        too_few = (n_in_component > 0) & (n_in_component * tail < _FEWEST_BEYOND - 1e-9)
        if np.isnan(calibration.spread[k]).any():
            yield Message(
                f"The intervals at quantile {level:g} are not calibrated, because too few draws "
                "fall on both sides of the data.",
                "Keep more draws, or use a less extreme level.",
            )
        elif too_few.any():
            ids = (graph.ids[area] for area in np.flatnonzero(too_few))
            yield Message(
                f"The intervals at quantile {level:g} cannot be calibrated reliably for "
                f"{too_few.sum():,} of the areas ({examples(ids, 3)}): their parts of the graph "
                f"have fewer than {_FEWEST_BEYOND} values beyond that quantile.",
                "Join them to neighbours, or use a less extreme level.",
            )
        elif clings[k]:
            yield Message(
                f"At quantile {level:g}, each estimate follows its area's most extreme value. The "
                "intervals are wide to allow for that, and hot spots and jumps are selected more "
                "strictly, so many true ones are missed.",
                remedy,
            )
        elif has_interaction and leverage[k] > 2 * _usual_count(data) * tail:
            yield Message(
                f"At quantile {level:g}, an area has too few values in each period for a separate "
                "fit. The interaction takes up noise, which pulls the estimates towards the median "
                "and can make false jumps and changes.",
                remedy,
            )


def _correlation(calibration: Calibration) -> float:
    return 0.0 if calibration.serial_correlation is None else calibration.serial_correlation[0]


def _leverages(surfaces: Surfaces, calibration: Calibration) -> np.ndarray:
    return np.zeros(len(surfaces.levels)) if calibration.leverage is None else calibration.leverage


def _usual_count(data: Dataset) -> float:
    """Of the values in a site that has any."""
    return float(np.median(data.count_by_site[data.count_by_site > 0]))


def _clings(surfaces: Surfaces, calibration: Calibration) -> np.ndarray:
    """For each level, whether each estimate follows its area's most extreme value."""
    tail = np.minimum(surfaces.levels, 1 - surfaces.levels)
    is_extreme = tail < min(_EXTREME_LEVEL, 1 / _usual_count(surfaces.data))
    return is_extreme & (_leverages(surfaces, calibration) > _CLINGING_LEVERAGE)
