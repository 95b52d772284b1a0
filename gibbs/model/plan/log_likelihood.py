"""The log likelihood as a function of one predictor, for moves that have no Gaussian conditional.

A likelihood speaks of rows, and the engine of cells. The derivatives in each row are the
likelihood's own if it gives them, and otherwise finite differences of its density.
"""

import math
from collections.abc import Callable
from copy import copy
from functools import partial

import numpy as np

from gibbs.engine.blocks import State, in_turn
from gibbs.errors import InputError
from gibbs.kernels.lanes.jit import fixed_call, lane_array
from gibbs.kernels.likelihoods import by_row
from gibbs.kernels.linalg.products import sum_by_group
from gibbs.model.lanes import total_of
from gibbs.model.likelihoods.base import Likelihood
from gibbs.model.likelihoods.protocol import PREDICTOR
from gibbs.model.plan.batch import ModelInLanes, PredictorInLanes
from gibbs.model.plan.coefficients import LaneProduct

_DIFFERENCE = 0.01  # of the predictor's spread
_SWEEPS_TO_FIND_SUPPORT = 100


class ImpossibleData(InputError):
    """The likelihood gives the data no chance, or no number, where the chain stands."""


def known_densities(likelihood: Likelihood, predictor: np.ndarray, state: State) -> np.ndarray:
    """As (rows, lanes), with zero where the response is missing."""
    with np.errstate(all="ignore"):
        return np.where(np.isnan(likelihood.y), 0.0, likelihood.log_density(predictor, state))


def _for_first(rows: np.ndarray) -> str:
    return f" for the row at position {rows.min():,} (counting from 0)" if len(rows) else ""


def not_a_number(likelihood: Likelihood, method: str, rows: np.ndarray) -> InputError:
    return ImpossibleData(
        f"{type(likelihood).__name__}.{method} gave NaN{_for_first(rows)}.",
        "Check its formula, that row's data, and each Parameter's bounds. Outside the support, a "
        "log density should be -np.inf.",
    )


def pooled(likelihood: Likelihood, cell: np.ndarray, cells: int) -> Likelihood:
    """With one row for each cell, which has the sums of its `additive_data`."""
    summed = copy(likelihood)
    for name in likelihood.additive_data:
        values = np.where(np.isnan(likelihood.y), 0.0, getattr(likelihood, name))
        setattr(summed, name, lane_array(cells, values.shape[1]))
        sum_by_group(values, cell, getattr(summed, name))
    return summed


class LogLikelihood:
    """`state` is the whole state, and not the predictor's own."""

    def __init__(self, batch: ModelInLanes, predictor: PredictorInLanes, state: State) -> None:
        self._batch, self._predictor, self._state = batch, predictor, state
        self._likelihood = likelihood = batch.likelihood
        self._cell, cells = predictor.cells.of_row, len(predictor.cells)
        self._positions = batch.plan.rows
        self._has_derivatives = predictor.name == PREDICTOR and likelihood.derivatives is not None
        if self._has_derivatives and likelihood.additive_data and not batch.observed.varying:
            self._pool(cells)
        self._rows_are_cells = np.array_equal(self._cell, np.arange(cells))
        self._density, self._slope, self._curvature = (self._by_row() for _ in range(3))

    def _pool(self, cells: int) -> None:
        rows, cell = self._likelihood, self._cell
        self._likelihood = pooled(rows, cell, cells)
        self._cell, self._positions = np.arange(cells, dtype=np.int32), np.empty(0, int)

        def add_up_again() -> None:
            fresh = pooled(rows, cell, cells)
            for name in rows.additive_data:
                getattr(self._likelihood, name)[:] = getattr(fresh, name)

        self._batch.after_new_data.append(add_up_again)

    def _by_row(self) -> np.ndarray:
        return lane_array(*self._likelihood.y.shape)

    def by_cell(
        self,
        at: np.ndarray,
        part: np.ndarray,
        total: np.ndarray,
        slope: np.ndarray,
        curvature: np.ndarray,
    ) -> Callable[[], None]:
        """As `engine.hamiltonian.LogLikelihood`."""
        rows, steps = self._gathered(at)
        steps.append(self._evaluation(rows, self._density, with_derivatives=bool(len(slope))))
        places = self._likelihood.y, self._cell, part[self._cell]
        row_values = *places, self._density, self._slope, self._curvature
        steps.append(fixed_call(by_row.pool_derivatives, *row_values, total, slope, curvature))
        if at is self._predictor.state(self._state).predictor:  # elsewhere, it is a mere proposal
            steps.append(partial(self._require_possible, total))
        if self._predictor.layout.levels.shape[0]:
            steps.append(
                partial(_LevelPrior(self._batch, self._predictor).add, at, total, slope, curvature)
            )
        return in_turn(steps)

    def site_proposal(
        self,
        state: State,
        site: np.ndarray,
        step: np.ndarray,
        shift: np.ndarray,
        threshold: np.ndarray,
    ) -> Callable[[], None]:
        """As `SiteProposal`."""
        streams, site_of_row = state.random.streams, site[self._cell]
        rows, steps = self._gathered(state.predictor)
        shifted, density_there = self._by_row(), self._by_row()
        densities = self._likelihood.y, site_of_row, self._density, density_there
        return in_turn(
            [
                *steps,
                fixed_call(by_row.shift_sites, streams, rows, site_of_row, step, shift, shifted),
                self._evaluation(rows, self._density, with_derivatives=False),
                self._evaluation(shifted, density_there, with_derivatives=False),
                fixed_call(by_row.put_thresholds, streams, *densities, threshold),
            ]
        )

    def _gathered(self, by_cell: np.ndarray) -> tuple[np.ndarray, list[Callable[[], None]]]:
        """An array for the rows' predictors, and any step that it takes to fill it."""
        if self._rows_are_cells:
            return by_cell, []
        rows = self._by_row()
        return rows, [fixed_call(by_row.gather, by_cell, self._cell, rows)]

    def _evaluation(
        self, at: np.ndarray, density: np.ndarray, with_derivatives: bool
    ) -> Callable[[], None]:
        if self._has_derivatives and self._likelihood.derivatives is not None:
            out = density, self._slope, self._curvature
            return partial(self._likelihood.derivatives, at, self._state, *out)
        delta = _DIFFERENCE * self._predictor.spread

        def by_differences() -> None:
            density[:] = self._densities(at.copy())
            if with_derivatives:
                below, above = self._densities(at - delta), self._densities(at + delta)
                self._slope[:], self._curvature[:] = _differences(below, density, above, delta)

        return by_differences

    def _densities(self, at: np.ndarray) -> np.ndarray:
        likelihood, state, parameter = self._likelihood, self._state, self._predictor.by_row
        if parameter is None:
            return known_densities(likelihood, at, state)
        parameter[:] = likelihood.parameter_priors[self._predictor.name].inverse_link(at)
        first = state.predictor[self._batch.predictors[PREDICTOR].cells.of_row]
        return known_densities(likelihood, first, state)

    def _require_possible(self, total: np.ndarray) -> None:
        if math.isfinite(total.sum()):
            return
        likelihood, state = self._likelihood, self._state
        undefined = (np.isnan(self._density) & ~np.isnan(likelihood.y)).any(axis=1)
        if undefined.any():
            method = "derivatives" if self._has_derivatives else "log_density"
            raise not_a_number(
                likelihood, method, self._positions[undefined[: len(self._positions)]]
            )
        if state.sweep >= _SWEEPS_TO_FIND_SUPPORT:
            is_impossible = (np.isinf(self._density) & ~np.isnan(likelihood.y)).any(axis=1)
            rows = self._positions[is_impossible[: len(self._positions)]]
            raise ImpossibleData(
                f"After {state.sweep:,} sweeps, {type(likelihood).__name__} still gives a density "
                f"of zero{_for_first(rows)}.",
                "Check that row's data, and the formula. Or start within its support, by start() "
                "or a Parameter's start.",
            )


def _differences(
    below: np.ndarray, here: np.ndarray, above: np.ndarray, delta: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """The slope and the curvature. A curvature that is mere rounding, as on a line, is zero."""
    with np.errstate(all="ignore"):
        slope = (above - below) / (2 * delta)
        curvature = (2 * here - above - below) / delta**2
        rounding = 1e-11 * (abs(below) + abs(above)) / delta**2
        return slope, np.where(curvature > rounding, curvature, 0.0)


class _LevelPrior:
    """A parameter's prior, at the level of each component of its predictor.

    Each level is a mean over many cells. Its curvature is shared out among them, which keeps the
    Gaussian approximation sparse. The move is exact all the same.
    """

    def __init__(self, batch: ModelInLanes, predictor: PredictorInLanes) -> None:
        levels = predictor.layout.levels
        self._density = batch.likelihood.parameter_priors[predictor.name].linked_log_density
        self._delta = _DIFFERENCE * predictor.spread
        self._levels, self._to_slopes = LaneProduct(levels), LaneProduct(levels.T)
        self._to_curvatures = LaneProduct(abs(levels).T * abs(levels).sum(axis=1))

    def add(
        self, at: np.ndarray, total: np.ndarray, slope: np.ndarray, curvature: np.ndarray
    ) -> None:
        level = self._levels(at)
        here = self._density(level)
        total += total_of(here)
        if not len(slope):
            return
        below, above = self._density(level - self._delta), self._density(level + self._delta)
        rise, bend = np.nan_to_num(
            _differences(below, here, above, self._delta), posinf=0, neginf=0
        )
        slope += self._to_slopes(rise)
        if len(curvature):
            curvature += self._to_curvatures(bend)
