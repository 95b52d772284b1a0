"""Which tasks each running driver has taken on, so that only drivers of different ones may meet."""

import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

from gibbs.batch.task import read_json, write_json
from gibbs.errors import examples
from gibbs.locks import InUse, locked


def in_turn(folder: Path) -> AbstractContextManager[None]:
    """For a short change to the files that all drivers share."""
    return locked(folder / ".lock", folder, wait=True)


@contextmanager
def claimed(folder: Path, names: Sequence[str], check: Callable[[], None]) -> Iterator[None]:
    """A claim counts for as long as its lock is held. `check` runs while no one else can claim."""
    own = folder / f".{secrets.token_hex(8)}.claim"
    with ExitStack() as claim:
        with in_turn(folder):
            check()
            for other in folder.glob(f".{'?' * 16}.claim"):
                if shared := sorted(_live_tasks(other).intersection(names)):
                    raise InUse(
                        f"{folder} is in use: another run is at work on {examples(shared)}.",
                        "Wait for that one, or give each run a shard of its own.",
                    )
            claim.enter_context(locked(own.with_suffix(".lock"), folder))
            write_json({"tasks": list(names)}, own)
        try:
            yield
        finally:
            with in_turn(folder):
                own.unlink(missing_ok=True)


def _live_tasks(claim: Path) -> set[str]:
    try:
        with locked(claim.with_suffix(".lock"), claim.parent):
            claim.unlink(missing_ok=True)  # its driver was killed
    except InUse:
        return set(read_json(claim)["tasks"])
    return set()
