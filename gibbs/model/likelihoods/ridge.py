"""Moves along the ridge on which a large term trades off against the noise.

With about one value for each coefficient, the data barely tell an interaction from noise. Its τ
then has a wide posterior, and yet is held still by its coefficients, or by the likelihood's latent
variables. No one move crosses such a ridge, so a sweep makes several that are cheap.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gibbs.engine.blocks import Block, State, bound, in_turn, team_call
from gibbs.engine.operator import kernel_arrays
from gibbs.engine.team import coloured, even_bounds, independent
from gibbs.kernels.lanes.jit import fixed_call, lane_array
from gibbs.kernels.likelihoods import ridge
from gibbs.model.lanes import each_lane

_ROUNDS = 4  # in each sweep
_RUNGS = 8
_OVERRELAXATION = -0.7


class FreePenalty(NamedTuple):
    """Its variables bear the `prefix`. τ has the `scale_prior`, as in `kernels.priors.scales`."""

    prefix: str
    rank: int
    scale_prior: np.ndarray


class LoneTerm(NamedTuple):
    """A term that is drawn alone, has a proper prior, and gives each observation one coefficient.

    Attributes:
        penalty: Its only one.
        columns: Its part of θ.
        site: Each observation's coefficient, by its place in that part.
        cell: Each observation's cell.
        operator: It takes that part to the contrasts.
        spread: The only penalty of the noise's scale, if that has terms.
        integrates_local_scales: Whether the move is to use a Laplace prior's own density.
    """

    penalty: FreePenalty
    columns: slice
    site: np.ndarray
    cell: np.ndarray
    operator: sparse.csr_array
    spread: FreePenalty | None
    integrates_local_scales: bool


class Ladder:
    """A draw of the `factor` by which a penalty's τ is multiplied, from among a few `rungs`.

    Between `place` and `draw`, put minus the log density of all but τ into the `costs`. Those are
    (part, rung), and are summed over the parts and divided by the `unit`. Since the present τ is on
    a random rung, this is an exact Gibbs step, and it takes only one pass over the data.
    """

    def __init__(
        self, state: State, penalty: FreePenalty, rungs: int, parts: int, unit: np.ndarray
    ) -> None:
        own, streams, width = state.part(penalty.prefix), state.random.streams, state.random.width
        self.rungs, self.factor = lane_array(rungs, width), lane_array(1, width)
        self.costs = lane_array(parts * rungs, width)
        self.place = fixed_call(ridge.place_ladder, streams, own.rung_spacing, self.rungs)
        self._state, self._tuning = state, np.zeros(1)
        given = self.costs, unit, penalty.scale_prior, self.rungs, self._tuning
        drawn = lane_array(rungs, width), own.rung_spacing, own.global_variance, self.factor
        self._draw = fixed_call(ridge.draw_rung, streams, *given, *drawn)

    def draw(self) -> None:
        self._tuning[0] = self._state.tuning
        self._draw()

    @staticmethod
    def variables(penalty: FreePenalty, observations: int) -> dict[str, Any]:
        return {f"{penalty.prefix}rung_spacing": np.full(1, observations**-0.5)}


def by_length(matrix: sparse.csr_array, bounds: np.ndarray) -> np.ndarray:
    """Its rows, piece by piece, the shortest first. A processor then foresees each loop's end."""
    piece = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    return np.lexsort((np.diff(matrix.indptr), piece)).astype(np.int32)


def redraw_and_rescale(likelihood: Any, term: LoneTerm) -> Block:
    """For the asymmetric Laplace, with its z integrated out.

    Each round redraws the coefficients one by one. It then multiplies them and τ by one factor.
    """
    width, n_sites = likelihood.y.shape[1], term.operator.shape[1]
    row = np.argsort(term.site, kind="stable").astype(np.int32)
    site = term.site[row].astype(np.int32)
    first_value = np.searchsorted(site, np.arange(n_sites + 1))
    weight, residual = lane_array(len(row), width), lane_array(len(row), width)
    weight[:] = np.nan_to_num(np.broadcast_to(likelihood.weights, weight.shape)[row])
    level = each_lane(likelihood.quantile, width)

    bounds, effects = even_bounds(n_sites), sparse.csr_array(term.operator.T).sorted_indices()
    touched = np.ones(effects.nnz, bool), effects.indices, effects.indptr[bounds]
    by_colour = coloured(bounds, sparse.csr_array(touched, (len(bounds) - 1, effects.shape[1])))
    pieces, turns = independent(bounds), by_length(effects, bounds)

    def prepare(state: State) -> Callable[[], None]:
        own, u = state.part(term.penalty.prefix), state.theta[term.columns]
        ladder = Ladder(state, term.penalty, _RUNGS, len(pieces.order), state.noise_scale)
        observed = first_value, row, likelihood.y, term.cell, state.predictor
        data = turns, first_value, weight, level, state.noise_scale
        prior = *kernel_arrays(effects), own.local_precision, own.global_variance
        proposal = _OVERRELAXATION, lane_array(n_sites, width), lane_array(n_sites, width)
        on_rungs = first_value, site, weight, level, u, residual, ladder.rungs
        moved = u, own.contrast, residual
        one_round = [
            team_call(state, ridge.redraw_sites, by_colour, *data, *prior, *proposal, *moved),
            ladder.place,
            team_call(state, ridge.put_ladder_losses, pieces, *on_rungs, ladder.costs),
            ladder.draw,
            team_call(state, ridge.rescale, pieces, first_value, site, ladder.factor, *moved),
        ]
        find_residuals = team_call(state, ridge.put_residuals, pieces, *observed, residual)
        return in_turn([find_residuals, *one_round * _ROUNDS])

    owns = Ladder.variables(term.penalty, len(row))
    return Block("ridge", bound(prepare), owns, checked=False)
