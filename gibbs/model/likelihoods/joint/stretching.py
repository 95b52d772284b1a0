"""The move of `LocationScale` along the ridge between a large term and the noise.

The data say how noisy the noisiest areas are, but hardly how quiet the others. So the surface of
log σ is stretched about a pivot near its top, and its τ with it. Each residual changes by the same
factor as its σ, and the term takes up the difference. The likelihood's change then cancels the
Jacobian, and only the priors resist.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from gibbs.engine.blocks import Block, State, bound, in_turn, team_call
from gibbs.engine.operator import kernel_arrays
from gibbs.engine.team import even_bounds, independent
from gibbs.kernels.lanes.jit import fixed_call, lane_array
from gibbs.kernels.likelihoods import stretching
from gibbs.model.likelihoods.joint.area_scales import AreaScales
from gibbs.model.likelihoods.ridge import Ladder, LoneTerm, by_length

_RUNGS = 6


def block(y: np.ndarray, scales: AreaScales, term: LoneTerm) -> Block:
    """`y` has any censored values filled in."""
    spread, areas = term.spread, scales.areas
    assert spread is not None
    n_sites, width = term.operator.shape[1], y.shape[1]
    site, area = term.site.astype(np.int32), np.zeros(n_sites, np.int32)
    area[site] = areas.of_row
    residual, share = lane_array(n_sites, width), lane_array(_RUNGS * len(areas), width)

    # Only the sites that have a value move, and so only their contrasts.
    effects = term.operator @ sparse.diags_array(np.bincount(site, minlength=n_sites) * 1.0)
    effects.eliminate_zeros()
    rows = np.flatnonzero(np.diff(effects.indptr)).astype(np.int32)
    pieces = independent(even_bounds(len(rows)))
    rows = rows[by_length(effects[rows], pieces.bounds)]
    effects = effects[rows]
    changes = rows, *kernel_arrays(effects), area[effects.indices], residual, share

    def prepare(state: State) -> Callable[[], None]:
        own, of_spread = state.part(term.penalty.prefix), state.part(spread.prefix)
        surface, pivot = areas.state(state).predictor, of_spread.pivot
        # The costs have a set of rungs for each piece, and a last one for the surface.
        ladder = Ladder(state, spread, _RUNGS, len(pieces.order) + 1, state.dispersion)
        flat_directions = len(areas) - spread.rank
        given = pivot, flat_directions, *scales.level_prior, scales.bounds
        results = surface, state.log_scale, state.scale, share, ladder.costs[-_RUNGS:]
        prior = own.contrast, own.local_precision, own.global_variance
        costs = _RUNGS, *prior, int(term.integrates_local_scales), ladder.costs
        about = ladder.factor, pivot, scales.bounds, area, residual, share
        moved = state.theta[term.columns], surface, of_spread.contrast, state.log_scale, state.scale
        steps = [
            fixed_call(stretching.put_residuals, y, term.cell, site, state.predictor, residual),
            ladder.place,
            fixed_call(stretching.put_shares, ladder.rungs, *given, *results),
            team_call(state, stretching.put_costs, pieces, *changes, *costs),
            ladder.draw,
            fixed_call(stretching.put_shares, ladder.factor, *given, *results),
            team_call(state, stretching.follow_contrasts, pieces, *changes, own.contrast),
            fixed_call(stretching.stretch, *about, *moved),
        ]
        move = in_turn(steps)

        def update() -> None:
            if state.tuning and areas.level_is_free:
                noise = scales.count, surface, state.scale, scales.bounds
                stretching.learn_pivot(*noise, state.tuning, pivot)
            move()

        return update

    # A prior that sees the surface's level allows no pivot but zero.
    first_pivot = scales.level_prior[0] if areas.level_is_free else 0.0
    owns = Ladder.variables(spread, len(y)) | {f"{spread.prefix}pivot": first_pivot}
    return Block("ridge", bound(prepare), owns, checked=False)
