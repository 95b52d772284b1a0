"""A flat prior is of use only where the data bound the predictor on both sides."""

from collections.abc import Mapping

import numpy as np
import scipy  # which loads `optimize` on first use
from scipy import linalg, sparse

from gibbs.errors import InputError, examples
from gibbs.model.constraints import among_all, flat_levels, spans_of
from gibbs.model.terms.base import Term

_MOST_DENSE = 2000  # coefficients or directions, for dense algebra
_TOLERANCE = 1e-6


def require_bounded(terms: Mapping[str, Term], below: np.ndarray, above: np.ndarray) -> None:
    """`below` marks the observations that rule out a predictor of −∞, and `above` of +∞."""
    for name, term in terms.items():
        _require_each_level_bounded(name, term, below.astype(float), above.astype(float))
    if (below != above).any():
        _refuse_separation(terms, below, above)


def _require_each_level_bounded(
    name: str, term: Term, below: np.ndarray, above: np.ndarray
) -> None:
    sets = term.levels_with_flat_prior
    effects = (term.design @ sets).tocsc()
    raises, lowers = effects.maximum(0).T, (-effects).maximum(0).T
    against_falling = raises @ below + lowers @ above
    against_rising = raises @ above + lowers @ below
    faults = {
        "has no data": against_falling + against_rising == 0,
        "has only counts at a bound, such as zero,": against_falling * against_rising == 0,
    }
    for fault, found in faults.items():
        if found.any():
            labels = (term.labels[k] for k in sets[:, np.flatnonzero(found)].indices)
            raise InputError(
                f"The model is not identified: the term {name!r} {fault} for {examples(labels)}, "
                "where its prior is flat.",
                "Leave those out, join them to neighbours that have data, or give a proper prior.",
            )


def _refuse_separation(terms: Mapping[str, Term], below: np.ndarray, above: np.ndarray) -> None:
    """Seek a mix of flat directions along which no observation's density ever falls."""
    basis = _flat_directions(terms)
    if basis.shape[1] < 2 and not any(t.has_other_flat_directions for t in terms.values()):
        return
    effects = sparse.hstack([term.design for term in terms.values()], "csr") @ basis
    largest = abs(effects).max(axis=0).toarray().ravel()
    effects = sparse.csr_array(effects @ sparse.diags_array(1 / np.maximum(largest, 1e-300)))
    held = effects[below & above]
    if basis.shape[1] <= _MOST_DENSE:
        strengths = np.linalg.eigvalsh((held.T @ held).toarray())
        if strengths.min() > _TOLERANCE**2 * max(strengths.max(), 1):
            return
    # A one-sided observation gains, or at least does not lose, in one direction only.
    gains = sparse.vstack([effects[below & ~above], -effects[above & ~below]], "csr")
    best = scipy.optimize.linprog(
        -gains.sum(axis=0),
        A_ub=-gains,
        b_ub=np.zeros(gains.shape[0]),
        A_eq=held,
        b_eq=np.zeros(held.shape[0]),
        bounds=(-1, 1),
    )
    if not best.success or (gains @ best.x).max() < 100 * _TOLERANCE:
        return
    moved = abs(basis @ best.x) > _TOLERANCE
    names = [name for name, span in spans_of(terms).items() if moved[span].any()]
    separated = np.sum(gains @ best.x > _TOLERANCE)
    raise InputError(
        f"The model is not identified: {examples(names)} can separate {separated:,} observation(s) "
        "that are at a bound, such as zero, from the rest. Under a flat prior, the estimates would "
        "grow without limit.",
        "Give those terms a proper prior, as in Linear(x, scale=2.5).",
    )


def _flat_directions(terms: Mapping[str, Term]) -> sparse.csc_array:
    """(coefficients, directions): levels, and in a small term any others, such as a trend."""
    columns = []
    for name, term in terms.items():
        if term.has_other_flat_directions and term.size <= _MOST_DENSE:
            operator = sparse.vstack([penalty.operator for penalty in term.penalties.values()])
            flat = linalg.null_space((operator.T @ operator).toarray())
            columns.append(among_all(flat, name, terms))
        else:
            columns.append(flat_levels(terms, [name]).basis)
    return sparse.hstack(columns, "csc")
