"""The result of `Posterior.predict`."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gibbs.data.checks import real_numbers, wrong_value
from gibbs.data.row_order import index_of, require_one_order
from gibbs.engine.blocks import State
from gibbs.errors import InputError
from gibbs.model.lanes import likelihood_in_lanes
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.likelihoods.protocol import PREDICTOR
from gibbs.model.model import Model
from gibbs.sampling import diagnostics, pointwise
from gibbs.sampling.new_rows import rows_to_predict
from gibbs.sampling.recorder import find_variable

_VALUES_FOR_QUANTILES = 10_000  # which leave the chance below a 5% quantile uncertain by 0.2%
_OF_TERMS, _OF_VALUES = range(2)  # the two random streams


class Prediction:
    """The posterior predictive distribution of some new rows. Get one from `Posterior.predict`.

    `prediction["predictor"]` has the predictor's draws, as (chain, draw, row), and so has each
    parameter that has terms. `warnings` names the inputs that lie far outside the fitted range.

    >>> import gibbs
    >>> from gibbs import model as gm
    >>> cases = gm.Poisson([30, 50, 40], expected=[10, 10, 10])
    >>> space = gm.Field(gibbs.Graph.chain(4), [0, 1, 2], order=0, prior="normal")
    >>> new = gibbs.sample(gm.Model(cases, space=space)).predict(space=[2, 3], expected=[10, 20])
    >>> new.draws.shape, new.quantile([0.05, 0.5, 0.95]).shape, new.log_density([41, 77]).shape
    ((4, 1000, 2), (2, 3), (2,))
    """

    def __init__(
        self, model: Model, draws: pointwise.Draws, inputs: dict[str, Any], seed: int, workers: int
    ) -> None:
        self._model = model
        self._fitted = draws
        self._seed = seed
        self._workers = workers
        self._rows = rows_to_predict(model, draws, inputs, np.random.default_rng([seed, _OF_TERMS]))
        self._shape = pointwise.shape_of(draws)
        self._repeats = math.ceil(_VALUES_FOR_QUANTILES / math.prod(self._shape))
        self.warnings = tuple(self._rows.warnings)

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, name: str) -> np.ndarray:
        name = find_variable(name, self._model.predictors)
        pointwise.require_room(16 * len(self) * math.prod(self._shape))
        return self._by_chain(self._rows.values(name, slice(None)))

    def summary(self, name: str = PREDICTOR) -> pd.DataFrame:
        """The predictor, or a parameter that has terms, in the columns of `Posterior.summary`.

        It has no observation noise. Its index is that of the inputs, if they have one.
        """
        name = find_variable(name, self._model.predictors)
        tables = [
            diagnostics.summarise(self._by_chain(self._rows.values(name, rows)), self._workers)
            for rows in pointwise.pieces(len(self), math.prod(self._shape))
        ]
        index = next(iter(self._rows.indexes.values()), pd.RangeIndex(len(self), name="row"))
        return pd.DataFrame(np.concatenate(tables), index, diagnostics.COLUMNS)

    @cached_property
    def draws(self) -> np.ndarray:
        """A new value of each row from each draw, as (chain, draw, row). The rows are joint."""
        pointwise.require_room(16 * len(self) * math.prod(self._shape))
        values = self._by_chain(np.concatenate(list(self._new_values(repeats=1))))
        values = pointwise.typed(self._model, values)
        values.flags.writeable = False
        return values

    def mean(self) -> np.ndarray:
        """Of a new value, as (rows,), from the same simulated values as the quantiles."""
        return np.concatenate([values.mean(axis=1) for values in self._new_values(self._repeats)])

    def quantile(self, levels: Any) -> np.ndarray:
        """Of a new value, as (rows, levels), or (rows,) for one number. Those of counts are whole.

        They come from at least 10,000 simulated values of each row.
        """
        wanted = real_numbers(np.atleast_1d(levels), "levels")
        if wanted.ndim != 1 or not ((wanted > 0) & (wanted < 1)).all():
            raise wrong_value("levels", levels, "numbers between 0 and 1, such as [0.05, 0.95]")
        found = [
            np.quantile(values, wanted, axis=1, method="inverted_cdf").T
            for values in self._new_values(self._repeats)
        ]
        return np.concatenate(found).reshape(len(self), *np.shape(levels))

    def log_density(self, observed: Any) -> np.ndarray:
        """Of each row's own predictive distribution at its value, as (rows,). NaN gives NaN."""
        indexes = {**self._rows.indexes, "observed": index_of(observed)}
        require_one_order(indexes, {})
        y = real_numbers(np.atleast_1d(observed), "observed")
        if y.shape != (len(self),):
            raise InputError(
                f"observed has shape {y.shape}, but the prediction has {len(self):,} rows.",
                "Give a value for each, with NaN where there is none.",
            )
        likelihood = self._rows.likelihood.with_responses(y)
        found = []
        for part, predictor, state in self._pieces(likelihood, repeats=1):
            with np.errstate(all="ignore"):
                found.append(pointwise.log_mean_density(part.log_density(predictor, state))[0])
        return np.where(np.isnan(y), np.nan, np.concatenate(found))

    def __repr__(self) -> str:
        chains, draws = self._shape
        return f"<Prediction of {len(self):,} rows: {chains} chains of {draws:,} draws>"

    def _new_values(self, repeats: int) -> Iterator[np.ndarray]:
        """For a few rows at a time, as (rows, `repeats` × chain × draw)."""
        rng = np.random.default_rng([self._seed, _OF_VALUES])
        for part, predictor, state in self._pieces(self._rows.likelihood, repeats):
            with np.errstate(all="ignore"):
                values = [part.draw(rng, predictor, state) for _ in range(repeats)]
            yield np.hstack(values)

    def _pieces(
        self, likelihood: Likelihood, repeats: int
    ) -> Iterator[tuple[Likelihood, np.ndarray, State]]:
        """A few rows at a time, for a likelihood that sees the draws as if they were lanes."""
        model = self._model
        for rows in pointwise.pieces(len(self), repeats * math.prod(self._shape)):
            # The fitted rows tell data from other arrays, which new rows may match in length.
            part = likelihood_in_lanes([model.likelihood], slice(0))
            vars(part).update(dict.fromkeys(part.response_data))
            for name in ("y", *model.likelihood.row_attributes):
                setattr(part, name, getattr(likelihood, name)[rows, None])
            varying = {name: self._rows.values(name, rows) for name in model.varying}
            state = pointwise.state_of(model, self._fitted, varying)
            yield part, self._rows.values(PREDICTOR, rows), state

    def _by_chain(self, values: np.ndarray) -> np.ndarray:
        return values.T.reshape(*self._shape, len(values))
