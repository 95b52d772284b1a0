"""Telling the user's own modules from installed ones, and letting other processes import them."""

import site
import sys
import sysconfig
from functools import cache
from pathlib import Path
from typing import Any


@cache
def is_installed(path: str) -> bool:
    """Whether a file or folder is in the standard library, or among the installed packages."""
    homes = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    homes += [*site.getsitepackages(), site.getusersitepackages()]
    resolved = Path(path).resolve()
    return any(resolved.is_relative_to(Path(home).resolve()) for home in homes)


def make_importable(folders: list[str]) -> None:
    sys.path[:0] = [folder for folder in folders if folder not in sys.path]


class OwnFolders:
    """When this is unpickled, the sender's own folders become importable for all that follows."""

    def __reduce__(self) -> tuple[Any, ...]:
        folders = [Path(entry).absolute() for entry in sys.path]
        own = [str(one) for one in folders if one.is_dir() and not is_installed(str(one))]
        return make_importable, (own,)
