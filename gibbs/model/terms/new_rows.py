"""A term at rows that it was not fitted to: their design, and draws of the values that it takes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from gibbs.data.checks import finite_matrix, real_numbers
from gibbs.engine.blocks import State
from gibbs.engine.random import Random
from gibbs.errors import InputError, Message
from gibbs.model.priors.base import Contrasts, Prior
from gibbs.model.priors.scales import Fixed
from gibbs.model.terms.penalty import Penalty
from gibbs.model.terms.recipes.base import Located, far_outside
from gibbs.model.terms.recipes.pairs import Pairs, two_columns

if TYPE_CHECKING:
    from gibbs.model.terms.base import Term

Draws = Mapping[str, np.ndarray]
_VALUES_AT_ONCE = 8_000_000


class NewRows(NamedTuple):
    """The term is `design`·`values`, which are (rows, k) and (chain, draw, k)."""

    design: sparse.csr_array
    values: np.ndarray
    warnings: list[Message]


def new_rows(
    term: "Term", name: str, inputs: Any, draws: Draws, rng: np.random.Generator
) -> NewRows:
    by = None
    if term.by is not None:
        own = "(areas, periods)" if isinstance(term.recipe, Pairs) else "ids"
        inputs, by = two_columns(inputs, name, example=f"{own}, x")
    design, new, warnings = _locate(term, name, inputs)
    if term.by is not None:
        by = checked_covariate(by, design.shape[0], f"term {name!r}")
        design = sparse.csr_array(sparse.diags_array(by) @ design)
        warnings += tuple(far_outside(f"by in {name!r}", by, term.by.min(), term.by.max()))

    values = np.atleast_3d(_kept(draws, name))
    if len(new):
        used = np.unique(design.indices)
        design, values = design[:, used], _extended(term, name, values, new, used, draws, rng)
    return NewRows(design, values, list(warnings))


def checked_covariate(by: Any, rows: int, holder: str) -> np.ndarray:
    values = np.array(real_numbers(by, "by"))
    if values.shape != (rows,) or not np.isfinite(values).all():
        raise InputError(
            f"by has shape {values.shape} and {np.sum(~np.isfinite(values)):,} missing or "
            f"infinite value(s), but the {holder} has {rows:,} rows.",
            "Give one finite number for each observation.",
        )
    return values


def _locate(term: "Term", name: str, inputs: Any) -> Located:
    if term.design_for is not None:
        inputs = term.design_for(inputs)
    elif term.recipe is not None:
        return term.recipe.locate(name, inputs)
    columns = len(term.labels)
    is_matrix = sparse.issparse(inputs) or np.ndim(inputs) == 2
    if not is_matrix or np.shape(inputs)[1] != columns:
        raise InputError(
            f"The term {name!r} needs a design for the new rows, with {columns:,} columns.",
            "Give that matrix. If the term is a Field, Independent or Linear from an older file, "
            "build the model again, and call gibbs.load(path, model=model).",
        )
    return Located(finite_matrix(inputs, f"The new rows' design for {name!r}"))


def _extended(
    term: "Term",
    name: str,
    values: np.ndarray,
    new: Any,
    used: np.ndarray,
    draws: Draws,
    rng: np.random.Generator,
) -> np.ndarray:
    """The `used` ones of the fitted and the new levels, worked out for a few draws at a time."""
    penalty, (chains, length, size) = term.penalties[""], values.shape
    scale = np.broadcast_to(_scale(penalty, name, draws), (chains, length))

    def extend(part: slice) -> np.ndarray:
        own_scale = scale[:, part].ravel()
        given = {
            one: _kept(draws, f"{name}.{one}")[:, part].ravel() for one in penalty.hyperparameters
        }

        def innovations(count: int) -> np.ndarray:
            return own_scale * _standard_contrasts(penalty.prior, name, count, len(own_scale), rng)

        assert term.recipe is not None
        by_level = values[:, part].reshape(len(own_scale), size).T
        extended = term.recipe.extend(by_level, new, innovations, given)
        return extended[used].T.reshape(chains, -1, len(used))

    step = max(1, _VALUES_AT_ONCE // (chains * size))
    return np.hstack([extend(slice(first, first + step)) for first in range(0, length, step)])


def _scale(penalty: Penalty, name: str, draws: Draws) -> Any:
    if isinstance(penalty.scale, Fixed):
        return penalty.scale.value
    return _kept(draws, f"{name}.scale")


def _standard_contrasts(
    prior: Prior, name: str, count: int, draws: int, rng: np.random.Generator
) -> np.ndarray:
    """(count, draws), from the prior with a global scale of 1."""
    if not isinstance(prior, Prior):
        raise InputError(
            f"A file holds no code, and new levels of {name!r} come from a prior of your own.",
            "Import its class before you load the file.",
        )
    variables = {"local_precision": np.ones((count, draws)), "global_variance": np.ones((1, draws))}
    for block in prior.blocks(Contrasts(count, count, count), 1):
        for variable, start in block.owns.items():
            variables.setdefault(variable, np.atleast_2d(start) + np.zeros((1, draws)))
    state = State(Random(0, []), variables)
    prior.draw_scales(rng, state)
    return rng.normal(size=(count, draws)) / np.sqrt(state.local_precision)


def _kept(draws: Draws, name: str) -> np.ndarray:
    if name not in draws:
        raise InputError(
            f"A prediction needs {name!r}, which this run did not keep.",
            "Sample again without KeepOnly.",
        )
    return np.asarray(draws[name])
