"""The terms' coefficients as users see them, read from and written to the chains' θ."""

import numpy as np
from scipy import sparse

from gibbs.engine.blocks import State, View
from gibbs.engine.operator import kernel_arrays
from gibbs.kernels.linalg.products import multiply
from gibbs.model.layout import Layout


class LaneProduct:
    """Unlike SciPy's, its last bit does not depend on the batch's width."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._rows, self._arrays = matrix.shape[0], kernel_arrays(sparse.csr_array(matrix))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        out = np.empty((self._rows, x.shape[1]))
        multiply(np.ascontiguousarray(x), *self._arrays, out)
        return out


class Coefficients:
    def __init__(self, layout: Layout) -> None:
        self._layout, (_, directions, centring, _) = layout, layout.constraints
        self._terms = {}
        for name, span in layout.spans.items():
            moved = np.unique(directions[span].indices)
            levels = LaneProduct(centring[moved] @ layout.to_terms) if len(moved) else None
            self._terms[name] = (
                LaneProduct(layout.to_terms[span]),
                LaneProduct(directions[span][:, moved]),
                levels,
            )
        self._directions, self._from_terms = LaneProduct(directions), LaneProduct(layout.from_terms)
        self.contrasts, self.predictors = LaneProduct(layout.contrasts), LaneProduct(layout.design)

    def read(self, name: str, theta: np.ndarray) -> np.ndarray:
        own, direction, levels = self._terms[name]
        return own(theta) - direction(levels(theta)) if levels else own(theta)

    def as_theta(self, coefficients: np.ndarray) -> np.ndarray:
        """From all the terms' coefficients, end to end."""
        pinned = self._layout.constraints.pinned
        return self._from_terms(coefficients - self._directions(coefficients[pinned]))

    def assign(self, state: State, coefficients: np.ndarray) -> None:
        state.theta = self.as_theta(coefficients)
        state.contrast = self.contrasts(state.theta)
        if not self._layout.diagonal:
            state.predictor = self.predictors(state.theta)

    def views(self) -> dict[str, View]:
        def view(name: str) -> View:
            def write(state: State, values: np.ndarray) -> None:
                parts = [
                    values if one == name else self.read(one, state.theta) for one in self._terms
                ]
                self.assign(state, np.vstack(parts))

            return View(lambda state: self.read(name, state.theta), write)

        cell = self._layout.cell
        return {name: view(name) for name in self._terms} | {
            "predictor": View(lambda state: state.predictor[cell])
        }
