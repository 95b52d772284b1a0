"""Priors for a number between two bounds, such as a share or a correlation."""

from numbers import Real

import numpy as np

from gibbs.data.checks import number_within
from gibbs.errors import InputError
from gibbs.model.priors.parameter import Parameter


class Uniform(Parameter, stored_as="Uniform"):
    """Every value between `low` and `high` is equally likely.

    >>> from gibbs import model as gm
    >>> gm.Uniform(-1, 1)
    Uniform(-1, 1)
    """

    stored_fields = ("bounds", "start")
    function = None

    def __init__(self, low: float = 0.0, high: float = 1.0) -> None:
        are_numbers = isinstance(low, Real) and isinstance(high, Real)
        if not (are_numbers and -np.inf < float(low) < float(high) < np.inf):
            raise InputError(
                f"Uniform cannot have the lower bound {low!r} and the upper bound {high!r}.",
                "Give two finite numbers, the lower first.",
            )
        self.bounds = float(low), float(high)
        self.start = (low + high) / 2

    def __repr__(self) -> str:
        return f"Uniform({self.bounds[0]:g}, {self.bounds[1]:g})"


class Beta(Parameter, stored_as="Beta"):
    """Density ∝ x^(`a` − 1)·(1 − x)^(`b` − 1), between 0 and 1.

    >>> from gibbs import model as gm
    >>> gm.Beta(0.5, 0.5)
    Beta(0.5, 0.5)
    """

    stored_fields = ("a", "b", "start")
    function = None
    bounds = 0.0, 1.0

    def __init__(self, a: float, b: float) -> None:
        self.a = number_within(a, "The first shape of Beta", 0)
        self.b = number_within(b, "The second shape of Beta", 0)
        self.start = self.a / (self.a + self.b)

    def log_density(self, value: np.ndarray) -> np.ndarray:
        return (self.a - 1) * np.log(value) + (self.b - 1) * np.log1p(-value)

    def __repr__(self) -> str:
        return f"Beta({self.a:g}, {self.b:g})"
