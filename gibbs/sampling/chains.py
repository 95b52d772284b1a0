"""Laying models' chains out in lanes, and reading their state and their draws back."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs.data.checks import real_numbers
from gibbs.data.ids import positions_of
from gibbs.engine.backends import check_backend, fastest_backend
from gibbs.engine.blocks import Sampler, State
from gibbs.engine.random import Random
from gibbs.engine.resources import gigabytes, usable_memory, vector_lanes
from gibbs.errors import InputError, examples
from gibbs.model.checking.assumptions import check_parts
from gibbs.model.model import Model
from gibbs.model.plan.planner import Plan, make_plan
from gibbs.model.plan.sweep import Sweep
from gibbs.sampling.draws import DrawStore, check_room, slabs
from gibbs.sampling.recorder import KeepOnly, Recorder, find_variable, read_named
from gibbs.sampling.run import LaneBatch, Run, split_lanes
from gibbs.sampling.settings import RunSettings

_TOO_SMALL_FOR_THREADS = 4000  # factor entries; below this, threads mostly wait for the GIL
_FEWEST_APART = 4  # chains of a model, for it to have a batch of its own
_ARRAYS_PER_LANE = 16  # of an operator's size: the state and the blocks' scratch space


class Snapshot(NamedTuple):
    """Where chains stand. Each variable is (rows, lanes), and fits the layout's `plan`."""

    sweeps: int
    plan: Mapping[str, Any]
    state: Mapping[str, np.ndarray]


class Chains:
    """Lane chain × M + m runs the m-th of M models. An `auto` back end in `settings` is set.

    The chains are numbered from `first_chain`, if they are a share of a larger run.
    """

    def __init__(
        self,
        models: Sequence[Model],
        seeds: Sequence[int],
        settings: RunSettings,
        keep: KeepOnly | Sequence[str],
        workers: int,
        plan: Mapping[str, Any] | None = None,
        first_chain: int = 0,
    ) -> None:
        check_backend(settings.backend)
        self._models, self._settings = models, settings
        planned = make_plan(models, plan)
        wholes = (operator.whole for operator in planned.operators if operator.whole)
        largest = max(wholes, key=lambda whole: whole.factor_entries, default=None)
        tiled = any(layout.is_tiled for layout in planned.layouts.values())
        if not tiled and largest and largest.factor_entries < _TOO_SMALL_FOR_THREADS:
            workers = 1
        lanes = settings.chains * len(models)
        if tiled:
            shares = _shares_of_tiled(settings.chains, len(models), workers)
        else:
            shares = list(split_lanes(lanes, workers))
        threads = max(workers // len(shares), 1) if tiled else 1
        workers = min(workers, len(shares))
        if settings.backend == "auto":
            running = workers * threads
            settings.backend = (
                fastest_backend(largest, shares[0][1], running) if largest else "builtin"
            )
        _check_memory(planned, sum(width for _, width in shares))

        batches: list[LaneBatch] = []
        for members, width in shares:
            chains, own = np.divmod(np.resize(members, width), len(models))
            by_lane = [models[m] for m in own]
            numbers = (first_chain + chains).tolist()
            identities = [(c, *m.stream) for c, m in zip(numbers, by_lane, strict=True)]
            random = Random([seeds[m] for m in own], identities)
            sweep = Sweep(planned, by_lane, random, settings.backend)
            sampler = Sampler(sweep.blocks, random, settings.warmup, by_lane, threads)
            start = sampler.state
            if not batches:
                check_parts(sweep, start)
            read = keep.read if isinstance(keep, KeepOnly) else read_named(models[0], keep, start)
            self._recorder = Recorder(read, start)
            check_room(8 * settings.draws * lanes * self._recorder.size)
            batches.append(LaneBatch(sampler, members, self._recorder))
        self.plan, thin = planned.saved_layouts(), 1 if settings.thin == "auto" else settings.thin
        self.run = Run(batches, DrawStore(lanes, self._recorder.size), thin, workers)

    def start_at(self, init: Mapping[str, Any]) -> None:
        if not isinstance(init, Mapping):
            raise InputError('init takes starting values by name, as in {"intercept": 0}.')
        for sampler, members, _ in self.run.batches:
            chain = np.resize(members, sampler.state.random.width) // len(self._models)
            for name, given in init.items():
                name = find_variable(name, sampler.state.names())
                sampler.state[name] = self._starting(name, given, sampler.state)[chain].T

    def _starting(self, name: str, given: Any, state: State) -> np.ndarray:
        """As (chains, rows)."""
        values, rows = real_numbers(np.atleast_1d(given), f"init[{name!r}]"), len(state[name])
        model, chains = self._models[0], self._settings.chains
        if name in model.varying:
            raise InputError(
                f"{name!r} follows from its terms, so it cannot be set.",
                f"Give init for those: {examples(model.predictors[name].terms)}.",
            )
        if isinstance(given, pd.Series) and name in model.terms:
            places = positions_of(given.index, model.terms[name].labels, what=f"init[{name!r}]")
            if sorted(places) != list(range(rows)):
                raise InputError(f"init[{name!r}] must name each of the term's {rows:,} ids once.")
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

    def snapshot(self) -> Snapshot | None:
        """None if a second Ctrl-C has left the chains at different sweeps."""
        if not self.run.in_step:
            return None
        batches = self.run.batches
        place = np.argsort(np.concatenate([batch.lanes for batch in batches]))
        state = {
            name: np.hstack([_lasting(b.sampler)[name][:, : len(b.lanes)] for b in batches])[
                :, place
            ]
            for name in _lasting(batches[0].sampler)
        }
        return Snapshot(self.run.sweeps, self.plan, state)

    @property
    def shapes(self) -> dict[str, int]:
        """The rows of each variable that lasts from one sweep to the next."""
        return {name: len(v) for name, v in _lasting(self.run.batches[0].sampler).items()}

    def resume(self, sweeps: int, goal: int, state: Mapping[str, np.ndarray]) -> None:
        """Chains are held one to a column, so they can resume in batches of any width."""
        self.run.resume_at(sweeps, goal)
        for batch in self.run.batches:
            for name, saved in state.items():
                array = _lasting(batch.sampler)[name]
                array[:] = saved[:, np.resize(batch.lanes, array.shape[1])]

    def draws(self) -> dict[str, np.ndarray]:
        """Views of the store, as (chain, draw, model, ...)."""
        stored = self.run.store.first(self.run.kept)
        shape = len(stored), self._settings.chains, len(self._models), self._recorder.size
        return self._recorder.unpack(stored.reshape(shape).swapaxes(0, 1))

    def put_back(self, draws: Mapping[str, np.ndarray]) -> None:
        """Those of an earlier run, as `draws` gave them."""
        names = list(self._recorder.unpack(np.empty(self._recorder.size)))
        for part, _ in slabs(max(draws.values(), key=np.size), axis=1):
            pieces = [draws[name][:, part].swapaxes(0, 1) for name in names]
            shape = len(pieces[0]), self.run.store.shape[0], -1
            self.run.store.write(part.start, np.dstack([p.reshape(shape) for p in pieces]))


def _shares_of_tiled(chains: int, models: int, workers: int) -> list[tuple[Sequence[int], int]]:
    """A model's chains stay together, since they will choose the same moves.

    Threads that share one batch's tiles do better than threads with half-empty vectors.
    """
    by_model = np.arange(chains * models).reshape(chains, models).T.ravel()
    batches = max(-(-len(by_model) // vector_lanes()), models if chains >= _FEWEST_APART else 1)
    shares = split_lanes(len(by_model), min(workers, batches))
    return [(by_model[members].tolist(), width) for members, width in shares]


def _lasting(sampler: Sampler) -> dict[str, np.ndarray]:
    return {**sampler.variables, "random": sampler.state.random.streams}


def _check_memory(plan: Plan, lanes: int) -> None:
    operators = plan.operators
    each = sum(o.factor_bytes + 8 * _ARRAYS_PER_LANE * max(o.size, o.rows) for o in operators)
    each += 8 * len(plan.rows) * len(plan.layouts)
    if each * lanes > (free := max(usable_memory() - sum(o.plan_bytes for o in operators), 0)):
        raise InputError(
            f"{lanes:,} chains, counting each quantile or model, need {gigabytes(each * lanes)}, "
            f"and {gigabytes(free)} is free.",
            f"Run at most {free // each:,} at a time, or lower the order.",
        )
