"""Additive quantile regression, q(x) = q₁(x₁) + q₂(x₂): a stand-in for R's qgam.

qgam penalises its splines under a smoothed loss. Here the splines are cubic and unpenalised, the
loss is the exact check loss, and Schwarz's criterion chooses the number of knots.
"""

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import linprog

from gibbs.model.likelihoods.asymmetric_laplace import pinball

_INNER_KNOTS = (0, 2, 4)


def additive_quantile(y: np.ndarray, points: np.ndarray, p: float) -> np.ndarray:
    """The fitted p-quantile at each point. `y` has a row for each point, with NaN where missing."""
    area, values = np.nonzero(~np.isnan(y))[0], y[~np.isnan(y)]

    def fit(knots: int) -> tuple[float, np.ndarray]:
        first, second = (_splines(x, knots) for x in points.T)
        basis = np.hstack([first, second[:, 1:]])  # each set sums to one, so one column is spare
        surface = basis @ _regress(basis[area], values, p)
        loss = max(pinball(values - surface[area], p).mean(), np.finfo(float).tiny)
        return np.log(loss) + basis.shape[1] * np.log(len(values)) / (2 * len(values)), surface

    return min(map(fit, _INNER_KNOTS), key=lambda scored: scored[0])[1]


def _splines(x: np.ndarray, inner: int) -> np.ndarray:
    knots = np.pad(np.linspace(x.min(), x.max(), inner + 2), 3, "edge")
    return BSpline.design_matrix(x, knots, 3).toarray()


def _regress(design: np.ndarray, y: np.ndarray, p: float) -> np.ndarray:
    """The coefficients are the multipliers of the dual linear program, which is the smaller."""
    dual = linprog(-y, A_eq=design.T, b_eq=(1 - p) * design.sum(axis=0), bounds=(0, 1))
    if not dual.success:
        raise RuntimeError(f"The quantile regression failed: {dual.message}")
    return -dual.eqlin.marginals
