"""What every term is: a design, and a shrinkage prior on an operator."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gibbs.data.checks import finite_matrix, real_numbers, whole_number
from gibbs.data.ids import node_ids
from gibbs.data.row_order import index_of
from gibbs.errors import InputError
from gibbs.graph.operators import operator_components, operator_rank
from gibbs.model.priors import find_prior
from gibbs.model.priors.base import Prior
from gibbs.model.priors.scales import Fixed, HalfCauchy, ScalePrior, as_scale_prior


@dataclass(frozen=True)
class Penalty:
    """Each row of `operator`·θ is N(0, τ²w²). `scale` is τ's prior, and `prior` is w's.

    The density carries τ^(−`rank`). If it is `relative`, the likelihood's scale multiplies τ².
    """

    operator: sparse.csr_array
    rank: int
    prior: Prior
    given_scale: ScalePrior | None = None
    relative: bool = False

    @property
    def scale(self) -> ScalePrior:
        return self.given_scale or HalfCauchy()


class Term:
    """Any term of the predictor: `design`·θ, where the contrasts `operator`·θ are shrunk to zero.

    `Field`, `Independent` and `Linear` are subclasses that only build the two matrices. So is a new
    kind of term, such as a spline.

    Args:
        design: (observations, coefficients), dense or sparse.
        operator: (contrasts, coefficients). Without one, the coefficients have a flat prior.
        prior: The prior for local scales: "normal", "laplace", "horseshoe", or a `Prior`.
        scale: The prior for the global scale τ. By default, `HalfCauchy(1)`.
        labels: A name for each coefficient.
        rank: The operator's rank, where that is too costly to compute.
        relative: Multiply τ² by the scale of an `AsymmetricLaplace` likelihood, as the paper does.
        by: (observations,): a covariate that multiplies the term, whose coefficients are then
            slopes.
        parameter: The likelihood's parameter that the term acts on, in place of the predictor.

    >>> from gibbs import model as gm
    >>> x, knots = np.linspace(0, 1, 50), np.linspace(0, 1, 6)
    >>> hats = np.maximum(1 - 5 * abs(x[:, None] - knots), 0)
    >>> gm.Term(hats, operator=np.diff(np.eye(6), axis=0), prior="laplace")
    <Term of 6: laplace prior, HalfCauchy(1)>
    """

    parameter: str | None = None
    by: np.ndarray | None = None
    # For the check that all parts have their rows in one order.
    row_ids: Sequence[str] | None = None
    by_index: pd.Index | None = None

    def __init__(
        self,
        design: Any,
        operator: Any = None,
        *,
        prior: Any = "normal",
        scale: Any = None,
        labels: Sequence[Any] | None = None,
        rank: int | None = None,
        relative: bool = False,
        by: Any = None,
        parameter: str | None = None,
    ) -> None:
        kind = type(self).__name__
        self.design = finite_matrix(design, f"The design of a {kind}")
        self.index = index_of(design)
        self.size: int = self.design.shape[1]
        if not self.size:
            raise InputError(f"This {kind} has no coefficients.", "Give it some, or leave it out.")
        self.labels = node_ids(labels, self.size)
        self.parameter = parameter
        if by is not None:
            self._multiply_by(by)
        # By the suffix that each one's variables bear after the term's name.
        self.penalties: dict[str, Penalty] = {}
        if operator is None:
            return
        matrix = finite_matrix(operator, f"The operator of a {kind}")
        if matrix.shape[1] != self.size:
            raise InputError(
                f"The operator of a {kind} has {matrix.shape[1]:,} columns, but the term has "
                f"{self.size:,} coefficients.",
                "Give it a column for each.",
            )
        matrix = matrix[np.flatnonzero(np.diff(matrix.indptr))]
        if rank is None:
            rank = operator_rank(matrix) if matrix.nnz else 0
        if whole_number(rank, "rank", 0) > min(matrix.shape):
            raise InputError(
                f"rank is {rank:,}, but the operator has shape {matrix.shape}.",
                "Give its true rank, or leave rank out.",
            )
        given = None if scale is None else as_scale_prior(scale)
        self.penalties[""] = Penalty(matrix, int(rank), find_prior(prior), given, bool(relative))

    def _multiply_by(self, by: Any) -> None:
        self.by, self.by_index = np.array(real_numbers(by, "by")), index_of(by)
        rows = self.design.shape[0]
        if self.by.shape != (rows,) or not np.isfinite(self.by).all():
            raise InputError(
                f"by has shape {self.by.shape} and {np.sum(~np.isfinite(self.by)):,} missing or "
                f"infinite value(s), but the {type(self).__name__} has {rows:,} rows.",
                "Give one finite number for each observation.",
            )
        self.design = finite_matrix(sparse.diags_array(self.by) @ self.design, "by")

    def covariates(self) -> dict[str, np.ndarray]:
        """The user's own numbers in its design, by name, to be screened for missing-value codes."""
        return {} if self.by is None else {"by": self.by}

    @property
    def is_field(self) -> bool:
        """Whether it has a prior, and yet levels that the prior leaves free."""
        return bool(self.penalties and self.levels_with_flat_prior.shape[1])

    @cached_property
    def level(self) -> np.ndarray | None:
        """Each observation's one coefficient, if the design merely picks it."""
        design = self.design
        picks = (np.diff(design.indptr) == 1).all() and (design.data == 1).all()
        return design.indices if picks else None

    @cached_property
    def levels_with_flat_prior(self) -> sparse.csc_array:
        """(coefficients, sets): sets whose level no contrast sees, such as components."""
        operators = [penalty.operator for penalty in self.penalties.values()]
        if not operators:
            return sparse.eye_array(self.size, format="csc")
        matrix = sparse.vstack(operators, format="csr")
        component = operator_components(matrix)
        sees_level = abs(matrix.sum(axis=1)) > 1e-12 * abs(matrix).sum(axis=1)
        first_columns = matrix.indices[matrix.indptr[:-1]]
        unseen = np.setdiff1d(component, component[first_columns[sees_level]])
        return indicators(component, component.max() + 1).tocsc()[:, unseen]

    @property
    def has_other_flat_directions(self) -> bool:
        rank = max((penalty.rank for penalty in self.penalties.values()), default=0)
        return rank + self.levels_with_flat_prior.shape[1] < self.size

    def check_scales(self) -> None:
        penalties = self.penalties.values()
        are_fixed = all(isinstance(p.scale, Fixed) and not p.relative for p in penalties)
        if len(penalties) > 1 and not are_fixed:
            raise InputError(
                "With sparsity, the prior's normalising constant depends on both scales of a Field "
                "in no known way.",
                "Make both scales fixed numbers.",
            )

    def same_matrices(self, other: "Term") -> bool:
        def matrices(term: Term) -> list[sparse.csr_array]:
            return [term.design, *(penalty.operator for penalty in term.penalties.values())]

        def kinds(term: Term) -> list[tuple[int, bool]]:
            return [(penalty.rank, penalty.relative) for penalty in term.penalties.values()]

        alike = self.parameter == other.parameter and kinds(self) == kinds(other)
        return alike and all(
            a is b or (a.shape == b.shape and not (a != b).nnz)
            for a, b in zip(matrices(self), matrices(other), strict=True)
        )

    def __repr__(self) -> str:
        priors = [f"{p.prior.name} prior, {p.scale!r}" for p in self.penalties.values()]
        text = f"{type(self).__name__} of {self.size:,}"
        if self.by is not None:
            text += " by a covariate"
        if self.parameter is not None:
            text += f" on {self.parameter}"
        return f"<{text}: {'; '.join(priors) or 'flat prior'}>"


def indicators(positions: np.ndarray, size: int) -> sparse.csr_array:
    """A row for each position, with a 1 there."""
    count = len(positions)
    return sparse.csr_array((np.ones(count), positions, np.arange(count + 1)), (count, size))
