"""The variance that an estimate needs, from what its model says of it.

An estimate takes a share h from its area's own values, and borrows the rest from its neighbours.
With V the posterior's variance and n the number of values, it needs

    c·V · (h + (1 + t/n)·(1 − h)^γc) + bias²,    and at least U·R/(U + R).

docs/intervals.md has the reasoning. `python -m experiments calibration` derives the constants.
"""

from typing import NamedTuple

import numpy as np

from gibbs.quantile.calibration.correction import Correction


class Constants(NamedTuple):
    """The same for all data.

    Attributes:
        thin_data: t, for the bias that smoothing leaves where values are few.
        fading: γ, for how fast a borrowed share's error fades as an area's own values take over.
        unlike_noise: The factor on the squared bias from neighbours whose noise is of another size.
    """

    thin_data: float = 2.0
    fading: float = 2.5
    unlike_noise: float = 1.5


CONSTANTS = Constants()


def needed_variance(parts: Correction, constants: Constants = CONSTANTS) -> np.ndarray:
    """As (level, site)."""
    thin = constants.thin_data / parts.n_values
    borrowed = (1 + thin) * (1 - parts.own_share) ** (constants.fading * parts.sandwich)
    sandwich_variance = parts.sandwich * parts.design_effect * parts.variance
    squared_bias = parts.misfit + constants.unlike_noise * parts.unlike_noise
    variance = sandwich_variance * (parts.own_share + borrowed) + squared_bias

    # This would be the posterior's variance if the area were as unlike its neighbours as it looks.
    both = parts.unsmoothed + parts.roughness
    floor = np.nan_to_num(parts.unsmoothed * parts.roughness / np.where(both > 0, both, 1))
    return np.maximum(variance, np.where(parts.suits_surface, 0, floor))


def variance_in_steps(parts: Correction) -> np.ndarray:
    """That at each end of a jump or a change.

    The bias from the noise's shape is much the same at both ends, so it cancels. But such a claim
    is made where an area's own values stand out, so it gets at least the sampling variance that the
    gaps between those very values imply.
    """
    from_own_values = parts.own_share**2 * parts.unsmoothed_by_own_gaps
    return np.maximum(needed_variance(parts._replace(misfit=0.0)), from_own_values)
