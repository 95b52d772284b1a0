"""What made a replication: the code, its settings, the versions and the processor."""

import hashlib
import platform
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from gibbs.engine.resources import processor
from gibbs.studies.keeping.digest import Reading

_ALWAYS_USED = "numpy", "scipy", "numba", "pandas"
_LONGEST_SETTINGS = 2000
# By module, the digest of its file as first seen since the module was loaded.
_FILES: dict[str, tuple[Any, str]] = {}


class Code(NamedTuple):
    """A method's or a scenario's. `files` has a digest of each of the user's modules in it."""

    digest: str
    settings: str
    files: dict[str, str]
    libraries: list[str]

    @classmethod
    def of(cls, part: Any) -> "Code":
        reading = Reading()
        digest = reading.digest(part)
        files = dict(filter(None, map(_file_as_loaded, sorted(reading.own_modules))))
        settings = re.sub(r" at 0x[0-9a-fA-F]+", "", repr(part))[:_LONGEST_SETTINGS]
        return cls(digest, settings, files, sorted(reading.libraries))

    def still_describes(self, part: Any) -> bool:
        """A job imports the user's modules when it starts, which may be long after it was sent."""
        if all(_file_digest(path) == digest for path, digest in self.files.items()):
            return True
        return Reading().digest(part) == self.digest


def _file_as_loaded(name: str) -> tuple[str, str] | None:
    spec = sys.modules[name].__spec__
    if spec is None or spec.origin is None:
        return None
    if name not in _FILES or _FILES[name][0] is not spec:
        _FILES[name] = spec, _file_digest(spec.origin)
    return spec.origin, _FILES[name][1]


def _file_digest(path: str) -> str:
    with suppress(OSError):
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()[:16]
    return ""


def provenance(method: Code, scenario: Code, own_versions: dict[str, str]) -> dict[str, Any]:
    """As this process has them. `own_versions` are of any programs that the method runs."""
    versions = {"graph-gibbs": _own_version(), "python": platform.python_version()}
    for name in sorted({*_ALWAYS_USED, *method.libraries, *scenario.libraries}):
        version = getattr(sys.modules.get(name), "__version__", None)
        if isinstance(version, str) and name not in {"gibbs", *sys.stdlib_module_names}:
            versions[name] = version
    return {
        "method": {"digest": method.digest, "settings": method.settings},
        "scenario": {"digest": scenario.digest, "settings": scenario.settings},
        "versions": versions | own_versions,
        "processor": processor(),
    }


@cache
def _own_version() -> str:
    """With a digest of the source, since a clone changes between releases."""
    import gibbs.kernels

    source = hashlib.sha256()
    folders = [Path(gibbs.__file__).parent, *map(Path, gibbs.kernels.__path__)]
    contents = {path.read_bytes() for folder in folders for path in folder.rglob("*.py")}
    for content in sorted(contents):
        source.update(content)
    return f"{gibbs.__version__}+{source.hexdigest()[:8]}"
