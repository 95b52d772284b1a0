"""The Potts criterion of Ujiie and Fukumoto, and changes of one area's label.

The paper weighs its two penalties so heavily that no penalised configuration survives, and here
none is ever entered. The distance penalty is zero when each cluster is connected by steps within
reach, and the complication penalty when no two hulls overlap. A move rechecks only the clusters
that it touches. When a cluster loses an area its hull is left `loose`, until it is in the way.
"""

import math
from typing import NamedTuple

import numpy as np
from gibbs.kernels.lanes.jit import compiled
from gibbs.kernels.scan.connectivity import holds_together
from gibbs.kernels.scan.network import Network, Scratch, extend_hull

Array = np.ndarray
LEAST_VARIANCE = 1e-10  # as a share of the values' own, so that a perfect fit has a finite score
COUNT, TOTAL, HULL, LOOSE = range(4)


class Model(NamedTuple):
    """`value` is standardised, and NaN where missing. `coupling` is αw/2 for each of the network's
    edges. `reach` lists the areas within l_d. Clusters hold at most `room` of `observed` areas."""

    net: Network
    coupling: Array
    reach_start: Array
    reach: Array
    value: Array
    observed: int
    room: int


class Labelling(NamedTuple):
    """`label` is 0 for the background. `owner` says whose hull an area is in.

    `sums` has a row for each label: its areas, their total, its hull's size and if that is loose.
    """

    label: Array
    owner: Array
    sums: Array


@compiled
def explained(count: float, total: float) -> float:
    return total * total / count if count else 0.0


@compiled
def fit(model: Model, explained: float) -> float:
    """The Gaussian log likelihood, when the regions' means explain this sum of squares."""
    variance = max(1 - explained / model.observed, LEAST_VARIANCE)
    return -0.5 * model.observed * (math.log(2 * math.pi * variance) + 1)


@compiled
def all_explained(sums: Array) -> float:
    total = 0.0
    for k in range(len(sums)):
        total += explained(sums[k, COUNT], sums[k, TOTAL])
    return total


@compiled
def allowed(model: Model, sums: Array) -> bool:
    """Whether the clusters fit in their room, and each is higher than the background."""
    if sums[0, COUNT] < model.observed - model.room:
        return False
    for k in range(1, len(sums)):
        if sums[k, COUNT] and sums[k, TOTAL] * sums[0, COUNT] <= sums[0, TOTAL] * sums[k, COUNT]:
            return False
    return True


@compiled
def criterion(model: Model, state: Labelling) -> float:
    """ICL, without the penalties and the prior's normalising constant."""
    harmony, parameters = 0.0, 1
    for i in range(len(state.label)):
        for k in range(model.net.start[i], model.net.start[i + 1]):
            harmony += model.coupling[k] * (state.label[model.net.neighbours[k]] == state.label[i])
    for k in range(len(state.sums)):
        parameters += state.sums[k, COUNT] > 0
    cost = 0.5 * parameters * math.log(model.observed)
    return fit(model, all_explained(state.sums)) + harmony / 2 - cost


@compiled
def _assign(model: Model, state: Labelling, area: int, label: int) -> None:
    for region, way in ((state.label[area], -1), (label, 1)):
        state.sums[region, COUNT] += way
        state.sums[region, TOTAL] += way * model.value[area]
    state.label[area] = label


@compiled
def _tighten(model: Model, state: Labelling, work: Scratch, cluster: int) -> None:
    if not state.sums[cluster, LOOSE]:
        return
    members = np.flatnonzero(state.label == cluster)
    for area in range(len(state.owner)):
        state.owner[area] *= state.owner[area] != cluster
    size, _ = extend_hull(model.net, work, state.owner, state.label, cluster, members, 0)
    state.sums[cluster, HULL], state.sums[cluster, LOOSE] = size, 0


@compiled
def _claim(model: Model, state: Labelling, work: Scratch, area: int, thorough: bool) -> bool:
    """Take an area into its cluster's hull. Only a `thorough` claim tightens hulls to make way."""
    own, seeds = state.label[area], np.full(1, area)
    while state.owner[area] != own:
        size = int(state.sums[own, HULL])
        size, blocker = extend_hull(model.net, work, state.owner, state.label, own, seeds, size)
        state.sums[own, HULL] = size
        if blocker < 0:
            break
        other = state.owner[blocker]
        movable = state.sums[other, LOOSE] and state.label[blocker] != other
        if not (thorough and (movable or state.sums[own, LOOSE])):
            return False
        state.label[area] = 0
        _tighten(model, state, work, other if movable else own)
        state.label[area] = own
    return True


@compiled
def relabel(
    model: Model, state: Labelling, work: Scratch, area: int, label: int, thorough: bool
) -> bool:
    """Move an area to the background, an empty label, or a cluster within its reach, if allowed."""
    old = state.label[area]
    if old and not holds_together(
        model.reach_start, model.reach, state.label, area, work.mark, work.queue
    ):
        return False
    loose, state.sums[old, LOOSE] = state.sums[old, LOOSE], 1
    _assign(model, state, area, label)
    if allowed(model, state.sums) and (not label or _claim(model, state, work, area, thorough)):
        if old and not state.sums[old, COUNT]:
            _tighten(model, state, work, old)
        return True
    _assign(model, state, area, old)
    if state.sums[old, LOOSE]:
        state.sums[old, LOOSE] = loose
    elif old:  # its hull was tightened without it, and can only grow back to what it was
        _claim(model, state, work, area, False)
    return False


@compiled
def dissolve(model: Model, state: Labelling, cluster: int) -> None:
    for area in range(len(state.label)):
        if state.owner[area] == cluster:
            state.owner[area] = 0
        if state.label[area] == cluster:
            _assign(model, state, area, 0)
    state.sums[cluster] = 0.0


@compiled
def free_label(state: Labelling) -> int:
    """A label that no cluster has, or 0 if all are taken."""
    for k in range(1, len(state.sums)):
        if not state.sums[k, COUNT]:
            return k
    return 0


@compiled
def sweep(
    model: Model, state: Labelling, work: Scratch, heat: float, rng: np.random.Generator
) -> int:
    """Draw each label from its conditional at this temperature; at zero, take the best.

    This returns the number of labels that changed.
    """
    sums, changed, cost = state.sums, 0, 0.5 * math.log(model.observed)
    pull, offered = np.zeros(len(sums)), np.full(len(sums), -1)
    options, now, spare = np.empty(len(sums), np.int64), all_explained(sums), free_label(state)
    current = fit(model, now)
    for i in range(len(state.label)):
        value, old = model.value[i], state.label[i]
        if math.isnan(value):
            continue
        count, near = 0, model.reach_start[i]
        for k in range(near - 2, model.reach_start[i + 1]):
            label = state.label[model.reach[k]] if k >= near else spare * (near - 1 - k)
            if offered[label] != i:
                options[count], offered[label], pull[label], count = label, i, 0.0, count + 1
        pull[old] = 0.0
        for k in range(model.net.start[i], model.net.start[i + 1]):
            pull[state.label[model.net.neighbours[k]]] += model.coupling[k]
        left = now - explained(sums[old, COUNT], sums[old, TOTAL])
        left += explained(sums[old, COUNT] - 1, sums[old, TOTAL] - value)

        # The largest of the scores, each with Gumbel noise, is a draw from their softmax.
        best, choice = 1e-9 - (heat * math.log(-math.log(rng.random())) if heat else 0.0), old
        for label in options[:count]:
            if label == old:
                continue
            size, total = sums[label, COUNT], sums[label, TOTAL]
            gain = fit(model, left - explained(size, total) + explained(size + 1, total + value))
            gain += pull[label] - pull[old] - current
            gain += cost * ((sums[old, COUNT] == 1) - (size == 0))
            if heat and gain > -12 * heat:
                gain -= heat * math.log(-math.log(rng.random()))
            if gain > best:
                best, choice = gain, label
        if choice != old and relabel(model, state, work, i, choice, not heat):
            changed, now, spare = changed + 1, all_explained(sums), free_label(state)
            current = fit(model, now)
    return changed
