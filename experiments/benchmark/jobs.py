"""Whole jobs, as a user would run them."""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

import gibbs
from experiments import reference
from experiments.benchmark import cases
from experiments.benchmark.timing import Row, engine_fit, in_own_process, peak_memory, side_by_side
from gibbs.quantile.calibration.intervals import calibrate


def defaults() -> Iterator[Row]:
    """Default settings on the reference data, on two cores."""
    for name in ("tokyo_crime", "philadelphia_crime") if reference.available() else ():
        study = reference.read(name)
        gibbs.smooth(study.y, study.graph, warmup=0, draws=4, thin=1, workers=2)  # compiles
        began = time.perf_counter()
        fit = gibbs.smooth(study.y, study.graph, workers=2)
        taken = time.perf_counter() - began
        tau = fit.scales().query("scale == 'global_scale'").set_index("quantile")
        for level, areas in fit.summary().dropna().groupby("quantile"):
            yield {
                "data": name,
                "quantile": str(level),
                "R-hat of τ": f"{tau['rhat'][level]:.4f}",
                "areas under 1.01, %": f"{100 * (areas['rhat'] < 1.01).mean():.1f}",
                "thin": fit.settings["thin"],
                "seconds for both": taken,
            }


def calibration() -> Iterator[Row]:
    """What calibration adds to a whole fit, in a short run on one thread."""
    for case in cases.standard():
        fit = partial(engine_fit, case, chains=4, warmup=200, draws=200, intervals="posterior")
        raw = fit()
        extra = partial(calibrate, raw._surfaces, raw._estimates.raw_summary)
        taken = side_by_side({"fit, s": fit, "calibration, s": extra}, rounds=5)
        added = 100 * taken["calibration, s"] / taken["fit, s"]
        yield {"case": case.name, **taken, "added, %": added}


def large(areas: int = 1_000_000) -> Iterator[Row]:
    """`gibbs smooth` on a million polygons, from files: 4 chains × 1,000 sweeps, on two cores."""
    words = (
        "smooth values.csv --id id --value a,b,c,d,e --areas areas.gpkg --out out --quantiles 0.9 "
        "--chains 4 --warmup 500 --draws 100 --thin 5 --workers 2"
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        in_own_process(partial(cases.write_cells, areas, folder))
        peak, taken, _ = in_own_process(partial(_peak_of_command, words.split(), folder))
        rhat = pd.read_csv(folder / "out/summary.csv")["rhat"]
        yield {
            "minutes": taken / 60,
            "peak memory, GB": peak,
            "median R-hat": f"{rhat.median():.3f}",
            "99% point": f"{rhat.quantile(0.99):.3f}",
            "R-hat of τ": f"{gibbs.load(folder / 'out/posterior.nc').scales()['rhat'][0]:.3f}",
        }


def _peak_of_command(words: list[str], folder: Path) -> float:
    subprocess.run(
        [sys.executable, "-m", "gibbs", *words], cwd=folder, check=True, capture_output=True
    )
    return peak_memory(resource.RUSAGE_CHILDREN)
