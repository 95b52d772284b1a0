"""An operator whose entries depend on hyperparameters, such as a correlation."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from gibbs.data.checks import finite_matrix
from gibbs.errors import InputError
from gibbs.model.part import Part, private_copy
from gibbs.model.priors.parameter import ParameterPrior
from gibbs.model.priors.scales import Fixed

_TAKEN = {"scale", "contrast", "coefficients", "expanded", "local_scale", "local_precision"}
_TAKEN |= {"global_variance", "global_step", "noise_scale", "floor_share"}


class VaryingOperator(Part):
    """An operator D whose rows are those of a fixed matrix, times numbers that are learnt.

    With several matrices, D is the sum of such products, so any of its entries can vary. Give it to
    a term as its `operator`. The hyperparameters then move together with the term's scale, and
    each has draws under the term's name, as in "space.mixing".

    A subclass gives two methods. Each takes the hyperparameters by name, as arrays (1, lanes).

    - `multipliers`: the number by which each row is multiplied, as (contrasts, lanes). With several
      matrices, a list of one such array for each.
    - `log_determinant`: log det DᵀD up to a constant, as (1, lanes). Leave out the directions that
      D does not see, and those that the term's constraints rule out.

    Args:
        *matrices: Each is (contrasts, coefficients), dense or sparse.
        **hyperparameters: Each one's prior, which must have a bound; or a fixed number.

    >>> from gibbs import model as gm
    >>> class TwoSpreads(gm.VaryingOperator):  # the last two effects are `ratio` times as large
    ...     def multipliers(self, ratio):
    ...         return np.where([[False], [False], [True], [True]], 1 / ratio, 1)
    ...     def log_determinant(self, ratio):
    ...         return -4 * np.log(ratio)
    >>> gm.Term(np.eye(4), TwoSpreads(np.eye(4), ratio=gm.HalfNormal(2)))
    <Term of 4: normal prior, HalfCauchy(1), ratio HalfNormal(2)>
    """

    stored_fields: ClassVar[tuple[str, ...]] = ("matrices", "priors", "fixed")

    def __init__(self, *matrices: Any, **hyperparameters: Any) -> None:
        kind = type(self).__name__
        self.matrices = [finite_matrix(matrix, f"A matrix of {kind}") for matrix in matrices]
        shapes = {matrix.shape for matrix in self.matrices}
        if len(shapes) != 1:
            raise InputError(
                f"{kind} needs one or more matrices of one shape, and has {sorted(shapes)}.",
                "Give each a row for each contrast, and a column for each coefficient.",
            )
        self.priors: dict[str, ParameterPrior] = {}
        self.fixed: dict[str, float] = {}
        for name, given in hyperparameters.items():
            if name in _TAKEN:
                raise InputError(f"A hyperparameter cannot be called {name!r}.", "Rename it.")
            if isinstance(given, Fixed | Real):
                self.fixed[name] = given.value if isinstance(given, Fixed) else float(given)
            else:
                self.priors[name] = _bounded_prior(name, given)

    def multipliers(self, *_: Any, **hyperparameters: Any) -> Any:
        raise self._lacks("multipliers")

    def log_determinant(self, *_: Any, **hyperparameters: Any) -> np.ndarray:
        raise self._lacks("log_determinant")

    def _lacks(self, method: str) -> InputError:
        return InputError(
            f"{type(self).__name__} has no method {method}.",
            f"Give it one, as in {method}(self, {', '.join([*self.priors, *self.fixed])}).",
        )


def starting_values(operator: VaryingOperator) -> dict[str, float]:
    return {name: prior.starting_at(1.0) for name, prior in operator.priors.items()}


def with_fixed(operator: VaryingOperator, free: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """All the hyperparameters, as the operator's methods take them."""
    return {name: np.atleast_2d(value) for name, value in {**operator.fixed, **free}.items()}


def multipliers_of(operator: VaryingOperator, free: Mapping[str, Any]) -> list[np.ndarray]:
    """One for each matrix, which can be broadcast to (contrasts, lanes)."""
    found = operator.multipliers(**with_fixed(operator, free))
    return [found] if len(operator.matrices) == 1 else list(found)


def matrix_at(operator: VaryingOperator, free: Mapping[str, float]) -> sparse.csr_array:
    """D, at one value of each free hyperparameter."""
    kind, rows = type(operator).__name__, operator.matrices[0].shape[0]
    with np.errstate(all="ignore"):
        multipliers = multipliers_of(operator, free)
    shapes = [np.shape(one) for one in multipliers]
    are_columns = all(shape in [(rows, 1), (1, 1), ()] for shape in shapes)
    if len(shapes) != len(operator.matrices) or not are_columns:
        raise InputError(
            f"In one lane, {kind}.multipliers gave the shape {', '.join(map(str, shapes[:3]))}.",
            f"Give one array ({rows}, lanes) for each matrix. Make a vector a column by [:, None].",
        )
    total = sparse.csr_array(operator.matrices[0].shape)
    for multiplier, matrix in zip(multipliers, operator.matrices, strict=True):
        total = total + sparse.diags_array(np.ravel(multiplier) + np.zeros(rows)) @ matrix
    values = {**operator.fixed, **free}
    where = ", ".join(f"{name} = {value:g}" for name, value in values.items())
    return finite_matrix(total, f"At {where}, the operator {kind}")


def _bounded_prior(name: str, given: Any) -> ParameterPrior:
    if not isinstance(given, ParameterPrior) or given.link_name == "identity":
        raise InputError(
            f"The hyperparameter {name!r} needs a prior that has a bound, not {given!r}.",
            "Give one such as Uniform(0, 1), Beta(2, 2) or HalfNormal(1), or a fixed number.",
        )
    return private_copy(given)


def require_within(operator: VaryingOperator, name: str, low: float, high: float, why: str) -> None:
    """Refuse a prior that reaches beyond these bounds, or a fixed value that is not inside them."""
    if name in operator.fixed:
        given: Any = operator.fixed[name]
        is_within = low < given < high
    else:
        given = operator.priors[name]
        is_within = low <= given.bounds[0] and given.bounds[1] <= high
    if not is_within:
        raise InputError(
            f"{name} cannot be {given!r}: {why}, so it lies between {low:g} and {high:g}.",
            f"Give a prior such as Uniform({low:g}, {high:g}), or a number inside those bounds.",
        )
