"""What cross-validation found, as a fit reports it."""

import math
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from gibbs.quantile.settings import CHOSEN


@dataclass(frozen=True)
class Candidate:
    """One combination of settings, and its mean pinball losses as (fold, level).

    Attributes:
        value_loss: The loss on single values that were held out.
        area_loss: The loss on whole areas that were held out.
        margin: The share by which its score exceeds that of the chosen candidate.
        se: The margin's standard error over the folds.
        dropped: Whether its run was cut short. Its losses and margin are then those of that time.
    """

    model: str
    order: int
    prior: str
    interaction: str | None
    curved: bool
    value_loss: list[list[float]]
    area_loss: list[list[float]]
    margin: float = math.nan
    se: float = math.nan
    dropped: bool = False

    @property
    def settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in CHOSEN}


@dataclass(frozen=True)
class Choice:
    """All is empty if nothing was left to choose.

    Attributes:
        chosen: The names of the settings that were "auto".
        candidates: Those that were fitted, in the order of the search.
        order_losses: If the order was chosen, each order's loss on values at each level.
    """

    chosen: tuple[str, ...] = ()
    candidates: tuple[Candidate, ...] = ()
    order_losses: dict[int, list[float]] = field(default_factory=dict)

    def table(self) -> pd.DataFrame:
        """A row for each candidate, the best first, with its losses averaged."""
        columns = [column.name for column in fields(Candidate)]
        table = pd.DataFrame(list(map(asdict, self.candidates)), columns=columns)
        for loss in "value_loss", "area_loss":
            table[loss] = table[loss].map(np.mean)
        return table.sort_values("margin", kind="stable", ignore_index=True)
