"""Compiled kernels, kept between runs.

numba's own cache goes stale when a function's callee in another file is edited, and fails at import
where it cannot write. Here an entry's name is a digest of all the kernel sources, so any edit makes
new entries; processes and machines that share a folder never write different code to one name; and
a folder that cannot be used costs only the time to compile.
"""

import hashlib
import inspect
import os
import pickle
import secrets
import sys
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


@cache
def _digest_of_sources(folder: Path, pattern: str) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob(pattern)))
    return hashlib.sha256(sources).hexdigest()


class DiskCache(NullCache):
    """Stands in for the cache of one numba dispatcher."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        # Read now, at import: an edit made while a job runs must not relabel the job's old code.
        source = Path(inspect.getfile(function))
        self._sources = [_digest_of_sources(_KERNELS, "**/*.py")]
        self._usable = source.is_relative_to(_KERNELS)
        if not self._usable and source.is_file() and not function.__closure__:
            # A user's kernel may call others beside it, and has its module's numbers compiled in.
            used = map(function.__globals__.get, function.__code__.co_names)
            numbers = [value for value in used if isinstance(value, int | float | tuple)]
            self._sources += [
                _digest_of_sources.__wrapped__(source.parent, "*.py"),
                repr((numbers, function.__code__.co_firstlineno)),
            ]
            self._usable = True

    def _path(self, signature: Any, context: Any) -> Path:
        processor = context.codegen().magic_tuple()
        key = (self._sources, str(signature), processor, numba.__version__, sys.version)
        return (
            cache_folder() / f"{self._name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}"
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        if not self._usable:
            return None
        try:
            payload = pickle.loads(self._path(signature, context).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *payload)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not self._usable:
            return
        path = self._path(signature, compiled.target_context)
        partial = path.with_name(f".{secrets.token_hex(8)}")
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            try:
                partial.write_bytes(dumps(compiled._reduce()))
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
