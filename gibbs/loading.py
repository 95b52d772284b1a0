"""Reading a saved result, whichever kind it is."""

import os
from collections.abc import Sequence
from typing import Any

from gibbs.counts import file as risk_file
from gibbs.counts.fit import RiskFit
from gibbs.engine.resources import usable_cores
from gibbs.model import Model
from gibbs.quantile.result.fit import read_fit
from gibbs.sampling import netcdf
from gibbs.sampling.posterior import Posterior
from gibbs.sampling.result_file import FIT, POSTERIOR, read_outcome


def load(path: str | os.PathLike[str], *, model: Model | Sequence[Model] | None = None) -> Any:
    """Read a `Fit`, a `RiskFit` or a `Posterior` that was saved. Large draws stay on disk.

    Args:
        path: A file from `save`, or the posterior.nc that a command wrote.
        model: The model that was sampled, or a fit's list of them. It is needed only to extend a
            posterior whose model has blocks or functions of your own, since a file holds no code.

    >>> import gibbs
    >>> from gibbs import model as gm
    >>> gibbs.sample(gm.Model(gm.Poisson([30, 50]))).save("counts.nc")
    >>> gibbs.load("counts.nc")
    <Posterior of intercept: 4 chains of 1,000 draws>
    """
    with netcdf.opened(path) as file:
        if FIT.describes(file):
            return read_fit(file, model, usable_cores())
        if risk_file.RISK_FIT.describes(file):
            return RiskFit(risk_file.read(file, model), usable_cores())
        outcome = read_outcome(file, POSTERIOR.read_record(file), model)
    return Posterior(outcome, usable_cores())
