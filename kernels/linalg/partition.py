"""Cutting a matrix's columns into compact tiles, with no coordinates to go by.

Two columns are neighbours if they share a row. A `pattern` is the matrix's CSC and CSR index
arrays.
"""

import numpy as np
from gibbs.kernels.lanes.jit import compiled, set_up

_PULL = 1.0  # of one line of columns across the tile, against one more column in the front


@compiled
def _search(pattern: tuple, marks: tuple, source: int, visit: int, queue: np.ndarray) -> int:
    """Queue what `source` reaches within its part, breadth first, and give the count."""
    column_start, rows, row_start, columns = pattern
    part, seen, row_seen, distance = marks
    queue[0], seen[source], distance[source], head, tail = source, visit, 0, 0, 1
    while head < tail:
        column, head = queue[head], head + 1
        for k in range(column_start[column], column_start[column + 1]):
            if row_seen[rows[k]] == visit:
                continue
            row_seen[rows[k]] = visit
            for place in range(row_start[rows[k]], row_start[rows[k] + 1]):
                other = columns[place]
                if seen[other] != visit and part[other] == part[source]:
                    seen[other], distance[other] = visit, distance[column] + 1
                    queue[tail], tail = other, tail + 1
    return tail


@compiled
def _line_up(pattern: tuple, marks: tuple, members: np.ndarray, visit: int) -> int:
    """Sort one part's columns along its longest axis, by component. Gives the next visit."""
    seen, distance = marks[1], marks[3]
    lined, placed, first_visit = np.empty_like(members), 0, visit
    for source in members:
        if seen[source] >= first_visit:
            continue
        queue = lined[placed:]
        queue = queue[: _search(pattern, marks, source, visit, queue)]
        _search(pattern, marks, queue[-1], visit + 1, queue)
        from_one_end, reached = distance[queue], queue.copy()
        _search(pattern, marks, queue[-1], visit + 2, queue)
        # A counting sort, on how much nearer to that end each is than to the other.
        key = from_one_end - distance[reached] + from_one_end[-1]
        start = np.zeros(2 * from_one_end[-1] + 2, np.int64)
        for value in key:
            start[value + 1] += 1
        for k in range(1, len(start)):
            start[k] += start[k - 1]
        for k in range(len(key)):
            queue[start[key[k]]] = reached[k]
            start[key[k]] += 1
        placed, visit = placed + len(queue), visit + 3
    for k in range(len(lined)):
        members[k] = lined[k]
    return visit


@compiled
def _narrow(pattern: tuple, part: np.ndarray, place: np.ndarray, members: np.ndarray) -> None:
    """Reorder a tile that is lined up, so that its band is narrow (Sloan 1986).

    The front is the columns that wait beside those already placed. Each next column is the one
    that adds least to it, with a pull towards the tile's first end.
    """
    column_start, rows, row_start, columns = pattern
    size, lined = len(members), members.copy()
    for k in range(size):
        place[lined[k]] = k
    near, count = np.empty((size, size), np.int32), np.zeros(size, np.int64)
    listed_by = np.full(size, -1)
    for k in range(size):
        for row in rows[column_start[lined[k]] : column_start[lined[k] + 1]]:
            for other in columns[row_start[row] : row_start[row + 1]]:
                if part[other] == part[lined[k]] and listed_by[place[other]] != k:
                    listed_by[place[other]], near[k, count[k]] = k, place[other]
                    count[k] += 1
    cost, in_front = count + np.arange(size) * (_PULL / size**0.5), np.zeros(size, np.bool_)
    for position in range(size):
        best = np.argmin(cost)
        members[position], cost[best] = lined[best], np.inf
        for k in near[best, : count[best]]:
            if not in_front[k]:
                in_front[k] = True
                for other in near[k, : count[k]]:
                    cost[other] -= 1


@compiled
def bisect(pattern: tuple, bounds: np.ndarray, offsets: np.ndarray, banded: bool) -> np.ndarray:
    """An order of the columns in which those between any two `bounds` lie together on the map.

    Each part is cut across its longest axis. The k-th cut is `offsets[k]` tiles' widths off centre.
    If `banded`, each tile's own order suits a band matrix.
    """
    size, tiles = len(pattern[0]) - 1, len(bounds) - 1
    part, seen, distance = (
        np.zeros(size, np.int32),
        np.zeros(size, np.int32),
        np.zeros(size, np.int32),
    )
    marks = part, seen, np.zeros(len(pattern[2]) - 1, np.int32), distance
    order, ends = np.arange(size).astype(np.int32), np.full(tiles + 1, tiles)
    tile, visit, cuts = 0, 1, 0
    while tile < tiles:
        count = ends[tile] - tile
        members = order[bounds[tile] : bounds[ends[tile]]]
        if count > 1 or banded:
            visit = _line_up(pattern, marks, members, visit)
        if count == 1:
            if banded:
                _narrow(pattern, part, distance, members)
            tile += 1
            continue
        middle = tile + min(max(int(count / 2 + offsets[cuts] * count**0.5 + 0.5), 1), count - 1)
        ends[tile], ends[middle], cuts = middle, ends[tile], cuts + 1
        for column in order[bounds[middle] : bounds[ends[middle]]]:
            part[column] = middle
    return order


@set_up
def colour_greedily(start: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """A colour for each node of a CSR pattern, unlike those of its neighbours."""
    colour, seen_by = np.full(len(start) - 1, -1), np.full(len(start), -1)
    for node in range(len(colour)):
        for other in neighbours[start[node] : start[node + 1]]:
            if colour[other] >= 0:
                seen_by[colour[other]] = node
        colour[node] = 0
        while seen_by[colour[node]] == node:
            colour[node] += 1
    return colour
