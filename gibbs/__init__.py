"""Bayesian quantile trend filtering on graphs. The names in `__all__` are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gibbs.errors import FitWarning, InputError

if TYPE_CHECKING:
    from gibbs.counts.fit import RiskFit
    from gibbs.counts.preset import risk
    from gibbs.graph import Graph
    from gibbs.loading import load
    from gibbs.quantile.result.fit import Fit
    from gibbs.quantile.selection.validation import cross_validate
    from gibbs.quantile.smoothing import smooth
    from gibbs.sampling.held_out import HeldOutScore, held_out_score
    from gibbs.sampling.posterior import Posterior
    from gibbs.sampling.prediction import Prediction
    from gibbs.sampling.runner import sample

__version__ = "0.1.0"
__all__ = [
    "Fit",
    "FitWarning",
    "Graph",
    "HeldOutScore",
    "InputError",
    "Posterior",
    "Prediction",
    "RiskFit",
    "cross_validate",
    "held_out_score",
    "load",
    "risk",
    "sample",
    "smooth",
]

# Imported on first use, so that `gibbs --help` does not wait for numba and pandas.
_HOMES = {
    "Graph": "gibbs.graph",
    "Posterior": "gibbs.sampling.posterior",
    "sample": "gibbs.sampling.runner",
    "Prediction": "gibbs.sampling.prediction",
    "HeldOutScore": "gibbs.sampling.held_out",
    "held_out_score": "gibbs.sampling.held_out",
    "Fit": "gibbs.quantile.result.fit",
    "load": "gibbs.loading",
    "risk": "gibbs.counts.preset",
    "RiskFit": "gibbs.counts.fit",
    "smooth": "gibbs.quantile.smoothing",
    "cross_validate": "gibbs.quantile.selection.validation",
}


def __getattr__(name: str) -> Any:
    if name in ("clusters", "model", "plots", "studies"):
        return import_module(f"gibbs.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'gibbs' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
