"""Shortest paths near an area, and convex hulls on a network. No all-pairs matrix is ever made."""

import heapq
from typing import NamedTuple

import numpy as np
from gibbs.kernels.lanes.jit import compiled

Array = np.ndarray
SAME_LENGTH = 1e-9  # paths that differ by less than this share are equally short


class Network(NamedTuple):
    """Area i's edges are `start[i]:start[i + 1]` of `neighbours` and `length`."""

    start: Array
    neighbours: Array
    length: Array


class Scratch(NamedTuple):
    """Between calls, `distance` is infinite and `mark` is zero."""

    distance: Array
    settled: Array
    mark: Array
    queue: Array


@compiled
def new_scratch(n: int) -> Scratch:
    whole = np.zeros(n, np.int64)
    return Scratch(np.full(n, np.inf), whole, whole.copy(), np.zeros((n, 3), np.int64))


@compiled
def _spread(
    net: Network, work: Scratch, source: int, radius: float, owner: Array, wanted: int
) -> int:
    """Dijkstra's method, up to `radius` or until `wanted` areas with the source's owner are met.

    It returns how many areas it put in `settled`. The caller resets their distances.
    """
    work.distance[source], heap, count = 0.0, [(0.0, np.int64(source))], 0
    while heap:
        reached, area = heapq.heappop(heap)
        if reached > work.distance[area]:
            continue
        if not wanted:
            work.distance[area] = np.inf
            continue
        work.settled[count], count = area, count + 1
        wanted -= owner[area] == owner[source]
        for k in range(net.start[area], net.start[area + 1]):
            other, further = np.int64(net.neighbours[k]), reached + net.length[k]
            if further < work.distance[other] and further <= radius:
                work.distance[other] = further
                heapq.heappush(heap, (further, other))
    return count


@compiled
def within_reach(net: Network, radius: float, most: int) -> tuple[Array, Array]:
    """Each area's others within `radius`, as `start` and `neighbours`; empty if over `most`."""
    n = len(net.start) - 1
    work, start, nobody = new_scratch(n), np.zeros(n + 1, np.int64), np.zeros(n, np.int64)
    found = np.empty(most + n, np.int32)
    for area in range(n):
        count = _spread(net, work, area, radius * (1 + SAME_LENGTH), nobody, n)
        start[area + 1] = start[area] + count - 1
        for place in range(count):
            work.distance[work.settled[place]] = np.inf
            if place:
                found[start[area] + place - 1] = work.settled[place]
        if start[area + 1] > most:
            return start[:0], found[:0]
    return start, found[: start[n]].copy()


@compiled
def extend_hull(
    net: Network, work: Scratch, owner: Array, label: Array, own: int, seeds: Array, size: int
) -> tuple[int, int]:
    """Add `seeds` to a hull of `size` areas, and close it again under shortest paths.

    This returns the new size and −1; or, changing nothing, the old size and an area of another
    hull that is in the way, one with a `label` if there is one. Only new areas on the hull's rim
    are searched from, since a path that leaves the hull must cross the rim twice.
    """
    added, blocker = [(np.int64(0), np.int64(0))][:0], np.int64(-1)
    for seed in seeds:
        if owner[seed] != own:
            blocker = seed if owner[seed] else blocker
            added.append((seed, owner[seed]))
            owner[seed] = own
    place = 0
    while place < len(added) and (blocker < 0 or place == 0):
        source, place, on_rim = added[place][0], place + 1, False
        for k in range(net.start[source], net.start[source + 1]):
            on_rim |= owner[net.neighbours[k]] != own
        if not on_rim:
            continue
        count = _spread(net, work, source, np.inf, owner, size + len(added))
        for rank in range(count - 1, 0, -1):
            area = work.settled[rank]
            for k in range(net.start[area], net.start[area + 1] if owner[area] == own else 0):
                other = np.int64(net.neighbours[k])
                via = work.distance[other] + net.length[k]
                if owner[other] != own and via <= work.distance[area] * (1 + SAME_LENGTH):
                    if owner[other] and (blocker < 0 or label[other]):
                        blocker = other
                    added.append((other, owner[other]))
                    owner[other] = own
        for rank in range(count):
            work.distance[work.settled[rank]] = np.inf
    if blocker < 0:
        return size + len(added), -1
    for area, before in added:
        owner[area] = before
    return size, int(blocker)
