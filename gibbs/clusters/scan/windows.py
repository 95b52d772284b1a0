"""Kulldorff's scan, for any probability model: the best of the windows, and its replicates."""

import heapq
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gibbs.clusters.pieces import Assignment, Pieces
from gibbs.clusters.result import Window
from gibbs.clusters.scan.geometry import DISTANCES_AT_ONCE, Nested, WindowFamily
from gibbs.clusters.scan.monte_carlo import MonteCarlo
from gibbs.clusters.scan.probability import ProbabilityModel
from gibbs.clusters.scan.results import Found, is_as_sought
from gibbs.engine.threads import in_threads
from gibbs.kernels.scan import windows

_REPLICATE_BYTES = 256_000_000

Task = tuple[int, slice]  # a shape, and some centres
Blocks = Sequence[tuple[slice, np.ndarray]]  # some replicates' places, and their cases


class Offer(NamedTuple):
    """A centre's best window within the periods from `first` to `last`. The best sorts first."""

    rank: float
    centre: int
    first: int
    last: int
    shape: int
    size: int
    start: int
    stop: int


@dataclass(frozen=True)
class Scan:
    """`signs` has 1 for high rates, −1 for low. `prospective` windows reach the last period.

    With `reuses_areas`, clusters may share areas if their periods lie apart.
    """

    model: ProbabilityModel
    family: WindowFamily
    signs: Sequence[float]
    fewest: int
    prospective: bool
    reuses_areas: bool = True

    lanes: ClassVar[int] = 128
    lowest: ClassVar[float] = 0.0

    @property
    def precision(self) -> type[np.floating]:
        """Single precision holds whole numbers exactly, up to a limit."""
        is_exact = self.model.counts.total < 2**24 and not self.model.is_overdispersed
        return np.float32 if is_exact else np.float64

    def run(self, test: MonteCarlo, pieces: Pieces) -> tuple[list[Offer], np.ndarray]:
        """Each centre's best window, and each replicate's statistic."""
        if not self.model.counts.total:
            return [], np.empty(0)
        name, work = self.model.saved_as("replicates"), partial(self._in_rounds, test)
        own, *maxima = pieces.gather(name, work, range(test.replicates + 1))
        return self.offers(np.array(own[0]), np.array(own[1])), np.array(maxima)

    def offers(self, scores: np.ndarray, best: np.ndarray) -> list[Offer]:
        """From the best score and window of each shape and centre."""
        periods = self.model.counts.cases.shape[1]
        return [
            Offer(-scores[shape, centre], centre, 0, periods, shape, *best[shape, centre].tolist())
            for centre, shape in enumerate(scores.argmax(axis=0).tolist())
            if scores[shape, centre] > 0
        ]

    def apart(self, offers: list[Offer], most: int) -> list[Found]:
        """The best offers that do not overlap a better one."""
        counts, found = self.model.counts, list[Found]()
        taken = np.zeros(counts.cases.shape, bool)
        heapq.heapify(offers)
        while offers and len(found) < most:
            offer = heapq.heappop(offers)
            if not taken[offer.centre, offer.start : offer.stop].any():
                window = self.window(offer)
                if not taken[window.cells].any() and self.is_reportable(window):
                    taken[self.barred_by(window)] = True
                    own = {"centre": counts.ids[offer.centre], "statistic": -offer.rank}
                    own |= self.family.shapes[offer.shape]._asdict()
                    found.append(Found(window, -offer.rank, own))
            if self.reuses_areas:
                for other in self._before_and_after(offer):
                    heapq.heappush(offers, other)
        return found

    def barred_by(self, window: Window) -> tuple[np.ndarray, slice]:
        """The cells that no weaker cluster may hold."""
        return window.with_margin if self.reuses_areas else (window.areas, slice(None))

    def is_reportable(self, window: Window) -> bool:
        return is_as_sought(self.model, window, self.signs, self.fewest)

    def window(self, offer: Offer) -> Window:
        order = self.family.nested(offer.shape, slice(offer.centre, offer.centre + 1)).order
        return Window(order[0, : offer.size], offer.start, offer.stop)

    def _before_and_after(self, offer: Offer) -> Iterator[Offer]:
        spans = [(offer.first, offer.start), (offer.stop, offer.last)]
        if self.prospective or not (spans := [span for span in spans if span[0] < span[1]]):
            return
        nested, factors = self.family.around(offer.centre), [s.factor for s in self.family.shapes]
        for first, last in spans:
            ratios, best = self.best_windows(nested, first, last)
            if (scores := ratios * factors).any():
                shape = int(scores.argmax())
                yield Offer(-scores[shape], offer.centre, first, last, shape, *best[shape].tolist())

    def best_windows(
        self, nested: Nested, first: int = 0, last: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The data's best ratio in each row, and that window's size, start and stop."""
        counts = self.model.counts
        cases, expected = (self.seen(by[:, first:last]) for by in (counts.cases, counts.expected))
        tried = [windows.best_windows(*nested, cases, expected, c) for c in self._criteria(cases)]
        ratios, best = (np.array(parts) for parts in zip(*tried, strict=True))
        best = best[ratios.argmax(axis=0), np.arange(len(nested.order))]
        if self.prospective:
            best[:, 1:] = counts.cases.shape[1] - best[:, :0:-1]
        return ratios.max(axis=0), best + np.array([0, first, first])

    def best_of_shape(self, shape: int, nested: Nested) -> tuple[np.ndarray, np.ndarray]:
        """The same over all periods, with the shape's penalty on each ratio."""
        ratios, best = self.best_windows(nested)
        return self.family.shapes[shape].factor * ratios, best

    def seen(self, cells: np.ndarray) -> np.ndarray:
        """The periods that windows can reach. A prospective scan takes them from the last back."""
        reached = cells[:, ::-1][:, : self.family.limits.longest] if self.prospective else cells
        return np.ascontiguousarray(reached)

    def _criteria(self, seen: np.ndarray) -> list[windows.Criteria]:
        counts, starts = self.model.counts, 1 if self.prospective else seen.shape[1]
        # Weighted counts are not whole, and a case counts for less in them.
        fewest = (self.fewest - 0.5) * counts.total / self.model.observed.total
        rest = fewest, self.family.limits.longest, starts
        return [windows.Criteria(counts.total, counts.controls, s, *rest) for s in self.signs]

    def centres_at_once(self, workers: int) -> int:
        areas = len(self.family.points)
        return max(1, min(DISTANCES_AT_ONCE // areas, -(-areas // workers)))

    def tasks(self, step: int) -> list[Task]:
        chunks = [slice(first, first + step) for first in range(0, len(self.family.points), step)]
        return list(product(range(len(self.family.shapes)), chunks))

    def block(self, maps: np.ndarray) -> np.ndarray:
        """Replicates (lane, area, period), as `score` takes them."""
        return np.moveaxis(maps, 0, 2).copy()

    def score(self, shape: int, nested: Nested, blocks: Blocks, so_far: np.ndarray) -> np.ndarray:
        """Each replicate's statistic over these windows, for `combine` to join to that `so_far`."""
        raised, factor = so_far.copy(), self.family.shapes[shape].factor
        expected = self.seen(self.model.counts.expected)
        for (lanes, cases), criteria in product(blocks, self._criteria(expected)):
            windows.raise_maxima(*nested, cases, expected, criteria, factor, raised[lanes])
        return raised

    def combine(self, so_far: np.ndarray, further: np.ndarray) -> np.ndarray:
        return np.maximum(so_far, further)

    def _in_rounds(self, test: MonteCarlo, assignment: Assignment) -> Generator[Any, None, None]:
        """Sorting is paid again for each round, so a round takes all the replicates that fit."""
        numbers, answers, unfinished, workers, report = assignment
        size = np.dtype(self.precision).itemsize * self.seen(self.model.counts.cases).size
        each = max(8, _REPLICATE_BYTES // size)

        def tell(done: int, tasks: int) -> None:
            report(len(answers) // each * tasks + done, -(-len(numbers) // each) * tasks)

        while own := numbers[len(answers) :][:each]:
            if unfinished.get("round") != [own.start, own.stop]:
                unfinished.clear()
            step = unfinished.get("step", self.centres_at_once(workers))
            yield from self._round(test, own, step, assignment._replace(report=tell))
            unfinished.clear()

    def _round(self, test: MonteCarlo, own: range, step: int, assignment: Assignment) -> list[Any]:
        """Each replicate's statistic. The data, number 0, get each centre's best window."""
        saved, shape = assignment.unfinished, (len(self.family.shapes), len(self.family.points))
        tasks, done = self.tasks(step), saved.get("done", 0)
        replicates = own[1:] if 0 in own else own
        blocks = list(self._replicates(test, replicates))
        maxima = np.array(saved.get("maxima", np.full(len(replicates), self.lowest)))
        scores = np.array(saved.get("scores", np.zeros(shape)))
        best = np.array(saved.get("best", np.zeros((*shape, 3), int)))

        def scan(task: Task) -> np.ndarray:
            nested = self.family.nested(*task)
            if 0 in own:
                scores[task], best[task] = self.best_of_shape(task[0], nested)
            return self.score(task[0], nested, blocks, maxima) if blocks else maxima

        def tell() -> None:
            assignment.report(done, len(tasks))

        state = {"round": [own.start, own.stop], "step": step, "scores": scores, "best": best}
        with closing(in_threads(scan, tasks[done:], assignment.workers, tell)) as found:
            for further in found:
                maxima, done = self.combine(maxima, further), done + 1
                saved.update(state, maxima=maxima, done=done)
                tell()
        of_the_data = [(scores, best)] if 0 in own else []
        return of_the_data + maxima.tolist()

    def _replicates(self, test: MonteCarlo, numbers: range) -> Iterator[tuple[slice, np.ndarray]]:
        counts, scatter = self.model.counts, self.model.null()
        for start in range(0, len(numbers), self.lanes):
            lanes = slice(start, start + self.lanes)
            maps = np.empty((len(numbers[lanes]), *self.seen(counts.cases).shape), self.precision)
            for lane, number in enumerate(numbers[lanes]):
                maps[lane] = self.seen(scatter(test.generator(number)))
            yield lanes, self.block(maps)
