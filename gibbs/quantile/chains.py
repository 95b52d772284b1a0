"""Setting up a fit's chains, and reading their draws back in the data's units."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from gibbs.engine.backends import fastest_backend
from gibbs.engine.blocks import State
from gibbs.engine.draws import DrawStore, check_room, in_memory
from gibbs.engine.random import Random
from gibbs.engine.resources import gigabytes, usable_memory
from gibbs.engine.run import Batch, Run, split_lanes
from gibbs.errors import InputError
from gibbs.priors.base import Prior
from gibbs.quantile.problem import Problem
from gibbs.quantile.settings import Settings
from gibbs.quantile.sweep import build_sampler, lane_data

# Each draw holds θ for every area of the graph, and then these.
SCALARS = ("global_scale", "noise_scale", "floor_share", "skipped")
_TOO_SMALL_FOR_THREADS = 4000  # factor entries; below this, threads mostly wait for the GIL
_ARRAYS_PER_LANE = 16  # of the surface's size: the state and the blocks' scratch space


def start_run(
    problems: Sequence[Problem],
    seeds: Sequence[int],
    areas: int,
    prior: Prior,
    settings: Settings,
    workers: int,
) -> Run:
    """One lane for each problem, chain and level. Replaces an `auto` back end in `settings`.

    The problems may differ in their values, but not in their graph or in where values are missing.
    """
    field, area = problems[0].field, problems[0].area
    lanes = list(product(range(len(problems)), range(settings.chains), settings.quantiles))
    if field.factor_entries < _TOO_SMALL_FOR_THREADS:
        workers = 1
    layout = split_lanes(len(lanes), workers)
    workers = min(workers, len(layout))
    if settings.backend == "auto":
        settings.backend = fastest_backend(field, layout[0][1], workers)
    _check_memory(problems[0], sum(width for _, width in layout))
    check_room(8 * settings.draws * len(lanes) * areas)

    batches = []
    for members, width in layout:
        padded = [lanes[lane] for lane in np.resize(members, width)]
        sources, chains, levels = zip(*padded, strict=True)
        random = Random([seeds[i] for i in sources], list(map(chain_identity, chains, levels)))
        own = [problems[i] for i in sources]
        data = lane_data(np.column_stack([problem.y for problem in own]), area, list(levels))
        sampler = build_sampler(field, data, prior, random, settings.warmup, settings.backend)
        batches.append(Batch(sampler, members, _observer(own, areas, prior)))
    return Run(batches, DrawStore(len(lanes), areas + len(SCALARS)), settings.thin, workers)


def chain_identity(chain: int, level: float) -> tuple[int, int]:
    """By the level's value and not its place in a list, so other levels do not change its draws."""
    return chain, int(np.float64(level).view(np.uint64))


def kept_draws(run: Run, chains: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """θ as (chain, draw, level, area), and each of the scalars as (chain, draw, level)."""
    stored = run.store.first(run.kept)
    draws = stored.reshape(len(stored), chains, -1, stored.shape[2]).swapaxes(0, 1)
    theta, scalars = np.split(draws, [-len(SCALARS)], axis=3)
    return theta, dict(zip(SCALARS, np.moveaxis(in_memory(scalars), 3, 0), strict=True))


def _observer(
    by_lane: list[Problem], areas: int, prior: Prior
) -> Callable[[State, np.ndarray], None]:
    nodes, scale = by_lane[0].nodes, np.array([problem.scale for problem in by_lane])
    # Areas outside the model take some other area's value, and then an offset of NaN.
    source, offset = np.zeros(areas, int), np.full((areas, len(by_lane)), np.nan)
    source[nodes], offset[nodes] = np.arange(len(nodes)), [problem.centre for problem in by_lane]

    def observe(state: State, out: np.ndarray) -> None:
        np.add(state.theta.take(source, axis=0) * scale, offset, out=out[:areas])
        out[areas] = prior.global_scale(state)
        out[areas + 1] = state.noise_scale[0] * scale
        out[areas + 2] = prior.floor_share(state)
        out[areas + 3] = state.skipped[0]

    return observe


def _check_memory(problem: Problem, lanes: int) -> None:
    field = problem.field
    each = field.factor_bytes + 8 * (
        _ARRAYS_PER_LANE * max(field.size, field.rows) + len(problem.y)
    )
    if each * lanes > (free := usable_memory()):
        raise InputError(
            f"{lanes:,} chains, counting each quantile, need {gigabytes(each * lanes)}, and "
            f"{gigabytes(free)} is free. Run at most {free // each:,} at a time, "
            "or lower the order."
        )
