"""Finding sets of areas that a fractional tree fails to reach."""

import numpy as np
from gibbs.kernels.lanes.jit import compiled

Array = np.ndarray
_EMPTY = 1e-9


@compiled
def starved_set(
    start: Array,
    neighbours: Array,
    reverse: Array,
    capacity: Array,
    supply: Array,
    target: int,
    demand: float,
) -> Array:
    """The smallest set around `target` into which less than `demand` can flow; or else none.

    Arc k, among area i's from `start[i]`, runs from `neighbours[k]` into i, and `reverse[k]` runs
    back. Each area also has its own `supply`. This is Edmonds and Karp's method, from the sink.
    """
    capacity, supply = capacity.copy(), supply.copy()
    arc, queue = np.empty(len(supply), np.int64), np.empty(len(supply), np.int64)
    while demand > _EMPTY:
        arc[:], queue[0], head, tail = -1, target, 0, 1
        while head < tail and supply[queue[head]] <= _EMPTY:
            for k in range(start[queue[head]], start[queue[head] + 1]):
                if capacity[k] > _EMPTY and arc[neighbours[k]] < 0 and neighbours[k] != target:
                    arc[neighbours[k]], queue[tail] = k, neighbours[k]
                    tail += 1
            head += 1
        if head == tail:
            return queue[:tail]
        area = source = queue[head]
        flow = min(supply[source], demand)
        while area != target:
            flow, area = min(flow, capacity[arc[area]]), neighbours[reverse[arc[area]]]
        supply[source] -= flow
        area, demand = source, demand - flow
        while area != target:
            capacity[arc[area]] -= flow
            capacity[reverse[arc[area]]] += flow
            area = neighbours[reverse[arc[area]]]
    return queue[:0]
