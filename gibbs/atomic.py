"""Writing a file so that readers see the old one or the whole new one, never a part."""

import glob
import io
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gibbs.errors import InputError


@contextmanager
def atomic_path(path: str | os.PathLike[str], *, parents: bool = False) -> Iterator[Path]:
    """Yield a temporary path, with the same suffix, that replaces `path` if all goes well."""
    target = Path(path)
    partial = target.with_name(f".{target.stem}.{secrets.token_hex(4)}.partial{target.suffix}")
    try:
        if parents:
            target.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(target)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(
            f"Cannot write {target}: {cause}. Any earlier file of that name is unchanged.",
            "Check that the folder exists, is writable and has free space.",
        ) from error
    finally:
        if partial.exists():
            partial.unlink()


def remove_partials(path: Path) -> None:
    """Clear what a process left when it was killed while writing `path`."""
    for partial in path.parent.glob(f".{glob.escape(path.stem)}.{'?' * 8}.partial*"):
        partial.unlink(missing_ok=True)


class ErrorsAtClose(io.FileIO):
    """A file for HDF5, which crashes the process after a failed write.

    What does not fit on the disk is held in memory, since HDF5 may read it back, and the `error`
    is raised on leaving the `with` block.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self.error: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def write(self, data: Any) -> int:
        remaining = memoryview(data).cast("B")
        try:
            while remaining and not self.error:
                remaining = remaining[super().write(remaining) :]
        except OSError as error:
            self.error = error
        if remaining:
            self._unwritten.append((self.tell(), bytes(remaining)))
            self.seek(len(remaining), os.SEEK_CUR)
        return len(data)

    def readinto(self, buffer: Any) -> int:
        start, view = self.tell(), memoryview(buffer).cast("B")
        view[:] = bytes(len(view))
        super().readinto(view)
        end = self.seek(start + len(view))
        for offset, data in self._unwritten:
            first, last = max(start, offset), min(end, offset + len(data))
            if first < last:
                view[first - start : last - start] = data[first - offset : last - offset]
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            super().truncate(size)
        except OSError as error:
            self.error = error
        return size or 0

    def __exit__(self, *details: Any) -> None:
        self.close()
        if self.error:
            raise self.error
