"""What follows from the draws for each observation: its predictor, its density and new values."""

import math
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np
import scipy  # which loads `special` on first use

from gibbs.engine.blocks import State
from gibbs.engine.random import Random
from gibbs.engine.resources import gigabytes, usable_memory
from gibbs.errors import InputError
from gibbs.model.lanes import likelihood_in_lanes
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.likelihoods.protocol import PREDICTOR
from gibbs.model.model import Model
from gibbs.sampling.netcdf import Variables
from gibbs.sampling.result_file import Groups, labelled

Draws = Mapping[str, np.ndarray]
_VALUES_AT_ONCE = 4_000_000


def require_room(size: int) -> None:
    """For so many bytes."""
    if size > usable_memory():
        raise InputError(
            f"A value for each observation and draw needs {gigabytes(size)}, more than is free.",
            "Keep fewer draws, or use the summary.",
        )


def shape_of(draws: Draws) -> tuple[int, ...]:
    """The number of chains, and of draws in each."""
    return next(iter(draws.values())).shape[:2]


def pieces(rows: int, values_per_row: int) -> list[slice]:
    """So many rows, in runs that are short enough to work on at once."""
    step = max(1, _VALUES_AT_ONCE // values_per_row)
    return [slice(first, first + step) for first in range(0, rows, step)]


def describe_predictor(
    model: Model, draws: Draws, name: str, describe: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """`name` is "predictor", or a parameter that has terms.

    `describe` takes (chain, draw, row) to (row, ...). Observations that share a value are described
    once, and a few at a time.
    """
    example, row = model.predictors[name].distinct_rows
    parts = pieces(len(example), math.prod(shape_of(draws)))
    tables = [describe(model.values_from(draws, name, example[part])) for part in parts]
    return np.concatenate(tables)[row]


def state_of(model: Model, draws: Draws, varying: Draws | None = None) -> State:
    """What a likelihood may read, with the draws as its lanes.

    `varying` has each parameter that has terms, as (rows, lanes).
    """
    lanes = math.prod(shape_of(draws))
    # These can be large, and a likelihood sees them only through the predictors.
    unread = {*model.terms, *model.predictors}
    variables = {name: draws[name].reshape(lanes, -1).T for name in draws if name not in unread}
    return State(Random(0, []), variables | dict(varying or {}))


def log_likelihood(model: Model, draws: Draws) -> np.ndarray:
    """The model's own `log_density`, as (chain, draw, observation)."""
    return _for_each_draw(model, draws, lambda part, eta, state: part.log_density(eta, state))


def predictive_density(
    model: Model, draws: Draws, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The `log_mean_density` of these observations."""
    found = []
    for part in pieces(len(rows), math.prod(shape_of(draws))):
        likelihood, predictor, state = at_rows(model, draws, rows[part])
        with np.errstate(all="ignore"):
            found.append(log_mean_density(likelihood.log_density(predictor, state)))
    log_density, effective = np.hstack(found)
    return log_density, effective


def log_mean_density(log_density: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From (rows, draws): the log of each row's mean density, and the draws that it rests on.

    The latter is Kish's effective size. As in the sampler, a density of NaN is impossible.
    """
    log_density = np.where(np.isnan(log_density), -np.inf, log_density)
    log_total = scipy.special.logsumexp(log_density, axis=1)
    share = np.exp(log_density - log_total[:, None])
    return log_total - np.log(log_density.shape[1]), 1 / np.sum(share**2, axis=1)


def observed_group(model: Model) -> Groups:
    y = model.likelihood.y
    seen = np.flatnonzero(~np.isnan(y))
    axes = ("observation",)
    return {"observed_data": {"observation": (axes, seen), "y": (axes, typed(model, y[seen]))}}


def log_likelihood_group(model: Model, draws: Draws) -> Groups:
    seen = ~np.isnan(model.likelihood.y)
    return {"log_likelihood": _by_observation(log_likelihood(model, draws)[..., seen], seen)}


def predictive_groups(model: Model, draws: Draws, seed: int) -> Groups:
    """New values: `posterior_predictive` for the responses seen, and `predictions` for the rest."""
    rng = np.random.default_rng(seed)
    new = _for_each_draw(model, draws, lambda part, eta, state: part.draw(rng, eta, state))
    missing = np.isnan(model.likelihood.y)
    return {
        group: _by_observation(typed(model, new[..., rows]), rows)
        for group, rows in [("posterior_predictive", ~missing), ("predictions", missing)]
        if rows.any()
    }


def _by_observation(values: np.ndarray, rows: np.ndarray) -> Variables:
    numbers: Variables = {"observation": (("observation",), np.flatnonzero(rows))}
    return labelled("y", values, "observation") | numbers


def typed(model: Model, values: np.ndarray) -> np.ndarray:
    """ArviZ knows counts by their type. They stay floats if any is NaN, or too large to convert."""
    if not model.likelihood.is_discrete:
        return values
    with np.errstate(invalid="ignore"):
        whole = values.astype(np.int64)
    return whole if np.array_equal(whole, values) else values


def at_rows(model: Model, draws: Draws, rows: Any) -> tuple[Likelihood, np.ndarray, State]:
    """The likelihood of these observations and its arguments, with the draws as its lanes."""
    lanes = math.prod(shape_of(draws))
    values = {
        name: model.values_from(draws, name, rows).reshape(lanes, -1).T for name in model.predictors
    }
    predictor = values.pop(PREDICTOR)
    return likelihood_in_lanes([model.likelihood], rows), predictor, state_of(model, draws, values)


def _for_each_draw(
    model: Model, draws: Draws, function: Callable[[Likelihood, np.ndarray, State], np.ndarray]
) -> np.ndarray:
    """A few draws at a time, and all the observations."""
    chains, length = shape_of(draws)
    values = np.empty((chains, length, len(model.likelihood.y)))
    for chain, part in product(range(chains), pieces(length, values.shape[2])):
        piece = {name: array[chain : chain + 1, part] for name, array in draws.items()}
        with np.errstate(all="ignore"):
            values[chain, part] = function(*at_rows(model, piece, slice(None))).T
    return values
