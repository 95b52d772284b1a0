"""A flat prior is of use only where the data bound the predictor on both sides."""

from collections.abc import Mapping

import numpy as np
import scipy  # which loads `optimize` on first use
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from gibbs.errors import InputError, examples
from gibbs.model.constraints import among_all, flat_levels, spans_of
from gibbs.model.priors.scales import Fixed
from gibbs.model.terms.base import Term

_MOST_DENSE = 2000  # coefficients or directions, for dense algebra
_TOLERANCE = 1e-6
_RIDGE = 1e-10
_MOST_PRODUCTS = 5e7  # in forming one Gram matrix


def require_bounded(terms: Mapping[str, Term], below: np.ndarray, above: np.ndarray) -> None:
    """`below` marks the observations that rule out a predictor of −∞, and `above` of +∞."""
    for name, term in terms.items():
        _require_each_level_bounded(name, term, below, above)
    if (below != above).any():
        _refuse_separation(terms, below, above)


def observations_against(
    effects: sparse.csc_array, below: np.ndarray, above: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How firmly they keep each level from falling without limit, and from rising.

    `effects` is (observations, levels): what a rise in the level does to the predictor.
    """
    raises, lowers = effects.maximum(0).T, (-effects).maximum(0).T
    below, above = below.astype(float), above.astype(float)
    return raises @ below + lowers @ above, raises @ above + lowers @ below


def _require_each_level_bounded(
    name: str, term: Term, below: np.ndarray, above: np.ndarray
) -> None:
    sets = term.levels_with_flat_prior
    effects = (term.design @ sets).tocsc()
    against_falling, against_rising = observations_against(effects, below, above)
    faults = {
        "has no data": against_falling + against_rising == 0,
        "has only counts at a bound, such as zero,": against_falling * against_rising == 0,
    }
    for fault, found in faults.items():
        if found.any():
            labels = term.labels_of(sets[:, np.flatnonzero(found)].indices)
            raise InputError(
                f"The model is not identified: the term {name!r} {fault} for {examples(labels)}, "
                "where its prior is flat.",
                "Leave those out, join them to neighbours that have data, or give a proper prior. "
                'For islands, use BYM2, or a normal Field of order 0 with islands="shrunk".',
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
            operator = sparse.vstack(term.rows_that_hold_it)
            flat = linalg.null_space((operator.T @ operator).toarray())
            columns.append(among_all(flat, name, terms))
        else:
            columns.append(flat_levels(terms, [name]).basis)
    return sparse.hstack(columns, "csc")


def require_none_absorbed(terms: Mapping[str, Term], informative: np.ndarray) -> None:
    """Refuse a term whose flat prior can take over all that another term does.

    The other would then learn nothing from the data, and its scale would equal its prior.
    """
    for name, term in terms.items():
        has_several_levels = term.is_field and term.levels_with_flat_prior.shape[1] > 1
        if not (term.has_other_flat_directions or has_several_levels):
            continue
        rivals = {
            other: rival
            for other, rival in terms.items()
            if other != name and _learns_a_scale(rival)
            if term.has_other_flat_directions or rival.is_field
        }
        absorbed = _mimicked(term, rivals, informative) if rivals else []
        if absorbed:
            raise InputError(
                f"The model is not identified: the prior of {name!r} is flat along every pattern "
                f"that {examples(absorbed)} can make, so it would absorb them.",
                "For an interaction, use Interaction(first, second), or give your Term "
                "constraints=. Otherwise leave one of the terms out.",
            )


def _learns_a_scale(term: Term) -> bool:
    return any(p.rank and not isinstance(p.scale, Fixed) for p in term.penalties.values())


def _mimicked(term: Term, rivals: Mapping[str, Term], informative: np.ndarray) -> list[str]:
    """The rivals of which a random pattern can be fitted exactly, at no cost to the prior."""
    rows = design = term.design[informative]
    if term.has_other_flat_directions:
        held = sparse.vstack(term.rows_that_hold_it, "csr")
        held = sparse.diags_array(held.power(2).sum(axis=1) ** -0.5) @ held
        rows = sparse.vstack([design, held], "csr")
    else:
        rows = design @ term.levels_with_flat_prior
    if np.sum(np.diff(sparse.csr_array(rows).indptr).astype(float) ** 2) > _MOST_PRODUCTS:
        return []
    gram = rows.T @ rows + _RIDGE * sparse.eye_array(rows.shape[1])
    factor = splu(sparse.csc_matrix(gram), "MMD_AT_PLUS_A", diag_pivot_thresh=0)

    found = []
    for name, rival in rivals.items():
        pattern = rival.design[informative] @ np.random.default_rng(0).normal(size=rival.size)
        wanted = np.append(pattern, np.zeros(rows.shape[0] - len(pattern)))
        residual = rows @ factor.solve(rows.T @ wanted) - wanted
        varies = np.ptp(pattern) > 0
        if varies and np.linalg.norm(residual) < _TOLERANCE * np.linalg.norm(pattern):
            found.append(name)
    return found
