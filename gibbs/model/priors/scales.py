"""Priors for one scale: a term's global scale τ, or a likelihood's."""

from collections.abc import Callable
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from gibbs.data.checks import number_within, wrong_value
from gibbs.engine.random import Random
from gibbs.errors import InputError
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.priors import scales
from gibbs.model.part import private_copy
from gibbs.model.priors.parameter import Parameter, ParameterPrior, function_name, metropolis

_LOG_SCALES = np.linspace(-35, 35, 70_001)[::50]
_RULED_OUT = 30  # so far below its peak, a log density leaves no chance worth starting at


class ScalePrior(ParameterPrior):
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

    bounds = 0.0, np.inf
    shortcuts: ClassVar = {"coefficients": ("log_density",)}

    def coefficients(self) -> tuple[Any, ...] | None:
        """The six numbers of `kernels.priors.scales`, if they can express the density."""
        return None

    def starting_at(self, wanted: float) -> float:
        """The scale nearest to the one wanted that the prior does not rule out."""
        density = self.linked_log_density(_LOG_SCALES)
        self._require_somewhere_finite(density)
        least = density.max() - _RULED_OUT
        if self.linked_log_density(np.log([wanted]))[0] > least:
            return wanted
        possible = _LOG_SCALES[density > least]
        return float(np.exp(possible[np.abs(possible - np.log(wanted)).argmin()]))

    def of_log_variance(self, variance: np.ndarray) -> np.ndarray:
        """The log density of log τ², at these values of τ²."""
        with np.errstate(all="ignore"):
            return self.linked_log_density(np.log(variance) / 2)

    def __repr__(self) -> str:
        values = (f"{v:g}" if isinstance(v, Real) else repr(v) for v in vars(self).values())
        return f"{type(self).__name__}({', '.join(values)})"


class HalfCauchy(ScalePrior, stored_as="HalfCauchy"):
    """Density ∝ 1 / (1 + (τ/`scale`)²). Its tail is heavy, so its `scale` matters little.

    >>> from gibbs import model as gm
    >>> gm.HalfCauchy(2)
    HalfCauchy(2)
    """

    stored_fields = ("scale",)

    def __init__(self, scale: float = 1.0) -> None:
        self.scale = number_within(scale, "The scale of HalfCauchy", 0)

    def log_density(self, scale: np.ndarray) -> np.ndarray:
        return -np.log1p((scale / self.scale) ** 2)

    def coefficients(self) -> tuple[Any, ...]:
        return 0.5, 0, 0, 1, self.scale**-2, 0


class HalfNormal(ScalePrior, stored_as="HalfNormal"):
    """Density ∝ exp(−τ² / 2s²), where s is the `scale`. It rules out much larger scales.

    >>> from gibbs import model as gm
    >>> gm.HalfNormal(0.5)
    HalfNormal(0.5)
    """

    stored_fields = ("scale",)

    def __init__(self, scale: float = 1.0) -> None:
        self.scale = number_within(scale, "The scale of HalfNormal", 0)

    def log_density(self, scale: np.ndarray) -> np.ndarray:
        return -((scale / self.scale) ** 2) / 2

    def coefficients(self) -> tuple[Any, ...]:
        return 0.5, self.scale**-2 / 2, 0, 0, 0, 0


class InverseGamma(ScalePrior, stored_as="InverseGamma"):
    """Density ∝ τ^(−`shape` − 1)·exp(−`scale`/τ), for the scale τ itself and not its square.

    >>> from gibbs import model as gm
    >>> gm.InverseGamma(3, 0.5)
    InverseGamma(3, 0.5)
    """

    stored_fields = ("shape", "scale")

    def __init__(self, shape: float = 1.0, scale: float = 1.0) -> None:
        self.shape = number_within(shape, "The shape of InverseGamma", 0)
        self.scale = number_within(scale, "The scale of InverseGamma", 0)

    def log_density(self, scale: np.ndarray) -> np.ndarray:
        return -(self.shape + 1) * np.log(scale) - self.scale / scale

    def coefficients(self) -> tuple[Any, ...]:
        return -self.shape / 2, 0, self.scale, 0, 0, 0


class PenalisedComplexity(ScalePrior, stored_as="PenalisedComplexity"):
    """The exponential prior under which τ exceeds `bound` with this `chance`.

    See Simpson et al. (2017). It shrinks a term towards nothing at a constant rate.

    >>> from gibbs import model as gm
    >>> gm.PenalisedComplexity(1, 0.01)
    PenalisedComplexity(1, 0.01)
    """

    stored_fields = ("bound", "chance")

    def __init__(self, bound: float = 1.0, chance: float = 0.01) -> None:
        self.bound = number_within(bound, "The bound of PenalisedComplexity", 0)
        if not (isinstance(chance, Real) and 0 < chance < 1):
            raise wrong_value("The chance of PenalisedComplexity", chance, "between 0 and 1")
        self.chance: float = float(chance)

    @property
    def rate(self) -> Any:
        return -np.log(self.chance) / self.bound

    def log_density(self, scale: np.ndarray) -> np.ndarray:
        return -self.rate * scale

    def coefficients(self) -> tuple[Any, ...]:
        return 0.5, 0, 0, 0, 0, self.rate


class Fixed(ScalePrior, stored_as="Fixed"):
    """A scale that is known to be `value`. A plain number means the same.

    >>> from gibbs import model as gm
    >>> gm.Independent(["a", "b"], scale=0.01)
    <Independent of 2: normal prior, Fixed(0.01)>
    """

    stored_fields = ("value",)

    def __init__(self, value: float) -> None:
        self.value = number_within(value, "A fixed scale", 0)

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return np.full(size, self.value)

    def starting_at(self, wanted: float) -> float:
        return self.value


class LogDensity(ScalePrior, stored_as="LogDensity"):
    """A user's function, as a prior."""

    stored_fields = ("function",)

    def __init__(self, function: Callable[[np.ndarray], np.ndarray]) -> None:
        self.function = function

    def log_density(self, scale: np.ndarray) -> np.ndarray:
        return self.function(scale)

    def __repr__(self) -> str:
        return function_name(self.function)


class BoundedScale(ScalePrior, stored_as="BoundedScale"):
    """The prior of a positive `parameter`, such as a `Uniform`, as that of a scale."""

    stored_fields = ("parameter",)

    def __init__(self, parameter: Parameter) -> None:
        self.parameter = parameter

    def log_density(self, scale: np.ndarray) -> np.ndarray:
        return self.parameter.log_density(scale)

    def starting_at(self, wanted: float) -> float:
        low, high = self.parameter.bounds
        return wanted if low < wanted < high else self.parameter.start

    def __repr__(self) -> str:
        return repr(self.parameter)


def as_scale_prior(given: Any, name: str = "scale") -> ScalePrior:
    if isinstance(given, ScalePrior):
        return private_copy(given)
    if isinstance(given, Parameter) and given.bounds[0] >= 0:
        return BoundedScale(private_copy(given))
    if isinstance(given, Real):
        return Fixed(float(given))
    if callable(given) and not isinstance(given, type):
        return LogDensity(given)
    raise InputError(
        f"{name} must be a prior for a positive number, not {given!r}.",
        "Give one such as HalfNormal(1), a number, or a function that gives a scale's log density.",
    )


def _compiled_form(prior: ParameterPrior) -> tuple[Any, ...] | None:
    """All six numbers. A prior may leave out those at the end that are zero."""
    found = prior.coefficients() if isinstance(prior, ScalePrior) else None
    return None if found is None else (*found, *[0] * (6 - len(found)))


def is_standard_half_cauchy(prior: ScalePrior) -> bool:
    found = _compiled_form(prior)
    wanted = HalfCauchy().coefficients()
    return found is not None and all(np.all(a == b) for a, b in zip(found, wanted, strict=True))


def as_inverse_gamma(prior: ParameterPrior) -> tuple[Any, Any] | None:
    """Its shape and scale, if its compiled form is an inverse gamma's."""
    found = _compiled_form(prior)
    if found is None:
        return None
    power, quadratic, scale, cauchy, _, linear = found
    has_other_parts = np.any(quadratic) or np.any(cauchy) or np.any(linear)
    return None if has_other_parts else (-2 * power, scale)


def coefficient_rows(prior: ScalePrior, width: int) -> np.ndarray:
    """(6, lanes). They are zero if the prior has no compiled form."""
    rows = lane_array(6, width)
    for row, value in zip(rows, prior.coefficients() or (), strict=False):
        row[:] = np.ravel(value)
    return rows


def conditional_draw(
    prior: ParameterPrior, random: Random, *, squared: bool
) -> Callable[[np.ndarray, np.ndarray], None]:
    """A function of (evidence, value) that updates τ, or τ², as `kernels.priors.scales` does."""
    if isinstance(prior, ScalePrior) and prior.coefficients() is not None:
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
