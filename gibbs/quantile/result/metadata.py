"""What a fit says of itself, beside its draws."""

from dataclasses import asdict, dataclass
from typing import Any

from gibbs.model import Prior
from gibbs.quantile.models.published import PRIORS
from gibbs.quantile.selection.choice import Choice
from gibbs.quantile.settings import Settings
from gibbs.sampling.model_record import ModelRecord


@dataclass(frozen=True, kw_only=True)
class Metadata:
    """How a fit was made.

    Attributes:
        settings: Those that were used, with nothing "auto".
        own_operator: Whether the user's own operator took the place of `settings.order`.
        choice: How cross-validation chose any of the settings.
        data_digest: That of the inputs, by which stored work is known to belong to them.
        prior_digest: The same for the parameters of a prior. None in an old file.
        centre: The models were fitted to (value − centre) / scale.
        scale: See `centre`.
        notes: Warnings about the data, which were known before the draws were judged.
        interrupted: Whether Ctrl-C cut the run short.
        measure: What the values measure, if a command said so.
        transform: What the command did to the values before the fit.
    """

    settings: Settings
    own_operator: bool
    choice: Choice
    data_digest: str
    prior_digest: str | None
    centre: float
    scale: float
    notes: tuple[str, ...]
    interrupted: bool
    measure: str | None = None
    transform: str | None = None

    @property
    def arguments(self) -> dict[str, Any]:
        """The settings, as the keywords of `gibbs.smooth`."""
        order = None if self.own_operator else self.settings.order
        warm_start = bool(self.settings.warm_start)
        arguments = asdict(self.settings) | {"order": order, "warm_start": warm_start}
        del arguments["persistence"], arguments["adapts"]  # which only a checkpoint can set
        return arguments


def prior_digest(prior: Prior | None) -> str:
    """Of a user's prior, with its parameters. Ours have none, so their names say all."""
    is_ours = any(type(prior) is type(ours) for ours in PRIORS.values())
    return "" if prior is None or is_ours else ModelRecord.of(prior).digest()
