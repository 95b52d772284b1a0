"""The settings of a fit, checked once."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from gibbs import defaults
from gibbs.errors import InputError
from gibbs.graph.checks import whole_number

_MINIMUMS = {"chains": 1, "warmup": 0, "draws": 1, "thin": 1, "seed": 0}
_CHOICES = {"model": ("separate", "joint"), "intervals": ("calibrated", "posterior")}
_DEFAULT_GROWTH = 10


@dataclass
class Settings:
    """Whatever, beside the data and the graph, decides the draws. See `gibbs.smooth`."""

    quantiles: Any = defaults.QUANTILES
    prior: str = defaults.PRIOR
    order: Any = defaults.ORDER
    chains: int = defaults.CHAINS
    warmup: int = defaults.WARMUP
    draws: int = defaults.DRAWS
    thin: int = defaults.THIN
    seed: int = defaults.SEED
    standardize: bool = True
    model: str = defaults.MODEL
    intervals: str = defaults.INTERVALS
    backend: str = defaults.BACKEND
    target_ess: float | None = None
    max_draws: int | None = None

    def __post_init__(self) -> None:
        self.quantiles = _levels(self.quantiles)
        for name, minimum in _MINIMUMS.items():
            setattr(self, name, whole_number(getattr(self, name), name, minimum))
        if not isinstance(self.order, str):
            self.order = whole_number(self.order, "order", 0)
        elif self.order != "auto":
            raise InputError(f"order must be auto, or a whole number from 0, not {self.order!r}.")
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"{name} must be {' or '.join(choices)}, not {value!r}.")
        if self.standardize not in (True, False):
            raise InputError(f"standardize must be True or False, not {self.standardize!r}.")
        self.standardize = bool(self.standardize)

        if self.target_ess is None:
            if self.max_draws is not None:
                raise InputError("max_draws limits target_ess. Give both, or set draws instead.")
            return
        if not (isinstance(self.target_ess, Real) and 0 < float(self.target_ess) < np.inf):
            raise InputError(f"target_ess must be a positive number, not {self.target_ess!r}.")
        self.target_ess = float(self.target_ess)
        cap = _DEFAULT_GROWTH * self.draws if self.max_draws is None else self.max_draws
        self.max_draws = whole_number(cap, "max_draws", self.draws)


def _levels(quantiles: Any) -> list[float]:
    try:
        levels = [float(level) for level in np.atleast_1d(quantiles).tolist()]
    except (TypeError, ValueError):
        levels = []
    if not levels:
        raise InputError(f"quantiles must be numbers, such as [0.5, 0.9], not {quantiles!r}.")
    for level in levels:
        if not 0 < level < 1:
            raise InputError(
                f"The quantile {level:g} is outside (0, 1). Give a level strictly between 0 and 1, "
                "such as 0.9 for the 90th percentile."
            )
        if levels.count(level) > 1:
            raise InputError(f"The quantile {level:g} is listed twice. List each level once.")
    return levels
