"""Holding back the signals that end a job, until its work is safe."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

from gibbs.locks import remove_lock_files

# Slurm's warning is SIGUSR2 under submitit, and by custom SIGUSR1 in hand-written scripts.
_STOP_SIGNALS = [
    getattr(signal, s) for s in ("SIGTERM", "SIGUSR1", "SIGUSR2") if hasattr(signal, s)
]


class HeldSignals:
    """Within its `with` block, signals wait in `pending`. Then they go to their usual handlers."""

    def __init__(self, numbers: list[int] = _STOP_SIGNALS) -> None:
        on_main_thread = threading.current_thread() is threading.main_thread()
        self._usual: dict[int, Any] = {n: signal.getsignal(n) for n in numbers if on_main_thread}
        self.pending: list[int] = []

    def __enter__(self) -> Self:
        for number in self._usual:
            signal.signal(number, self._receive)
        return self

    def _receive(self, number: int, frame: Any) -> None:
        self.pending.append(number)

    def __exit__(self, *details: Any) -> None:
        for number, handler in self._usual.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        while self.pending:
            if self._usual[self.pending[0]] in (None, signal.SIG_DFL):
                remove_lock_files()
            signal.raise_signal(self.pending.pop(0))

    def let_through(self) -> None:
        self.__exit__()
        self.__enter__()


def uninterrupted() -> HeldSignals:
    """For saving finished work. Ctrl-C waits too."""
    return HeldSignals([*_STOP_SIGNALS, signal.SIGINT])


class _SavingSignals(HeldSignals):
    def __init__(self, save: Callable[[], None]) -> None:
        super().__init__()
        self._save = save

    def _receive(self, number: int, frame: Any) -> None:
        self._save()
        self.pending.append(number)
        self.let_through()


@contextmanager
def saving_on_stop(save: Callable[[], None]) -> Iterator[None]:
    """Call `save` when the block ends in any way, and before a signal is obeyed."""
    with _SavingSignals(save):
        try:
            yield
        finally:
            save()
