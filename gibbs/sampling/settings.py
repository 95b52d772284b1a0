"""The settings of a run, checked once."""

from dataclasses import dataclass, fields
from typing import Any

from gibbs import defaults
from gibbs.data.checks import number_within, whole_number, wrong_value
from gibbs.errors import InputError, setting

_MINIMUMS = {"chains": 1, "warmup": 0, "draws": 1, "seed": 0}
_DEFAULT_GROWTH = 10


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    """Whatever, beside the model, decides the draws. See `gibbs.sample`."""

    chains: int = defaults.CHAINS
    warmup: int = defaults.WARMUP
    draws: int = defaults.DRAWS
    thin: Any = defaults.THIN
    seed: int = defaults.SEED
    backend: str = defaults.BACKEND
    target_ess: float | None = None
    max_draws: int | None = None

    def __post_init__(self) -> None:
        for name, minimum in _MINIMUMS.items():
            self._set(name, whole_number(getattr(self, name), name, minimum))
        if not isinstance(self.thin, str):
            self._set("thin", whole_number(self.thin, "thin", 1))
        elif self.thin != "auto":
            raise wrong_value("thin", self.thin, "auto, or a whole number from 1")
        if self.target_ess is not None:
            self._set("target_ess", number_within(self.target_ess, "target_ess", 0))
            limit = _DEFAULT_GROWTH * self.draws if self.max_draws is None else self.max_draws
            self._set("max_draws", whole_number(limit, "max_draws", self.draws))
        elif self.max_draws is not None:
            raise InputError(
                setting("max_draws") + " limits " + setting("target_ess") + ".",
                "Give both, or set " + setting("draws") + " instead.",
            )

    def _set(self, name: str, checked: Any) -> None:
        """Only while the settings are being made."""
        object.__setattr__(self, name, checked)

    def arguments(self) -> dict[str, Any]:
        """Those of `gibbs.sample`, whatever a subclass adds."""
        return {field.name: getattr(self, field.name) for field in fields(RunSettings)}
