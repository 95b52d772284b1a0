"""The scan that averages over windows: its test, and each area's probability of being inside."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np

from gibbs.clusters.counts import Counts, running_sums
from gibbs.clusters.result import Window
from gibbs.clusters.scan.geometry import DISTANCES_AT_ONCE, Nested, angles
from gibbs.clusters.scan.monte_carlo import is_significant
from gibbs.clusters.scan.places import Places
from gibbs.clusters.scan.results import Found
from gibbs.clusters.scan.windows import Blocks, Offer, Scan
from gibbs.kernels.lanes.jit import lane_array
from gibbs.kernels.scan import averages

_GROWTH, _MOST_CENTRES = 0.2, 128
MOST_SIGNIFICANT, _MOST_PASSED_OVER = 10, 3
# The share of a window's areas that are in the cluster, and its log risk over the best window's.
# Being the best makes that window's risk too high, so most of the strengths are below 1.
_FILLS, _STRENGTHS = np.array([1, 0.75, 0.5]), 2 ** np.linspace(-1.5, 0.5, 5)


def ladder(most: int) -> tuple[np.ndarray, np.ndarray]:
    """Sizes that grow by about a fifth, and the logarithm of each one's weight under 1/size."""
    sizes = np.unique(np.exp(np.arange(0, np.log(most + 0.5), _GROWTH)).round().astype(int))
    return sizes, np.log(np.log(np.append(sizes[1:], most + 1) / sizes))


class Averaging(Scan):
    """The statistic is the logarithm of a weighted sum of the windows' likelihood ratios."""

    lanes, lowest = 16, -1e6

    @property
    def precision(self) -> type[np.floating]:
        return np.float64

    def centres_at_once(self, workers: int) -> int:
        """The workers have no say, because a sum's last digits depend on how it is split."""
        lines = len(self._sizes[0]) * len(self._runs[0])
        return max(1, min(_MOST_CENTRES, DISTANCES_AT_ONCE // (len(self.family.points) + lines)))

    def block(self, maps: np.ndarray) -> np.ndarray:
        rows = lane_array(maps[0].size, self.lanes)
        rows[:, : len(maps)] = np.cumsum(maps, axis=2, dtype=float).reshape(len(maps), -1).T
        return rows

    def score(self, shape: int, nested: Nested, blocks: Blocks, so_far: np.ndarray) -> np.ndarray:
        counts, (runs, by_run), sizes = self.model.counts, self._runs, self._closing(nested)
        slopes, intercepts = averages.lines(
            nested.order, sizes, self._running, runs, counts.total, counts.controls
        )
        intercepts += self._sizes[1][:, None] + by_run + self._log_weight(shape)
        flat = [x.ravel() for x in (nested.order.astype(np.int32), sizes, runs, slopes, intercepts)]
        seen, sums = lane_array(self._running.shape[1], self.lanes), lane_array(2, self.lanes)
        scores = np.empty(len(so_far))
        for lanes, cases in blocks:
            sums[0], sums[1] = self.lowest, 1
            averages.add_ratios(cases, seen, sums, *flat, len(sizes))
            scores[lanes] = (sums[0] + np.log(sums[1]))[: len(scores[lanes])]
        return scores

    def combine(self, so_far: np.ndarray, further: np.ndarray) -> np.ndarray:
        return np.logaddexp(so_far, further)

    def clusters(
        self, offers: list[Offer], maxima: np.ndarray, most: int | None
    ) -> tuple[list[Found], np.ndarray]:
        """The clusters, and each area's probability of lying in any that is significant.

        Without a number for the `most`, they are the strongest and all others that are significant.
        """
        if most is None and not len(maxima):
            most = 1
        found, outside = list[Found](), np.ones(len(self.family.points))
        for one, probability in islice(self._in_turn(offers), most or MOST_SIGNIFICANT):
            counts_as_real = not len(maxima) or is_significant(one.tested, maxima)
            if counts_as_real or most or not found:
                found.append(one)
            if counts_as_real:
                outside *= 1 - probability
            elif most is None:
                break
        # Of two places that were tested together, the one that came second may prove the stronger.
        found.sort(key=lambda one: (one.tested, one.own["statistic"]), reverse=True)
        return found, 1 - outside

    def _in_turn(self, offers: list[Offer]) -> Iterator[tuple[Found, np.ndarray]]:
        """Each cluster, with its areas' probabilities. It is evened out before the next."""
        scan, tested, passed_over = self, np.inf, 0
        taken = np.zeros(self.model.counts.cases.shape, bool)
        while offers and passed_over <= _MOST_PASSED_OVER:
            statistic, places = scan._places(offers, taken)
            window, probability = scan._one_place(places, taken)
            if not len(window.areas):
                return
            tested = min(statistic, tested)
            # With the stronger clusters evened out, a place may seem high that is not.
            if self.is_reportable(window):
                yield Found(window, tested, {"statistic": statistic}), probability
            else:
                passed_over += 1
            taken[self.barred_by(window)] = True
            always = window._replace(start=0, stop=self.model.counts.cases.shape[1])
            scan = scan._without(window if self.reuses_areas else always)
            offers = scan._own_offers()

    def _places(self, offers: list[Offer], taken: np.ndarray) -> tuple[float, Places]:
        """The statistic, and the probabilities of the areas that no cluster has `taken`."""
        best = self.window(min(offers))
        statistic, probability = self._weigh(best)
        probability[taken[:, best.start : best.stop].any(axis=1)] = 0
        return statistic, Places(self.family.points, self.model.counts, best, probability)

    def _one_place(self, places: Places, taken: np.ndarray) -> tuple[Window, np.ndarray]:
        """The strongest place's cluster and probabilities. Any other is left for a later turn."""
        scan, barred = self, taken.copy()
        for _ in range(MOST_SIGNIFICANT):
            rival = places.second_hot_spot()
            if rival is None:
                break
            window = places.best._replace(areas=rival)
            scan, barred[window.cells] = scan._without(window), True
            offers = scan._own_offers()
            if not offers:
                break
            places = scan._places(offers, barred)[1]
        members, probability = self._likeliest(places.probability), places.probability
        if len(members):
            is_away = places.away_from_strongest(members)
            members, probability = members[~is_away[members]], np.where(is_away, 0, probability)
        return places.best._replace(areas=members), probability

    def _without(self, window: Window) -> "Averaging":
        counts = _evened_out(self.model.counts, window)
        return replace(self, model=replace(self.model, counts=counts))

    def _own_offers(self) -> list[Offer]:
        if self.model.counts.total <= 0:
            return []
        shape = len(self.family.shapes), len(self.family.points)
        scores, best = np.zeros(shape), np.zeros((*shape, 3), int)
        for task in self.tasks(self.centres_at_once(1)):
            scores[task], best[task] = self.best_of_shape(task[0], self.family.nested(*task))
        return self.offers(scores, best)

    def _weigh(self, best: Window) -> tuple[float, np.ndarray]:
        """The data's statistic, and the areas' probabilities in the best window's periods."""
        counts, statistic = self.model.counts, np.full(1, self.lowest)
        blocks = [(slice(0, 1), self.block(self.seen(counts.cases)[None]))]
        if_inside = np.log(_FILLS) + _log_ratios(counts, best)[:, :, None]
        with np.errstate(divide="ignore"):
            evidence = np.logaddexp(np.log1p(-_FILLS), if_inside).reshape(len(counts.ids), -1)
        given_window = np.exp(if_inside.reshape(evidence.shape) - evidence)
        top, total, held = -np.inf, 0.0, np.zeros(len(evidence))
        for shape, centres in self.tasks(self.centres_at_once(1)):
            nested = self.family.nested(shape, centres)
            statistic = self.combine(statistic, self.score(shape, nested, blocks, statistic))
            shift, weight, covered = averages.coverage(*nested, evidence)
            if weight:
                shift += self._log_weight(shape)
                old, new = np.exp(np.array([top, shift]) - (top := max(top, shift)))
                total = old * total + new * weight
                held = old * held + new * np.einsum("ik,ik->i", covered, given_window)
        return float(statistic[0]), np.minimum(held / total, 1)

    def _likeliest(self, probability: np.ndarray) -> np.ndarray:
        """The areas with the most expected overlap: intersection over union, by population."""
        load, limits = self.family.load, self.family.limits
        order = np.argsort(-probability, kind="stable")[: limits.size]
        order = order[(np.cumsum(load[order]) <= limits.cap) & (probability[order] > 0)]
        shared = np.cumsum((load * probability)[order])
        if not shared.any():
            return order[:0]
        overlap = shared / (np.cumsum(load[order]) + load @ probability - shared)
        return order[: overlap.argmax() + 1]

    def _log_weight(self, shape: int) -> float:
        return -np.log(angles(self.family.shapes[shape].axis_ratio))

    def _closing(self, nested: Nested) -> np.ndarray:
        """For each centre, the first window of each size of the ladder or more. 0 is for none."""
        width, wanted = nested.order.shape[1], self._sizes[0]
        sizes = np.where(nested.closes, np.arange(1, width + 1), width + 1)
        following = np.minimum.accumulate(sizes[:, ::-1], axis=1)[:, ::-1]
        sizes = following[:, np.minimum(wanted, width) - 1]
        fits = (wanted <= sizes) & (sizes <= nested.lengths[:, None])
        return np.ascontiguousarray(sizes * fits, np.int32)

    @cached_property
    def _sizes(self) -> tuple[np.ndarray, np.ndarray]:
        return ladder(min(self.family.limits.size, len(self.family.points)))

    @cached_property
    def _running(self) -> np.ndarray:
        return running_sums(self.seen(self.model.counts.expected))

    @cached_property
    def _runs(self) -> tuple[np.ndarray, np.ndarray]:
        """Each run's start, stop and sign, and its log weight. Long runs start less often."""
        periods, runs, weights = self._running.shape[1] - 1, [], []
        for length, weight in zip(*ladder(self.family.limits.longest), strict=True):
            stride, latest = max(1, int(_GROWTH * length)), periods - length
            for start in [0] if self.prospective else sorted({*range(0, latest, stride), latest}):
                runs += [(start, start + length, sign) for sign in self.signs]
                weights += [weight + (0 if self.prospective else np.log(stride))] * len(self.signs)
        return np.array(runs, np.int32), np.array(weights)


def _log_ratios(counts: Counts, best: Window) -> np.ndarray:
    """Each area's log likelihood inside a cluster over that outside, as (area, strength)."""
    cases, expected = (
        by[:, best.start : best.stop].sum(axis=1)[:, None] for by in (counts.cases, counts.expected)
    )
    c, e, total = cases[best.areas].sum(), expected[best.areas].sum(), counts.total
    observed, due = np.array([c, total - c]), np.array([e, total - e])
    if not counts.controls:
        inside, outside = np.maximum(observed, due / (2 + 2 * due)) / due
        log_risk = _STRENGTHS * np.log(inside / outside)
        return cases * log_risk - expected * outside * np.expm1(log_risk)
    people = 1 + counts.controls / total  # for each expected case
    inside, outside = np.log((observed + 0.5 / people) / (people * due - observed + 0.5))
    log_odds = _STRENGTHS * (inside - outside)
    dearer = np.logaddexp(0, outside + log_odds) - np.logaddexp(0, outside)
    return cases * log_odds - people * expected * dearer


def _evened_out(counts: Counts, window: Window) -> Counts:
    """The counts as they would be if the window had the rate of the rest."""
    inside = np.zeros(counts.cases.shape, bool)
    inside[window.cells] = True
    rate = counts.cases[~inside].sum() / (counts.expected[~inside].sum() or 1)
    cases, expected = np.where(inside, rate * counts.expected, counts.cases), rate * counts.expected
    controls = counts.controls and counts.controls + counts.total - cases.sum()
    return replace(counts, cases=cases, expected=expected, controls=float(controls))
