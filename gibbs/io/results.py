"""The folder of results: checking it before a run, and writing its table and record."""

import json
import os
import platform
import tempfile
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from gibbs import __version__
from gibbs.atomic import atomic_path
from gibbs.errors import InputError

FORMAT_VERSION = 1
POSTERIOR, SUMMARY, RECORD, MAP = "posterior.nc", "summary.csv", "run.json", "map.png"
COEFFICIENTS, HOT_SPOTS, JUMPS = "coefficients.csv", "hot_spots.csv", "jumps.csv"
RISK_MAP = "risk.png"
RESULT_FILES = POSTERIOR, SUMMARY, RECORD, MAP, COEFFICIENTS, HOT_SPOTS, JUMPS, RISK_MAP
CHECKPOINT = "checkpoint.npz"
_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "pandas", "xarray", "shapely", "scikit-sparse")


def check_folder(out: Path, *, overwrite: bool, resume: bool = False) -> None:
    """Refuse, before hours of sampling, a folder that could not take the results."""
    try:
        # Try the nearest folder that exists, so that a refused run leaves nothing behind.
        nearest = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"Cannot write to {out}: {error.strerror}. Give another --out.") from error
    for name in RESULT_FILES:
        if (out / name).is_dir():
            raise InputError(f"{out / name} is a folder. Move it, or give another --out.")
    if resume and ((out / CHECKPOINT).exists() or (out / POSTERIOR).exists()):
        return  # each is compared with the data and settings before anything is replaced
    if (out / CHECKPOINT).exists() and not overwrite:
        raise InputError(
            f"{out} holds an unfinished run. Give --resume to continue it, or --overwrite to "
            "start again."
        )
    present = [name for name in RESULT_FILES if (out / name).exists()]
    if present and not overwrite:
        raise InputError(
            f"{out} already holds a result ({', '.join(present)}). "
            "Give another --out, or --overwrite to replace it."
        )


def write_table(table: pd.DataFrame, path: Path) -> None:
    with atomic_path(path) as partial:
        table.to_csv(partial, index=False, lineterminator="\n")


def write_record(record: dict[str, Any], path: Path) -> None:
    """Write `record` as JSON, with the format's version and those of the libraries."""
    versions = {"graph-gibbs": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    whole = {"format_version": FORMAT_VERSION, **record, "versions": versions}
    with atomic_path(path) as partial:
        partial.write_text(json.dumps(whole, indent=2, default=os.fspath) + "\n", "utf-8")
