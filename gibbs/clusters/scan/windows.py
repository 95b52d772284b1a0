"""Kulldorff's scans, with circles or ellipses around each area, and cylinders over time."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from gibbs.clusters.counts import Counts
from gibbs.clusters.pieces import Assignment, Pieces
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

    def run(self, test: MonteCarlo, pieces: Pieces, most: int) -> tuple[list[Found], np.ndarray]:
        """The clusters, and each replicate's highest statistic."""
        if not self.counts.total:
            return [], np.empty(0)
        work = partial(self._in_rounds, test)
        own, *maxima = pieces.gather("replicates", work, range(test.replicates + 1))
        return self._apart(np.array(own[0]), np.array(own[1]), most), np.array(maxima)

    def _in_rounds(self, test: MonteCarlo, assignment: Assignment) -> Generator[Any, None, None]:
        """Sorting is paid again for each round, so a round takes all the replicates that fit."""
        numbers, answers, unfinished, workers, report = assignment
        each, n = max(8, _REPLICATE_BYTES // (4 * self.counts.cases.size)), len(self.points)

        def tell(done: int, tasks: int) -> None:
            report(len(answers) // each * tasks + done, -(-len(numbers) // each) * tasks)

        while own := numbers[len(answers) :][:each]:
            if unfinished.get("round") != [own.start, own.stop]:
                unfinished.clear()
            step = unfinished.get("step", max(1, min(_DISTANCES_AT_ONCE // n, -(-n // workers))))
            yield from self._round(test, own, step, assignment._replace(report=tell))
            unfinished.clear()

    def _round(self, test: MonteCarlo, own: range, step: int, assignment: Assignment) -> list[Any]:
        """Each replicate's maximum. The data, number 0, get each centre's best score and window."""
        counts, saved, shape = (
            self.counts,
            assignment.unfinished,
            (len(self.shapes), len(self.points)),
        )
        chunks = [slice(first, first + step) for first in range(0, shape[1], step)]
        tasks, done = list(product(range(shape[0]), chunks)), saved.get("done", 0)
        replicates = own[1:] if 0 in own else own
        blocks = list(self._replicates(test, replicates))
        rules = counts.expected, counts.total, self.sign, self.limits.longest
        maxima = np.array(saved.get("maxima", np.zeros(len(replicates))))
        scores = np.array(saved.get("scores", np.zeros(shape)))
        best = np.array(saved.get("best", np.zeros((*shape, 3), int)))

        def scan(task: tuple[int, slice]) -> np.ndarray:
            factor, raised = self.shapes[task[0]].factor, maxima.copy()
            nested = self._nested(self.shapes[task[0]], task[1])
            if 0 in own:
                ratios, best[task] = windows.best_windows(*nested, counts.cases, *rules)
                scores[task] = factor * ratios
            for lanes, cases in blocks:
                windows.raise_maxima(*nested, cases, *rules, factor, raised[lanes])
            return raised

        def tell() -> None:
            assignment.report(done, len(tasks))

        state = {"round": [own.start, own.stop], "step": step, "scores": scores, "best": best}
        with closing(in_threads(scan, tasks[done:], assignment.workers, tell)) as found:
            for raised in found:
                maxima, done = np.maximum(maxima, raised), done + 1
                saved.update(state, maxima=maxima, done=done)
                tell()
        return [(scores, best)] * (0 in own) + maxima.tolist()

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

    def _replicates(self, test: MonteCarlo, numbers: range) -> Iterator[tuple[slice, np.ndarray]]:
        scatter = null_cases(self.counts)
        exact = np.float32 if self.counts.total < 2**24 else np.float64
        for start in range(0, len(numbers), _LANES):
            lanes = slice(start, start + _LANES)
            cases = np.empty((len(numbers[lanes]), *self.counts.cases.shape), exact)
            for lane, number in enumerate(numbers[lanes]):
                cases[lane] = scatter(test.generator(number))
            yield lanes, np.moveaxis(cases, 0, 2).copy()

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
