"""Priors for one scale: a term's global scale τ, or a likelihood's."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from gibbs.data.checks import number_within
from gibbs.engine.random import Random
from gibbs.errors import InputError
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.priors import scales
from gibbs.model.lanes import Part

_LOG_SCALES = np.linspace(-35, 35, 70_001)
_TRIES = 3


class ScalePrior(Part):
    """A prior for a scale, which is a standard deviation and not a variance.

    A subclass gives `log_density(scale)`, for an array of scales, up to a constant. A function
    of that form can stand for such a prior wherever one is asked for.

    >>> from gibbs import model as gm
    >>> class Exponential(gm.ScalePrior):
    ...     def log_density(self, scale):
    ...         return -scale
    >>> gm.Independent(["a", "b", "a"], scale=Exponential())
    <Independent of 2: normal prior, Exponential()>
    """

    def __init_subclass__(cls) -> None:
        # A compiled form that was inherited describes another density.
        if "log_density" in vars(cls) and "coefficients" not in vars(cls):
            cls.coefficients = ScalePrior.coefficients  # type: ignore[method-assign]

    def log_density(self, scale: np.ndarray) -> np.ndarray:
        raise InputError(f"The prior {type(self).__name__} needs a method log_density(scale).")

    def coefficients(self) -> tuple[Any, ...] | None:
        """The five numbers of `kernels.priors.scales`, if they can express the density."""
        return None

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Scales from the prior itself, for Geweke's test. By default its density is inverted."""
        density = self._on_grid()
        weights = np.exp(density - density.max())
        if max(weights[0], weights[-1]) > 1e-3:
            raise InputError(f"{self!r} is not a proper prior, so nothing can be drawn from it.")
        below = np.cumsum(weights) - weights / 2
        return np.exp(np.interp(rng.uniform(0, weights.sum(), size), below, _LOG_SCALES))

    def starting_at(self, wanted: float) -> float:
        """The scale nearest to the one wanted that the prior does not rule out."""
        density = self._on_grid(_LOG_SCALES[::50])
        possible = _LOG_SCALES[::50][density > density.max() - 30]
        here = self._on_grid(np.log([wanted]))[0]
        nearest = possible[np.abs(possible - np.log(wanted)).argmin()]
        return wanted if here > density.max() - 30 else float(np.exp(nearest))

    def of_log_variance(self, variance: np.ndarray) -> np.ndarray:
        """The log density of log τ², at these values of τ²."""
        with np.errstate(all="ignore"):
            density = self.log_density(np.sqrt(variance)) + np.log(variance) / 2
        return np.where(np.isnan(density), -np.inf, density)

    def _on_grid(self, log_scales: np.ndarray = _LOG_SCALES) -> np.ndarray:
        density = self.of_log_variance(np.exp(2 * log_scales))
        if len(density) > 1 and not np.isfinite(density.max()):
            raise InputError(f"The log density of {self!r} is nowhere finite.", "Check it.")
        return density

    def __repr__(self) -> str:
        values = (f"{v:g}" if isinstance(v, Real) else repr(v) for v in vars(self).values())
        return f"{type(self).__name__}({', '.join(values)})"


class HalfCauchy(ScalePrior):
    """Density ∝ 1 / (1 + (τ/`scale`)²). Its tail is heavy, so its `scale` matters little.

    >>> from gibbs import model as gm
    >>> gm.HalfCauchy(2)
    HalfCauchy(2)
    """

    def __init__(self, scale: float = 1.0) -> None:
        self.scale = number_within(scale, "The scale of HalfCauchy", 0)

    def log_density(self, scale: np.ndarray) -> np.ndarray:
        return -np.log1p((scale / self.scale) ** 2)

    def coefficients(self) -> tuple[Any, ...]:
        return 0.5, 0, 0, 1, self.scale**-2


class HalfNormal(ScalePrior):
    """Density ∝ exp(−τ² / 2s²), where s is the `scale`. It rules out much larger scales.

    >>> from gibbs import model as gm
    >>> gm.HalfNormal(0.5)
    HalfNormal(0.5)
    """

    def __init__(self, scale: float = 1.0) -> None:
        self.scale = number_within(scale, "The scale of HalfNormal", 0)

    def log_density(self, scale: np.ndarray) -> np.ndarray:
        return -((scale / self.scale) ** 2) / 2

    def coefficients(self) -> tuple[Any, ...]:
        return 0.5, self.scale**-2 / 2, 0, 0, 0


class InverseGamma(ScalePrior):
    """Density ∝ τ^(−`shape` − 1)·exp(−`scale`/τ), for the scale τ itself and not its square.

    >>> from gibbs import model as gm
    >>> gm.InverseGamma(3, 0.5)
    InverseGamma(3, 0.5)
    """

    def __init__(self, shape: float = 1.0, scale: float = 1.0) -> None:
        self.shape = number_within(shape, "The shape of InverseGamma", 0)
        self.scale = number_within(scale, "The scale of InverseGamma", 0)

    def log_density(self, scale: np.ndarray) -> np.ndarray:
        return -(self.shape + 1) * np.log(scale) - self.scale / scale

    def coefficients(self) -> tuple[Any, ...]:
        return -self.shape / 2, 0, self.scale, 0, 0


class Fixed(ScalePrior):
    """A scale that is known to be `value`. A plain number means the same.

    >>> from gibbs import model as gm
    >>> gm.Independent(["a", "b"], scale=0.01)
    <Independent of 2: normal prior, Fixed(0.01)>
    """

    def __init__(self, value: float) -> None:
        self.value = number_within(value, "A fixed scale", 0)

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return np.full(size, self.value)

    def starting_at(self, wanted: float) -> float:
        return self.value


class LogDensity(ScalePrior):
    """A user's function, as a prior."""

    def __init__(self, function: Callable[[np.ndarray], np.ndarray]) -> None:
        self.function = function

    def log_density(self, scale: np.ndarray) -> np.ndarray:
        return self.function(scale)

    def __repr__(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__)


def as_scale_prior(given: Any, name: str = "scale") -> ScalePrior:
    if isinstance(given, ScalePrior):
        return given
    if isinstance(given, Real):
        return Fixed(float(given))
    if callable(given) and not isinstance(given, type):
        return LogDensity(given)
    raise InputError(
        f"{name} must be a prior such as HalfNormal(1), a number, or a function that gives the log "
        f"density of a scale, not {given!r}."
    )


def is_standard_half_cauchy(prior: ScalePrior) -> bool:
    found = prior.coefficients()
    wanted = HalfCauchy().coefficients()
    return found is not None and all(np.all(a == b) for a, b in zip(found, wanted, strict=True))


def coefficient_rows(prior: ScalePrior, width: int) -> np.ndarray:
    """(5, lanes). They are zero if the prior has no compiled form."""
    rows = lane_array(5, width)
    for row, value in zip(rows, prior.coefficients() or (), strict=False):
        row[:] = np.ravel(value)
    return rows


def conditional_draw(
    prior: ScalePrior, random: Random, *, squared: bool
) -> Callable[[np.ndarray, np.ndarray], None]:
    """A function of (evidence, value) that updates τ, or τ², as `kernels.priors.scales` does."""
    if prior.coefficients() is not None:
        rows = coefficient_rows(prior, random.width)
        return lambda evidence, value: scales.draw_scale(
            random.streams, rows, evidence, squared, value
        )

    def update(evidence: np.ndarray, value: np.ndarray) -> None:
        count, over_scale, over_variance = evidence

        def log_likelihood(scale: np.ndarray) -> np.ndarray:
            return -count * np.log(scale) - (over_scale + over_variance / scale) / scale

        scale = np.sqrt(value) if squared else value
        scale = metropolis(prior, log_likelihood, scale, 2 / np.sqrt(count + 1), random)[0]
        value[:] = scale**2 if squared else scale

    return update


def metropolis(
    prior: ScalePrior,
    log_likelihood: Callable[[np.ndarray], np.ndarray],
    scale: np.ndarray,
    step: np.ndarray,
    random: Random,
    tries: int = _TRIES,
) -> tuple[np.ndarray, np.ndarray]:
    """The scale (1, lanes) after jumps of about ±`step` in its log, and the share accepted."""
    density, taken = prior.of_log_variance(scale**2) + log_likelihood(scale), 0 * scale
    for draw, coin in random.uniform(2 * tries).reshape(tries, 2, -1):
        proposal = scale * np.exp(step * (2 * draw - 1 + np.copysign(0.5, draw - 0.5)))
        proposed = prior.of_log_variance(proposal**2) + log_likelihood(proposal)
        with np.errstate(invalid="ignore"):
            accepted = np.log(coin) < proposed - density
        scale, density = np.where(accepted, proposal, scale), np.where(accepted, proposed, density)
        taken += accepted
    return scale, taken / tries


def adapt(step: np.ndarray, accepted: np.ndarray, tuning: float) -> None:
    """Aim at accepting 35%, near the best for two-humped proposals in one dimension."""
    if tuning:
        step *= 1 + 2 * tuning * (accepted - 0.35)
