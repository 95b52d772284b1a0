"""The joint model's scale σ = exp(g) for each area, where g strays from a surface by a nugget.

The nugget lets a real area be noisier than its neighbours, and makes the surface conditionally
Gaussian. The surface's variables bear the prefix `spread_`.
"""

from collections.abc import Callable

import numpy as np

from gibbs.engine.blocks import Block, State, bound, in_turn, kernel_update, prefixed
from gibbs.graph.operators import operator_components
from gibbs.kernels.lanes.jit import fixed_call, lane_array
from gibbs.kernels.likelihoods import location_scale, normal_data
from gibbs.model import Likelihood, Model, Term
from gibbs.model.likelihoods.steps import Observed, Propose, Steps, normal_cells

NUGGET_PRIOR = 3.0, 0.05  # inverse gamma: shape, scale
# Of a component's level of log σ, about the data's. An island with one value would have none.
LEVEL_VARIANCE = 1.0
SCHEDULE = 1, 3
_SCALE_FLOOR = 1e-3


class AreaScales:
    """`of_value` is each observation's area, in the surface's order.

    Its blocks see the data through each area's `sums`, which `location_scale.sum_by_area` sets.
    """

    def __init__(
        self, surface: Term, area: np.ndarray, y: np.ndarray, limit: np.ndarray, observed: Observed
    ) -> None:
        anchor, size = np.log(observed.spread), surface.size
        propose = self._propose
        made = {
            level: Model(_Nugget(size, level, propose), intercept=False, surface=surface)
            for level in set(anchor)
        }
        self._spread = observed.nested([made[level] for level in anchor])
        cell = next(block.constants["cell"] for block in self._spread if block.constants)
        component = np.empty(size, int)
        component[cell] = operator_components(surface.penalties[""].operator)
        self._count, self._normal, *self.sums = (lane_array(size, observed.width) for _ in range(4))
        self.of_value = cell[area]
        self._strays: np.ndarray | None = None
        np.add.at(self._count, self.of_value, ~np.isnan(y))
        self._bounds = scale_bounds(y, observed.spread, limit[0])
        self._level_prior = anchor[None], 1 / (LEVEL_VARIANCE * np.bincount(component)[component])
        self._level_is_free = bool(surface.levels_with_flat_prior.sum() == size)

    def blocks(self) -> list[Block]:
        draw_nugget = kernel_update(location_scale.draw_nugget, lambda state: (
            state.random.streams, self._count, state.log_scale, state.spread_theta, *NUGGET_PRIOR,
            *self._level_prior, state.nugget, state.spread_data_precision, state.spread_data_target,
        ))  # fmt: skip
        start = next(np.asarray(b.owns["theta"]) for b in self._spread if "theta" in b.owns)
        scale = self._bounds[0] + np.minimum(np.exp(start), self._bounds[1])
        owns = {"log_scale": start, "scale": scale}
        return [
            Block("nugget", draw_nugget, {"nugget": 1.0}, checked=False),
            *prefixed("spread_", self._spread, "log scale: "),
            Block("area scales", bound(self._moves), owns, checked=False),
        ]

    def _propose(self, state: State, _: np.ndarray, *moves: np.ndarray) -> Callable[[], None]:
        """Single sites take their g along. Where the data say little of it, it would hold them."""
        self._strays = strays = np.empty_like(state.log_scale)
        draw_shifts = fixed_call(
            location_scale.propose_site_shifts, state.random.streams, self._count, *self.sums,
            self._bounds, *self._level_prior, state.theta, state.log_scale, *moves,
        )  # fmt: skip
        return in_turn([lambda: np.subtract(state.log_scale, state.theta, out=strays), draw_shifts])

    def _moves(self, state: State) -> Callable[[], None]:
        streams, data = state.random.streams, (self._count, *self.sums)
        surface, own = (state.spread_theta, state.nugget), (state.log_scale, state.scale)
        priors = self._bounds, *self._level_prior, *NUGGET_PRIOR

        def follow_sites() -> None:
            if self._strays is not None:
                np.add(state.spread_theta, self._strays, out=state.log_scale)

        singly = streams, *data, *surface, self._bounds, self._normal, *own
        together = [
            fixed_call(
                location_scale.move_together, streams, stretch, *data, *priors, *surface, *own
            )
            for stretch in [1, *[0] * 2 * self._level_is_free]
        ]
        return in_turn([follow_sites, fixed_call(location_scale.move_scales, *singly), *together])


class _Nugget(Likelihood):
    """Each area's own log σ as a normal observation of the surface. The nugget's block sets it."""

    compiled = is_gaussian = True

    def __init__(self, areas: int, level: float, propose: Propose) -> None:
        super().__init__(np.zeros(areas))
        self.level, self.propose = level, propose

    def start(self) -> tuple[float, float]:
        return self.level, 0.3

    def steps(self, observed: Observed) -> Steps:
        update = kernel_update(normal_data.set_gradient, lambda state: (
            state.theta, state.data_target, state.data_precision, state.data_gradient
        ))  # fmt: skip
        gradient = Block("gradient", update, normal_cells(observed), checked=False)
        return Steps([gradient], propose=self.propose, schedule=SCHEDULE)


def scale_bounds(y: np.ndarray, spread: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """σ's floor and ceiling, as (2, lanes).

    Tied values would drive σ to zero, so the floor rises with their share. Where there are no data,
    the prior's heavy tails would give σ an infinite mean, so the ceiling is the data's range.
    """
    bounds = lane_array(2, len(limit))
    for lane, column in enumerate(y.T):
        seen = column[~np.isnan(column)]
        repeats = np.unique(seen[seen > limit[lane]], return_counts=True)[1].max(initial=1) - 1
        bounds[0, lane] = spread[lane] * max(_SCALE_FLOOR, repeats / len(seen))
        bounds[1, lane] = max(np.ptp(seen), spread[lane])
    return bounds
