"""Progress on standard error: a bar in a terminal, a few plain lines in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[int, int], None]

_STARTING = "Starting (the first run compiles code, which can take a minute)"


def silent(done: int, total: int) -> None:
    """Report no progress."""


@contextmanager
def sweep_progress(
    doing: str = "Sampling", unit: str = "sweeps"
) -> Iterator[Callable[[int, int], None]]:
    """Yield a function to call with the sweeps done and their total."""
    print(_STARTING, file=sys.stderr)
    if not sys.stderr.isatty():
        yield _log_lines(doing, unit)
        return

    from rich.console import Console
    from rich.progress import Progress as Bar

    with Bar(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(doing, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def reporter(progress: bool | Progress) -> Iterator[Progress]:
    """A bar for True, nothing for False, or else the user's own function."""
    if progress is True:
        with sweep_progress() as report:
            yield report
    else:
        yield progress if callable(progress) else silent


def _log_lines(doing: str, unit: str) -> Callable[[int, int], None]:
    reported = 0

    def report(done: int, total: int) -> None:
        nonlocal reported
        if done < reported:  # another run has begun
            reported = 0
        if done > reported and (done == total or done - reported >= total / 5):
            reported = done
            print(f"{doing}: {done:,} of {total:,} {unit}", file=sys.stderr)

    return report
