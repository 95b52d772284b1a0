"""Kulldorff's scans, with circles or ellipses around each area, and cylinders over time."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gibbs.clusters.counts import Counts
from gibbs.clusters.result import Window
from gibbs.clusters.scan.monte_carlo import MonteCarlo, null_cases
from gibbs.clusters.scan.results import Found, Limits
from gibbs.engine.threads import in_threads
from gibbs.kernels.scan import windows

_DISTANCES_AT_ONCE, _REPLICATE_BYTES, _LANES = 1_000_000, 256_000_000, 128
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


@dataclass(frozen=True)
class Scan:
    """`sign` is 1 for high rates and −1 for low."""

    counts: Counts
    points: np.ndarray
    shapes: Sequence[Shape]
    limits: Limits
    sign: float

    def run(self, test: MonteCarlo, max_clusters: int) -> tuple[list[Found], np.ndarray]:
        """The clusters, and each replicate's highest statistic."""
        counts, n = self.counts, len(self.points)
        if not counts.total:
            return [], np.empty(0)
        step = max(1, min(_DISTANCES_AT_ONCE // n, -(-n // test.workers)))
        chunks = [slice(first, first + step) for first in range(0, n, step)]
        tasks = [(shape, chunk) for shape in range(len(self.shapes)) for chunk in chunks]
        scores, best = np.zeros((len(self.shapes), n)), np.zeros((len(self.shapes), n, 3), int)
        rules = counts.expected, counts.total, self.sign, self.limits.longest
        maxima, merging = np.zeros(test.replicates), threading.Lock()
        # Sorting is paid again for each round, so a round takes all the replicates that fit.
        each = max(8, _REPLICATE_BYTES // (4 * counts.cases.size))
        rounds = range(0, max(test.replicates, 1), each)

        for number, first in enumerate(rounds):
            blocks = list(self._replicates(test, first, min(first + each, test.replicates)))

            def scan(task: tuple[int, slice], blocks: list = blocks, number: int = number) -> None:
                shape = self.shapes[task[0]]
                nested = self._nested(shape, task[1])
                if number == 0:
                    ratios, best[task] = windows.best_windows(*nested, counts.cases, *rules)
                    scores[task] = shape.factor * ratios
                for lanes, cases in blocks:
                    own = maxima[lanes].copy()
                    windows.raise_maxima(*nested, cases, *rules, shape.factor, own)
                    with merging:
                        np.maximum(maxima[lanes], own, out=maxima[lanes])

            def report(done: int, total: int, number: int = number) -> None:
                test.progress(number * total + done, len(rounds) * total)

            in_threads(scan, tasks, test.workers, report)
        return self._apart(scores, best, max_clusters), maxima

    def _nested(self, shape: Shape, centres: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The arguments `order`, `lengths` and `closes` of `gibbs.kernels.scan.windows`.

        Areas at one distance enter together, so the order of the rows never matters.
        """
        from scipy.spatial.distance import cdist

        points = shape.make_round(self.points)
        squares = cdist(points[centres], points, "sqeuclidean")
        order = np.argsort(squares, axis=1)[:, : self.limits.size + 1]
        held = np.cumsum(self.counts.expected.sum(axis=1)[order[:, : self.limits.size]], axis=1)
        lengths = np.count_nonzero(held <= self.limits.cap, axis=1)
        order = order[:, : lengths.max() + 1]
        squares = np.take_along_axis(squares, order, axis=1)
        closes = np.ones(order.shape, bool)
        closes[:, :-1] = squares[:, 1:] > squares[:, :-1] * (1 + _SAME_DISTANCE)
        return order.astype(np.uint32), lengths, closes

    def _replicates(
        self, test: MonteCarlo, first: int, stop: int
    ) -> Iterator[tuple[slice, np.ndarray]]:
        scatter = null_cases(self.counts)
        exact = np.float32 if self.counts.total < 2**24 else np.float64
        for start in range(first, stop, _LANES):
            lanes = range(start, min(start + _LANES, stop))
            cases = np.empty((len(lanes), *self.counts.cases.shape), exact)
            for lane, number in enumerate(lanes):
                cases[lane] = scatter(test.generator(number + 1))
            yield slice(lanes.start, lanes.stop), np.moveaxis(cases, 0, 2).copy()

    def _apart(self, scores: np.ndarray, best: np.ndarray, most: int) -> list[Found]:
        """As in SaTScan: each centre's best window, best first, unless it overlaps an earlier."""
        found: list[Found] = []
        taken, highest = np.zeros(len(self.points), bool), scores.max(axis=0)
        for centre in np.argsort(-highest, kind="stable"):
            if len(found) == most or highest[centre] <= 0:
                break
            if taken[centre]:
                continue
            which = int(scores[:, centre].argmax())
            shape, (size, start, stop) = self.shapes[which], best[which, centre]
            members = self._nested(shape, slice(centre, centre + 1))[0][0, :size]
            if not taken[members].any():
                taken[members] = True
                own = {"centre": self.counts.ids[centre], "statistic": highest[centre]}
                window = Window(members, start, stop)
                found.append(Found(window, highest[centre], own | shape._asdict()))
        return found
