"""A scenario on any map, with any distribution, given by its quantile function."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gibbs.data.checks import whole_number
from gibbs.errors import InputError
from gibbs.graph.graph import Graph, require_graph


class MapData(NamedTuple):
    """`y` is (areas, repeats)."""

    y: np.ndarray
    graph: Graph
    points: np.ndarray | None
    quantile: Callable[[np.ndarray], np.ndarray]

    def truth(self, p: float) -> np.ndarray:
        return self.quantile(np.full(len(self.graph), p))


@dataclass(frozen=True)
class MapScenario:
    """A scenario for the quantile study. One function gives both the values and the truth.

    Args:
        graph: The areas and their neighbours.
        quantile: From a level for each area, (areas,), to each area's true quantile at its level.
        repeats: Independent values in each area.
        points: (areas, 2) coordinates, which only the additive methods need.

    >>> from scipy import stats
    >>> from gibbs import Graph, studies
    >>> signal = np.repeat([0.0, 3.0], 5)
    >>> scenario = studies.MapScenario(Graph.chain(10), lambda p: signal + stats.t.ppf(p, 3))
    >>> data = scenario(np.random.default_rng(0))
    >>> data.y.shape, data.truth(0.5).round(6).tolist()[4:6]
    ((10, 5), [0.0, 3.0])
    """

    graph: Graph
    quantile: Callable[[np.ndarray], np.ndarray]
    repeats: int = 5
    points: np.ndarray | None = None

    def __post_init__(self) -> None:
        require_graph(self.graph)
        whole_number(self.repeats, "repeats", 1)
        areas = len(self.graph)
        lower, upper = (self.quantile(np.full(areas, p)) for p in (0.25, 0.75))
        if np.shape(lower) != (areas,) or not np.all(lower <= upper):
            raise InputError(
                f"quantile does not give {areas:,} numbers that rise with the level.",
                "Return each area's quantile at its own level, in the order of the graph's ids.",
            )
        if self.points is not None and np.shape(self.points) != (areas, 2):
            raise InputError(
                f"points has the shape {np.shape(self.points)}.",
                f"Give two coordinates for each of the {areas:,} areas.",
            )

    def __call__(self, rng: np.random.Generator) -> MapData:
        levels = rng.random((self.repeats, len(self.graph)))
        y = np.column_stack([self.quantile(row) for row in levels])
        return MapData(y, self.graph, self.points, self.quantile)
