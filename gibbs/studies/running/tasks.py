"""A study's tasks. Each fits those of its replications that the folder lacks."""

import math
import platform
import time
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from gibbs.batch import Batch
from gibbs.batch.claims import in_turn
from gibbs.batch.task import Task, with_traceback
from gibbs.batch.trial import Cost, Request, request_for, try_task
from gibbs.engine.signals import saving_on_stop, uninterrupted
from gibbs.errors import InputError
from gibbs.legacy import study_results
from gibbs.studies.declaration import Study
from gibbs.studies.keeping.estimates import CannotKeep, Packer
from gibbs.studies.keeping.provenance import provenance
from gibbs.studies.keeping.store import Kept, Replication, Store
from gibbs.studies.running.fitting import Fitted, fit
from gibbs.studies.running.pairing import Pairing, pairings
from gibbs.studies.scoring import current_scores, plain_score_table

_SAVE_EVERY = 10  # seconds, for a method that finishes its data sets one by one


@dataclass(frozen=True)
class StudyTask(Task):
    """Its `work` is a `Pairing`, and `numbers` are its share of the replications.

    After a crash it has the time `crashed_at`, and then fits and saves them one at a time.
    """

    work: Any
    numbers: range = range(0)
    crashed_at: int | None = None

    @property
    def pairing(self) -> Pairing:
        return self.work

    @property
    def store(self) -> Store:
        return self.pairing.store(self.folder)

    @property
    def identity(self) -> str:
        return f"{self.name}.{self.store.code}"

    @property
    def done(self) -> bool:
        return not self.lacking()

    @property
    def error(self) -> str | None:
        """An error of code that has since been edited does not count."""
        error = super().error
        return None if error and self.store.outdated(self.numbers) else error

    @property
    def saved_at(self) -> int | None:
        return max(
            (kept.written for kept in self.store.current(self.numbers).values()), default=None
        )

    def lacking(self) -> list[int]:
        """The replications that are missing, failed, outdated, or not kept for a new metric."""
        current = self.store.current(self.numbers)
        good = {
            number
            for number, kept in current.items()
            if self.pairing.is_usable(kept) and not kept.replication.error
        }
        return [number for number in self.numbers if number not in good]

    def result(self) -> pd.DataFrame:
        replications = current_scores(self.pairing, self.folder, self.numbers)
        return plain_score_table(self.pairing.study, replications)

    def after_crash(self, error: str) -> "StudyTask | None":
        if self.crashed_at is None:
            return replace(self, crashed_at=time.time_ns())
        if not (untried := self._to_fit()):
            return None
        seed = self.pairing.study.method_seed(self.pairing.scenario, untried[0])
        keeper = _Keeper(self.pairing, self.store)
        keeper.add(Fitted(Replication(untried[0], seed, error=error)))
        keeper.save()
        self._report_failures()
        return self if untried[1:] else None

    def _to_fit(self) -> list[int]:
        if self.crashed_at is None:
            return self.lacking()
        current = self.store.current(self.numbers)
        tried = {number for number, kept in current.items() if kept.written >= self.crashed_at}
        return [number for number in self.lacking() if number not in tried]

    def _work(self) -> None:
        self.pairing.require_same_code()
        numbers, one_by_one = self._to_fit(), self.crashed_at is not None
        keeper = _Keeper(self.pairing, self.store)
        with saving_on_stop(keeper.save):
            for together in [[number] for number in numbers] if one_by_one else [numbers]:
                for group in fit(self.pairing, together):
                    with uninterrupted():
                        for fitted in group:
                            keeper.add(fitted)
                    if one_by_one or keeper.is_due:
                        keeper.save()
        self._report_failures()

    def _report_failures(self) -> None:
        current = self.store.current(self.numbers)
        failures = [current[n].replication for n in sorted(current) if current[n].replication.error]
        if not failures:
            self.forget_error()
            return
        texts = [f"Replication {one.number} (seed {one.seed}): {one.error}" for one in failures]
        count = f"{len(failures):,} of {len(self.numbers):,} replications failed."
        self.record_error(f"{count} " + "\n".join(texts))


class _Keeper:
    """Scores finished replications, and holds them until they are saved."""

    def __init__(self, pairing: Pairing, store: Store) -> None:
        self._pairing = pairing
        self._store = store
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._replications: list[Replication] = []
        self._estimates: dict[int, Any] = {}
        self._packer = Packer()
        self._due = time.monotonic() + _SAVE_EVERY

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def add(self, fitted: Fitted) -> None:
        replication = fitted.replication
        if not replication.error:
            replication.estimates_lacking = self._pack(fitted)
            try:
                replication = self._pairing.scored(replication, fitted.data, fitted.estimates)
            except InputError as error:
                replication.error = with_traceback(error)
        self._replications.append(replication)

    def _pack(self, fitted: Fitted) -> str | None:
        """Returns the reason if the estimates are not kept."""
        if not self._pairing.study.keep_estimates:
            return "keep_estimates was False"
        try:
            self._estimates[fitted.replication.number] = self._packer.pack(fitted.estimates)
        except CannotKeep as kind:
            return f"they hold a {kind}"
        except RecursionError:
            return "they refer to themselves"
        return None

    def save(self) -> None:
        with uninterrupted():
            if self._replications:
                pairing = self._pairing
                versions = getattr(pairing.study.methods[pairing.method], "versions", {})
                made_by = provenance(pairing.method_code, pairing.scenario_code, versions)
                self._store.write(self._replications, made_by, self._estimates, self._packer)
            self._start_afresh()


class StudyBatch(Batch):
    """The tasks are named METHOD.SCENARIO.FIRST-LAST."""

    def __init__(self, study: Study, folder: str | Path) -> None:
        self.pairings = pairings(study)
        shares: dict[str, Any] = {}
        for pairing in self.pairings:
            for first in pairing.numbers[:: study.per_task]:
                numbers = pairing.numbers[first : first + study.per_task]
                shares[f"{pairing.name}.{numbers[0]}-{numbers[-1]}"] = pairing, numbers
        super().__init__(folder, shares, {"study": study.name, "seed": study.seed})

    def refits(self) -> list[str]:
        """In words, why replications that were fitted once cannot be collected."""
        reasons: dict[str, None] = {}
        for pairing in self.pairings:
            store = pairing.store(self.folder)
            if outdated := store.outdated(pairing.numbers):
                reasons[_what_changed(pairing, outdated[-1])] = None
            for kept in store.current(pairing.numbers).values():
                if not pairing.is_usable(kept):
                    text = (
                        f"A new or edited metric needs the estimates of {pairing.method!r}, which "
                        f"were not kept, because {kept.replication.estimates_lacking}."
                    )
                    reasons[text] = None
        return list(reasons)

    def without_score(self) -> dict[str, int]:
        """For each method that has some, the replications that were fitted but scored NaN."""
        counts: Counter[str] = Counter()
        for pairing in self.pairings:
            for kept in pairing.store(self.folder).current(pairing.numbers).values():
                keys = [pairing.score_key(name, kept) for name in pairing.metric_codes]
                scores = [score for key in keys for score in kept.replication.scores.get(key, ())]
                if any(score is not None and math.isnan(score) for score in scores):
                    counts[pairing.method] += 1
        return counts

    def accept_edits(self) -> list[str]:
        accepted = []
        for pairing in self.pairings:
            store = pairing.store(self.folder)
            if outdated := store.outdated(pairing.numbers):
                with in_turn(self.folder):
                    store.accept(outdated[-1].code)
                accepted.append(pairing.name)
        return accepted

    def dry_run(
        self, shard: tuple[int, int] | None = None, jobs: int | None = None
    ) -> tuple[dict[str, Cost], Request] | None:
        """Try one unfinished task of each method. None if nothing is left to do."""
        tasks: list[Any] = self._unfinished(shard)
        if not tasks:
            return None
        trials: dict[str, StudyTask] = {}
        for task in tasks:
            trials.setdefault(task.pairing.method, task)
        tried = {task.name: try_task(task) for task in trials.values()}
        costs = {}
        for task in tasks:
            trial = trials[task.pairing.method]
            cost = tried[trial.name]
            share = len(task.lacking()) / len(trial.numbers)
            costs[task.name] = cost._replace(seconds=share * cost.seconds)
        return tried, request_for(tasks, costs, jobs)

    def _task(self, name: str, work: Any) -> Task:
        return StudyTask(self.folder, name, *work)

    def _is_own_key(self, stored: Any) -> bool:
        return study_results.without_metrics(stored) == self._key

    def _record_key(self) -> None:
        super()._record_key()
        for pairing in self.pairings:
            pairing.store(self.folder).adopt_unrecorded()


def _what_changed(pairing: Pairing, kept: Kept) -> str:
    made_by = kept.provenance
    if not made_by:
        return f"The code of {pairing.method!r} or of its scenario has changed since it was run."
    python = made_by["versions"]["python"]
    if python.split(".")[:2] != list(platform.python_version_tuple()[:2]):
        return f"Some results are from Python {python}, whose code cannot be compared with ours."
    if made_by["method"]["digest"] != pairing.method_code.digest:
        return f"The method {pairing.method!r} has changed since it was run."
    return f"The scenario {pairing.scenario!r} has changed since it was run."
