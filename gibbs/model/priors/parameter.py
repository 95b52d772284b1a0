"""The prior of one number, and the link that takes its support to the whole line."""

from collections.abc import Callable
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import scipy  # which loads `special` on first use

from gibbs.engine.random import Random
from gibbs.errors import InputError
from gibbs.model.part import Part

LogDensityFunction = Callable[[np.ndarray], np.ndarray]

# On the link's scale. Beyond these, a value would overflow when squared, or round to its bound.
_LARGEST_LOG, _LARGEST_LOGIT = 100.0, 30.0
_GRID = np.linspace(-35, 35, 70_001)
_TARGET_ACCEPTANCE = 0.35  # near the best for two-humped proposals in one dimension


class ParameterPrior(Part):
    """What `Parameter` and `ScalePrior` share: a `log_density` within `bounds`.

    The link is the identity with no bound, a logarithm with one, and a logit with two.
    """

    bounds: tuple[float, float]

    def log_density(self, value: np.ndarray) -> np.ndarray:
        raise InputError(
            f"The prior {type(self).__name__} has no density.",
            "Give it a method log_density(scale).",
        )

    def starting_at(self, wanted: float) -> float:
        """Where a chain starts. `wanted` is the data's spread."""
        raise NotImplementedError

    @property
    def is_flat(self) -> bool:
        """Whether it has neither a density nor two bounds, so that nothing can be drawn from it."""
        return False

    @property
    def link_name(self) -> str:
        return ("identity", "log", "logit")[np.isfinite(self.bounds).sum()]

    def link(self, value: Any) -> np.ndarray:
        low, high = self.bounds
        above_low = np.log(value - low) if low > -np.inf else 0.0
        below_high = np.log(high - value) if high < np.inf else 0.0
        return np.asarray(value if self.link_name == "identity" else above_low - below_high)

    def inverse_link(self, linked: np.ndarray) -> np.ndarray:
        low, high = self.bounds
        if low > -np.inf and high < np.inf:
            share = scipy.special.expit(np.clip(linked, -_LARGEST_LOGIT, _LARGEST_LOGIT))
            return low + (high - low) * share
        if low > -np.inf:
            return low + np.exp(np.clip(linked, -_LARGEST_LOG, _LARGEST_LOG))
        if high < np.inf:
            return high - np.exp(np.clip(-linked, -_LARGEST_LOG, _LARGEST_LOG))
        return linked

    def linked_log_density(self, linked: np.ndarray) -> np.ndarray:
        """The log density on the link's scale, with its Jacobian. NaN counts as impossible."""
        with np.errstate(all="ignore"):
            density = self.log_density(self.inverse_link(linked)) + np.zeros_like(linked)
        if self.link_name == "logit":
            density -= np.logaddexp(0, linked) + np.logaddexp(0, -linked)
            density[abs(linked) > _LARGEST_LOGIT] = -np.inf
        elif self.link_name == "log":
            density += linked if self.bounds[1] == np.inf else -linked
            density[abs(linked) > _LARGEST_LOG] = -np.inf
        return np.where(np.isnan(density), -np.inf, density)

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Values from the prior itself, for Geweke's test. By default its density is inverted."""
        grid = np.sinh(_GRID) if self.link_name == "identity" else _GRID
        density = self.linked_log_density(grid) + np.log(np.gradient(grid))
        self._require_somewhere_finite(density)
        weights = np.exp(density - density.max())
        if max(weights[0], weights[-1]) > 1e-3:
            raise InputError(
                f"{self!r} is not a proper prior, so nothing can be drawn from it.",
                "Test the model with a proper one.",
            )
        below = np.cumsum(weights) - weights / 2
        return self.inverse_link(np.interp(rng.uniform(0, weights.sum(), size), below, grid))

    def _require_somewhere_finite(self, density: np.ndarray) -> None:
        if not np.isfinite(density.max()):
            raise InputError(f"The log density of {self!r} is nowhere finite.", "Check it.")


class Parameter(ParameterPrior, stored_as="Parameter"):
    """A likelihood's parameter that is not a scale: its prior, its support and its start.

    If a term names the parameter, it is a second predictor through the link that `bounds` imply.
    The prior is then that of its level.

    Args:
        log_density: A function of an array of values, up to a constant. By default it is flat.
        bounds: (low, high). Either may be infinite, or None.
        start: Where chains start. By default, at the link's zero: the middle of two bounds.

    >>> from gibbs import model as gm
    >>> gm.Parameter(lambda shape: -8 * shape**2, bounds=(-0.5, 0.5), start=0.1)
    Parameter(<lambda>, between -0.5 and 0.5)
    """

    stored_fields: ClassVar[tuple[str, ...]] = ("function", "bounds", "start")
    start: float

    def __init__(
        self,
        log_density: LogDensityFunction | None = None,
        bounds: tuple[float | None, float | None] = (None, None),
        start: float | None = None,
    ) -> None:
        if log_density is not None and not callable(log_density):
            raise InputError(
                f"A Parameter's log_density must be a function, not {log_density!r}.",
                "Give one, or None for a flat prior.",
            )
        self.function = log_density
        self.bounds = low, high = _checked_bounds(bounds)
        if start is None:
            start = float(self.inverse_link(np.zeros(())))
        if not (isinstance(start, Real) and low < start < high):
            raise InputError(
                f"A Parameter cannot start at {start!r}.",
                f"Give a start strictly between {low:g} and {high:g}.",
            )
        self.start = float(start)
        if not np.isfinite(self.linked_log_density(self.link(np.full((1, 1), self.start)))).all():
            raise InputError(
                f"The prior of {self!r} rules out its start, {self.start:g}.",
                "Give another start, or the bounds of its support.",
            )

    @property
    def is_flat(self) -> bool:
        return self.function is None and self.link_name != "logit"

    def log_density(self, value: np.ndarray) -> np.ndarray:
        low, high = self.bounds
        density = 0.0 if self.function is None else self.function(value)
        return np.where((low <= value) & (value <= high), density, -np.inf)

    def starting_at(self, wanted: float) -> float:
        return self.start

    def __repr__(self) -> str:
        name = "flat" if self.function is None else function_name(self.function)
        return f"Parameter({name}, between {self.bounds[0]:g} and {self.bounds[1]:g})"


def function_name(function: Callable[..., Any]) -> str:
    return getattr(function, "__name__", type(function).__name__)


def _checked_bounds(bounds: Any) -> tuple[float, float]:
    try:
        low, high = bounds
        low = -np.inf if low is None else float(low)
        high = np.inf if high is None else float(high)
    except (TypeError, ValueError):
        low = high = np.nan
    if not low < high:
        raise InputError(
            f"A Parameter cannot have the bounds {bounds!r}.",
            "Give two numbers, the lower first, such as (0, 1) or (0, None).",
        )
    return low, high


def metropolis(
    prior: ParameterPrior,
    log_likelihood: LogDensityFunction,
    value: np.ndarray,
    step: np.ndarray,
    random: Random,
    tries: int = 3,
) -> tuple[np.ndarray, np.ndarray]:
    """The value (1, lanes) after jumps of about ±`step` on its link's scale; the share accepted."""
    linked = prior.link(value)
    density = prior.linked_log_density(linked) + log_likelihood(value)
    taken = np.zeros_like(value)
    for draw, coin in random.uniform(2 * tries).reshape(tries, 2, -1):
        proposal = linked + step * (2 * draw - 1 + np.copysign(0.5, draw - 0.5))
        proposed_value = prior.inverse_link(proposal)
        with np.errstate(invalid="ignore"):
            proposed = prior.linked_log_density(proposal) + log_likelihood(proposed_value)
            accepted = np.log(coin) < proposed - density
        linked = np.where(accepted, proposal, linked)
        value = np.where(accepted, proposed_value, value)
        density = np.where(accepted, proposed, density)
        taken += accepted
    return value, taken / tries


def adapt(step: np.ndarray, accepted: np.ndarray, tuning: float) -> None:
    if tuning:
        step *= 1 + 2 * tuning * (accepted - _TARGET_ACCEPTANCE)
