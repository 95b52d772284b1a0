"""What follows from the draws for each observation: its predictor, its density and new values."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from gibbs.engine.blocks import State
from gibbs.engine.random import Random
from gibbs.model.lanes import likelihood_in_lanes
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.model import Model
from gibbs.sampling.diagnostics import summarise

Draws = Mapping[str, np.ndarray]
_VALUES_AT_ONCE = 4_000_000


def summarise_predictor(model: Model, draws: Draws, name: str, workers: int) -> np.ndarray:
    """`name` is "predictor", or a parameter that has terms.

    Observations that share a value of it are summarised once, and a few at a time.
    """
    example, row = model.predictors[name].distinct_rows
    chains, length = next(iter(draws.values())).shape[:2]
    pieces = np.array_split(example, -(-len(example) * chains * length // _VALUES_AT_ONCE))
    tables = [
        summarise(model.values_from(draws, name, rows), workers) for rows in pieces if len(rows)
    ]
    return np.concatenate(tables)[row]


def log_likelihood(model: Model, draws: Draws) -> np.ndarray:
    return _for_each_draw(model, draws, _likelihood(model).log_density)


def predictive(model: Model, draws: Draws, seed: int) -> np.ndarray:
    rng, likelihood = np.random.default_rng(seed), _likelihood(model)
    return _for_each_draw(model, draws, lambda eta, state: likelihood.draw(rng, eta, state))


def _likelihood(model: Model) -> Likelihood:
    return likelihood_in_lanes([model.likelihood])


def _for_each_draw(
    model: Model, draws: Draws, function: Callable[[np.ndarray, State], np.ndarray]
) -> np.ndarray:
    """The likelihood sees successive draws as if they were lanes."""
    chains, length = next(iter(draws.values())).shape[:2]
    values = np.empty((chains, length, len(model.likelihood.y)))
    for chain, part in _pieces(values.shape):
        piece = {name: array[chain : chain + 1, part] for name, array in draws.items()}
        eta = model.values_from(piece, "predictor")[0].T
        lanes = {name: array.reshape(eta.shape[1], -1).T for name, array in piece.items()}
        lanes |= {name: model.values_from(piece, name)[0].T for name in model.varying}
        with np.errstate(all="ignore"):
            values[chain, part] = function(eta, State(Random(0, []), lanes)).T
    return values


def _pieces(shape: tuple[int, ...]) -> Iterator[tuple[int, slice]]:
    chains, length, rows = shape
    step = max(1, _VALUES_AT_ONCE // rows)
    return ((c, slice(d, d + step)) for c in range(chains) for d in range(0, length, step))
