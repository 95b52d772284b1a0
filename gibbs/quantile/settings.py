"""The settings of a fit, checked once."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gibbs import defaults
from gibbs.data.checks import whole_number
from gibbs.errors import InputError
from gibbs.quantile.time_terms import INTERACTIONS
from gibbs.sampling.settings import RunSettings

CHOSEN = "model", "order", "prior", "interaction", "curved"  # any of which may be "auto"
_CHOICES = {
    "model": ("separate", "joint", "joint-log", "auto"),
    "intervals": ("calibrated", "posterior"),
}
_FOR_AUTO = {"prior": defaults.PRIOR, "order": defaults.ORDER, "curved": False}


@dataclass(kw_only=True)
class Settings(RunSettings):
    """Whatever, beside the data and the graph, decides the draws. See `gibbs.smooth`."""

    quantiles: Any = defaults.QUANTILES
    prior: Any = defaults.PRIOR
    order: Any = defaults.ORDER
    standardize: bool = True
    model: str = defaults.MODEL
    intervals: str = defaults.INTERVALS
    interaction: str | None = None
    curved: Any = False

    def __post_init__(self) -> None:
        self.quantiles = _levels(self.quantiles)
        super().__post_init__()
        for name, usual in _FOR_AUTO.items():
            if getattr(self, name) is None:
                setattr(self, name, "auto" if self.model == "auto" else usual)
        if not isinstance(self.order, str):
            self.order = whole_number(self.order, "order", 0)
        elif self.order != "auto":
            raise InputError(f"order must be auto, or a whole number from 0, not {self.order!r}.")
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise InputError(
                    f"{name} must be {', '.join(choices[:-1])} or {choices[-1]}, not {value!r}."
                )
        if self.interaction not in (None, *INTERACTIONS, "auto"):
            raise InputError(
                f"interaction must be {', '.join(INTERACTIONS)} or auto, not {self.interaction!r}."
            )
        if self.curved not in (True, False, "auto"):
            raise InputError(f"curved must be True, False or auto, not {self.curved!r}.")
        if self.standardize not in (True, False):
            raise InputError(f"standardize must be True or False, not {self.standardize!r}.")
        self.standardize = bool(self.standardize)

    def for_data(self, timed: bool, own_operator: bool) -> "Settings":
        """With an interaction if there is time, and only then."""
        if self.interaction and not timed:
            raise InputError("interaction says how areas change over time.", "Give time too.")
        usual = "auto" if self.model == "auto" else INTERACTIONS[0]
        order = defaults.ORDER if own_operator and self.model == "auto" else self.order
        return replace(
            self, order=order, interaction=self.interaction or (usual if timed else None)
        )

    @property
    def joint(self) -> bool:
        return self.model.startswith("joint")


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
                f"The quantile {level:g} is outside (0, 1).",
                "Give a level strictly between 0 and 1, such as 0.9 for the 90th percentile.",
            )
        if levels.count(level) > 1:
            raise InputError(f"The quantile {level:g} is listed twice.", "List each level once.")
    return levels
