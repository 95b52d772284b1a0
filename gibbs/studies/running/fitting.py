"""Calling a method, so that one replication's failure costs no other."""

import time
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from gibbs.batch.task import with_traceback
from gibbs.errors import InputError
from gibbs.studies.declaration import Diagnosed
from gibbs.studies.keeping.store import Replication
from gibbs.studies.running.pairing import Pairing
from gibbs.studies.running.warnings import caught_warnings

_ONE_LIST_EACH = (
    "Return a list of estimates for each data set, or wrap an estimator in studies.each."
)


class Fitted(NamedTuple):
    replication: Replication
    data: Any = None
    estimates: Sequence[Any] = ()


def fit(pairing: Pairing, numbers: Sequence[int]) -> Iterator[list[Fitted]]:
    """Yield replications as they finish. If the method raises, the rest are tried one by one."""
    finished, began = 0, time.perf_counter()
    caught: list[str] = []
    try:
        for group in _fit_together(pairing, numbers, caught):
            finished += len(group)
            yield group
        return
    except Exception as error:
        failure = with_traceback(error)
    if len(numbers) > 1:
        for number in numbers[finished:]:
            yield from fit(pairing, [number])
    elif not finished:
        seed = pairing.study.method_seed(pairing.scenario, numbers[0])
        seconds = time.perf_counter() - began
        yield [Fitted(Replication(numbers[0], seed, seconds, warnings=caught, error=failure))]


def _fit_together(
    pairing: Pairing, numbers: Sequence[int], latest_warnings: list[str]
) -> Iterator[list[Fitted]]:
    """A method that returns an iterator finishes its data sets singly, and others all at once."""
    study, scenario = pairing.study, pairing.scenario
    seeds = [study.method_seed(scenario, number) for number in numbers]
    data_sets = [study.data_set(scenario, number) for number in numbers]
    waiting = list(zip(numbers, seeds, data_sets, strict=True))
    answers = None
    while waiting:
        began = time.perf_counter()
        with caught_warnings(latest_warnings):
            if answers is None:
                answers = study.methods[pairing.method](data_sets, seeds)
            ready = _next_answers(answers, len(waiting))
        seconds = (time.perf_counter() - began) / len(ready)
        shared = latest_warnings
        if len(ready) > 1:
            shared = [f"In one of {len(ready)} fitted together: {text}" for text in shared]
        group = []
        for estimates in ready:
            number, seed, data = waiting.pop(0)
            replication = Replication(number, seed, seconds, estimates.rhat, estimates.ess)
            replication.warnings = list(dict.fromkeys([*estimates.warnings, *shared]))
            group.append(Fitted(replication, data, list(estimates)))
        yield group


def _next_answers(answers: Any, waiting: int) -> list[Diagnosed]:
    if isinstance(answers, Iterator):
        ready, wanted = list(islice(answers, 1)), 1
    else:
        ready, wanted = list(answers) if isinstance(answers, Iterable) else [], waiting
    if len(ready) != wanted:
        raise InputError("The method did not give one answer for each data set.", _ONE_LIST_EACH)
    return list(map(estimates_in, ready))


def estimates_in(answer: Any) -> Diagnosed:
    """Of one data set."""
    if isinstance(answer, Diagnosed):
        return answer
    if not isinstance(answer, Iterable):
        raise InputError(f"The method gave a bare {type(answer).__name__}.", _ONE_LIST_EACH)
    return Diagnosed(answer)
