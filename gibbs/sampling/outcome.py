"""All that a run leaves of one model. A `Posterior` and a `Fit` are views of this."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gibbs.model.model import Model
from gibbs.sampling.chains import Snapshot
from gibbs.sampling.model_record import ModelRecord
from gibbs.sampling.settings import RunSettings


@dataclass(frozen=True)
class Outcome:
    """It never changes: a run that is extended has a new one.

    Attributes:
        draws: Each variable and statistic that was kept, as (chain, draw, ...).
        snapshot: Where the chains stand. None if Ctrl-C left them ahead of the draws.
        settings: Those that were used, with nothing "auto".
        keep: The variables that were kept beside the usual ones. None after a `KeepOnly`.
        watch: The variables whose convergence is judged.
        interrupted: Whether Ctrl-C cut the run short.
        saved_model: The record that the `model` was read from, which knows what a file lacks.
    """

    model: Model
    draws: dict[str, np.ndarray]
    snapshot: Snapshot | None
    settings: RunSettings
    keep: Sequence[str] | None
    watch: Sequence[str]
    interrupted: bool
    saved_model: ModelRecord | None = None

    def __post_init__(self) -> None:
        for values in self.draws.values():
            values.flags.writeable = False

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of chains, and of draws in each."""
        return next(iter(self.draws.values())).shape[:2]
