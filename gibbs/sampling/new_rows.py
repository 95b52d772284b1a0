"""From the keywords of `Posterior.predict` to each predictor, and the likelihood, at new rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy  # which loads `spatial` on first use
from scipy import sparse

from gibbs.data.row_order import index_of, require_one_order
from gibbs.engine.mapped import in_memory
from gibbs.errors import InputError, Message, examples
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.likelihoods.protocol import PREDICTOR
from gibbs.model.model import Model
from gibbs.model.part import stored_name
from gibbs.model.plan.layout import distinct_rows
from gibbs.sampling.pointwise import Draws, state_of

# Two rows are in one cell if a predictor agrees this closely in so many draws.
_SAME_CELL, _DRAWS_COMPARED = 1e-9, 8


class Product(NamedTuple):
    """A `design` (rows, k), times `values` (chain, draw, k)."""

    design: sparse.csr_array
    values: np.ndarray

    def at(self, rows: Any) -> np.ndarray:
        """As (rows, chain × draw)."""
        design = self.design[rows]
        used = np.unique(design.indices)
        chains, length = self.values.shape[:2]
        values = in_memory(self.values, used).reshape(chains * length, len(used))
        return design[:, used] @ values.T


@dataclass(frozen=True)
class RowsToPredict:
    """Each predictor is a sum of products, so that a few rows can be worked out at a time.

    Attributes:
        likelihood: The model's, with these rows' data and no responses.
        sums: By predictor. For a parameter, the sum is on its link's scale.
        strayed: The values of each parameter that strays from its sum.
        indexes: The pandas index of each input that has one.
    """

    likelihood: Likelihood
    sums: Mapping[str, Sequence[Product]]
    strayed: Mapping[str, Product]
    indexes: Mapping[str, pd.Index]
    warnings: Sequence[Message]

    def __len__(self) -> int:
        return len(self.likelihood.y)

    def values(self, name: str, rows: Any) -> np.ndarray:
        """The "predictor", or a parameter that has terms, as (rows, chain × draw)."""
        if name in self.strayed:
            return self.strayed[name].at(rows)
        total = _total(self.sums[name], rows)
        if name == PREDICTOR:
            return total
        return self.likelihood.parameter_priors[name].inverse_link(total)


def rows_to_predict(
    model: Model, draws: Draws, inputs: Mapping[str, Any], rng: np.random.Generator
) -> RowsToPredict:
    _require_draws(model, draws)
    _refuse_variables_by_row(model.likelihood, draws)
    term_names = [name for name in model.terms if not _is_intercept(model, name)]
    data = _likelihood_data(model.likelihood, term_names, inputs)
    _require_rows(inputs)

    products, messages = {}, []
    for name in term_names:
        given = [inputs[name]] if _is_one_for_all(inputs[name]) else inputs[name]
        new = model.terms[name].new_rows(name, given, draws, rng)
        products[name] = Product(sparse.csr_array(new.design), new.values)
        messages += new.warnings
    lengths = {n: products[n].design.shape[0] for n in products if not _is_one_for_all(inputs[n])}
    lengths |= {name: len(column) for name, column in data.items() if not _is_one_for_all(column)}
    count = _common_length(lengths)
    indexes = _indexes_in_one_order(inputs, term_names)

    for name in model.terms:
        if name not in products:
            products[name] = Product(sparse.csr_array([[1.0]]), np.atleast_3d(draws[name]))
        if name not in lengths:
            design, values = products[name]
            products[name] = Product(design[np.zeros(count, int)], values)
    sums = {name: [products[term] for term in one.terms] for name, one in model.predictors.items()}
    strayed = {
        name: _strayed(model, name, sums[name], draws, rng)
        for name in model.varying
        if f"{name}.distinct" in draws
    }
    likelihood = model.likelihood.for_new_rows(count, data)
    return RowsToPredict(likelihood, sums, strayed, indexes, messages)


def _require_draws(model: Model, draws: Draws) -> None:
    absent = [name for name in model.terms if name not in draws]
    if absent:
        raise InputError(
            f"A prediction needs {examples(absent)}, which this run did not keep.",
            "Sample again without KeepOnly.",
        )


def _refuse_variables_by_row(likelihood: Likelihood, draws: Draws) -> None:
    for name in likelihood.kept_variables if stored_name(likelihood) is None else ():
        if name in draws and draws[name].shape[2:] == likelihood.y.shape:
            raise InputError(
                f"{type(likelihood).__name__} reads {name!r}, which has a value for each fitted "
                "row and none for a new one.",
                "Integrate it out of log_density and draw, or make it an Independent term.",
            )


def _require_rows(inputs: Mapping[str, Any]) -> None:
    for name, given in inputs.items():
        for label, column in _columns(repr(name), given):
            if np.shape(column)[:1] == (0,):
                raise InputError(f"The input {label} has no rows.", "Give at least one.")


def _is_intercept(model: Model, name: str) -> bool:
    """A user may put any term in an intercept's place, and that one needs its inputs."""
    term = model.terms[name]
    has_the_name = name == model.predictors[term.parameter or PREDICTOR].intercept
    return has_the_name and term.size == 1 and term.coefficient_of_row is not None


def _is_one_for_all(given: Any) -> bool:
    return isinstance(given, str) or not np.iterable(given)


def _likelihood_data(
    likelihood: Likelihood, term_names: Sequence[str], inputs: Mapping[str, Any]
) -> dict[str, Any]:
    """Its data by keyword, once the keywords have been checked."""
    defaults = likelihood.new_row_defaults()
    required = [name for name, default in defaults.items() if default is None]
    shared = [name for name in required if name in term_names]
    if shared:
        raise InputError(
            f"{examples(shared)} names both a term and the likelihood's data.",
            "Give the term another name.",
        )
    needed = [*term_names, *required]
    missing = [name for name in needed if inputs.get(name) is None]
    unknown = [name for name in inputs if name not in term_names and name not in defaults]
    faults = []
    if unknown:
        faults.append(f"does not know {examples(unknown)}")
    if missing:
        faults.append(f"lacks {examples(missing, 30)}")
    if faults:
        remedy = f"Give the new rows' {examples(needed, 30)}, each by that keyword."
        raise InputError(
            f"predict {', and '.join(faults)}.",
            remedy if needed else "This model needs no inputs.",
        )
    given = [name for name in defaults if name not in term_names and inputs.get(name) is not None]
    return defaults | {name: inputs[name] for name in given}


def _common_length(lengths: Mapping[str, int]) -> int:
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{name} has {length:,}" for name, length in lengths.items())
        raise InputError(
            f"The inputs of predict differ in their number of rows: {counts}.",
            "Give each a value for every new row, or a single value for all.",
        )
    return next(iter(lengths.values()), 1)


def _indexes_in_one_order(
    inputs: Mapping[str, Any], term_names: Sequence[str]
) -> dict[str, pd.Index]:
    indexes, ids = {}, {}
    for name, given in inputs.items():
        for label, column in _columns(repr(name), given):
            index = index_of(column)
            if index is not None:
                indexes[f"The input {label}"] = index
            if name in term_names and np.ndim(column) == 1:
                ids[label] = [str(value) for value in column], index
    require_one_order(indexes, ids)
    return indexes


def _columns(label: str, given: Any) -> Iterator[tuple[str, Any]]:
    """An input itself, or each of the inputs that it pairs or names."""
    if isinstance(given, dict):
        for key, part in given.items():
            yield from _columns(f"{label}[{key!r}]", part)
    elif isinstance(given, tuple | list) and not all(map(_is_one_for_all, given)):
        for place, part in enumerate(given):
            yield from _columns(f"{label}[{place}]", part)
    else:
        yield label, given


def _total(products: Sequence[Product], rows: Any) -> np.ndarray:
    return np.asarray(sum(product.at(rows) for product in products))


def _strayed(
    model: Model, name: str, products: Sequence[Product], draws: Draws, rng: np.random.Generator
) -> Product:
    """A parameter that has a value of its own in each cell, which strays from its terms' sum.

    A row in a fitted cell takes that cell's value. Each other cell gets a fresh one.
    """
    example, cell = distinct_rows(sparse.hstack([product.design for product in products], "csr"))
    linked = _total(products, example)

    # A term may number its new rows' coefficients afresh, so cells are known by their draws.
    predictor = model.predictors[name]
    first_draws = {term: draws[term][:1, :_DRAWS_COMPARED] for term in predictor.terms}
    fitted = predictor.from_draws(first_draws, predictor.distinct_rows[0])[0].T
    distance, nearest = scipy.spatial.KDTree(fitted).query(linked[:, : fitted.shape[1]])
    is_fitted = distance < _SAME_CELL

    known = np.atleast_3d(draws[f"{name}.distinct"])
    fresh = model.likelihood.draw_for_new_cells(rng, name, linked, state_of(model, draws))
    values = fresh.T.reshape(*known.shape[:2], len(example))
    values[:, :, is_fitted] = known[:, :, nearest[is_fitted]]
    return Product(sparse.eye_array(len(example), format="csr")[cell], values)
