"""Laying models' chains out in lanes, and reading their state and their draws back."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs.data.checks import real_numbers
from gibbs.data.ids import positions_of
from gibbs.engine.backends import check_backend, fastest_backend
from gibbs.engine.blocks import Sampler, State
from gibbs.engine.random import Random
from gibbs.engine.resources import gigabytes, usable_memory, vector_lanes
from gibbs.engine.tiles.local_operator import LocalOperator
from gibbs.engine.tiles.tiled_operator import TiledOperator
from gibbs.errors import InputError, examples
from gibbs.model.checking.assumptions import check_parts
from gibbs.model.model import Model
from gibbs.model.plan.planner import Plan, make_plan
from gibbs.model.plan.sweep import Sweep
from gibbs.sampling.draws import DrawStore, check_room, slabs
from gibbs.sampling.recorder import KeepOnly, Recorder, find_variable, read_named
from gibbs.sampling.run import Cohort, LaneBatch, Run, split_lanes
from gibbs.sampling.settings import RunSettings

_TOO_SMALL_FOR_THREADS = 4000  # factor entries; below this, threads mostly wait for the GIL
# In operations: those of all the lanes' Hamiltonian moves, and a coefficient's beside its factor.
_TOO_BRIEF_FOR_THREADS, _AROUND_FACTOR = 8e6, 100
_FEWEST_APART = 4  # chains of a model, for it to have a batch of its own
_ARRAYS_PER_LANE = 16  # of an operator's size: the state and the blocks' scratch space
_NOT_HANDED_ON = "predictor", "skipped"  # one follows from the terms, and one counts a run's faults


class Snapshot(NamedTuple):
    """Where a model's chains stand. Each variable is (rows, chains), as the `layouts` order it."""

    sweeps: int
    layouts: Mapping[str, Any]
    state: Mapping[str, np.ndarray]


class WarmStart(NamedTuple):
    """Where other chains stood after so many `sweeps`: each variable by name, as (rows, lanes).

    Their models must be like the new ones, and as many. Their data and layouts may differ.
    """

    sweeps: int
    values: Mapping[str, np.ndarray]


class _Batching(NamedTuple):
    """Each batch's lanes and its width; the threads in all; and the most within one batch."""

    batches: Sequence[tuple[Sequence[int], int]]
    workers: int
    threads: int


class Chains:
    """Lane chain × M + m runs the m-th of M models.

    The chains are numbered from `first_chain`, if they are a share of a larger run. Such a share
    is told whether the models go `apart`, each at its own pace, since it cannot tell by itself.

    Attributes:
        settings: Those given, with the back end that was chosen for an `auto` one.
        layouts: The order in which the coefficients are held, which a saved state must be read in.
        run: What advances the chains, and holds their draws.
    """

    def __init__(
        self,
        models: Sequence[Model],
        seeds: Sequence[int],
        settings: RunSettings,
        keep: KeepOnly | Sequence[str],
        workers: int,
        layouts: Mapping[str, Any] | None = None,
        first_chain: int = 0,
        apart: bool | None = None,
    ) -> None:
        check_backend(settings.backend)
        plan = make_plan(models, layouts)
        self.apart = _go_apart(plan, settings, len(models)) if apart is None else apart
        batching = _batching(plan, settings.chains, len(models), workers, self.apart)
        if settings.backend == "auto":
            settings = replace(settings, backend=_fastest_backend(plan, batching))
        _check_memory(plan, sum(width for _, width in batching.batches))
        self._models = models
        self.settings = settings
        self.layouts = plan.saved_layouts()

        n_lanes = settings.chains * len(models)
        batches: list[LaneBatch] = []
        for lanes, width in batching.batches:
            # Lanes that only pad a batch repeat its first ones.
            chain_of_lane, model_of_lane = np.divmod(np.resize(lanes, width), len(models))
            by_lane = [models[m] for m in model_of_lane]
            streams = [
                (first_chain + int(chain), *model.stream)
                for chain, model in zip(chain_of_lane, by_lane, strict=True)
            ]
            random = Random([seeds[m] for m in model_of_lane], streams)
            sweep = Sweep(plan, by_lane, random, settings.backend)
            sampler = Sampler(sweep.blocks, random, settings.warmup, by_lane, batching.threads)
            start = sampler.state
            if not batches:
                check_parts(sweep, start)
            read = keep.read if isinstance(keep, KeepOnly) else read_named(models[0], keep, start)
            self._recorder = Recorder(read, start)
            check_room(8 * settings.draws * n_lanes * self._recorder.size)
            batches.append(LaneBatch(sampler, lanes, self._recorder))
        thin = 1 if settings.thin == "auto" else settings.thin
        cohorts = [Cohort(batches, thin)]
        if self.apart:
            each = len(batches) // len(models)
            cohorts = [Cohort(batches[m * each :][:each], thin) for m in range(len(models))]
        self.run = Run(cohorts, DrawStore(n_lanes, self._recorder.size), batching.workers)

    def cohort_of(self, model: int) -> Cohort:
        return self.run.cohorts[model if self.apart else 0]

    def models_of(self, cohort: Cohort) -> slice:
        place = self.run.cohorts.index(cohort)
        return slice(place, place + 1) if self.apart else slice(None)

    def start_at(self, init: Mapping[str, Any]) -> None:
        if not isinstance(init, Mapping):
            raise InputError(
                "init takes starting values by name.", 'Give a dict, such as {"intercept": 0}.'
            )
        for sampler, lanes, _ in self.run.batches:
            chain = np.resize(lanes, sampler.state.random.width) // len(self._models)
            for name, given in init.items():
                name = find_variable(name, sampler.state.names())
                sampler.state[name] = self._starting(name, given, sampler.state)[chain].T

    def warm_start(self) -> WarmStart:
        """The terms come last, since setting them brings the contrasts and predictors up."""
        batches = self.run.batches
        own = [name for name in batches[0].sampler.variables if name not in _NOT_HANDED_ON]
        values = {
            name: self._side_by_side([batch.sampler.state[name] for batch in batches])
            for name in [*own, *self._models[0].terms]
        }
        return WarmStart(self.run.cohorts[0].sweeps, values)

    def start_from(self, start: WarmStart) -> None:
        """Its sweeps count as warm-up, but half of that is left for these chains to part in."""
        for sampler, lanes, _ in self.run.batches:
            state = sampler.state
            known, padded = state.names(), np.resize(lanes, state.random.width)
            for name, values in start.values.items():
                if name in known and len(values) == len(state[name]):
                    state[name] = values[:, padded % values.shape[1]]
        for cohort in self.run.cohorts:
            cohort.resume_at(min(start.sweeps, cohort.warmup // 2))

    def _starting(self, name: str, given: Any, state: State) -> np.ndarray:
        """As (chains, rows)."""
        values = real_numbers(np.atleast_1d(given), f"init[{name!r}]")
        rows = len(state[name])
        model, chains = self._models[0], self.settings.chains
        if name in model.varying:
            raise InputError(
                f"{name!r} follows from its terms, so it cannot be set.",
                f"Give init for those: {examples(model.predictors[name].terms)}.",
            )
        if isinstance(given, pd.Series) and name in model.terms:
            places = positions_of(given.index, model.terms[name].labels, what=f"init[{name!r}]")
            if sorted(places) != list(range(rows)):
                raise InputError(
                    f"init[{name!r}] must name each of the term's {rows:,} ids once.",
                    "Give a value for each, or an array in their order.",
                )
            values = values[np.argsort(places)]
        if rows == 1 and values.shape == (chains,):
            values = values[:, None]
        if values.shape not in [(1,), (rows,), (chains, rows)]:
            raise InputError(
                f"init[{name!r}] has shape {values.shape}.",
                f"Give a number, or an array of shape ({rows},) for all chains, or ({chains}, "
                f"{rows}) with a row for each.",
            )
        low, high = model.support(name)
        if not ((low < values) & (values < high)).all():
            within = f"between {low:g} and {high:g}"
            if high == np.inf:
                within = {-np.inf: "finite", 0: "finite and above zero"}.get(low, f"above {low:g}")
            raise InputError(f"init[{name!r}] must be {within}.", "Give other starting values.")
        return np.broadcast_to(values, (chains, rows))

    def state(self) -> dict[str, np.ndarray] | None:
        """Each variable as (rows, lanes). None if a second Ctrl-C has left chains out of step."""
        if not all(cohort.in_step for cohort in self.run.cohorts):
            return None
        lasting = [_lasting(batch.sampler) for batch in self.run.batches]
        return {name: self._side_by_side([own[name] for own in lasting]) for name in self.shapes}

    def _side_by_side(self, by_batch: Sequence[np.ndarray]) -> np.ndarray:
        """One variable, as (rows, lanes), without the lanes that pad a batch."""
        lanes = [batch.lanes for batch in self.run.batches]
        unpadded = [rows[:, : len(own)] for rows, own in zip(by_batch, lanes, strict=True)]
        return np.hstack(unpadded)[:, np.argsort(np.concatenate(lanes))]

    def snapshots(self) -> list[Snapshot | None]:
        """For each model. It has none if its chains have gone beyond the draws that all have."""
        state, n_models = self.state(), len(self._models)
        found: list[Snapshot | None] = []
        for m in range(n_models):
            cohort = self.cohort_of(m)
            if state is None or cohort.kept > self.run.kept:
                found.append(None)
            else:
                own = {name: rows[:, m::n_models] for name, rows in state.items()}
                found.append(Snapshot(cohort.sweeps, self.layouts, own))
        return found

    @property
    def shapes(self) -> dict[str, int]:
        """The rows of each variable that lasts from one sweep to the next."""
        return {name: len(v) for name, v in _lasting(self.run.batches[0].sampler).items()}

    def resume(self, sweeps: Sequence[int], goal: int, state: Mapping[str, np.ndarray]) -> None:
        """From each cohort's `sweeps`. Chains are columns, so batches may have any width."""
        self.run.aim_at(goal)
        for cohort, own in zip(self.run.cohorts, sweeps, strict=True):
            cohort.resume_at(own)
        for batch in self.run.batches:
            for name, saved in state.items():
                array = _lasting(batch.sampler)[name]
                array[:] = saved[:, np.resize(batch.lanes, array.shape[1])]

    def draws(self, cohort: Cohort | None = None) -> dict[str, np.ndarray]:
        """Views of the store, as (chain, draw, model, ...), for one cohort's models or for all."""
        stored = self.run.store.first((cohort or self.run).kept)
        shape = len(stored), self.settings.chains, len(self._models), self._recorder.size
        models = self.models_of(cohort) if cohort else slice(None)
        return self._recorder.unpack(stored.reshape(shape).swapaxes(0, 1)[:, :, models])

    def put_back(self, draws: Mapping[str, np.ndarray]) -> None:
        """Those of an earlier run, as `draws` gave them."""
        names = list(self._recorder.unpack(np.empty(self._recorder.size)))
        for part, _ in slabs(max(draws.values(), key=np.size), axis=1):
            pieces = [draws[name][:, part].swapaxes(0, 1) for name in names]
            by_lane = len(pieces[0]), self.run.store.shape[0], -1
            packed = np.dstack([piece.reshape(by_lane) for piece in pieces])
            self.run.store.write(part.start, packed)


def _largest_factor(plan: Plan) -> Any:
    """Of the operators that are factorised whole. None if all are tiled."""
    whole = [operator.whole for operator in plan.operators if operator.whole]
    return max(whole, key=lambda operator: operator.factor_entries, default=None)


def _is_small(plan: Plan) -> bool:
    largest = _largest_factor(plan)
    is_tiled = any(isinstance(operator, LocalOperator) for operator in plan.operators)
    return not is_tiled and largest.factor_entries < _TOO_SMALL_FOR_THREADS


def _has_brief_kernels(plan: Plan, lanes: int) -> bool:
    """A Hamiltonian move calls so many kernels that on a middling map, threads slow it down."""
    if plan.layouts.keys() <= plan.gaussian:
        return False
    work = sum(
        _AROUND_FACTOR * one.size + (one.whole.factor_operations if one.whole else np.inf)
        for one in plan.operators
    )
    return work * min(lanes, 2 * vector_lanes()) < _TOO_BRIEF_FOR_THREADS


def _go_apart(plan: Plan, settings: RunSettings, models: int) -> bool:
    """Whether each model gets its own `thin`. On a small map, further lanes cost next to nothing.

    It changes the draws, so the workers have no say in it.
    """
    fill_batches = settings.chains >= _FEWEST_APART
    return settings.thin == "auto" and models > 1 and fill_batches and not _is_small(plan)


def _batching(plan: Plan, chains: int, models: int, workers: int, apart: bool) -> _Batching:
    """Threads that share one batch's tiles do better than threads with half-empty vectors."""
    shares_tiles = any(isinstance(operator, TiledOperator) for operator in plan.operators)
    by_model = np.arange(chains * models).reshape(chains, models).T
    if _is_small(plan) or _has_brief_kernels(plan, by_model.size):
        workers = 1
    if apart:
        wanted = math.ceil(chains / vector_lanes()) if shares_tiles else chains
        places = split_lanes(chains, min(max(workers // models, 1), wanted))
        batches = [(lanes[own].tolist(), width) for lanes in by_model for own, width in places]
    elif shares_tiles:  # a model's chains stay together, since they will choose the same moves
        wanted = math.ceil(by_model.size / vector_lanes())
        if chains >= _FEWEST_APART:
            wanted = max(wanted, models)
        places = split_lanes(by_model.size, min(workers, wanted))
        batches = [(by_model.ravel()[own].tolist(), width) for own, width in places]
    else:
        batches = [(list(lanes), width) for lanes, width in split_lanes(by_model.size, workers)]

    if not shares_tiles:
        return _Batching(batches, min(workers, len(batches)), threads=1)
    in_last_cohort = len(batches) // models if apart else len(batches)
    return _Batching(batches, workers, max(workers // in_last_cohort, 1))


def _fastest_backend(plan: Plan, batching: _Batching) -> str:
    largest = _largest_factor(plan)
    if not largest:
        return "builtin"
    _, width = batching.batches[0]
    return fastest_backend(largest, width, batching.workers)


def _lasting(sampler: Sampler) -> dict[str, np.ndarray]:
    return {**sampler.variables, "random": sampler.state.random.streams}


def _check_memory(plan: Plan, lanes: int) -> None:
    per_lane = 8 * len(plan.rows) * len(plan.layouts)
    shared = 0
    for operator in plan.operators:
        per_lane += operator.factor_bytes + 8 * _ARRAYS_PER_LANE * max(operator.size, operator.rows)
        shared += operator.plan_bytes
    free = max(usable_memory() - shared, 0)
    if per_lane * lanes > free:
        raise InputError(
            f"{lanes:,} chains, counting each quantile or model, need "
            f"{gigabytes(per_lane * lanes)}, and {gigabytes(free)} is free.",
            f"Run at most {free // per_lane:,} at a time, or lower the order.",
        )
