"""A predictor's coefficients as users see them, read from and written to the chains' θ."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from gibbs.engine.blocks import State
from gibbs.engine.operator import kernel_arrays
from gibbs.kernels.linalg.products import multiply
from gibbs.model.plan.layout import Layout

if TYPE_CHECKING:
    from gibbs.model.predictor import Predictor


class LaneProduct:
    """A sparse matrix, as a function of an array (rows, lanes).

    Unlike SciPy's product, its last bit does not depend on the batch's width.

    >>> from gibbs.extending import LaneProduct
    >>> LaneProduct([[1.0, 2.0]])(np.ones((2, 4))).tolist()
    [[3.0, 3.0, 3.0, 3.0]]
    """

    def __init__(self, matrix: sparse.csr_array) -> None:
        matrix = sparse.csr_array(matrix, copy=True)  # SciPy may later sort the original in place
        self._rows, self._arrays = matrix.shape[0], kernel_arrays(matrix)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        out = np.empty((self._rows, x.shape[1]))
        multiply(np.ascontiguousarray(x), *self._arrays, out)
        return out


class _TermReader:
    """One term's coefficients, moved along the constraints' directions until fields are centred."""

    def __init__(self, layout: Layout, span: slice) -> None:
        constraints = layout.constraints
        involved = np.unique(constraints.directions[span].indices)
        self._uncentred = LaneProduct(layout.to_terms[span])
        self._is_constrained = bool(len(involved))
        if self._is_constrained:
            self._distances = LaneProduct(constraints.centring[involved] @ layout.to_terms)
            self._along = LaneProduct(constraints.directions[span][:, involved])

    def __call__(self, theta: np.ndarray) -> np.ndarray:
        if self._is_constrained:
            return self._uncentred(theta) - self._along(self._distances(theta))
        return self._uncentred(theta)


class Coefficients:
    """Its methods take the predictor's own state."""

    def __init__(self, layout: Layout, predictor: "Predictor") -> None:
        self._layout = layout
        self._terms, self._spans = predictor.terms, predictor.spans
        self._readers = {name: _TermReader(layout, span) for name, span in self._spans.items()}
        self._bases = {
            name: LaneProduct(term.basis)
            for name, term in self._terms.items()
            if term.basis is not None
        }
        self._along = LaneProduct(layout.constraints.directions)
        self._from_terms = LaneProduct(layout.from_terms)
        self.contrasts = LaneProduct(layout.contrasts)
        self._design = LaneProduct(layout.design)

    def predictors(self, theta: np.ndarray) -> np.ndarray:
        return theta if self._layout.theta_is_predictor else self._design(theta)

    def as_theta(self, coefficients: np.ndarray) -> np.ndarray:
        """From all the terms' coefficients, end to end, once they obey the terms' constraints."""
        coefficients = coefficients.copy()
        for name, term in self._terms.items():
            if term.constraints is not None:
                span = self._spans[name]
                coefficients[span] = term.constraints.nearest(coefficients[span])
        pinned = coefficients[self._layout.constraints.pinned]
        return self._from_terms(coefficients - self._along(pinned))

    def within_constraints(self, theta: np.ndarray) -> np.ndarray:
        if all(term.constraints is None for term in self._terms.values()):
            return theta
        return self.as_theta(LaneProduct(self._layout.to_terms)(theta))

    def of_term(self, state: State, term: str) -> np.ndarray:
        return self._readers[term](state.theta)

    def read(self, state: State, term: str) -> np.ndarray:
        """The term's values, which are its coefficients unless it has a basis."""
        coefficients = self.of_term(state, term)
        return self._bases[term](coefficients) if term in self._bases else coefficients

    def with_values(self, state: State, term: str, values: np.ndarray) -> np.ndarray:
        """All the coefficients, after the least change that brings a term nearest to these."""
        parts = {name: self.of_term(state, name) for name in self._terms}
        basis = self._terms[term].basis
        if basis is None:
            parts[term] = values
        else:
            gaps = values - self.read(state, term)
            parts[term] += np.column_stack([lsqr(basis, gap, atol=0, btol=0)[0] for gap in gaps.T])
        return np.vstack(list(parts.values()))

    def write_all(self, state: State, coefficients: np.ndarray) -> None:
        state.theta = self.as_theta(coefficients)
        state.contrast = self.contrasts(state.theta)
        state.predictor = self.predictors(state.theta)
