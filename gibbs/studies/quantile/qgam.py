"""The paper's rival, R's qgam (Fasiolo et al. 2021), through `Rscript` and CSV files."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gibbs.errors import InputError

_SCRIPT = Path(__file__).with_suffix(".R")
_LARGEST_SEED = 2**31 - 1  # R's integers have 32 bits


class QgamFit(NamedTuple):
    """`surfaces` is (levels, areas)."""

    surfaces: np.ndarray
    warnings: list[str]


def qgam_version() -> str | None:
    """None if there is no Rscript on the PATH, or if its R lacks the package."""
    rscript = shutil.which("Rscript")
    return _version_in(rscript) if rscript else None


@cache
def _version_in(rscript: str) -> str | None:
    question = 'cat(format(utils::packageVersion("qgam")))'
    try:
        answer = subprocess.run(
            [rscript, "--default-packages=base", "-e", question], capture_output=True, text=True
        )
    except OSError:
        return None
    return None if answer.returncode else answer.stdout.strip()


def fit_qgam(
    ys: Sequence[np.ndarray],
    points: Sequence[np.ndarray],
    seeds: Sequence[int],
    levels: Sequence[float],
) -> list[QgamFit]:
    """Fit y ~ s(x1) + s(x2) to several data sets in one session, since R is slow to start.

    Each y is (areas, repeats), with NaN where missing, and its points are (areas, 2).
    """
    if qgam_version() is None:
        raise InputError(
            "There is no Rscript on the PATH whose R has the package qgam.",
            "Install both, for example as conda-forge's r-qgam, or use the additive stand-in.",
        )
    values, places = [], []
    for number, (y, xy, seed) in enumerate(zip(ys, points, seeds, strict=True)):
        own = pd.DataFrame(xy, columns=["x1", "x2"]).assign(set=number)
        observed = ~np.isnan(y)
        values.append(own.iloc[np.nonzero(observed)[0]].assign(y=y[observed]))
        places.append(own.assign(seed=seed % _LARGEST_SEED))

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pd.concat(values).to_csv(folder / "values.csv", index=False)
        pd.concat(places).to_csv(folder / "points.csv", index=False)
        command = ["Rscript", str(_SCRIPT), name, *map(str, levels)]
        session = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if session.returncode:
            raise RuntimeError(f"qgam failed: {' '.join(session.stderr.split())}")
        fitted = pd.read_csv(folder / "fitted.csv").to_numpy(float)
        warned = pd.read_csv(folder / "warnings.csv", encoding_errors="replace").drop_duplicates()

    ends = np.cumsum([len(xy) for xy in points])
    return [
        QgamFit(rows.T, warned.loc[warned["set"] == number, "text"].tolist())
        for number, rows in enumerate(np.split(fitted, ends[:-1]))
    ]
