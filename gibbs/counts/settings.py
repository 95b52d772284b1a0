"""The settings of `gibbs.risk`, checked once."""

from dataclasses import dataclass, replace
from typing import Any, Self

from gibbs.counts.counts import Counts
from gibbs.counts.persistence import estimate_persistence
from gibbs.data.checks import number_within, wrong_value
from gibbs.errors import InputError, setting
from gibbs.sampling.settings import RunSettings

NORMAL, POISSON, NEGATIVE_BINOMIAL = "normal", "poisson", "negative-binomial"


@dataclass(frozen=True, kw_only=True)
class Settings(RunSettings):
    """Whatever, beside the data, decides the draws. None stands for a choice left to the data."""

    prior: str = NORMAL
    likelihood: str | None = None
    zero_inflated: bool = False
    season: float | None = None
    persistence: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.prior not in (NORMAL, "laplace", "horseshoe"):
            raise wrong_value("prior", self.prior, "normal, laplace or horseshoe")
        if self.likelihood not in (None, POISSON, NEGATIVE_BINOMIAL):
            raise wrong_value("likelihood", self.likelihood, f"{POISSON} or {NEGATIVE_BINOMIAL}")
        if self.zero_inflated not in (True, False):
            raise wrong_value("zero_inflated", self.zero_inflated, "True or False")
        self._set("zero_inflated", bool(self.zero_inflated))
        if self.season is not None:
            self._set("season", number_within(self.season, "season", 3, or_equal=True))
        if self.persistence not in (None, "sampled"):
            is_correlation = isinstance(self.persistence, int | float) and 0 <= self.persistence < 1
            if not is_correlation:
                raise wrong_value("persistence", self.persistence, "sampled, or 0 to under 1")

    def for_data(self, counts: Counts) -> Self:
        """With every choice made."""
        span = counts.span
        for name in "season", "persistence":
            if not span and getattr(self, name) is not None:
                raise InputError(
                    setting(name) + " needs periods.", "Give " + setting("time") + " too."
                )
        if self.season and self.season >= span:
            raise InputError(
                f"A season of {self.season:g} periods never repeats in the {span:g} of the data.",
                "Give " + setting("season") + " the periods in one cycle, such as 12 for months, "
                "or leave it out.",
            )
        persistence = self.persistence
        if span and persistence is None:
            persistence = estimate_persistence(counts)
        # An area's own effect takes up the extra spread of a single count, but not of several.
        usual = NEGATIVE_BINOMIAL if counts.has_repeats else POISSON
        return replace(self, likelihood=self.likelihood or usual, persistence=persistence)
