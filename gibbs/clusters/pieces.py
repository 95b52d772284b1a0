"""A detector's independent pieces of work, such as replicates: in threads, saved, or spread out."""

import hashlib
import json
import os
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from threading import Event
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gibbs.engine.progress import Progress, silent
from gibbs.engine.resources import count_workers, usable_memory
from gibbs.engine.threads import in_threads
from gibbs.graph import Graph
from gibbs.sampling.checkpoint import Checkpoint
from gibbs.sampling.checkpoint_file import as_json, read_header

CheckpointPath = str | os.PathLike[str] | None


class Assignment(NamedTuple):
    """The pieces `numbers`, of which the first few may have their `answers` already.

    `unfinished` is for whatever else should be saved. Arrays in either come back as lists.
    """

    numbers: range
    answers: list[Any]
    unfinished: dict[str, Any]
    workers: int
    report: Progress


Work = Callable[[Assignment], Generator[Any, None, None]]


class Pieces:
    """Each answer depends on its number alone, so it does not matter where or when it is found."""

    def __init__(
        self, workers: int | None, progress: Progress, checkpoint: CheckpointPath, every: float
    ) -> None:
        self._workers, self._progress = count_workers(workers), progress
        self._path, self._every = checkpoint, every

    @contextmanager
    def of(self, method: str, settings: Mapping[str, Any], *data: Any) -> Iterator[None]:
        """Open the checkpoint, unless it belongs to other settings or data."""
        identity = None if self._path is None else digest(*data)
        own = json.loads(as_json({"method": method, **settings}))
        with Checkpoint(self._path, self._every, data=identity, settings=own) as self._checkpoint:
            yield
            self._checkpoint.save()

    def once(self, name: str, function: Callable[[], Any]) -> Any:
        """What `function` returned in this or an earlier run."""
        if name not in (carried := self._checkpoint.carried):
            carried[name] = [function()]
            self._checkpoint.save()
        return carried[name][0]

    def gather(self, name: str, work: Work, numbers: range) -> list[Any]:
        """`work` yields the answers that are still missing, in order."""
        checkpoint = self._checkpoint
        answers = checkpoint.carried.setdefault(name, [])
        if (spread := checkpoint.spread) and (rest := numbers[len(answers) :]):
            jobs = [partial(_share, work, share, self._every) for share in spread.shares(rest)]
            files = spread.run(checkpoint.begin_stage(name), jobs)
            answers += [one for file in files for one in read_header(file)["carried"]["share"]]
        unfinished, shown = checkpoint.carried.setdefault(f"{name}, unfinished", {}), [(0, 0)]

        def show(done: int, total: int) -> None:
            if done and (done, total) != shown[0]:
                shown[0] = done, total
                self._progress(done, total)

        with checkpoint.guard_carried(show) as report:
            assignment = Assignment(numbers, answers, unfinished, self._workers, report)
            with closing(work(assignment)) as found:
                for answer in found:
                    answers.append(answer)
        return answers


def each(function: Callable[[int, Event], Any], memory: int = 1) -> Work:
    """Work in which `function(number, stop)` gives one answer, using so many bytes of `memory`."""

    def work(assignment: Assignment) -> Generator[Any, None, None]:
        numbers, answers, _, workers, report = assignment
        workers, stop = min(workers, 1 + usable_memory() // memory), Event()

        def tell() -> None:
            report(len(answers), len(numbers))

        rest = numbers[len(answers) :]
        with closing(in_threads(lambda n: function(n, stop), rest, workers, tell, stop)) as found:
            for answer in found:
                yield answer
                tell()

    return work


def _share(work: Work, numbers: range, every: float, path: Path) -> None:
    pieces = Pieces(None, silent, path, every)
    with pieces.of("share", {}):
        pieces.gather("share", work, numbers)


def digest(*things: Any) -> str:
    """Of arrays, tables, graphs and JSON values."""
    total = hashlib.sha256()
    for thing in things:
        if isinstance(thing, Graph) and thing.is_weighted:
            thing = digest(thing.ids, thing.edges, thing.weights)
        elif isinstance(thing, Graph):
            thing = digest(thing.ids, thing.edges)
        elif isinstance(thing, Mapping):
            thing = digest(list(map(str, thing)), *thing.values())
        elif isinstance(thing, pd.Series | pd.DataFrame):
            thing = digest(*(list(map(str, axis)) for axis in thing.axes), thing.to_numpy())
        elif isinstance(thing, np.ndarray) and thing.dtype != object:
            total.update(thing.astype("<f8").tobytes())
            thing = thing.shape
        total.update(json.dumps(np.asarray(thing, object).tolist(), default=str).encode())
    return total.hexdigest()
