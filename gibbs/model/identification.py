"""Directions in which the prior is flat: those that the data fix, and those that need a constraint.

Two fields can trade their levels without changing the predictor or the prior. The sampler holds one
coefficient of each such direction at zero, which leaves the posterior of all else as it is. What a
user sees is then moved along those directions, so that each field has mean zero.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import spsolve

from gibbs.errors import InputError, examples
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.terms.base import Term

INTERCEPT = "intercept"
_DEPENDENT = (
    1e-12  # of a column's squared length, left once earlier ones have explained what they can
)


class Constraints(NamedTuple):
    """Among all the terms' coefficients c, end to end.

    `directions` is (coefficients, k), each with a 1 at its `pinned` coefficient. Users are shown
    c − `directions`·`centring`·c.
    """

    pinned: np.ndarray
    directions: sparse.csr_array
    centring: sparse.csr_array
    words: list[str]


def spans_of(terms: Mapping[str, Term]) -> dict[str, slice]:
    ends = np.cumsum([term.size for term in terms.values()]).tolist()
    return {n: slice(end - t.size, end) for (n, t), end in zip(terms.items(), ends, strict=True)}


def require_data_at_each_level(terms: Mapping[str, Term], likelihood: Likelihood) -> None:
    """A flat prior is of use only where the data bound the predictor on both sides."""
    for name, term in terms.items():
        sets = term.levels_with_flat_prior
        columns = (term.design @ sets).tocsc()
        up, down = columns.maximum(0).T, (-columns).maximum(0).T
        low, high = (side.astype(float) for side in likelihood.bounded)
        for reach, why in [
            ((up + down) @ likelihood.informative.astype(float), "has no data"),
            (
                np.minimum(up @ low + down @ high, up @ high + down @ low),
                "has only counts at a bound, such as zero,",
            ),
        ]:
            if not reach.all():
                members = sets[:, np.flatnonzero(reach == 0)].indices
                raise InputError(
                    f"The model is not identified: the term {name!r} {why} for "
                    f"{examples(term.labels[k] for k in members)}, where its prior is flat.",
                    "Leave those out, join them to neighbours that have data, or give a proper "
                    "prior.",
                )


def find_constraints(
    terms: Mapping[str, Term], informative: np.ndarray, first: str | None
) -> Constraints:
    """The term named `first` keeps its levels if it can. A slope is never constrained."""
    spans, total = spans_of(terms), sum(term.size for term in terms.values())
    flat = [name for name, term in terms.items() if term.levels_with_flat_prior.shape[1]]
    flat.sort(key=lambda name: (not terms[name].penalties, name != INTERCEPT, name != first))
    owner = np.array([n for n in flat for _ in range(terms[n].levels_with_flat_prior.shape[1])])
    none = sparse.csr_array((total, 0))
    if len(owner) < 2 or (len(flat) == 1 and terms[flat[0]].level is not None):
        return Constraints(np.empty(0, int), none, none.T.tocsr(), [])
    basis = sparse.hstack(
        [_placed(terms[n].levels_with_flat_prior, spans[n], total) for n in flat], "csc"
    )
    design = sparse.hstack([term.design for term in terms.values()], "csr")
    disjoint = int(np.sum(owner == flat[0])) if terms[flat[0]].level is not None else 0
    dependent, weights = _dependencies((design[informative] @ basis).tocsc(), disjoint)
    if not dependent:
        return Constraints(np.empty(0, int), none, none.T.tocsr(), [])

    directions = (basis @ weights).tocsc()
    unseen = abs(design @ directions).max(axis=0).toarray().ravel() > 1e-6
    centring, words = [], {}
    for k, column in enumerate(dependent):
        name, own = str(owner[column]), basis[:, [column]]
        others = [str(n) for n in dict.fromkeys(owner[weights[:, [k]].indices]) if n != name]
        fields = [n for n in others if terms[n].penalties]
        if unseen[k] or not (fields if name == INTERCEPT else terms[name].penalties):
            raise _confounded(name, terms[name].labels[own.indices[0] - spans[name].start], others)
        if name == INTERCEPT or name not in owner[dependent[k + 1 :]]:
            name = fields[0] if name == INTERCEPT else name
            own = _placed(np.ones((terms[name].size, 1)), spans[name], total)
        centring.append(own.T / own.sum())
        several = np.sum(owner[dependent] == name) > 1
        words[name] = f"{name} has mean zero{', also within components' * int(several)}"
    means = sparse.vstack(centring, "csc")
    solved = spsolve((means @ directions).tocsc(), sparse.eye_array(len(dependent), format="csc"))
    inverse = sparse.csr_array(np.atleast_2d(solved) if isinstance(solved, np.ndarray) else solved)
    pinned = basis.indices[basis.indptr[dependent]]
    return Constraints(pinned, directions.tocsr(), (inverse @ means).tocsr(), list(words.values()))


def _placed(columns: sparse.csc_array | np.ndarray, span: slice, total: int) -> sparse.csc_array:
    own = sparse.csc_array(columns)
    return sparse.csc_array((own.data, own.indices + span.start, own.indptr), (total, own.shape[1]))


def _dependencies(columns: sparse.csc_array, disjoint: int) -> tuple[list[int], sparse.csc_array]:
    """The columns that earlier ones explain, and for each a combination that vanishes.

    The first few are `disjoint`, and so are taken out at once, however many they are.
    """
    groups, rest = columns[:, :disjoint], columns[:, disjoint:]
    means = sparse.diags_array(1 / groups.power(2).sum(axis=0)) @ (groups.T @ rest)
    if rest.shape[0] * rest.shape[1] < 20_000_000:  # residuals keep more digits than products do
        left = rest.toarray() - groups @ means.toarray()
        gram = left.T @ left
    else:
        gram = (rest.T @ rest - (groups.T @ rest).T @ means).toarray()
    lengths, lower = rest.power(2).sum(axis=0), np.zeros_like(gram)
    kept: list[int] = []
    found: dict[int, np.ndarray] = {}
    for j, length in enumerate(lengths):
        factor = lower[: len(kept), : len(kept)]
        part = linalg.solve_triangular(factor, gram[kept, j], lower=True) if kept else np.empty(0)
        if (own := gram[j, j] - part @ part) > _DEPENDENT * max(gram[j, j], 0.01 * length):
            lower[len(kept), : len(kept) + 1] = [*part, np.sqrt(own)]
            kept.append(j)
            continue
        weights = np.eye(1, len(gram), j)[0]
        if kept:
            weights[kept] = -linalg.solve_triangular(factor.T, part)
        found[disjoint + j] = np.append(-(means @ weights), weights).round(9)
    return list(found), sparse.csc_array(
        np.reshape(list(found.values()), (len(found), columns.shape[1])).T
    )


def _confounded(name: str, label: str, others: Sequence[str]) -> InputError:
    rivals = examples(others) if others else "its other columns"
    return InputError(
        f"The model is not identified: over the rows with data, {label!r} in the term {name!r} "
        f"cannot be told apart from {rivals}.",
        "Leave it out, or give it a proper prior.",
    )
