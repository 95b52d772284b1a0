"""Warnings for the levels and areas at which calibration cannot keep its claims."""

from collections.abc import Iterator

import numpy as np

from gibbs.errors import examples
from gibbs.quantile.fit_file import Stored

_FEWEST_BEYOND = 3
_CLINGING_LEVERAGE, _EXTREME_LEVEL = 0.9, 0.075
_MOST_CORRELATION = 0.3


def follows_noise(stored: Stored) -> np.ndarray:
    """For each level, whether the prior has taken noise for signal, and so smooths too little."""
    return _clings(stored) | (_correlation(stored) > _MOST_CORRELATION)


def _correlation(stored: Stored) -> float:
    return stored.variables.get("serial_correlation", [0])[0]


def _leverages(stored: Stored) -> np.ndarray:
    """Raw intervals and files of version 1 have none, and the joint model's are NaN."""
    return stored.variables.get("leverage", np.zeros(len(stored.record["settings"]["quantiles"])))


def _usual_count(stored: Stored) -> float:
    return float(np.median(np.unique(stored.sites, return_counts=True)[1]))


def _clings(stored: Stored) -> np.ndarray:
    levels = np.array(stored.record["settings"]["quantiles"])
    extreme = np.minimum(levels, 1 - levels) < min(_EXTREME_LEVEL, 1 / _usual_count(stored))
    return extreme & (_leverages(stored) > _CLINGING_LEVERAGE)


def limits_of_calibration(stored: Stored) -> Iterator[str]:
    graph, (y, node), draws = stored.graph, stored.observations, stored.variables
    if (correlation := _correlation(stored)) > _MOST_CORRELATION:
        yield (
            f"An area's noise carries over from one period to the next, with a correlation of "
            f"{correlation:.1f}. The intervals allow for that, and hot spots, jumps and changes "
            "are selected more strictly, so many true ones are missed. Longer periods would "
            "lessen it."
        )
    if "spread" not in draws or "location" in draws:
        return
    if np.ptp(y) == 0:
        yield "Every value is the same, so the intervals cannot be calibrated. Check the data."
        return
    values = np.bincount(graph.components[node], minlength=graph.n_components)[graph.components]
    levels, usual = stored.record["settings"]["quantiles"], _usual_count(stored)
    by_level = zip(levels, draws["spread"], _leverages(stored), _clings(stored), strict=True)
    for level, spread, leverage, clings in by_level:
        scant = (values > 0) & (values * min(level, 1 - level) < _FEWEST_BEYOND - 1e-9)
        if np.isnan(spread).any():
            yield (
                f"The intervals at quantile {level:g} are not calibrated, because too few draws "
                "fall on both sides of the data. Keep more draws, or use a less extreme level."
            )
        elif scant.any():
            ids = (graph.ids[area] for area in np.flatnonzero(scant))
            yield (
                f"The intervals at quantile {level:g} cannot be calibrated reliably for "
                f"{scant.sum():,} of the areas ({examples(ids, 3)}): their parts of the graph "
                f"have fewer than {_FEWEST_BEYOND} values beyond that quantile. Join them to "
                "neighbours, or use a less extreme level."
            )
        elif clings:
            yield (
                f"At quantile {level:g}, each estimate follows its area's most extreme value. The "
                "intervals are wide to allow for that, and hot spots and jumps are selected more "
                'strictly, so many true ones are missed. Use model="auto", or a less extreme '
                "level."
            )
        elif stored.timeline.labels and leverage > 2 * usual * min(level, 1 - level):
            yield (
                f"At quantile {level:g}, an area has too few values in each period for a separate "
                "fit. The interaction takes up noise, which pulls the estimates towards the median "
                'and can make false jumps and changes. Use model="auto" or "joint".'
            )
