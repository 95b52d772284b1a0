"""What every term is: a design, and a shrinkage prior on an operator."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from gibbs.data.checks import finite_matrix, whole_number
from gibbs.data.ids import node_ids
from gibbs.data.row_order import index_of
from gibbs.errors import InputError
from gibbs.graph.operators import operator_components, operator_rank
from gibbs.model.part import private_copy
from gibbs.model.priors import find_prior
from gibbs.model.priors.normal import NormalPrior
from gibbs.model.priors.scales import Fixed, as_scale_prior
from gibbs.model.terms.linear_constraints import LinearConstraints
from gibbs.model.terms.new_rows import Draws, NewRows, checked_covariate, new_rows
from gibbs.model.terms.penalty import SLAB, Penalty
from gibbs.model.terms.recipes.base import Recipe, indicators
from gibbs.model.terms.varying import VaryingOperator, matrix_at, starting_values


class Term:
    """Any term of the predictor: `design`·θ, where the contrasts `operator`·θ are shrunk to zero.

    `Field`, `BYM2` and the other terms are subclasses that only build these matrices. So is a new
    kind of term. To predict, it takes the design of the new rows. A subclass can instead give a
    method `design_for(inputs)`, which makes that design from ids or covariates.

    Args:
        design: (observations, coefficients), dense or sparse.
        operator: (contrasts, coefficients), or a `VaryingOperator`, which has hyperparameters.
            Without one, the coefficients have a flat prior.
        prior: The prior for local scales: "normal", "laplace", "horseshoe", or a `Prior`.
        scale: The prior for the global scale τ. By default, `HalfCauchy(1)`.
        labels: A name for each coefficient.
        rank: The operator's rank within any constraints, where that is too costly to compute.
        relative: Multiply τ² by the scale of an `AsymmetricLaplace` likelihood, as the paper does.
        by: (observations,): a covariate that multiplies the term, whose coefficients are then
            slopes.
        parameter: The likelihood's parameter that the term acts on, in place of the predictor.
        constraints: (constraints, coefficients): a matrix C. The prior is conditioned on Cθ = 0.
            It needs the normal prior.
        basis: (values, coefficients): a matrix B, if the term's values are Bθ and not θ itself.
            `design`, `labels` and the draws are then for those values.

    >>> from gibbs import model as gm
    >>> x, knots = np.linspace(0, 1, 50), np.linspace(0, 1, 6)
    >>> hats = np.maximum(1 - 5 * abs(x[:, None] - knots), 0)
    >>> gm.Term(hats, operator=np.diff(np.eye(6), axis=0), prior="laplace")
    <Term of 6: laplace prior, HalfCauchy(1)>
    """

    parameter: str | None = None
    by: np.ndarray | None = None
    basis: sparse.csr_array | None = None
    constraints: LinearConstraints | None = None
    about_constraints: str | None = None  # what follows the term's name, in the printed model
    # How it predicts: by a user's method, or else by one of our recipes.
    design_for: Callable[[Any], Any] | None = None
    recipe: Recipe | None = None
    # For the check that all parts have their rows in one order.
    row_ids: Sequence[str] | None = None
    by_index: pd.Index | None = None
    margins: Sequence["Term"] = ()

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
        constraints: Any = None,
        basis: Any = None,
    ) -> None:
        self._set_design(design, by, basis)
        self.labels = node_ids(labels, self.design_of_values.shape[1])
        self.parameter = parameter
        if constraints is not None:
            matrix = self._over_coefficients(constraints, "constraints")
            self.constraints = LinearConstraints(matrix) if matrix.nnz else None
        # By the suffix that each one's variables bear after the term's name.
        self.penalties: dict[str, Penalty] = {}
        if operator is not None:
            self.penalties[""] = self._penalty(operator, prior, scale, rank, bool(relative))

    def _set_design(self, design: Any, by: Any, basis: Any) -> None:
        kind = type(self).__name__
        self.index = index_of(design)
        design = finite_matrix(design, f"The design of a {kind}")
        if by is not None:
            self.by, self.by_index = checked_covariate(by, design.shape[0], kind), index_of(by)
            design = finite_matrix(sparse.diags_array(self.by) @ design, "by")
        self.design_of_values = self.design = design
        if basis is not None:
            self.basis = finite_matrix(basis, f"The basis of a {kind}")
            if self.basis.shape[0] != design.shape[1]:
                raise InputError(
                    f"The basis of a {kind} has {self.basis.shape[0]:,} rows, but its design has "
                    f"{design.shape[1]:,} columns.",
                    "Give it a row for each.",
                )
            self.design = finite_matrix(design @ self.basis, f"The design of a {kind}")
        self.size: int = self.design.shape[1]
        if not self.size:
            raise InputError(f"This {kind} has no coefficients.", "Give it some, or leave it out.")

    def _over_coefficients(self, given: Any, what: str) -> sparse.csr_array:
        """Without its empty rows."""
        name = f"The {what} of a {type(self).__name__}"
        matrix = finite_matrix(given, name)
        if matrix.shape[1] != self.size:
            raise InputError(
                f"{name} has {matrix.shape[1]:,} columns, but the term has {self.size:,} "
                "coefficients.",
                "Give it a column for each.",
            )
        return matrix[np.flatnonzero(np.diff(matrix.indptr))]

    def _penalty(
        self, operator: Any, prior: Any, scale: Any, rank: int | None, relative: bool
    ) -> Penalty:
        varying = None
        if isinstance(operator, VaryingOperator):
            if not hasattr(operator, "matrices"):
                raise InputError(
                    f"This {type(operator).__name__} has no matrix.",
                    "Its __init__ must call super().__init__(matrix, name=prior).",
                )
            varying = private_copy(operator) if operator.priors else None
            operator = matrix_at(operator, starting_values(operator))
        matrix = self._over_coefficients(operator, "operator")
        if rank is None:
            rank = self._rank_within_constraints(matrix)
        if whole_number(rank, "rank", 0) > min(matrix.shape[0], self.dimension):
            raise InputError(
                f"rank is {rank:,}, but the operator has shape {matrix.shape}, and "
                f"{self.dimension:,} coefficients are free.",
                "Give its true rank, or leave rank out.",
            )
        given = None if scale is None else as_scale_prior(scale)
        penalty = Penalty(matrix, int(rank), find_prior(prior), given, relative, varying)
        self._require_known_normaliser(penalty)
        return penalty

    def _rank_within_constraints(self, matrix: sparse.csr_array) -> int:
        if self.constraints is None:
            return operator_rank(matrix) if matrix.nnz else 0
        both = sparse.vstack([matrix, self.constraints.matrix])
        return operator_rank(both) - len(self.constraints)

    def _require_known_normaliser(self, penalty: Penalty) -> None:
        kind, rows = type(self).__name__, penalty.operator.shape[0]
        has_local_scales = type(penalty.prior) is not NormalPrior
        if has_local_scales and self.constraints is not None:
            raise InputError(
                f"This {kind} has constraints, and under those the normalising constant of the "
                f"{penalty.prior.name} prior is unknown.",
                'Use prior="normal".',
            )
        if penalty.varying is None:
            return
        if rows < penalty.varying.matrices[0].shape[0]:
            raise InputError(
                f"The operator of this {kind} has a row of zeros where its hyperparameters start.",
                "Leave that row out, or give its Parameter another start.",
            )
        if penalty.relative or (has_local_scales and penalty.rank < rows):
            raise InputError(
                f"This {kind} has hyperparameters, so it cannot be relative, and it can have "
                "local scales only if its contrasts are independent.",
                'Use prior="normal", without relative=True.',
            )

    def new_rows(self, name: str, inputs: Any, draws: Draws, rng: np.random.Generator) -> NewRows:
        """At other `inputs`. `name` is the term's own among the posterior's `draws`."""
        return new_rows(self, name, inputs, draws, rng)

    def as_margin(self) -> sparse.csr_array:
        """The operator that it gives to an `Interaction`."""
        return self.penalties[""].operator

    def with_penalties(self, penalties: Mapping[str, Penalty]) -> Self:
        changed = copy(self)
        changed.penalties = dict(penalties)
        vars(changed).pop("levels_with_flat_prior", None)
        return changed

    def values_of(self, coefficients: Any) -> Any:
        """What users see, with a row for each label."""
        return coefficients if self.basis is None else self.basis @ coefficients

    def labels_of(self, coefficients: np.ndarray) -> list[str]:
        """Those of the values that these coefficients change."""
        changes = self.values_of(indicators(coefficients, self.size).T)
        return [self.labels[k] for k in np.unique(changes.tocoo().row)]

    @property
    def dimension(self) -> int:
        """The number of coefficients that its constraints leave free."""
        return self.size - len(self.constraints or ())

    @property
    def is_plain(self) -> bool:
        """Whether it has no constraints and no hyperparameters, which the simplest moves assume."""
        has_hyperparameters = any(penalty.varying for penalty in self.penalties.values())
        return not has_hyperparameters and self.constraints is None

    @property
    def rows_that_hold_it(self) -> list[sparse.csr_array]:
        """Its operators and its constraints. The prior is flat along what none of them sees."""
        operators = [penalty.operator for penalty in self.penalties.values()]
        return operators if self.constraints is None else [*operators, self.constraints.matrix]

    def covariates(self) -> dict[str, np.ndarray]:
        """The user's own numbers in its design, by name, to be screened for missing-value codes."""
        return {} if self.by is None else {"by": self.by}

    @property
    def is_field(self) -> bool:
        """Whether it has a prior, and yet levels that the prior leaves free."""
        return bool(self.penalties and self.levels_with_flat_prior.shape[1])

    @cached_property
    def coefficient_of_row(self) -> np.ndarray | None:
        """Each observation's one coefficient, if the design merely picks it."""
        design = self.design
        picks = (np.diff(design.indptr) == 1).all() and (design.data == 1).all()
        return design.indices if picks else None

    @cached_property
    def levels_with_flat_prior(self) -> sparse.csc_array:
        """(coefficients, sets): sets whose level no contrast sees, such as components."""
        if not self.rows_that_hold_it:
            return sparse.eye_array(self.size, format="csc")
        return flat_levels_of(sparse.vstack(self.rows_that_hold_it, format="csr"))

    @property
    def has_other_flat_directions(self) -> bool:
        rank = max((penalty.rank for penalty in self.penalties.values()), default=0)
        return rank + self.levels_with_flat_prior.shape[1] < self.dimension

    def check_scales(self) -> None:
        penalties = [penalty for suffix, penalty in self.penalties.items() if suffix != SLAB]
        are_fixed = all(isinstance(p.scale, Fixed) and not p.relative for p in penalties)
        if len(penalties) > 1 and not are_fixed:
            raise InputError(
                "With sparsity, the prior's normalising constant depends on both scales of a Field "
                "in no known way.",
                "Make both scales fixed numbers.",
            )

    def same_matrices(self, other: "Term") -> bool:
        def matrices(term: Term) -> list[sparse.csr_array]:
            rows = [penalty.fixed_rows for penalty in term.penalties.values()]
            if term.constraints is not None:
                rows.append(term.constraints.matrix)
            return [term.design, *rows]

        def kinds(term: Term) -> list[Any]:
            of_penalties = [(p.rank, p.relative, type(p.varying)) for p in term.penalties.values()]
            return [term.parameter, term.dimension, of_penalties]

        return kinds(self) == kinds(other) and all(
            a is b or (a.shape == b.shape and not (a != b).nnz)
            for a, b in zip(matrices(self), matrices(other), strict=True)
        )

    def __repr__(self) -> str:
        text = f"{type(self).__name__} of {len(self.labels):,}"
        if self.by is not None:
            text += " by a covariate"
        if self.parameter is not None:
            text += f" on {self.parameter}"
        return f"<{text}: {'; '.join(map(str, self.penalties.values())) or 'flat prior'}>"


def flat_levels_of(operator: sparse.csr_array) -> sparse.csc_array:
    """(coefficients, sets): the sets of coefficients whose level no row of the `operator` sees."""
    component = operator_components(operator)
    sees_level = abs(operator.sum(axis=1)) > 1e-12 * abs(operator).sum(axis=1)
    first_columns = operator.indices[operator.indptr[:-1]]
    unseen = np.setdiff1d(component, component[first_columns[sees_level]])
    return indicators(component, component.max() + 1).tocsc()[:, unseen]
