"""The circles and ellipses around each area, as lists of areas from the nearest outwards."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gibbs.clusters.scan.results import Limits
from gibbs.errors import InputError

DISTANCES_AT_ONCE = 1_000_000
_SAME_DISTANCE = 1e-9


class Shape(NamedTuple):
    """`angle` is that of the long axis, in degrees from the x axis. `factor` is the penalty's."""

    axis_ratio: float = 1.0
    angle: float = 0.0
    factor: float = 1.0

    def make_round(self, points: np.ndarray) -> np.ndarray:
        """The points, moved so that this shape becomes a circle."""
        if self.axis_ratio == 1:
            return points
        along, across = np.cos(np.radians(self.angle)), np.sin(np.radians(self.angle))
        return points @ np.array([[along, -across], [across, along]]) / [self.axis_ratio, 1]


def angles(axis_ratio: float) -> int:
    return int(3 * axis_ratio) if axis_ratio > 1 else 1


def ellipses(axis_ratios: Sequence[float], penalty: float) -> list[Shape]:
    return [
        Shape(s, angle, (4 * s / (s + 1) ** 2) ** penalty)
        for s in axis_ratios
        for angle in np.linspace(0, 180, angles(s), endpoint=False)
    ]


class Nested(NamedTuple):
    """The first arguments of the kernels in `gibbs.kernels.scan.windows`."""

    order: np.ndarray
    lengths: np.ndarray
    closes: np.ndarray


@dataclass(frozen=True)
class WindowFamily:
    """`load` is what each area counts towards the cap. `radius` limits the short half-axis."""

    points: np.ndarray
    shapes: Sequence[Shape]
    load: np.ndarray
    limits: Limits
    radius: float = np.inf

    def nested(self, shape: int, centres: slice) -> Nested:
        from scipy.spatial.distance import cdist

        points = self._rounded[shape]
        return self._outwards(cdist(points[centres], points, "sqeuclidean"))

    def around(self, centre: int) -> Nested:
        """A row for each shape."""
        gaps = self._rounded - self._rounded[:, [centre]]
        return self._outwards(np.einsum("sid,sid->si", gaps, gaps))

    @cached_property
    def _rounded(self) -> np.ndarray:
        return np.array([shape.make_round(self.points) for shape in self.shapes])

    def _outwards(self, squares: np.ndarray) -> Nested:
        """Areas at one distance enter together, so the order of the rows never matters."""
        order = np.argsort(squares, axis=1)[:, : self.limits.size + 1]
        held = np.cumsum(self.load[order[:, : self.limits.size]], axis=1)
        lengths = np.count_nonzero(held <= self.limits.cap, axis=1)
        if np.isfinite(self.radius):
            near = squares <= self.radius**2 * (1 + _SAME_DISTANCE)
            lengths = np.minimum(lengths, np.count_nonzero(near, axis=1))
        order = order[:, : lengths.max() + 1]
        squares = np.take_along_axis(squares, order, axis=1)
        closes = np.ones(order.shape, bool)
        closes[:, :-1] = squares[:, 1:] > squares[:, :-1] * (1 + _SAME_DISTANCE)
        return Nested(order.astype(np.uint32), lengths, closes)


def stereographic(on_sphere: np.ndarray) -> np.ndarray:
    """Project about the points' own middle. This projection keeps small shapes as they are."""
    up = on_sphere.mean(axis=0)
    if np.min(on_sphere @ up) <= 0:
        raise InputError(
            "Ellipses need a plane, and these areas span more than half the globe.", "Use circular."
        )
    up /= np.linalg.norm(up)
    longitude = np.arctan2(up[1], up[0])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    plane = on_sphere @ np.column_stack([east, np.cross(up, east)])
    return 2 * plane / (1 + on_sphere @ up)[:, None]
