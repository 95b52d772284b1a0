"""The folder of results: checking it before a run, and writing its tables and record."""

import json
import os
import platform
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from gibbs import __version__
from gibbs.atomic import atomic_path, remove_partials
from gibbs.errors import InputError
from gibbs.io.formulas import guard

FORMAT_VERSION = 1
POSTERIOR, SUMMARY, RECORD, MAP = "posterior.nc", "summary.csv", "run.json", "map.png"
COEFFICIENTS, HOT_SPOTS, JUMPS = "coefficients.csv", "hot_spots.csv", "jumps.csv"
CLUSTERS, AREAS, EDGES, GAL = "clusters.csv", "areas.csv", "edges.csv", "graph.gal"
CHANGES, PERIOD_MAPS = "changes.csv", "periods.png"
RISK_MAP, CONVERGENCE = "risk.png", "convergence.png"
REPORT, GEOPACKAGE, CHECKPOINT = "report.html", "results.gpkg", "checkpoint.npz"
_DETECTORS_OWN = "grid.csv", COEFFICIENTS, "replicates.csv", "convergence.csv", CONVERGENCE
FILES = {
    command: (*own, RECORD, MAP, REPORT, GEOPACKAGE)
    for command, own in {
        "smooth": (
            POSTERIOR,
            SUMMARY,
            COEFFICIENTS,
            HOT_SPOTS,
            JUMPS,
            CHANGES,
            RISK_MAP,
            PERIOD_MAPS,
        ),
        "clusters": (CLUSTERS, AREAS, POSTERIOR, *_DETECTORS_OWN),
        "graph": (EDGES, AREAS, GAL),
    }.items()
}
_LIBRARIES = (
    "numpy", "scipy", "numba", "llvmlite", "pandas", "xarray", "shapely", "scikit-sparse",
    "highspy",
)  # fmt: skip


def check_folder(
    out: Path,
    command: str,
    sources: Iterable[Path | None],
    *,
    overwrite: bool,
    resume: bool = False,
) -> None:
    """Refuse, before hours of sampling, a folder that could not take the results."""
    try:
        # Try the nearest folder that exists, so that a refused run leaves nothing behind.
        nearest = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"Cannot write to {out}: {error.strerror}. Give another --out.") from error
    present = [name for name in FILES[command] if (out / name).exists()]
    read = [path for path in sources if path and path.exists()]
    for name in present:
        if (out / name).is_dir():
            raise InputError(f"{out / name} is a folder. Move it, or give another --out.")
        if any(map((out / name).samefile, read)):
            raise InputError(
                f"{out / name} is an input, and would be replaced. Give another --out."
            )
    if (owner := _owner(out)) not in (None, command):
        raise InputError(f"{out} holds a result of gibbs {owner}. Give another --out.")
    if resume and ((out / CHECKPOINT).exists() or (out / POSTERIOR).exists()):
        return  # each is compared with the data and settings before anything is replaced
    if (out / CHECKPOINT).exists() and not overwrite:
        raise InputError(
            f"{out} holds an unfinished run. Give --resume to continue it, or --overwrite to "
            "start again."
        )
    if present and not overwrite:
        raise InputError(
            f"{out} already holds a result ({', '.join(present)}). "
            "Give another --out, or --overwrite to replace it."
        )
    if present and owner is None and command != "smooth":
        raise InputError(
            f"{out} holds {', '.join(present)}, but no {RECORD} to show that gibbs wrote them. "
            "Move them, or give another --out."
        )


def _owner(out: Path) -> str | None:
    with suppress(OSError, ValueError, LookupError, TypeError):
        if (command := json.loads((out / RECORD).read_text("utf-8"))["command"]) in FILES:
            return str(command)
    return "smooth" if (out / CHECKPOINT).exists() else None


def clear_folder(out: Path, command: str, *, keep: str) -> None:
    """Remove an earlier run's files, so that no old map stands beside new numbers."""
    for name in FILES[command]:
        remove_partials(out / name)
        if name != keep:
            (out / name).unlink(missing_ok=True)


def written(out: Path, command: str) -> str:
    return f"Wrote {', '.join(name for name in FILES[command] if (out / name).exists())} in {out}"


def write_table(table: pd.DataFrame, path: Path) -> None:
    texts = table.select_dtypes(exclude=["number", "bool"])
    table = table.assign(**{name: texts[name].map(guard) for name in texts})
    with atomic_path(path) as partial:
        table.to_csv(partial, index=False, lineterminator="\n")


def write_record(record: dict[str, Any], path: Path) -> None:
    """Write `record` as JSON, with the format's version and those of the libraries."""
    versions = {"graph-gibbs": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    whole = {"format_version": FORMAT_VERSION, **record, "versions": versions}
    with atomic_path(path, parents=True) as partial:
        partial.write_text(json.dumps(whole, indent=2, default=os.fspath) + "\n", "utf-8")
