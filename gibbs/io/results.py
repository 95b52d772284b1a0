"""The folder of results: checking it before a run, and writing its tables and record."""

import json
import os
import platform
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from gibbs import __version__
from gibbs.atomic import atomic_path, remove_partials
from gibbs.errors import InputError
from gibbs.io.tables.formulas import guard
from gibbs.locks import locked

FORMAT_VERSION = 1
POSTERIOR, SUMMARY, RECORD, MAP = "posterior.nc", "summary.csv", "run.json", "map.png"
COEFFICIENTS, HOT_SPOTS, JUMPS = "coefficients.csv", "hot_spots.csv", "jumps.csv"
CLUSTERS, AREAS, EDGES, GAL = "clusters.csv", "areas.csv", "edges.csv", "graph.gal"
CHANGES, PERIOD_MAPS, TREND = "changes.csv", "periods.png", "trend.csv"
FORECAST, COURSES = "forecast.csv", "courses.csv"
RISK_MAP, CONVERGENCE = "risk.png", "convergence.png"
REPORT, GEOPACKAGE, CHECKPOINT = "report.html", "results.gpkg", "checkpoint.npz"
_DETECTORS_OWN = "grid.csv", COEFFICIENTS, "replicates.csv", "convergence.csv", CONVERGENCE
_ANSWERS = HOT_SPOTS, JUMPS, CHANGES, FORECAST
_OF_A_FIT = POSTERIOR, SUMMARY, COEFFICIENTS, *_ANSWERS, RISK_MAP, PERIOD_MAPS
FILES = {
    command: (*own, RECORD, MAP, REPORT, GEOPACKAGE)
    for command, own in {
        "smooth": _OF_A_FIT,
        "risk": (*_OF_A_FIT, TREND),
        "clusters": (CLUSTERS, AREAS, "members.csv", COURSES, POSTERIOR, *_DETECTORS_OWN),
        "graph": (EDGES, AREAS, GAL),
    }.items()
}
JOBS = "slurm-jobs"
_PROOF_OF_WORK = {"smooth": POSTERIOR, "risk": POSTERIOR, "clusters": RECORD}
# A setting that only this command's checkpoints have. Any others are a detector's.
_OWN_SETTING = {"smooth": "quantiles", "risk": "zero_inflated"}
_LEAST_SPACE = 1_000_000
_LIBRARIES = (
    "numpy", "scipy", "numba", "llvmlite", "pandas", "xarray", "shapely", "scikit-sparse",
    "highspy",
)  # fmt: skip


@contextmanager
def reserved_folder(
    out: Path,
    command: str,
    sources: Iterable[Path | None],
    *,
    overwrite: bool,
    resume: bool = False,
) -> Iterator[None]:
    """Keep other runs out. Refuse, before hours of work, a folder that cannot take the results."""
    with locked(out / ".lock", f"The folder {out}"):
        _check_folder(out, command, sources, overwrite, resume)
        check_space(out)
        yield


def check_space(out: Path, draws: float = 0) -> None:
    """Each of so many `draws` is in a checkpoint, and in the file that then replaces that."""
    saved = (out / CHECKPOINT).stat().st_size if (out / CHECKPOINT).exists() else 0
    size, free = 2 * 8 * draws + _LEAST_SPACE - saved, shutil.disk_usage(out).free
    if size > free:
        fewer_draws = ", keep fewer --draws" if draws else ""
        raise InputError(
            f"The results need about {size / 1e6:,.0f} MB, and {out} has "
            f"{free / 1e6:,.0f} MB free.",
            f"Make room{fewer_draws}, or give another --out.",
        )


def _check_folder(
    out: Path, command: str, sources: Iterable[Path | None], overwrite: bool, resume: bool
) -> None:
    try:
        nearest = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
        tempfile.TemporaryFile(dir=nearest).close()
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write to {out}: {error.strerror}.", "Give another --out."
        ) from error
    present = [name for name in FILES[command] if (out / name).exists()]
    read = [path for path in sources if path and path.exists()]
    for name in present:
        if (out / name).is_dir():
            raise InputError(f"{out / name} is a folder.", "Move it, or give another --out.")
        if any(map((out / name).samefile, read)):
            raise InputError(
                f"{out / name} is an input, and would be replaced.", "Give another --out."
            )
    if (owner := _owner(out)) not in (None, command):
        raise InputError(f"{out} holds a result of gibbs {owner}.", "Give another --out.")
    if resume and any((out / name).exists() for name in (CHECKPOINT, _PROOF_OF_WORK[command])):
        return  # each is compared with the data and settings before anything is replaced
    if (out / CHECKPOINT).exists() and not overwrite:
        raise InputError(
            f"{out} holds an unfinished run.",
            "Give --resume to continue it, or --overwrite to start again.",
        )
    if present and not overwrite:
        raise InputError(
            f"{out} already holds a result ({', '.join(present)}).",
            "Give another --out, or --overwrite to replace it.",
        )
    if present and owner is None and command not in _OWN_SETTING:
        raise InputError(
            f"{out} holds {', '.join(present)}, but no {RECORD} to show that gibbs wrote them.",
            "Move them, or give another --out.",
        )


def read_record(out: Path) -> dict[str, Any]:
    """Empty if there is none that can be read."""
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((out / RECORD).read_text("utf-8")))
    return {}


def _owner(out: Path) -> str | None:
    if (command := read_record(out).get("command")) in list(FILES):
        return str(command)
    if (out / CHECKPOINT).exists():
        from gibbs.sampling.checkpoint_file import read_header

        with suppress(InputError):
            settings = read_header(out / CHECKPOINT)["settings"]
            return next((c for c, name in _OWN_SETTING.items() if name in settings), "clusters")
    return None


def clear_folder(out: Path, command: str, *, keep: str) -> None:
    """Remove an earlier run's files, so that no old map stands beside new numbers."""
    for name in REPORT, *FILES[command]:  # the report first, since it marks a finished run
        remove_partials(out / name)
        if name != keep:
            (out / name).unlink(missing_ok=True)


def discard_unfinished(out: Path) -> None:
    """Once the result is safe. The checkpoint goes last, since it lets a stopped run resume."""
    shutil.rmtree(out / JOBS, ignore_errors=True)
    (out / CHECKPOINT).unlink(missing_ok=True)


def written(out: Path, command: str) -> str:
    return f"Wrote {', '.join(name for name in FILES[command] if (out / name).exists())} in {out}"


def write_table(table: pd.DataFrame, path: Path) -> None:
    texts = table.select_dtypes(exclude=["number", "bool"])
    table = table.assign(**{name: texts[name].map(guard) for name in texts})
    with atomic_path(path) as partial:
        table.to_csv(
            partial, index=False, header=list(map(guard, table.columns)), lineterminator="\n"
        )


def write_record(record: dict[str, Any], path: Path) -> None:
    """Write `record` as JSON, with the format's version and those of the libraries."""
    versions = {"graph-gibbs": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    whole = {"format_version": FORMAT_VERSION, **record, "versions": versions}
    with atomic_path(path, parents=True) as partial:
        partial.write_text(json.dumps(whole, indent=2, default=os.fspath) + "\n", "utf-8")
