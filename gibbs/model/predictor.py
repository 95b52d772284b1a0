"""A sum of terms: the likelihood's own predictor, or the link of one of its parameters."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from gibbs.engine.mapped import in_memory
from gibbs.errors import InputError
from gibbs.model.constraints import Constraints, among_all, find_constraints, spans_of
from gibbs.model.likelihoods.protocol import PREDICTOR
from gibbs.model.plan.layout import Layout, LayoutOptions, distinct_rows
from gibbs.model.terms.base import Term

INTERCEPT = "intercept"


def intercept_name(predictor: str) -> str:
    return INTERCEPT if predictor == PREDICTOR else f"{predictor}.{INTERCEPT}"


class Predictor:
    """`name` is "predictor", or the parameter's. Its coefficients c are its terms', end to end."""

    def __init__(self, name: str, terms: Mapping[str, Term]) -> None:
        self.name = name
        self.terms = dict(terms)
        self.spans = spans_of(terms)
        self.intercept = intercept_name(name)
        self._layouts: dict[Any, Layout] = {}

    @property
    def is_first(self) -> bool:
        return self.name == PREDICTOR

    @cached_property
    def design(self) -> sparse.csr_array:
        """(observations, coefficients)."""
        return sparse.hstack([term.design for term in self.terms.values()], "csr")

    @cached_property
    def largest(self) -> str | None:
        """Of the terms that have a prior, and pick one coefficient for each observation."""
        picking = [
            n
            for n, term in self.terms.items()
            if term.coefficient_of_row is not None and term.penalties
        ]
        return max(picking, key=lambda name: self.terms[name].size, default=None)

    @cached_property
    def level_field(self) -> str | None:
        """The field whose components' levels have the parameter's prior."""
        fields = [
            n
            for n, term in self.terms.items()
            if term.is_field and term.coefficient_of_row is not None
        ]
        return max(fields, key=lambda name: self.terms[name].size, default=None)

    @cached_property
    def distinct_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """One observation for each distinct row of the design, and each one's place among those."""
        return distinct_rows(self.design)

    def constraints(self, informative: np.ndarray) -> Constraints:
        return find_constraints(self.terms, informative, self.intercept, self.largest)

    def levels(self, constraints: Constraints) -> sparse.csr_array:
        """(levels, coefficients): the intercept, plus the field's mean over each component."""
        rows = sparse.csr_array((0, self.design.shape[1]))
        if self.level_field is not None:
            sets = self.terms[self.level_field].levels_with_flat_prior
            means = sets @ sparse.diags_array(1 / sets.sum(axis=0))
            rows = among_all(means, self.level_field, self.terms).T.tocsr()
        if self.intercept in self.terms:
            ones = np.ones((1, max(rows.shape[0], 1)))
            intercept = among_all(ones, self.intercept, self.terms).T.tocsr()
            rows = rows + intercept if rows.shape[0] else intercept
        # They are levels as users see them, which the chains' own constraints must not change.
        changes = sparse.csr_array(rows @ constraints.directions)
        changes.data = changes.data.round(9)
        changes.eliminate_zeros()
        return sparse.csr_array(rows - changes @ constraints.centring)

    def layout(
        self, informative: np.ndarray, options: LayoutOptions, saved: Mapping[str, Any] | None
    ) -> Layout:
        """The last one is remembered, since a grid of scales asks for it again and again."""
        request = informative.tobytes(), options, repr(saved)
        if request not in self._layouts:
            self._layouts.clear()
            self._layouts[request] = Layout(self, informative, options, saved)
        return self._layouts[request]

    def with_priors_of(self, terms: Mapping[str, Term]) -> Self:
        """A copy whose `terms` have the same matrices, so that the two share a layout."""
        changed = copy(self)
        changed.terms = {name: terms[name] for name in self.terms}
        return changed

    def from_draws(self, draws: Mapping[str, np.ndarray], rows: Any = slice(None)) -> np.ndarray:
        """The sum of the terms at these observations, as (chain, draw, row)."""
        total = 0
        for name, term in self.terms.items():
            if name not in draws:
                raise InputError(
                    f"{self.name!r} needs the term {name!r}, which this run did not keep.",
                    "Sample again without KeepOnly.",
                )
            design = term.design_of_values[rows]
            used = np.unique(design.indices)
            chains, length = draws[name].shape[:2]
            values = in_memory(np.atleast_3d(draws[name]), used).reshape(chains * length, len(used))
            total = total + (design[:, used] @ values.T).T.reshape(chains, length, -1)
        return np.asarray(total)
