"""The settings of a run, checked once."""

from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np

from gibbs import defaults
from gibbs.data.checks import whole_number
from gibbs.errors import InputError

_MINIMUMS = {"chains": 1, "warmup": 0, "draws": 1, "seed": 0}
_DEFAULT_GROWTH = 10


@dataclass(kw_only=True)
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
            setattr(self, name, whole_number(getattr(self, name), name, minimum))
        if not isinstance(self.thin, str):
            self.thin = whole_number(self.thin, "thin", 1)
        elif self.thin != "auto":
            raise InputError(f"thin must be auto, or a whole number from 1, not {self.thin!r}.")
        if self.target_ess is None:
            if self.max_draws is not None:
                raise InputError("max_draws limits target_ess.", "Give both, or set draws instead.")
            return
        if not (isinstance(self.target_ess, Real) and 0 < float(self.target_ess) < np.inf):
            raise InputError(f"target_ess must be a positive number, not {self.target_ess!r}.")
        self.target_ess = float(self.target_ess)
        cap = _DEFAULT_GROWTH * self.draws if self.max_draws is None else self.max_draws
        self.max_draws = whole_number(cap, "max_draws", self.draws)

    def arguments(self) -> dict[str, Any]:
        """Those of `gibbs.sample`, whatever a subclass adds."""
        return {field.name: getattr(self, field.name) for field in fields(RunSettings)}
