"""What every likelihood is."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from gibbs.data.checks import real_numbers
from gibbs.data.row_order import index_of, require_same_order
from gibbs.engine.blocks import State
from gibbs.errors import InputError
from gibbs.model.lanes import Part
from gibbs.model.likelihoods.by_density import ByDensity
from gibbs.model.likelihoods.steps import Observed, Steps
from gibbs.model.priors.scales import ScalePrior, as_scale_prior


class Likelihood(Part):
    """The distribution of each observation, given its predictor.

    A subclass passes `y` to this class, with NaN where it is missing, and a prior for each positive
    parameter of its own. In its methods, `predictor` and each attribute that has a number for each
    observation are arrays (observations, lanes). A parameter is `state.name`, of shape (1, lanes).

    - `log_density(predictor, state)` is all that is needed. The engine then updates the parameters,
      and corrects a Gaussian approximation so that the draws are exact.
    - `draw(rng, predictor, state)` gives new values of `y`, for predictions and Geweke's test.
    - `gaussian(predictor, state)`, if the likelihood is a mixture of normals: draw the mixing
      variables, and return a precision and a linear term for each observation.
    - `start()` gives a typical predictor and its spread. By default they are those of `y`.

    >>> from gibbs import model as gm
    >>> class Logistic(gm.Likelihood):
    ...     def __init__(self, y):
    ...         super().__init__(y, noise_scale=gm.HalfNormal(1))
    ...     def log_density(self, predictor, state):
    ...         z = (self.y - predictor) / state.noise_scale
    ...         return -z - 2 * np.logaddexp(0, -z) - np.log(state.noise_scale)
    >>> Logistic([0.3, np.nan, 1.2])
    <Logistic of 2 values and 1 missing: noise_scale ~ HalfNormal(1)>
    """

    __slots__ = ("response_index",)  # apart from vars(), which hold the numbers of the model
    gaussian: Callable[[np.ndarray, State], tuple[np.ndarray, np.ndarray]] | None = None
    # Whether `steps` is compiled. It then gets only the observed rows, in the engine's order.
    compiled: ClassVar[bool] = False
    # Whether all chains start at the typical predictor, rather than scattered about it.
    starts_flat: ClassVar[bool] = False
    # Whether a large map may be drawn tile by tile, which needs a Gaussian conditional too.
    allows_tiles: ClassVar[bool] = True
    # How many models' worth of memory a chain takes, counting any that `steps` nests.
    surfaces: ClassVar[int] = 1

    def __init_subclass__(cls) -> None:
        # A parent's steps and mixture sample the parent's likelihood, and not one that replaces it.
        own = vars(cls).keys()
        if own & {"log_density", "gaussian"} and "steps" not in own:
            for name in {"steps", "gaussian", "compiled", "is_gaussian"} - own:
                setattr(cls, name, vars(Likelihood)[name])

    def __init__(self, y: Any, **scales: Any) -> None:
        kind, self.response_index = type(self).__name__, index_of(y)
        self.y = real_numbers(y, f"The response of {kind}")
        if self.y.ndim != 1 or np.isinf(self.y).any() or np.isnan(self.y).all():
            raise InputError(
                f"The response of {kind} must be one column of finite numbers, with NaN where one "
                "is missing, and not all of them missing."
            )
        self.scales: Mapping[str, ScalePrior] = {
            name: as_scale_prior(prior, name) for name, prior in scales.items()
        }

    def log_density(self, predictor: np.ndarray, state: Any) -> np.ndarray:
        raise InputError(f"{type(self).__name__} needs a method log_density(predictor, state).")

    def draw(self, rng: np.random.Generator, predictor: np.ndarray, state: Any) -> np.ndarray:
        raise InputError(
            f"To make new data, {type(self).__name__} needs a method draw(rng, predictor, state)."
        )

    def start(self) -> tuple[float, float]:
        seen = self.y[~np.isnan(self.y)]
        return float(np.median(seen)), float(np.abs(seen - np.median(seen)).mean() or 1.0)

    @property
    def is_gaussian(self) -> bool:
        """Whether its steps give the coefficients an exactly Gaussian conditional."""
        return self.gaussian is not None

    @property
    def informative(self) -> np.ndarray:
        """The observations that say anything of their predictor."""
        return ~np.isnan(self.y)

    @property
    def bounded(self) -> tuple[np.ndarray, np.ndarray]:
        """Those that rule out a predictor of −∞, as a count of zero does not; and of +∞."""
        return self.informative, self.informative

    def per_observation(self, given: Any, name: str) -> np.ndarray:
        """A number, or one for each observation, finite and not negative where y is known."""
        values = real_numbers(np.full(len(self.y), given) if np.ndim(given) == 0 else given, name)
        require_same_order(self.response_index, index_of(given), name)
        if values.shape != self.y.shape:
            raise InputError(
                f"{name} has shape {values.shape}, but {type(self).__name__} has {len(self.y):,} "
                "observations.",
                "Give one number for each, or one for all.",
            )
        self.refuse(
            ~np.isnan(self.y) & ~((values >= 0) & (values < np.inf)),
            f"{name} is missing or negative",
        )
        return values

    def refuse(self, bad: np.ndarray, complaint: str) -> None:
        if bad.any():
            raise InputError(
                f"In {type(self).__name__}, {complaint} in {bad.sum():,} row(s), the first at "
                f"position {bad.argmax():,} (counting from 0).",
                "Correct them, or mark them NaN.",
            )

    def steps(self, observed: Observed) -> Steps:
        """For full control of the sweep, as the built-in likelihoods have."""
        return ByDensity(self).steps(observed)

    def __repr__(self) -> str:
        missing = int(np.isnan(self.y).sum())
        priors = ", ".join(f"{name} ~ {prior!r}" for name, prior in self.scales.items())
        return (
            f"<{type(self).__name__} of {len(self.y) - missing:,} values"
            f"{f' and {missing:,} missing' * bool(missing)}{': ' * bool(priors)}{priors}>"
        )
