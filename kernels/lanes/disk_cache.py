"""Compiled kernels, kept between runs.

numba's own cache goes stale when a function's callee in another file is edited, and fails at import
where it cannot write. Here an entry's name is a digest of every kernel source that it could call,
so an edit makes new entries; processes and machines that share a folder never write different code
to one name; and a folder that cannot be used costs only the time to compile. An entry begins with a
checksum, since damaged machine code would crash the process.
"""

import hashlib
import inspect
import os
import pickle
import re
import secrets
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps


def cache_folder() -> Path:
    return Path(os.environ.get("GIBBS_CACHE_DIR") or platformdirs.user_cache_dir("graph-gibbs"))


_KERNELS = Path(__file__).parents[1]
_IMPORT = re.compile(r"(?:from|import) gibbs\.kernels\.?([\w.]*)")
_DAY, _DAYS_KEPT = 86_400, 30
_OURS = re.compile(r".+\..+-[0-9a-f]{24}|\.[0-9a-f]{16}")  # an entry, or one half written


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).hexdigest().encode()


@cache
def _prune(folder: Path) -> None:
    """Once in a process, remove the entries that have long gone unused."""
    for entry in folder.iterdir():
        with suppress(OSError):
            old = entry.stat().st_mtime < time.time() - _DAYS_KEPT * _DAY
            if old and _OURS.fullmatch(entry.name):
                entry.unlink()


@cache
def kernel_sources() -> dict[str, bytes]:
    """By module, such as `linalg.cholesky`."""
    return {
        ".".join(path.relative_to(_KERNELS).with_suffix("").parts): path.read_bytes()
        for path in sorted(_KERNELS.glob("**/*.py"))
    }


def modules_behind(module: str) -> set[str]:
    """Ours that a kernel of `module` could call. Another package's could call any of them."""
    sources = kernel_sources()
    own = module.removeprefix("gibbs.kernels.")
    if own not in sources:
        return set(sources)
    # These teach numba about lanes, whether or not a kernel imports them.
    found = {name for name in sources if name.startswith("lanes.")}
    waiting = [own]
    while waiting:
        name = waiting.pop()
        if name in found:
            continue
        if name not in sources:  # a whole folder was imported
            return set(sources)
        found.add(name)
        waiting += _IMPORT.findall(sources[name].decode())
    return found


@cache
def _digest_of_kernels(module: str) -> str:
    sources = [kernel_sources()[name] for name in sorted(modules_behind(module))]
    return hashlib.sha256(b"".join(sources)).hexdigest()


def is_our_kernel(function: Callable[..., Any]) -> bool:
    return Path(inspect.getfile(function)).is_relative_to(_KERNELS)


class DiskCache(NullCache):
    """Stands in for the cache of one numba dispatcher. A user's function needs its own `digest`."""

    def __init__(self, function: Callable[..., Any], digest: str | None = None) -> None:
        self._name = re.sub(r"[<>]", "", f"{function.__module__}.{function.__qualname__}")
        self._sources = _digest_of_kernels(function.__module__), digest
        self._usable = digest is not None or is_our_kernel(function)

    def _path(self, signature: Any, context: Any) -> Path:
        processor = context.codegen().magic_tuple()
        key = (self._sources, str(signature), processor, numba.__version__, sys.version)
        return (
            cache_folder() / f"{self._name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}"
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        if not self._usable:
            return None
        path = self._path(signature, context)
        try:
            checksum, _, payload = path.read_bytes().partition(b"\n")
        except OSError:
            return None
        if checksum != _checksum(path, payload):
            return None
        with suppress(OSError):
            if path.stat().st_mtime < time.time() - _DAY:
                path.touch()
        rtsys.initialize(context)
        try:
            return CompileResult._rebuild(context, *pickle.loads(payload))
        except ImportError:  # numba imports the function's module, and `exec` leaves it none
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # Code that holds an address, as of a large array, is valid only in this process.
        if not self._usable or compiled.library.has_dynamic_globals:
            return
        path = self._path(signature, compiled.target_context)
        partial = path.with_name(f".{secrets.token_hex(8)}")
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            try:
                payload = dumps(compiled._reduce())
                partial.write_bytes(_checksum(path, payload) + b"\n" + payload)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
            _prune(path.parent)
