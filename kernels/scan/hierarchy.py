"""The hierarchical search of Inoue, Kasuya and Watanabe.

A candidate is a connected set of areas, named by one of them. At each stage candidates form random
groups of neighbours, every connected combination in a group is scored over its best period, and
the best ones become the next stage's candidates.
"""

from typing import NamedTuple

import numpy as np
from gibbs.kernels.lanes.jit import compiled
from gibbs.kernels.scan.connected_sets import Map, Rules
from gibbs.kernels.scan.periods import best_period

Array = np.ndarray
Generator = np.random.Generator

# As published, the search ends with one candidate, which those that do not touch never become.
_IDLE_STAGES = 8


class Candidates(NamedTuple):
    """`owner` is each area's candidate or −1, and `following` the next area of the same one.

    `cases` and `expected` are running totals over time, with a row for each candidate.
    """

    owner: Array
    following: Array
    cases: Array
    expected: Array


@compiled
def _areas_of(state: Candidates, candidate: int) -> list[int]:
    found = [candidate]
    while state.following[found[-1]] >= 0:
        found.append(state.following[found[-1]])
    return found


@compiled
def _form_group(
    areas: Map, state: Candidates, first: int, grouped: Array, most: int, rng: Generator
) -> Array:
    free, grouped[first] = [first], True
    for area in _areas_of(state, first):
        for k in range(areas.start[area], areas.start[area + 1]):
            other = state.owner[areas.neighbours[k]]
            if other >= 0 and not grouped[other]:
                free.append(other)
                grouped[other] = True
    while len(free) > most + 1:
        grouped[free.pop(1 + int(rng.random() * (len(free) - 1)))] = False
    return np.array(free)


@compiled
def _survey(areas: Map, state: Candidates, group: Array) -> tuple[Array, Array, int]:
    """The edges between members; each one's load, size and boundary; and, as bits, those that
    border another group."""
    shared, facts, bordering = np.zeros((len(group), len(group))), np.zeros((len(group), 3)), 0
    for i in range(len(group)):
        for area in _areas_of(state, group[i]):
            facts[i, 0], facts[i, 1] = facts[i, 0] + areas.load[area], facts[i, 1] + 1
            for k in range(areas.start[area], areas.start[area + 1]):
                other, outside = state.owner[areas.neighbours[k]], 1
                facts[i, 2] += other != group[i]
                for j in range(len(group)):
                    if other == group[j]:
                        shared[i, j], outside = shared[i, j] + (i != j), 0
                bordering |= (outside and other >= 0) << i
    return shared, facts, bordering


@compiled
def _is_connected(members: int, links: Array) -> bool:
    reached, before = members & -members, 0
    while reached != before:
        before = reached
        for i in range(len(links)):
            if reached >> i & 1:
                reached |= links[i] & members
    return reached == members


@compiled
def _score_combinations(
    state: Candidates, rules: Rules, longest: int, group: Array, shared: Array, facts: Array
) -> Array:
    """(statistic, start, end) of each subset of the group, as bits; −∞ for one not allowed."""
    # A best period starts and ends with a case, so only the times around cases matter.
    needed, links = np.zeros(state.cases.shape[1], np.bool_), np.zeros(len(group), np.int64)
    for i in range(len(group)):
        for t in range(len(needed) - 1):
            if state.cases[group[i], t + 1] > state.cases[group[i], t]:
                needed[t] = needed[t + 1] = True
        for j in range(len(group)):
            links[i] |= (shared[i, j] > 0) << j
    times = np.flatnonzero(needed)
    own = np.empty((len(group), 2, len(times)))
    for i in range(len(group)):
        for t in range(len(times)):
            own[i, 0, t] = state.cases[group[i], times[t]]
            own[i, 1, t] = state.expected[group[i], times[t]]

    scores, sums = np.full((1 << len(group), 3), -np.inf), np.zeros((2, len(times)))
    members, load, size, cut = 0, 0.0, 0.0, 0.0
    for step in range(1, len(scores)):  # in Gray's order, which changes one member at a time
        i = 0
        while not step >> i & 1:
            i += 1
        members ^= 1 << i
        way = 1.0 if members >> i & 1 else -1.0
        for t in range(len(times)):
            sums[0, t], sums[1, t] = (
                sums[0, t] + way * own[i, 0, t],
                sums[1, t] + way * own[i, 1, t],
            )
        load, size, cut = (
            load + way * facts[i, 0],
            size + way * facts[i, 1],
            cut + way * facts[i, 2],
        )
        for j in range(len(group)):
            cut -= 2 * way * shared[i, j] * (members >> j & 1)
        if load <= rules.cap and size <= rules.max_size and _is_connected(members, links):
            ratio, start, end = best_period(sums[0], sums[1], times, longest, rules.total)
            scores[members, 0] = ratio - rules.compactness * cut
            scores[members, 1], scores[members, 2] = start, end
    return scores


@compiled
def _merge(state: Candidates, group: Array, members: int) -> int:
    """Make one candidate of the members, and return its name."""
    name = -1
    for i in range(len(group)):
        if not members >> i & 1:
            continue
        if name < 0:
            name = group[i]
            continue
        own = _areas_of(state, group[i])
        for area in own:
            state.owner[area] = name
        state.following[own[-1]], state.following[name] = state.following[name], group[i]
        for t in range(state.cases.shape[1]):
            state.cases[name, t] += state.cases[group[i], t]
            state.expected[name, t] += state.expected[group[i], t]
    return name


@compiled
def search(
    areas: Map,
    rules: Rules,
    cases: Array,
    expected: Array,
    longest: int,
    max_neighbors: int,
    rng: Generator,
) -> tuple[float, Array, int, int]:
    """The best statistic met, its areas, start and end. The running totals are overwritten."""
    n = len(cases)
    owner = np.where(cases[:, -1] > 0, np.arange(n), -1)
    state = Candidates(owner, np.full(n, -1), cases, expected)
    best, count, idle = (0.0, np.zeros(n, np.bool_), 0, 0), n + 1, 0
    while idle < _IDLE_STAGES and count > 1:
        names = np.flatnonzero(owner == np.arange(n))
        idle, count = idle + 1 if len(names) == count else 0, len(names)
        grouped, dropped = np.zeros(n, np.bool_), np.zeros(n, np.bool_)
        for first in names[np.argsort(rng.random(count))]:
            if grouped[first]:
                continue
            group = _form_group(areas, state, first, grouped, max_neighbors, rng)
            shared, facts, bordering = _survey(areas, state, group)
            scores, taken = _score_combinations(state, rules, longest, group, shared, facts), 0
            # Of equal scores, such as the zeros of low rates, the larger combination comes first.
            for members in np.argsort(scores[:, 0], kind="mergesort")[::-1]:
                if scores[members, 0] == -np.inf:
                    break
                if not taken or (members & bordering and not members & taken):
                    name, taken = _merge(state, group, members), taken | members
                    if scores[members, 0] > best[0]:
                        score, start, end = scores[members]
                        best = score, owner == name, int(start), int(end)
            for i in range(len(group)):
                dropped[group[i]] = not taken >> i & 1
        for area in range(n):
            if owner[area] >= 0 and dropped[owner[area]]:
                owner[area] = -1
    return best
