"""Warnings for the levels and areas at which calibration cannot keep its claims."""

from collections.abc import Iterator

import numpy as np

from gibbs.errors import examples
from gibbs.quantile.fit_file import Stored

_FEWEST_BEYOND = 3
_CLINGING_LEVERAGE, _EXTREME_LEVEL = 0.9, 0.075
_MOST_CORRELATION = 0.3


def limits_of_calibration(stored: Stored) -> Iterator[str]:
    graph, (y, node), draws = stored.graph, stored.observations, stored.variables
    if (correlation := draws.get("serial_correlation", [0])[0]) > _MOST_CORRELATION:
        yield (
            f"An area's noise carries over from one period to the next, with a correlation of "
            f"{correlation:.1f}. The intervals allow for that, but jumps and changes may be false "
            "more often than stated. Longer periods would lessen it."
        )
    if "spread" not in draws or "location" in draws:
        return
    if np.ptp(y) == 0:
        yield "Every value is the same, so the intervals cannot be calibrated. Check the data."
        return
    values = np.bincount(graph.components[node], minlength=graph.n_components)[graph.components]
    levels = stored.record["settings"]["quantiles"]
    usual = np.median(np.unique(stored.sites, return_counts=True)[1])
    leverages = draws.get("leverage", np.zeros(len(draws["spread"])))  # version 1 has none
    for level, spread, leverage in zip(levels, draws["spread"], leverages, strict=True):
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
        elif leverage > _CLINGING_LEVERAGE and min(level, 1 - level) < min(
            _EXTREME_LEVEL, 1 / usual
        ):
            yield (
                f"At quantile {level:g}, each estimate follows its area's most extreme value. The "
                "intervals are wide to allow for that, but hot spots and jumps may be false more "
                'often than stated. Use model="auto", or a less extreme level.'
            )
        elif stored.timeline.labels and leverage > 2 * usual * min(level, 1 - level):
            yield (
                f"At quantile {level:g}, an area has too few values in each period for a separate "
                "fit. The interaction takes up noise, which pulls the estimates towards the median "
                'and can make false jumps and changes. Use model="auto" or "joint".'
            )
