"""Testing whether a connected set can spare an area."""

import numpy as np
from gibbs.kernels.lanes.jit import compiled

Array = np.ndarray


@compiled
def holds_together(
    start: Array, neighbours: Array, label: Array, gone: int, mark: Array, queue: Array
) -> bool:
    """Whether the areas labelled like `gone` stay connected without it.

    `mark` (areas) is zero before and after, and `queue` (areas, 3) is scratch.
    Searches from each of its neighbours take turns, so a small piece that breaks off is soon seen.
    """
    tail = 0
    for k in range(start[gone], start[gone + 1]):
        if label[neighbours[k]] == label[gone]:
            queue[tail, 0], queue[tail, 1], queue[tail, 2] = neighbours[k], tail, 1
            tail += 1
            mark[neighbours[k]] = tail
    # Columns 1 and 2 are a union-find over the searches, and the areas that each has waiting.
    pieces, head = tail, 0
    while pieces > 1:
        area = queue[head, 0]
        head, own = head + 1, mark[area] - 1
        while queue[own, 1] != own:
            own = queue[own, 1]
        for k in range(start[area], start[area + 1]):
            other = neighbours[k]
            if other == gone or label[other] != label[gone]:
                continue
            if not mark[other]:
                mark[other], queue[tail, 0] = own + 1, other
                tail += 1
                queue[own, 2] += 1
                continue
            met = mark[other] - 1
            while queue[met, 1] != met:
                met = queue[met, 1]
            if met != own:
                queue[met, 1], pieces = own, pieces - 1
                queue[own, 2] += queue[met, 2]
        queue[own, 2] -= 1
        if not queue[own, 2]:
            break
    for place in range(tail):
        mark[queue[place, 0]] = 0
    return pieces == 1
