"""What a likelihood declares to the engine, and what the engine tells its blocks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gibbs.engine.blocks import State
from gibbs.engine.random import Random
from gibbs.kernels.lanes.jit import lane_array

if TYPE_CHECKING:
    from gibbs.model.plan.layout import Layout

PREDICTOR = "predictor"  # the first predictor's name. Any other has its parameter's.

# Given the predictor's state, each cell's site, each site's step, and arrays for the sites' shifts
# and thresholds, it returns a function that fills those two. A shift is accepted if it multiplies
# the prior's density by more than its threshold.
SiteProposal = Callable[[State, np.ndarray, np.ndarray, np.ndarray, np.ndarray], Callable[[], None]]


class Data(NamedTuple):
    """A likelihood's number for each observation, beside its response.

    Pass it to `Likelihood.__init__` by name. In the methods it is then that attribute, as an array
    (observations, lanes).

    Args:
        values: (observations,), or one number for all. It must be finite where `y` is known.

    >>> from gibbs import model as gm
    >>> gm.Likelihood([4, 0, 7], people=gm.Data([100, 20, 300])).people.tolist()
    [100.0, 20.0, 300.0]
    """

    values: Any


class Conditional(NamedTuple):
    """A likelihood's word that its own blocks give a predictor a Gaussian conditional.

    For each cell, they set `data_precision`, and `data_gradient`, which is the slope of the
    conditional log likelihood at the present predictor.

    Args:
        after: The block that sets them. The predictor is drawn right after it, or with None, first.
        dispersion: A parameter by which both of them have been multiplied.
        value: For a parameter that strays from its predictor, the variable that holds its value
            in each cell.

    >>> from gibbs import model as gm
    >>> gm.Normal([1.0, 2.0]).conditionals(varying=())
    {'predictor': Conditional(after='likelihood', dispersion=None, value=None)}
    """

    after: str | None
    dispersion: str | None = None
    value: str | None = None


class Cells:
    """One predictor in a batch. Observations that always have the same value of it share a cell.

    `of_row` is each observation's cell, and `start` is the predictor (cells, lanes) at which the
    chains start.
    """

    def __init__(self, layout: "Layout", rows: np.ndarray, start: np.ndarray) -> None:
        self._layout = layout
        self.of_row = layout.cell[rows]
        self.start = start

    def __len__(self) -> int:
        return self._layout.cells

    def zeros(self) -> np.ndarray:
        return lane_array(*self.start.shape)

    def state(self, state: State) -> State:
        """The state in which `predictor`, `data_precision` and `data_gradient` are this one's."""
        return state.part(self._layout.prefix)

    @property
    def component(self) -> np.ndarray:
        """Each cell's part of the largest term's graph, or −1 if no observation has that cell."""
        return self._layout.component

    @property
    def level_is_free(self) -> bool:
        """Whether a block may add one number to the whole predictor, unseen by its priors."""
        return self._layout.level_is_free


class RelativePenalty(NamedTuple):
    """A prior whose variance the likelihood's scale multiplies. Its variables bear the `prefix`."""

    prefix: str
    rank: int
    is_standard_half_cauchy: bool


@dataclass(frozen=True)
class Observed:
    """What `Likelihood.own_blocks` is told of its batch.

    Args:
        cells: For "predictor", and for each parameter that has terms, its `Cells`. A block finds
            the predictor of each observation as `state.predictor[cells["predictor"].of_row]`.
        free: The parameters that are single numbers and not fixed. A block may own those.
        random: The lanes' streams.
        relative: The priors that are relative to the likelihood's scale.

    >>> from gibbs import model as gm
    >>> class Told(gm.Poisson):
    ...     def own_blocks(self, observed):
    ...         print(len(observed.cells["predictor"]), "cells")
    ...         return []
    >>> plan = gm.Model(Told([1, 2, 3]), group=gm.Independent(["a", "a", "b"])).plan
    2 cells
    """

    cells: Mapping[str, Cells]
    free: Sequence[str]
    random: Random
    relative: Sequence[RelativePenalty] = ()

    @property
    def width(self) -> int:
        return self.random.width

    @property
    def varying(self) -> list[str]:
        """The parameters that have terms."""
        return [name for name in self.cells if name != PREDICTOR]
