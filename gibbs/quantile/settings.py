"""The settings of a fit, checked once."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gibbs import defaults
from gibbs.data.checks import whole_number, wrong_value
from gibbs.errors import InputError, setting
from gibbs.sampling.settings import RunSettings

CHOSEN = "model", "order", "prior", "interaction", "curved"  # any of which may be "auto"
INTERACTIONS = "fields", "series", "none"
_OPTIONS: dict[str, tuple[Any, ...]] = {
    "model": ("separate", "joint", "joint-log", "auto"),
    "intervals": ("calibrated", "posterior"),
    "interaction": (*INTERACTIONS, "auto"),
    "curved": (True, False, "auto"),
    "standardize": (True, False),
    "warm_start": (True, False),
}
_MAY_BE_NONE = "interaction", "warm_start"
# What a setting that is left out becomes, unless the model is "auto", when it is chosen too.
_IF_LEFT_OUT = {"prior": defaults.PRIOR, "order": defaults.ORDER, "curved": False}


@dataclass(frozen=True, kw_only=True)
class Settings(RunSettings):
    """Whatever, beside the data and the graph, decides the draws. See `gibbs.smooth`.

    `prior` is the prior's name, and `interaction` is None for a fit without time. A series learns
    its `persistence`, unless it continues a checkpoint in which that was fixed. `adapts` is
    False only to continue a checkpoint whose model took outliers and unequal noise as they came.
    `warm_start` is None until it is known whether there are candidates to choose among.
    """

    quantiles: Any = defaults.QUANTILES
    prior: Any = defaults.PRIOR
    order: Any = defaults.ORDER
    standardize: bool = True
    model: str = defaults.MODEL
    intervals: str = defaults.INTERVALS
    interaction: str | None = None
    curved: Any = False
    warm_start: bool | None = None
    persistence: float | None = None
    adapts: bool = True

    def __post_init__(self) -> None:
        self._set("quantiles", _checked_levels(self.quantiles))
        super().__post_init__()
        for name, usual in _IF_LEFT_OUT.items():
            if getattr(self, name) is None:
                self._set(name, "auto" if self.model == "auto" else usual)
        self._set("order", _checked_order(self.order))
        for name, options in _OPTIONS.items():
            value = getattr(self, name)
            if not (name in _MAY_BE_NONE and value is None):
                _require_among(name, value, options)
        self._set("standardize", bool(self.standardize))

    def for_data(self, timed: bool, own_operator: bool) -> "Settings":
        """With an interaction if there is time, and only then."""
        if self.interaction and not timed:
            raise InputError(
                setting("interaction") + " says how areas change over time.",
                "Give " + setting("time") + " too.",
            )
        interaction = self.interaction
        if timed and not interaction:
            interaction = "auto" if self.model == "auto" else INTERACTIONS[0]
        # An operator of the user's own leaves no order to choose.
        order = defaults.ORDER if own_operator and self.model == "auto" else self.order
        return replace(self, order=order, interaction=interaction)

    @property
    def joint(self) -> bool:
        return self.model in ("joint", "joint-log")

    @property
    def is_sturdy(self) -> bool:
        """Whether outliers are moved in, and a separate fit weights its values by their noise."""
        is_papers = self.intervals == "posterior" or str(self.prior).endswith("-published")
        return self.adapts and not is_papers

    @property
    def left_to_choose(self) -> tuple[str, ...]:
        """The names of the settings that cross-validation is to choose."""
        return tuple(name for name in CHOSEN if getattr(self, name) == "auto")


def _require_among(name: str, value: Any, options: tuple[Any, ...]) -> None:
    if value not in options:
        *others, last = map(str, options)
        raise wrong_value(name, value, f"{', '.join(others)} or {last}")


def _checked_order(order: Any) -> int | str:
    if not isinstance(order, str):
        return whole_number(order, "order", 0)
    if order != "auto":
        raise wrong_value("order", order, "auto, or a whole number from 0")
    return order


def _checked_levels(quantiles: Any) -> list[float]:
    try:
        levels = [float(level) for level in np.atleast_1d(quantiles).tolist()]
    except (TypeError, ValueError):
        levels = []
    if not levels:
        raise wrong_value("quantiles", quantiles, "numbers, such as 0.5 and 0.9")
    for level in levels:
        if not 0 < level < 1:
            raise InputError(
                f"The quantile {level:g} is outside (0, 1).",
                "Give a level strictly between 0 and 1, such as 0.9 for the 90th percentile.",
            )
        if levels.count(level) > 1:
            raise InputError(f"The quantile {level:g} is listed twice.", "List each level once.")
    return levels
