"""A likelihood's share of the sweep, and the pieces that several likelihoods use."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gibbs.engine.blocks import Block, State
from gibbs.engine.hamiltonian import Expand
from gibbs.engine.random import Random
from gibbs.kernels.lanes.jit import fixed_call, lane_array
from gibbs.kernels.likelihoods import normal_data
from gibbs.kernels.linalg.products import sum_by_group
from gibbs.model.priors.scales import Fixed, ScalePrior

# (state, each cell's site, each site's step; then to fill: its shift, and its threshold) to a
# function that makes one such proposal
Propose = Callable[[State, np.ndarray, np.ndarray, np.ndarray, np.ndarray], Callable[[], None]]


class Relative(NamedTuple):
    """A prior whose variance the likelihood's scale multiplies."""

    prefix: str
    rank: int
    half_cauchy: bool


@dataclass(frozen=True)
class Observed:
    """A batch's observations. Those that always have the same predictor share one of the `cells`.

    `cell` is each observation's, and `spread` is each lane's rough scale for the predictor.
    `nested(models)` gives the blocks of a further model shaped like the first term, from each
    lane's.
    """

    cell: np.ndarray
    cells: int
    random: Random
    spread: np.ndarray
    relative: Sequence[Relative]
    nested: Callable[[Sequence[Any]], list[Block]]

    @property
    def width(self) -> int:
        return self.random.width

    def zeros(self) -> np.ndarray:
        return lane_array(self.cells, self.width)


@dataclass(frozen=True)
class Steps:
    """A likelihood's share of the sweep.

    The blocks `before` the coefficients are drawn set each cell's `data_precision` and
    `data_gradient`, multiplied by the variable named as the `dispersion`. A likelihood that cannot
    do so gives `expand`, and the engine then corrects a Gaussian approximation. The blocks `after`
    end the sweep. In a `plain` sweep they precede the prior's scales, and no draw is overrelaxed.

    `propose` allows moves of single coefficients. `schedule` is their passes in each sweep, and the
    sweeps between steps of τ with θ integrated out. `information` is roughly the precision of one
    observation, times the dispersion squared. `refresh` is called if the data change.
    """

    before: Sequence[Block] = ()
    after: Sequence[Block] = ()
    expand: Expand | None = None
    propose: Propose | None = None
    dispersion: str | None = None
    information: np.ndarray | None = None
    schedule: tuple[int, int] | None = None
    refresh: Callable[[], None] = lambda: None
    plain: bool = False


def total_of(values: np.ndarray) -> np.ndarray:
    """The sum over rows. Unlike NumPy's, its last bit does not depend on the batch's width."""
    total = np.empty((1, values.shape[1]))
    sum_by_group(np.ascontiguousarray(values), np.zeros(len(values), np.int32), total)
    return total


def scale_block(
    name: str,
    prior: ScalePrior,
    update: Callable[[State], None],
    owns: Mapping[str, Any] | None = None,
    *,
    checked: bool = False,
) -> Block:
    """It owns the parameter, whose starting value the engine then sets from the prior."""
    step = (lambda state: None) if isinstance(prior, Fixed) else update
    return Block(name.replace("_", " "), step, {name: 1.0, **(owns or {})}, checked)


def normal_cells(observed: Observed) -> dict[str, np.ndarray]:
    """The variables of a block that makes each cell's data one normal observation."""
    return {name: observed.zeros() for name in ("data_precision", "data_target", "data_gradient")}


def pool(
    y: np.ndarray, weight: np.ndarray, observed: Observed, scale: np.ndarray, state: State
) -> None:
    normal_data.pool(
        y, weight, observed.cell, scale, state.predictor, state.data_precision, state.data_target,
        state.data_gradient,
    )  # fmt: skip


def propose_normal(state: State, *moves: np.ndarray) -> Callable[[], None]:
    cells = state.predictor, state.data_target, state.data_precision
    return fixed_call(normal_data.propose_site_shifts, state.random.streams, *cells, *moves)
