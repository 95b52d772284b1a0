"""Checks of a model's data, like those that `gibbs.smooth` makes of its own."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gibbs.data.row_order import require_one_order
from gibbs.data.screening import missing_value_codes
from gibbs.errors import InputError, Message, examples
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.priors.scales import Fixed
from gibbs.model.terms.base import Term
from gibbs.model.terms.field import Field
from gibbs.model.terms.independent import Independent

_RESERVED = {"predictor", "chain", "draw", "observation"}


def require_likelihood(likelihood: Any) -> None:
    if not (isinstance(likelihood, Likelihood) and hasattr(likelihood, "parameter_priors")):
        raise InputError(
            "A Model's first argument is a likelihood, such as Normal(y).",
            "If it is your own subclass of Likelihood, its __init__ must call super().__init__(y).",
        )


def require_term(name: str, term: Any, likelihood: Likelihood) -> None:
    if not isinstance(term, Term):
        raise InputError(
            f"The term {name!r} must be a Field, Independent, Linear or other Term, not "
            f"{type(term).__name__}.",
            "Make a term of it, as in Field(graph, ids) or Linear(x).",
        )
    if name in _RESERVED or name in likelihood.parameter_priors or not name.isidentifier():
        raise InputError(f"A term cannot be called {name!r}.", "Give it another plain name.")
    rows = term.design.shape[0]
    if rows != len(likelihood.y):
        raise InputError(
            f"The term {name!r} has {rows:,} rows, but the likelihood has {len(likelihood.y):,} "
            "observations.",
            "Give it an id or a row for each observation, in their order.",
        )
    if term.parameter is not None:
        _require_parameter(name, term, likelihood)


def _require_parameter(name: str, term: Term, likelihood: Likelihood) -> None:
    priors = likelihood.parameter_priors
    if not isinstance(term.parameter, str) or term.parameter not in priors:
        raise InputError(
            f"The term {name!r} acts on {term.parameter!r}, but {type(likelihood).__name__} has no "
            "such parameter.",
            f"Choose from {examples(priors)}." if priors else "Leave out parameter=.",
        )
    if isinstance(priors[term.parameter], Fixed):
        raise InputError(
            f"The term {name!r} acts on {term.parameter!r}, which is fixed.",
            "Give that parameter a prior, which then serves for its level.",
        )


def require_rows_in_one_order(likelihood: Likelihood, terms: Mapping[str, Term]) -> None:
    indexes = dict(getattr(likelihood, "pandas_indexes", {}))
    ids = {}
    for name, term in terms.items():
        indexes[f"The term {name!r}"] = term.index
        indexes[f"The covariate by= of {name!r}"] = term.by_index
        if term.row_ids is not None:
            ids[f"the term {name!r}"] = term.row_ids, term.index
        for place, margin in zip(["first", "second"], term.margins, strict=False):
            indexes[f"The {place} term of {name!r}"] = margin.index
    require_one_order(indexes, ids)


def suspect_codes(likelihood: Likelihood, terms: Mapping[str, Term]) -> Iterator[Message]:
    """Numbers such as −999 that may stand for a missing value."""
    columns = {"The response": likelihood.y}
    columns |= {name: getattr(likelihood, name) for name in likelihood.data_names}
    for name, term in terms.items():
        columns |= {f"{label!r} in {name!r}": x for label, x in term.covariates().items()}
    for name, values in columns.items():
        yield from missing_value_codes(
            np.where(np.isnan(likelihood.y), np.nan, values),
            lambda row, name=name: f"{name}, position {row:,}",  # type: ignore[misc]
            "If so, make the response NaN in the rows that hold {}.",
        )


def unshrunk_islands(terms: Mapping[str, Term]) -> Iterator[Message]:
    """In Besag, York and Mollié's model, an island's flat prior undoes its independent effect's."""
    for name, field in terms.items():
        if not isinstance(field, Field) or not field.islands_left_free:
            continue
        if any(_is_own_effect(other, field) for other in terms.values()):
            yield Message(
                f"The term {name!r} has a flat prior on the island(s) "
                f"{examples(field.islands_left_free)}, so nothing shrinks their estimates.",
                'Use BYM2, or give the Field islands="shrunk". To keep it, give islands="flat".',
            )


def _is_own_effect(term: Term, field: Field) -> bool:
    """Whether it has an independent effect for each of the field's areas."""
    groups, areas = term.coefficient_of_row, field.coefficient_of_row
    if not isinstance(term, Independent) or groups is None or areas is None:
        return False
    is_same_grouping = np.array_equal(pd.factorize(groups)[0], pd.factorize(areas)[0])
    return is_same_grouping and term.parameter == field.parameter
