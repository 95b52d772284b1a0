"""Setting up a fit's chains, and reading their draws back."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from gibbs.engine.backends import fastest_backend
from gibbs.engine.blocks import Sampler
from gibbs.engine.draws import DrawStore, check_room, in_memory
from gibbs.engine.random import Random
from gibbs.engine.resources import gigabytes, usable_memory
from gibbs.engine.run import Batch, Run, split_lanes
from gibbs.errors import InputError
from gibbs.priors.base import Prior
from gibbs.priors.published import Published
from gibbs.quantile.joint import joint_sweep
from gibbs.quantile.problem import Problem
from gibbs.quantile.recording import Recorder, read_joint, read_separate
from gibbs.quantile.settings import Settings
from gibbs.quantile.storage import SURFACES
from gibbs.quantile.sweep import lane_data, separate_sweep

_TOO_SMALL_FOR_THREADS = 4000  # factor entries; below this, threads mostly wait for the GIL
_ARRAYS_PER_LANE = 16  # of the surface's size: the state and the blocks' scratch space
_EVERY_LEVEL = 0.0  # stands for the level of a joint model's chain


class _Lane(NamedTuple):
    problem: Problem
    seed: int
    chain: int
    level: float

    @property
    def identity(self) -> tuple[int, int]:
        """By the level's value and not its place in a list, so other levels do not matter."""
        return self.chain, int(np.float64(self.level).view(np.uint64))


def start_run(
    problems: Sequence[Problem],
    seeds: Sequence[int],
    areas: int,
    prior: Prior,
    settings: Settings,
    workers: int,
) -> Run:
    """One lane for each problem, chain and level. Replaces an `auto` back end in `settings`.

    The problems may differ in their values, but not in their graph, covariates or `area`.
    """
    field, joint = problems[0].field, settings.model == "joint"
    if isinstance(prior, Published) and (joint or len(problems[0].covariate_scale)):
        raise InputError(
            f"{prior.name} reproduces the paper, which has no joint model and no covariates. "
            f"Use {prior.name.removesuffix('-published')}."
        )
    levels = [_EVERY_LEVEL] if joint else settings.quantiles
    lanes = [
        _Lane(problem, seed, chain, level)
        for problem, seed in zip(problems, seeds, strict=True)
        for chain, level in product(range(settings.chains), levels)
    ]
    if field.factor_entries < _TOO_SMALL_FOR_THREADS:
        workers = 1
    layout = split_lanes(len(lanes), workers)
    workers = min(workers, len(layout))
    if settings.backend == "auto":
        settings.backend = fastest_backend(field, layout[0][1], workers)
    _check_memory(problems[0], sum(width for _, width in layout), surfaces=2 if joint else 1)
    surfaces = len(settings.quantiles) + 2 if joint else 1
    check_room(8 * settings.draws * len(lanes) * surfaces * areas)

    batches = []
    for members, width in layout:
        padded = [lanes[lane] for lane in np.resize(members, width)]
        sampler, recorder = _build(padded, areas, prior, settings)
        batches.append(Batch(sampler, members, recorder))
    return Run(batches, DrawStore(len(lanes), recorder.size), settings.thin, workers)


def _build(
    lanes: list[_Lane], areas: int, prior: Prior, settings: Settings
) -> tuple[Sampler, Recorder]:
    own, first = [lane.problem for lane in lanes], lanes[0].problem
    random = Random([lane.seed for lane in lanes], [lane.identity for lane in lanes])
    y = np.column_stack([problem.y for problem in own])
    data = lane_data(y, first.area, [lane.level for lane in lanes])
    if settings.model == "joint":
        limit = np.array([(problem.limit - problem.centre) / problem.scale for problem in own])
        blocks = joint_sweep(
            first.field, first.plain_field, data, limit, prior, random, settings.backend
        )
        read = read_joint(own, areas, prior, settings.quantiles)
    else:
        blocks = separate_sweep(first.field, data, prior, random, settings.backend)
        read = read_separate(own, areas, prior)
    sampler = Sampler(blocks, random, settings.warmup)
    return sampler, Recorder(read, sampler.state)


def kept_draws(run: Run, settings: Settings) -> list[dict[str, np.ndarray]]:
    """For each problem, its variables as (chain, draw, ...). storage.py names their axes."""
    stored, recorder = run.store.first(run.kept), run.batches[0].observe
    assert isinstance(recorder, Recorder)
    levels = () if settings.model == "joint" else (len(settings.quantiles),)
    draws = stored.reshape(len(stored), -1, settings.chains, *levels, recorder.size)
    return [
        {
            name: values if name in SURFACES else in_memory(values)
            for name, values in recorder.unpack(own).items()
            if values.size
        }
        for own in np.moveaxis(draws, 0, 2)
    ]


def _check_memory(problem: Problem, lanes: int, surfaces: int) -> None:
    field = problem.field
    arrays = _ARRAYS_PER_LANE * max(field.size, field.rows) + len(problem.y)
    each = surfaces * (field.factor_bytes + 8 * arrays)
    if each * lanes > (free := usable_memory()):
        raise InputError(
            f"{lanes:,} chains, counting each quantile, need {gigabytes(each * lanes)}, and "
            f"{gigabytes(free)} is free. Run at most {free // each:,} at a time, "
            "or lower the order."
        )
