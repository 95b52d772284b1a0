"""Trials of a user's varying operator: its lanes, its rank and its determinant."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from gibbs.errors import InputError
from gibbs.model.terms.base import Term
from gibbs.model.terms.varying import (
    VaryingOperator,
    matrix_at,
    multipliers_of,
    starting_values,
    with_fixed,
)

_SHIFTS = (0.0, -1.1, 0.7)  # from the start, on the link's scale
_MOST_DENSE = 1500  # coefficients
_TOLERANCE = 1e-4


def try_operator(name: str, term: Term, *, with_determinant: bool) -> None:
    """Each hyperparameter is moved by itself, with a lane for each of its values."""
    operator = term.penalties[""].varying
    if not isinstance(operator, VaryingOperator):
        raise InputError(
            f"A file holds no code, and the term {name!r} has an operator of your own.",
            "Import its class before you load the file, or build the model again.",
        )
    start = starting_values(operator)
    for hyperparameter, prior in operator.priors.items():
        moved = prior.inverse_link(prior.link(start[hyperparameter]) + np.array(_SHIFTS))
        lanes = [start | {hyperparameter: value} for value in moved]
        stated = _require_separate_lanes(operator, lanes)
        if with_determinant:
            _require_determinant(term, operator, hyperparameter, lanes, stated)


def _require_separate_lanes(operator: VaryingOperator, lanes: list[dict[str, float]]) -> np.ndarray:
    """It returns each lane's log determinant."""
    kind, rows = type(operator).__name__, operator.matrices[0].shape[0]

    def outputs(some: list[dict[str, float]]) -> np.ndarray:
        values = {name: np.array([[lane[name] for lane in some]]) for name in operator.priors}
        determinant = operator.log_determinant(**with_fixed(operator, values))
        if np.shape(determinant) not in [(1, len(some)), (len(some),), ()]:
            raise InputError(
                f"{kind}.log_determinant gave the shape {np.shape(determinant)}.",
                "Give one number for each lane, by summing with axis=0.",
            )
        multipliers = [
            one + np.zeros((rows, len(some))) for one in multipliers_of(operator, values)
        ]
        return np.vstack([determinant + np.zeros(len(some)), *multipliers])

    together, apart = outputs(lanes), np.hstack([outputs([lane]) for lane in lanes])
    if not np.allclose(together, apart):
        raise InputError(
            f"{kind} gives NaN, or its answer for one lane depends on the others.",
            "Check its formulas, and sum over rows only, with axis=0.",
        )
    return together[0]


def _require_determinant(
    term: Term,
    operator: VaryingOperator,
    hyperparameter: str,
    lanes: list[dict[str, float]],
    stated: np.ndarray,
) -> None:
    true = np.array([_log_determinant(term, matrix_at(operator, lane)) for lane in lanes])
    stated_change, true_change = stated - stated[0], true - true[0]
    is_wrong = abs(stated_change - true_change) > _TOLERANCE * (1 + abs(true_change))
    if is_wrong.any():
        k = is_wrong.argmax()
        raise InputError(
            f"As {hyperparameter} goes from {lanes[0][hyperparameter]:.3g} to "
            f"{lanes[k][hyperparameter]:.3g}, log det DᵀD changes by {true_change[k]:.5g}, but "
            f"{type(operator).__name__}.log_determinant changes by {stated_change[k]:.5g}.",
            "Correct it. It is that of the precision DᵀD, and is not halved.",
        )


def _log_determinant(term: Term, matrix: sparse.csr_array) -> float:
    """NaN if the term is too large to tell."""
    rank, precision = term.penalties[""].rank, matrix.T @ matrix
    if rank == term.size:
        factor = splu(sparse.csc_matrix(precision), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
        return float(np.log(abs(factor.U.diagonal())).sum())
    if term.size > _MOST_DENSE:
        return np.nan
    dense = precision.toarray()
    if term.constraints is not None:
        allowed = linalg.null_space(term.constraints.matrix.toarray())
        dense = allowed.T @ dense @ allowed
    return float(np.log(linalg.eigvalsh(dense)[::-1][:rank]).sum())
