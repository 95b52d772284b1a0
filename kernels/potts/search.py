"""The genetic algorithm of Ujiie and Fukumoto: mutation, local search and duplication."""

import heapq
import math

import numpy as np
from gibbs.kernels.lanes.jit import compiled
from gibbs.kernels.potts.criterion import (
    COUNT,
    LEAST_VARIANCE,
    TOTAL,
    Labelling,
    Model,
    all_explained,
    allowed,
    criterion,
    dissolve,
    explained,
    fit,
    free_label,
    relabel,
    sweep,
)
from gibbs.kernels.scan.network import Scratch, new_scratch

Array = np.ndarray
Generator = np.random.Generator

_FAILED_PLANTINGS, _ANNEALING_SWEEPS, _PATIENCE, _MOST_SHARDS = 6, 5, 30, 6


@compiled
def _absorb(model: Model, state: Labelling, work: Scratch, cluster: int, eligible: Array) -> None:
    """Spread a cluster, step by step within reach, over the eligible background."""
    members, place = list(np.flatnonzero(state.label == cluster)), 0
    while place < len(members):
        for k in range(model.reach_start[members[place]], model.reach_start[members[place] + 1]):
            area = np.int64(model.reach[k])
            if eligible[area]:
                eligible[area] = False
                if relabel(model, state, work, area, cluster, False):
                    members.append(area)
        place += 1


@compiled
def _harmony_change(model: Model, label: Array, taken: Array, area: int) -> float:
    """From moving an area out of the background, to join those `taken`."""
    change = 0.0
    for k in range(model.net.start[area], model.net.start[area + 1]):
        other = model.net.neighbours[k]
        change += model.coupling[k] * (1 if taken[other] else -1 if not label[other] else 0)
    return change


@compiled
def _sketch(
    model: Model, state: Labelling, seed: int, lift: float, prior: float
) -> tuple[Array, float]:
    """The areas of a new cluster, each within reach of an earlier one, and what it would gain.

    It grows from `seed`, always by the area that best suits a cluster `lift` above the background,
    and is cut back to its best size. Hulls, the costly part, wait until it is planted.
    The prior counts `prior` times.
    """
    count, total = state.sums[0, COUNT], state.sums[0, TOTAL]
    now = all_explained(state.sums)
    others, middle = now - explained(count, total), total / count + lift / 2
    slope = lift / max(1 - now / model.observed, LEAST_VARIANCE)
    taken, seen = np.zeros(len(model.value), np.bool_), np.zeros(len(model.value), np.bool_)
    heap, grown = [(0.0, np.int64(seed))], [np.int64(seed)][:0]
    best, size, own, harmony = -np.inf, 0, 0.0, 0.0
    while heap and len(grown) < min(model.room - model.observed + count, 2 * size + _PATIENCE):
        area = heapq.heappop(heap)[1]
        if taken[area]:
            continue
        grown.append(area)
        own += model.value[area]
        harmony += prior * _harmony_change(model, state.label, taken, area)
        taken[area] = True
        split = explained(len(grown), own) + explained(count - len(grown), total - own)
        if fit(model, others + split) + harmony > best:
            best, size = fit(model, others + split) + harmony, len(grown)
        for k in range(model.net.start[area], model.net.start[area + 1]):
            seen[model.net.neighbours[k]] = False  # their appeal has changed
        for k in range(model.reach_start[area], model.reach_start[area + 1]):
            other = np.int64(model.reach[k])
            if not (
                seen[other] or taken[other] or state.label[other] or np.isnan(model.value[other])
            ):
                seen[other] = True
                appeal = prior * _harmony_change(model, state.label, taken, other)
                heapq.heappush(heap, (-appeal - slope * (model.value[other] - middle), other))
    return np.array(grown[:size]), best - fit(model, now) - 0.5 * math.log(model.observed)


@compiled
def _plant(model: Model, state: Labelling, work: Scratch, gamble: bool, rng: Generator) -> int:
    """Start a cluster at a high area of the background, and return its label, or else 0.

    Unless it is a `gamble`, with the prior weakened, only a sketch that pays is planted.
    """
    height = model.value - state.sums[0, TOTAL] / state.sums[0, COUNT]
    chance = np.cumsum(np.where((height > 0) & (state.label == 0), height * height * height, 0.0))
    cluster = free_label(state)
    if not (cluster and chance[-1]):
        return 0
    seed = np.searchsorted(chance, chance[-1] * (1 - rng.random()))
    lift, prior = height[seed] * (0.3 + 0.9 * rng.random()), 1 - 0.7 * rng.random() * gamble
    areas, gain = _sketch(model, state, int(seed), lift, prior)
    if not (len(areas) and (gamble or gain > 0)):
        return 0
    if not relabel(model, state, work, seed, cluster, True):
        return 0
    eligible = np.zeros(len(height), np.bool_)
    for area in areas[1:]:
        eligible[area] = True
    _absorb(model, state, work, cluster, eligible)
    return cluster


@compiled
def _set_apart(model: Model, state: Labelling, work: Scratch, area: int) -> None:
    """Make an area a cluster by itself, if that is allowed."""
    label = free_label(state)
    if label and not math.isnan(model.value[area]):
        relabel(model, state, work, area, label, True)


@compiled
def _mutate(model: Model, state: Labelling, work: Scratch, rng: Generator) -> None:
    """Dissolve a cluster, and perhaps shatter it or give it to a neighbour; and plant others."""
    clusters = 1 + np.flatnonzero(state.sums[1:, COUNT])
    while len(clusters) and rng.random() < 0.6:
        chosen = clusters[int(rng.random() * len(clusters))]
        freed, clusters, heir = state.label == chosen, clusters[clusters != chosen], 0
        dissolve(model, state, chosen)
        for area in np.flatnonzero(freed):
            for k in range(model.reach_start[area], model.reach_start[area + 1]):
                if state.label[model.reach[k]] and (not heir or rng.random() < 0.05):
                    heir = state.label[model.reach[k]]
        if freed.sum() <= _MOST_SHARDS and rng.random() < 0.4:
            for area in np.flatnonzero(freed):
                if rng.random() < 0.8:
                    _set_apart(model, state, work, area)
        elif heir and rng.random() < 0.6:
            _absorb(model, state, work, heir, freed)
    while rng.random() < 0.4:
        _set_apart(model, state, work, int(rng.random() * len(model.value)))
    while rng.random() < 0.5:
        _plant(model, state, work, True, rng)


@compiled
def _local_search(
    model: Model, state: Labelling, work: Scratch, heat: float, rng: Generator
) -> float:
    """Plant what pays, anneal from `heat` unless it is zero, and climb until no area moves."""
    failures, score = 0, criterion(model, state)
    while failures < _FAILED_PLANTINGS:
        cluster = _plant(model, state, work, False, rng)
        planted = criterion(model, state) if cluster else score
        failures = 0 if planted > score else failures + 1
        if planted > score:
            score = planted
        elif cluster:
            dissolve(model, state, cluster)
    for step in range(_ANNEALING_SWEEPS if heat else 0):
        sweep(model, state, work, heat * (1 - step / _ANNEALING_SWEEPS), rng)
    while sweep(model, state, work, 0.0, rng):
        pass
    return criterion(model, state) if allowed(model, state.sums) else -np.inf


@compiled
def next_generation(
    model: Model, people: Labelling, scores: Array, heat: float, rng: Generator
) -> None:
    """Each individual is replaced by its improved mutant, if that is better. Then the best are
    copied over the worst. The arrays of `people` have a row for each individual."""
    work = new_scratch(len(model.value))
    for one in range(len(scores)):
        child = Labelling(
            people.label[one].copy(), people.owner[one].copy(), people.sums[one].copy()
        )
        _mutate(model, child, work, rng)
        score = _local_search(model, child, work, heat, rng)
        if score > scores[one]:
            scores[one] = score
            _copy(child, people, one)
    ranking = np.argsort(-scores, kind="mergesort")
    for place in range(max(1, len(scores) // 8)):
        good, bad = ranking[place], ranking[-1 - place]
        scores[bad] = scores[good]
        _copy(Labelling(people.label[good], people.owner[good], people.sums[good]), people, bad)


@compiled
def _copy(state: Labelling, people: Labelling, one: int) -> None:
    for area in range(len(state.label)):
        people.label[one, area], people.owner[one, area] = state.label[area], state.owner[area]
    for region, fact in np.ndindex(state.sums.shape):
        people.sums[one, region, fact] = state.sums[region, fact]
