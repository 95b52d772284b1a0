"""The settings of a fit, checked once."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gibbs import defaults
from gibbs.errors import InputError
from gibbs.graph.checks import whole_number
from gibbs.sampling.settings import RunSettings

_CHOICES = {"model": ("separate", "joint"), "intervals": ("calibrated", "posterior")}


@dataclass(kw_only=True)
class Settings(RunSettings):
    """Whatever, beside the data and the graph, decides the draws. See `gibbs.smooth`."""

    quantiles: Any = defaults.QUANTILES
    prior: str = defaults.PRIOR
    order: Any = defaults.ORDER
    standardize: bool = True
    model: str = defaults.MODEL
    intervals: str = defaults.INTERVALS

    def __post_init__(self) -> None:
        self.quantiles = _levels(self.quantiles)
        super().__post_init__()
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
