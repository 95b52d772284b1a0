"""What follows from the draws for each observation: its predictor, its density and new values."""

import math
from collections.abc import Callable, Mapping
from itertools import product

import numpy as np

from gibbs.engine.blocks import State
from gibbs.engine.random import Random
from gibbs.engine.resources import gigabytes, usable_memory
from gibbs.errors import InputError
from gibbs.model.lanes import likelihood_in_lanes
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.model import Model
from gibbs.sampling.diagnostics import summarise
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


def summarise_predictor(model: Model, draws: Draws, name: str, workers: int) -> np.ndarray:
    """`name` is "predictor", or a parameter that has terms.

    Observations that share a value of it are summarised once, and a few at a time.
    """
    example, row = model.predictors[name].distinct_rows
    chains, length = next(iter(draws.values())).shape[:2]
    pieces = np.array_split(example, math.ceil(len(example) * chains * length / _VALUES_AT_ONCE))
    tables = [
        summarise(model.values_from(draws, name, rows), workers) for rows in pieces if len(rows)
    ]
    return np.concatenate(tables)[row]


def log_likelihood(model: Model, draws: Draws) -> np.ndarray:
    """The model's own `log_density`, as (chain, draw, observation)."""
    return _for_each_draw(model, draws, _likelihood(model).log_density)


def observed_group(model: Model) -> Groups:
    y = model.likelihood.y
    seen = np.flatnonzero(~np.isnan(y))
    axes = ("observation",)
    return {"observed_data": {"observation": (axes, seen), "y": (axes, _typed(model, y[seen]))}}


def log_likelihood_group(model: Model, draws: Draws) -> Groups:
    seen = ~np.isnan(model.likelihood.y)
    return {"log_likelihood": _by_observation(log_likelihood(model, draws)[..., seen], seen)}


def predictive_groups(model: Model, draws: Draws, seed: int) -> Groups:
    """New values: `posterior_predictive` for the responses seen, and `predictions` for the rest."""
    rng, likelihood = np.random.default_rng(seed), _likelihood(model)
    new = _for_each_draw(model, draws, lambda eta, state: likelihood.draw(rng, eta, state))
    missing = np.isnan(model.likelihood.y)
    return {
        group: _by_observation(_typed(model, new[..., rows]), rows)
        for group, rows in [("posterior_predictive", ~missing), ("predictions", missing)]
        if rows.any()
    }


def _by_observation(values: np.ndarray, rows: np.ndarray) -> Variables:
    numbers: Variables = {"observation": (("observation",), np.flatnonzero(rows))}
    return labelled("y", values, "observation") | numbers


def _typed(model: Model, values: np.ndarray) -> np.ndarray:
    """ArviZ knows counts by their type. They stay floats if any is NaN, or too large to convert."""
    if not model.likelihood.is_discrete:
        return values
    with np.errstate(invalid="ignore"):
        whole = values.astype(np.int64)
    return whole if np.array_equal(whole, values) else values


def _likelihood(model: Model) -> Likelihood:
    return likelihood_in_lanes([model.likelihood])


def _for_each_draw(
    model: Model, draws: Draws, function: Callable[[np.ndarray, State], np.ndarray]
) -> np.ndarray:
    """The likelihood sees successive draws as if they were lanes."""
    chains, length = next(iter(draws.values())).shape[:2]
    values = np.empty((chains, length, len(model.likelihood.y)))
    step = max(1, _VALUES_AT_ONCE // values.shape[2])
    for chain, first in product(range(chains), range(0, length, step)):
        part = slice(first, first + step)
        piece = {name: array[chain : chain + 1, part] for name, array in draws.items()}
        eta = model.values_from(piece, "predictor")[0].T
        lanes = {name: array.reshape(eta.shape[1], -1).T for name, array in piece.items()}
        lanes |= {name: model.values_from(piece, name)[0].T for name in model.varying}
        with np.errstate(all="ignore"):
            values[chain, part] = function(eta, State(Random(0, []), lanes)).T
    return values
