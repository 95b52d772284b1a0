"""What runs inside one Slurm job."""

import math
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from gibbs.batch.task import Task
from gibbs.errors import Message, examples

MOST_TIME_OUTS = 20
_EARLY = 60  # Slurm may send its warning so many seconds early


def warning_seconds(minutes: int) -> int:
    """How long before its limit a job is warned."""
    return min(120, 15 * minutes)


def minutes_for(seconds: float) -> int:
    """The shortest limit under which so much work ends before the warning can come."""
    minutes = math.ceil(seconds / 60)
    while 60 * minutes - warning_seconds(minutes) - _EARLY < seconds:
        minutes += 1
    return minutes


def pack(tasks: Sequence[Task], jobs: int | None) -> list[Sequence[Task]]:
    """Dealt out in turn, since neighbouring tasks cost alike. By default, one to a job."""
    count = min(jobs or len(tasks), len(tasks))
    return [tasks[first::count] for first in range(count)]


@dataclass
class Job:
    """Tasks as submitit runs them. It calls `checkpoint` at a time-out or a pre-emption.

    `waiting` starts with the task in hand, and `failed` names those that have failed so far.
    """

    waiting: list[Task]
    minutes: int
    failed: list[str] = field(default_factory=list)
    time_outs: int = 0

    def __call__(self) -> None:
        self._began, self._at_start = time.monotonic(), self._progress()
        while self.waiting:
            task = self.waiting[0]
            task()
            if task.done:
                print(f"{task.name}: done", flush=True)
            else:
                print(f"{task.name}: FAILED: {task.error}", file=sys.stderr, flush=True)
                self.failed.append(task.name)
            del self.waiting[0]
        if self.failed:
            sys.exit(f"Failed: {examples(self.failed)}.")

    def checkpoint(self) -> Any:
        from submitit.helpers import DelayedSubmission

        timed_out = self._has_timed_out()
        if timed_out and self._progress() == self._at_start:
            self._give_up("with no new checkpoint")
        if timed_out and self.time_outs >= MOST_TIME_OUTS:
            self._give_up(f"{MOST_TIME_OUTS + 1} times")
        time_outs = self.time_outs + 1 if timed_out else self.time_outs
        return DelayedSubmission(replace(self, waiting=list(self.waiting), time_outs=time_outs))

    def _progress(self) -> tuple[Any, ...]:
        """This changes whenever work is saved."""
        in_hand = [(task.done, task.saved_at) for task in self.waiting[:1]]
        return len(self.waiting), *in_hand

    def _has_timed_out(self) -> bool:
        if not (self.waiting and hasattr(self, "_began")):
            return False
        # The job's start was before ours, by an unknown time.
        due = 0.8 * 60 * self.minutes - warning_seconds(self.minutes) - 2 * _EARLY
        return time.monotonic() - self._began > due

    def _give_up(self, how: str) -> None:
        """This runs in a signal's handler. An ordinary error would pass for one of the task's."""
        message = Message(
            f"The job reached its limit of {self.minutes} minute(s) {how}, so it was not requeued.",
            "Raise minutes.",
        )
        for task in self.waiting:
            task.record_error(message)
        sys.exit(f"{self.waiting[0].name}: FAILED: {message}")
