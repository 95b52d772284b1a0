"""The pointwise log likelihood of a fit, for ArviZ's model comparisons."""

import numpy as np
import scipy  # which loads `special` on first use

from gibbs.engine.resources import gigabytes, usable_memory
from gibbs.errors import InputError
from gibbs.model.likelihoods.asymmetric_laplace import pinball
from gibbs.quantile.problem import in_model_units
from gibbs.quantile.surfaces import JointSurfaces, Surfaces
from gibbs.sampling.netcdf import Variables


def log_likelihood_group(surfaces: Surfaces) -> Variables:
    """For separate fits, the asymmetric Laplace's at each level; for the joint model, its own."""
    draws, y, node = surfaces.variables, surfaces.data.value, surfaces.data.node
    joint, levels = isinstance(surfaces, JointSurfaces), surfaces.levels[:, None]
    shape = (*draws["theta"].shape[: 2 if joint else 3], len(y))
    if (size := 8 * np.prod(shape, dtype=float)) > usable_memory():
        raise InputError(
            f"The pointwise log likelihood needs {gigabytes(size)}, more than is free.",
            "Keep fewer draws, or compare models with gibbs.cross_validate.",
        )
    values, site, design = np.empty(shape), surfaces.data.site, surfaces.data.row_design
    shift, censored = surfaces.shift, y == surfaces.censored_at
    y = in_model_units(y, shift)
    stretch = 0.0 if shift is None else y  # the logarithm's Jacobian
    for draw in np.ndindex(shape[:2]):
        effects = np.zeros((1, 1))
        if design.size:
            effects = draws["coefficient"][draw][:, -design.shape[1] :] @ design.T
        if joint:
            scale, sd = draws["scale"][draw][node], draws["error_sd"][draw][:, None]
            error = (y - draws["location"][draw][site] - effects[0]) / scale
            z = (error - draws["error_mean"][draw][:, None]) / sd
            density = -(z**2) / 2 - np.log(sd * scale * np.sqrt(2 * np.pi)) - stretch
            terms = np.where(censored, scipy.special.log_ndtr(z), density)
            values[draw] = np.logaddexp.reduce(terms + np.log(draws["error_weight"][draw][:, None]))
        else:
            scale = draws["noise_scale"][draw][:, None]
            loss = pinball(y - draws["theta"][draw][:, site] - effects, levels)
            values[draw] = np.log(levels * (1 - levels) / scale) - loss / scale
    axes = ("chain", "draw", "level")[: len(shape) - 1]
    return {"y": ((*axes, "observation"), values)}
