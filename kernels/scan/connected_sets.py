"""A heuristic search for the best connected set of areas.

Two moves alternate. The best subtree of a well-chosen spanning tree is found exactly, which joins
and drops whole branches and bridges empty areas. Annealing then adds and removes single areas.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np
from gibbs.kernels.lanes.jit import compiled
from gibbs.kernels.scan.connectivity import holds_together
from gibbs.kernels.scan.likelihood_ratio import excess_ratio

Array = np.ndarray
Generator = np.random.Generator

_SWEEPS, _HEAT = 10, 0.3


class Rules(NamedTuple):
    """What is maximised, the ratio less `compactness` for each edge that leaves the set, and the
    limits: on the areas' `load`, on their number and, unless it is zero, the exact `case_count`."""

    total: float
    cap: float
    max_size: float
    compactness: float
    case_count: float


class Map(NamedTuple):
    """Area i's neighbours are `neighbours[start[i]:start[i + 1]]`."""

    start: Array
    neighbours: Array
    cases: Array
    expected: Array
    load: Array


@compiled
def totals(areas: Map, inside: Array) -> tuple[float, float, float, float, float]:
    """A set's cases, expected cases, load, size and number of edges that leave it."""
    cases = expected = load = size = cut = 0.0
    for i in range(len(inside)):
        if inside[i]:
            cases, expected = cases + areas.cases[i], expected + areas.expected[i]
            load, size = load + areas.load[i], size + 1
            for k in range(areas.start[i], areas.start[i + 1]):
                cut += not inside[areas.neighbours[k]]
    return cases, expected, load, size, cut


@compiled
def _appeal(rules: Rules, sums: tuple) -> tuple[float, bool]:
    """The statistic, and whether the set is allowed. One that is not is marked down smoothly."""
    cases, expected, load, size, cut = sums
    excess = max(load / rules.cap, size / rules.max_size, 1.0)
    if rules.case_count and cases != rules.case_count and cases > 0:
        excess *= max(cases / rules.case_count, rules.case_count / cases)
        cases, expected = rules.case_count, expected * rules.case_count / cases
    ratio = excess_ratio(cases, expected, rules.total)
    allowed = excess == 1 and cases > expected
    return ratio / (excess * math.sqrt(excess)) - rules.compactness * cut, allowed


@compiled
def statistic(areas: Map, rules: Rules, inside: Array) -> float:
    """Zero for a set that breaks a limit. Whether it is connected is not checked."""
    value, allowed = _appeal(rules, totals(areas, inside))
    return value if allowed else 0.0


@compiled
def anneal(
    areas: Map, rules: Rules, inside: Array, sweeps: int, heat: float, rng: Generator
) -> tuple[float, Array]:
    """The best allowed set that is met, starting from a connected one, and its statistic."""
    n, inside = len(inside), inside.copy()
    touching = np.zeros(n, np.int64)
    for i in range(n):
        for k in range(areas.start[i], areas.start[i + 1]):
            touching[areas.neighbours[k]] += inside[i]
    mark, queue = np.zeros(n, np.int64), np.zeros((n, 3), np.int64)
    sums = totals(areas, inside)
    value, allowed = _appeal(rules, sums)
    best, kept = (value, inside.copy()) if allowed and value > 0 else (0.0, np.zeros(n, np.bool_))
    for sweep in range(sweeps):
        temperature = heat * max(0.0, 1 - (sweep + 3) / sweeps)
        for i in range(n):
            if not touching[i]:
                continue
            way = -1 if inside[i] else 1
            moved = (
                sums[0] + way * areas.cases[i],
                sums[1] + way * areas.expected[i],
                sums[2] + way * areas.load[i],
                sums[3] + way,
                sums[4] + way * (areas.start[i + 1] - areas.start[i] - 2 * touching[i]),
            )
            proposed, allowed = _appeal(rules, moved)
            loss = value - proposed
            record = allowed and proposed > best + 1e-10
            if (not record and loss >= 0) and (
                loss >= 8 * temperature or rng.random() > 0.8 * math.exp(-loss / temperature)
            ):
                continue
            links = inside[i] and touching[i] > 1
            if links and not holds_together(areas.start, areas.neighbours, inside, i, mark, queue):
                continue
            inside[i], sums, value = not inside[i], moved, proposed
            for k in range(areas.start[i], areas.start[i + 1]):
                touching[areas.neighbours[k]] += way
            if record:
                best, kept[:] = value, inside
    return statistic(areas, rules, kept), kept


@compiled
def _steiner_forest(areas: Map, cost: Array, roots: Array) -> tuple[Array, Array]:
    """Each area's parent or −1, and the areas from the leaves up.

    The tree grows by the cheapest path to another area that costs nothing (Takahashi and
    Matsuyama 1980). The areas left over hang from it by their cheapest paths.
    """
    n = len(cost)
    distance, parent = np.full(n, np.inf), np.full(n, -1)
    joined = np.zeros(n, np.bool_)
    for root in roots:
        if distance[root] < np.inf:
            continue
        distance[root], joined[root] = 0.0, True
        heap = [(0.0, root)]
        while heap:
            reached, area = heapq.heappop(heap)
            if reached > distance[area]:
                continue
            if cost[area] == 0 and not joined[area]:
                while not joined[area]:
                    distance[area], joined[area] = 0.0, True
                    heapq.heappush(heap, (0.0, area))
                    area = parent[area]
                continue
            for k in range(areas.start[area], areas.start[area + 1]):
                other = np.int64(areas.neighbours[k])
                if reached + cost[other] < distance[other]:
                    distance[other], parent[other] = reached + cost[other], area
                    heapq.heappush(heap, (distance[other], other))

    children = np.bincount(parent + 1, minlength=n + 1)[1:]
    upwards, count = np.empty(n, np.int64), 0
    for area in np.flatnonzero(children == 0):
        while area >= 0 and not children[area]:
            upwards[count], area, count = area, parent[area], count + 1
            if area >= 0:
                children[area] -= 1
    return parent, upwards


@compiled
def _best_subtree(weight: Array, parent: Array, upwards: Array) -> Array:
    worth = weight.copy()
    for area in upwards:
        if parent[area] >= 0 and worth[area] > 0:
            worth[parent[area]] += worth[area]
    inside = np.zeros(len(weight), np.bool_)
    inside[np.argmax(worth)] = True
    for area in upwards[::-1]:
        if parent[area] >= 0 and inside[parent[area]] and worth[area] > 0:
            inside[area] = True
    return inside


@compiled
def _fair_price(cases: float, expected: float, total: float) -> float:
    """The rate above which one more area would raise a set's ratio."""
    if not 0 < expected < cases < total:
        return 1.0
    within, beyond = cases / expected, (total - cases) / (total - expected)
    return (within - beyond) / math.log(within / beyond)


@compiled
def _prune(
    areas: Map, rules: Rules, parent: Array, upwards: Array, price: float, anchor: int
) -> tuple[Array, float]:
    """The most appealing subtree that maximises cases − price × expected, and its price.

    The price is sought by bisection: it is fair, or else as low as the limits allow. The subtree
    includes the `anchor`, unless that is −1.
    """
    best, kept, kept_price, step = -np.inf, np.zeros(len(parent), np.bool_), price, 0.4
    for _ in range(9):
        weight = areas.cases - price * areas.expected
        if anchor >= 0:
            weight[anchor] = 2 * rules.total
        inside = _best_subtree(weight, parent, upwards)
        sums = cases, expected, load, size, _ = totals(areas, inside)
        value = _appeal(rules, sums)[0]
        if value > best:
            best, kept, kept_price = value, inside, price
        dearer = price < _fair_price(cases, expected, rules.total)
        if rules.case_count:
            dearer = cases > rules.case_count
        dearer = dearer or load > rules.cap or size > rules.max_size
        price, step = price * math.exp(step if dearer else -step), step / 2
    return kept, kept_price


@compiled
def improve(
    areas: Map, rules: Rules, start: Array, rounds: int, rng: Generator
) -> tuple[float, Array]:
    """The best set found from a connected or empty one, and its statistic."""
    best, kept = anneal(areas, rules, start, 4, 0.0, rng)
    n, sums = len(start), totals(areas, kept)
    price = _fair_price(sums[0], sums[1], rules.total)
    alone = np.empty(n)
    for i in range(n):
        alone[i] = excess_ratio(areas.cases[i], areas.expected[i], rules.total)
    for turn in range(rounds):
        # Under tight limits the best set may lie elsewhere, so some rounds start from a hot spot.
        spot = np.argmax(alone * rng.random(n) ** 3)
        if turn % 5 == 4:
            inside = np.arange(n) == spot
        else:
            weight = areas.cases - price * math.exp(0.1 * rng.random() - 0.07) * areas.expected
            cost = np.maximum(-weight, 0.0) + 1e-9 * (weight <= 0)
            cost *= (0.75 + 0.5 * rng.random(n)) * np.where(kept, rng.random(), 1.0)
            roots = np.argsort(-(np.maximum(weight, 0.0) + kept * 1e9) * rng.random(n))
            parent, upwards = _steiner_forest(areas, cost, roots)
            inside, price = _prune(areas, rules, parent, upwards, price, spot if turn % 2 else -1)
        value, inside = anneal(areas, rules, inside, _SWEEPS, _HEAT * (0.3 + rng.random()), rng)
        if value > best:
            best, kept = value, inside
    return best, kept
