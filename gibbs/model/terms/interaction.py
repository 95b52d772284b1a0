"""How one term's pattern changes with another's levels, as in Knorr-Held (2000)."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gibbs.errors import InputError
from gibbs.model.terms.autoregression import Series
from gibbs.model.terms.base import Term, flat_levels_of
from gibbs.model.terms.random_walk import Walk
from gibbs.model.terms.recipes.ids import Areas, Groups
from gibbs.model.terms.recipes.pairs import Pairs, row_products
from gibbs.model.terms.recipes.periods import Periods
from gibbs.model.terms.varying import VaryingOperator, multipliers_of, with_fixed

# A longer walk's basis is too ill-conditioned, so it takes constraints instead. By its order.
_LONGEST_WITH_BASIS = {1: 1000, 2: 40}


class Interaction(Term):
    """A value for each pair of two terms' levels, whose precision is the product of theirs.

    - Type I is of two `Independent` terms.
    - Type II is of an `Independent` and a `RandomWalk`. It sums to zero over each area's periods.
    - Type III is of a `Field` or `BYM2`, and an `Independent`. It sums to zero over each component,
      in each period.
    - Type IV is of a `Field` or `BYM2`, and a `RandomWalk`. It sums to zero in both ways.

    So it leaves the main effects to their own terms. With a walk of order 2 it has no linear trend
    either. Either term may also be an `Autoregression`, whose correlation is then learnt anew.

    Only the two terms' rows and operators are used, and not their priors. A `BYM2` gives its scaled
    spatial part, in which islands are independent. Under a `Field`, an island's interaction is
    zero. To predict, give a pair of inputs, as in `both=(areas, years)`.

    Args:
        first: A term.
        second: Another, with the same rows.
        scale: The prior for the global scale τ. By default, `HalfCauchy(1)`.
        prior: For the local scales w. With a `Field` or a `BYM2`, only "normal" can be used.
        by: (observations,): a covariate that multiplies the term.
        parameter: The likelihood's parameter that the term acts on, in place of the predictor.

    >>> from gibbs import Graph, model as gm
    >>> areas, years = np.repeat(range(9), 4), np.tile(range(2020, 2024), 9)
    >>> gm.Interaction(gm.BYM2(Graph.lattice(3, 3), areas), gm.RandomWalk(years))
    <Interaction of 36: normal prior, HalfCauchy(1)>
    """

    def __init__(
        self,
        first: Term,
        second: Term,
        *,
        scale: Any = None,
        prior: Any = "normal",
        by: Any = None,
        parameter: str | None = None,
    ) -> None:
        one, other = _margin(first), _margin(second)
        assert first.recipe is not None and second.recipe is not None
        constraints = sparse.vstack(
            [
                sparse.kron(one.constraints, sparse.eye_array(other.size)),
                sparse.kron(sparse.eye_array(one.size), other.constraints),
            ]
        )
        has_basis = one.size < len(first.labels) or other.size < len(second.labels)
        super().__init__(
            row_products(first.design_of_values, second.design_of_values, "the Interaction"),
            _product(one, other),
            prior=prior,
            scale=scale,
            labels=[f"{a}|{b}" for a in first.labels for b in second.labels],
            rank=one.rank * other.rank,
            by=by,
            parameter=parameter,
            constraints=constraints if constraints.shape[0] else None,
            basis=sparse.kron(one.basis, other.basis) if has_basis else None,
        )
        # A series draws from its prior at each draw's correlation. No other recipe can do the like.
        pairs = (first, one), (second, other)
        can_go_on = all(not m.varying or isinstance(t.recipe, Series) for t, m in pairs)
        operators = (first.as_margin(), second.as_margin()) if can_go_on else ()
        self.recipe = Pairs(first.recipe, second.recipe, operators)
        self.margins = first, second
        summed = [type(t).__name__ for t, m in pairs if m.is_intrinsic]
        if summed:
            self.about_constraints = f"sums to zero over its {' and over its '.join(summed)}"


class _Margin(NamedTuple):
    """Its values are `basis`·φ. The `operator` and the `constraints` act on φ."""

    operator: sparse.csr_array
    rank: int
    basis: sparse.csr_array
    constraints: sparse.csr_array
    varying: VaryingOperator | None = None

    @property
    def size(self) -> int:
        return self.basis.shape[1]

    @property
    def is_intrinsic(self) -> bool:
        return self.rank < self.basis.shape[0]


def _margin(term: Any) -> _Margin:
    """Its values are kept apart from all that its operator does not see.

    A basis does that at no cost, for a short walk or an island. Otherwise constraints do.
    """
    _require_margin(term)
    operator, recipe = term.as_margin(), term.recipe
    levels = operator.shape[1]
    identity = sparse.eye_array(levels, format="csr")
    unseen = flat_levels_of(operator).T.tocsr()
    if isinstance(recipe, Walk) and not recipe.cycle:
        # Its contrasts are independent, so they span just those values. That costs no constraint.
        if levels <= _LONGEST_WITH_BASIS[recipe.order]:
            basis = operator.T.tocsr()
            return _Margin(operator @ basis, basis.shape[1], basis, identity[:0, : basis.shape[1]])
        if recipe.order == 2:
            unseen = sparse.vstack([unseen, sparse.csr_array(recipe.times[None])], "csr")
    penalty = term.penalties[""]
    varying = penalty.varying if operator is penalty.operator else None
    rank = levels - unseen.shape[0]
    if operator is penalty.operator and (penalty.rank != rank or term.constraints is not None):
        raise InputError(
            "An Interaction cannot tell which patterns this Field's own operator leaves free.",
            "Write it as a Term, with constraints=.",
        )
    is_island = abs(operator).sum(axis=0) == 0
    if is_island.any() and varying is None:  # its value must be zero, so it needs no coefficient
        basis = identity[:, np.flatnonzero(~is_island)]
        sums = unseen @ basis
        return _Margin(operator @ basis, rank, basis, sums[np.flatnonzero(np.diff(sums.indptr))])
    return _Margin(operator, rank, identity, unseen, varying)


def _require_margin(term: Any) -> None:
    has_levels = isinstance(term, Term) and isinstance(term.recipe, Areas | Groups | Periods)
    if not has_levels:
        raise InputError(
            f"An Interaction cannot be made of {type(term).__name__}.",
            "Give two of Field, BYM2, Independent, RandomWalk and Autoregression. For a slope that "
            "varies, use by=.",
        )
    if term.by is not None or term.parameter is not None or len(term.penalties) > 1:
        raise InputError(
            "The terms of an Interaction cannot have by=, parameter= or sparsity=.",
            "Give by= or parameter= to the Interaction itself.",
        )


def _product(first: _Margin, second: _Margin) -> Any:
    if first.varying and second.varying:
        raise InputError(
            "Only one of an Interaction's terms can have hyperparameters to learn.",
            "Fix the other's, as in Autoregression(times, correlation=0.8).",
        )
    if first.varying:
        return _Repeated(first.varying, second, is_first=True)
    if second.varying:
        return _Repeated(second.varying, first, is_first=False)
    return sparse.kron(first.operator, second.operator)


class _Repeated(VaryingOperator, stored_as="repeated operator"):
    """The Kronecker product of a varying operator and a fixed margin's."""

    stored_fields = (*VaryingOperator.stored_fields, "inner", "row_of_inner", "copies")

    def __init__(self, inner: VaryingOperator, other: _Margin, *, is_first: bool) -> None:
        rows, others = np.arange(inner.matrices[0].shape[0]), other.operator.shape[0]
        if is_first:
            matrices = [sparse.kron(matrix, other.operator) for matrix in inner.matrices]
            self.row_of_inner = np.repeat(rows, others)
        else:
            matrices = [sparse.kron(other.operator, matrix) for matrix in inner.matrices]
            self.row_of_inner = np.tile(rows, others)
        super().__init__(*matrices, **inner.priors)
        self.inner = inner
        self.copies = other.rank

    def multipliers(self, **free: np.ndarray) -> Any:
        column = np.zeros((self.inner.matrices[0].shape[0], 1))
        found = [(one + column)[self.row_of_inner] for one in multipliers_of(self.inner, free)]
        return found if len(found) > 1 else found[0]

    def log_determinant(self, **free: np.ndarray) -> np.ndarray:
        return self.copies * self.inner.log_determinant(**with_fixed(self.inner, free))
