"""The variance that an estimate needs, from what its model says of it.

An estimate takes a share h from its area's own values, and borrows the rest from its neighbours.
With V the posterior's variance and n the number of values, it needs

    c·V · (h + (k + t/n)·(1 − h)^γc) + bias²,    and at least U·R/(U + R).

docs/intervals.md has the reasoning. `python -m experiments calibration` derives the constants.
"""

from typing import NamedTuple

import numpy as np

from gibbs.quantile.calibration.correction import Correction


class Constants(NamedTuple):
    """The same for all data.

    Attributes:
        borrowed: k, the factor on an estimate that is wholly borrowed from areas of many values.
        thin_data: t, for the further bias that smoothing leaves where values are few.
        fading: γ, for how fast those two fade as an area's own values take over.
        unlike_noise: The factor on the squared bias from neighbours whose noise is of another size.
        floor: The factor on the least variance.
    """

    borrowed: float = 0.67
    thin_data: float = 2.52
    fading: float = 2.56
    unlike_noise: float = 2.29
    floor: float = 0.96


CONSTANTS = Constants()


def needed_variance(parts: Correction, constants: Constants = CONSTANTS) -> np.ndarray:
    """As (level, site)."""
    thin = constants.thin_data / parts.n_values
    faded = (1 - parts.own_share) ** (constants.fading * parts.sandwich)
    borrowed = (constants.borrowed + thin) * faded
    squared_bias = parts.misfit + constants.unlike_noise * parts.unlike_noise
    variance = _sandwich_variance(parts) * (parts.own_share + borrowed) + squared_bias

    # This would be the posterior's variance if the area were as unlike its neighbours as it looks.
    both = parts.unsmoothed + parts.roughness
    floor = np.nan_to_num(parts.unsmoothed * parts.roughness / np.where(both > 0, both, 1))
    return np.maximum(variance, np.where(parts.suits_surface, 0, constants.floor * floor))


def variance_in_steps(parts: Correction, needed: np.ndarray) -> np.ndarray:
    """That for a claim of a jump or a change, from the `needed` variance of an interval.

    Such a claim is made where an area's own values stand out. So it gets the whole sandwich, and at
    least the sampling variance that the gaps between those very values imply.
    """
    from_own_values = parts.own_share**2 * parts.unsmoothed_by_own_gaps
    return np.maximum(needed, np.maximum(_sandwich_variance(parts), from_own_values))


def _sandwich_variance(parts: Correction) -> np.ndarray:
    return parts.sandwich * parts.design_effect * parts.variance
