"""Directions in which the prior is flat and the predictor does not change.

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
from gibbs.model.terms.base import Term

# The share of a column's squared length that earlier columns leave unexplained.
_DEPENDENT = 1e-12
_MOST_DENSE_ENTRIES = 20_000_000


class Constraints(NamedTuple):
    """Among all the terms' coefficients c, end to end.

    `directions` is (coefficients, k), each with a 1 at its `pinned` coefficient. Users are shown
    c − `directions`·`centring`·c.
    """

    pinned: np.ndarray
    directions: sparse.csr_array
    centring: sparse.csr_array
    words: list[str]


class FlatLevels(NamedTuple):
    """`basis` has a column for each level that has a flat prior, and `term` names each one's."""

    basis: sparse.csc_array
    term: np.ndarray


def spans_of(terms: Mapping[str, Term]) -> dict[str, slice]:
    """Each term's place among all the coefficients."""
    spans, start = {}, 0
    for name, term in terms.items():
        spans[name] = slice(start, start + term.size)
        start += term.size
    return spans


def flat_levels(terms: Mapping[str, Term], names: Sequence[str]) -> FlatLevels:
    """Those of the terms named, in that order."""
    sets = {name: terms[name].levels_with_flat_prior for name in names}
    columns = [among_all(own, name, terms) for name, own in sets.items()]
    owners = np.repeat(list(sets), [own.shape[1] for own in sets.values()])
    return FlatLevels(sparse.hstack(columns, "csc"), owners)


def among_all(
    columns: sparse.csc_array | np.ndarray, name: str, terms: Mapping[str, Term]
) -> sparse.csc_array:
    """Columns over one term's coefficients, as columns over all the terms'."""
    own = sparse.csc_array(columns)
    shape = sum(term.size for term in terms.values()), own.shape[1]
    return sparse.csc_array(
        (own.data, own.indices + spans_of(terms)[name].start, own.indptr), shape
    )


def find_constraints(
    terms: Mapping[str, Term], informative: np.ndarray, intercept: str, largest: str | None
) -> Constraints:
    """The `largest` term keeps its levels in the chains if it can. A slope is never constrained."""
    nothing = sparse.csr_array((sum(term.size for term in terms.values()), 0))
    unconstrained = Constraints(np.empty(0, int), nothing, nothing.T.tocsr(), [])
    names = [name for name, term in terms.items() if term.levels_with_flat_prior.shape[1]]
    # A level is pinned if those before it explain it. So fields come first, and slopes last.
    names.sort(key=lambda name: (not terms[name].penalties, name != intercept, name != largest))
    if not names:
        return unconstrained
    flat = flat_levels(terms, names)
    first_picks = terms[names[0]].coefficient_of_row is not None
    disjoint = int(np.sum(flat.term == names[0])) if first_picks else 0
    if len(flat.term) in (1, disjoint):
        return unconstrained

    design = sparse.hstack([term.design for term in terms.values()], "csr")
    dependent, weights = _dependencies((design[informative] @ flat.basis).tocsc(), disjoint)
    if not dependent:
        return unconstrained
    directions = (flat.basis @ weights).tocsc()
    moves_a_missing_row = abs(design @ directions).max(axis=0).toarray().ravel() > 1e-6

    means, words = [], {}
    for k, column in enumerate(dependent):
        name, level = str(flat.term[column]), flat.basis[:, [column]]
        involved = dict.fromkeys(map(str, flat.term[weights[:, [k]].indices]))
        partners = [other for other in involved if other != name]
        centred = _term_to_centre(terms, name, partners, intercept)
        if centred is None or moves_a_missing_row[k]:
            labels = terms[name].labels_of(level.indices - spans_of(terms)[name].start)
            raise _confounded(name, labels[0] if labels else name, partners)
        is_its_last_constraint = name not in flat.term[dependent[k + 1 :]]
        if centred != name or is_its_last_constraint:
            level = among_all(_sum_of_values(terms[centred]), centred, terms)
        means.append(level.T / level.sum())
        words[centred] = f"{centred} has mean zero"
        if np.sum(flat.term[dependent] == centred) > 1:
            words[centred] += ", also within components"

    pinned = flat.basis.indices[flat.basis.indptr[dependent]]
    centring = _centring(sparse.vstack(means, "csc"), directions)
    return Constraints(pinned, directions.tocsr(), centring, list(words.values()))


def _sum_of_values(term: Term) -> np.ndarray:
    """As a column over its coefficients."""
    return np.ones((term.size, 1)) if term.basis is None else term.basis.sum(axis=0)[:, None]


def _term_to_centre(
    terms: Mapping[str, Term], name: str, partners: Sequence[str], intercept: str
) -> str | None:
    """A field is centred, so that the intercept is its level, or a slope is its mean slope."""
    if terms[name].penalties:
        return name
    fields = [other for other in partners if terms[other].penalties]
    if name != intercept:
        fields = [other for other in fields if terms[other].by is not None]
    return fields[0] if fields else None


def _centring(means: sparse.csc_array, directions: sparse.csc_array) -> sparse.csr_array:
    """How far to move along each direction, so that all the `means` become zero."""
    solved = spsolve((means @ directions).tocsc(), sparse.eye_array(means.shape[0], format="csc"))
    inverse = sparse.csr_array(np.atleast_2d(solved) if isinstance(solved, np.ndarray) else solved)
    return (inverse @ means).tocsr()


def _dependencies(columns: sparse.csc_array, disjoint: int) -> tuple[list[int], sparse.csc_array]:
    """The columns that earlier ones explain, and for each a combination that vanishes.

    The first few are `disjoint`, and so are taken out at once, however many they are. The rest go
    one at a time into a Cholesky factor of their Gram matrix.
    """
    groups, rest = columns[:, :disjoint], columns[:, disjoint:]
    group_means = sparse.diags_array(1 / groups.power(2).sum(axis=0)) @ (groups.T @ rest)
    if rest.shape[0] * rest.shape[1] < _MOST_DENSE_ENTRIES:
        residuals = rest.toarray() - groups @ group_means.toarray()
        gram = residuals.T @ residuals  # which keeps more digits than the difference below
    else:
        gram = (rest.T @ rest - (groups.T @ rest).T @ group_means).toarray()

    lower = np.zeros_like(gram)
    independent: list[int] = []
    combinations: dict[int, np.ndarray] = {}
    for j, length in enumerate(rest.power(2).sum(axis=0)):
        count = len(independent)
        factor, explained = lower[:count, :count], np.empty(0)
        if count:
            explained = linalg.solve_triangular(factor, gram[independent, j], lower=True)
        left = gram[j, j] - explained @ explained
        if left > _DEPENDENT * max(gram[j, j], 0.01 * length):
            lower[count, : count + 1] = [*explained, np.sqrt(left)]
            independent.append(j)
            continue
        weights = np.eye(1, len(gram), j)[0]
        if count:
            weights[independent] = -linalg.solve_triangular(factor.T, explained)
        combinations[disjoint + j] = np.append(-(group_means @ weights), weights).round(9)
    matrix = np.reshape(list(combinations.values()), (len(combinations), columns.shape[1]))
    return list(combinations), sparse.csc_array(matrix.T)


def _confounded(name: str, label: str, others: Sequence[str]) -> InputError:
    rivals = examples(others) if others else "its other columns"
    return InputError(
        f"The model is not identified: over the rows with data, {label!r} in the term {name!r} "
        f"cannot be told apart from {rivals}.",
        "Leave it out, or give it a proper prior.",
    )
