"""Running the benchmark's parts, and writing what they measure."""

import json
import warnings
from importlib.util import find_spec
from pathlib import Path

from threadpoolctl import threadpool_limits

from experiments import reference
from experiments.benchmark import (
    converged,
    count_models,
    detectors,
    fused,
    jobs,
    keeping,
    large_counts,
    mixing,
    reading,
    releases,
    risk_jobs,
    scans,
    sweeps,
)
from experiments.benchmark.plot import draw
from experiments.benchmark.timing import Row
from gibbs import FitWarning, InputError
from gibbs.atomic import atomic_path
from gibbs.engine.backends import why_no_cholmod
from gibbs.studies.markdown import markdown_table

PARTS = {
    part.__name__: part
    for part in (
        sweeps.sweeps, sweeps.profile, sweeps.scaling, sweeps.cores, sweeps.backends,
        jobs.defaults, jobs.calibration, mixing.mixing, mixing.nuts, jobs.large,
        fused.fused_nuts, detectors.circles, detectors.proofs, detectors.space_time,
        detectors.potts_growth, detectors.potts_annealing, reading.reading, reading.formats,
        count_models.models_nuts, count_models.own_poisson, count_models.bym2,
        releases.presets, releases.plain_model, releases.cities, releases.regions,
        releases.shell, scans.scan_models, releases.scan_speed, keeping.keeping, risk_jobs.risk,
        large_counts.count_scaling, large_counts.count_sweeps, large_counts.bym2_nutpie,
        large_counts.large_risk, converged.converged_defaults, converged.converged_auto,
        converged.first_run,
    )
}  # fmt: skip


_ON_REFERENCE_DATA = {"defaults", "proofs", "models_nuts", "own_poisson", "bym2", "risk"}
_ON_REFERENCE_DATA |= {"converged_defaults", "converged_auto"}


def _obstacle(name: str) -> str | None:
    if name in ("sweeps", "backends", "mixing"):
        return why_no_cholmod()
    peer = {"nuts": "numpyro", "nutpie": "nutpie"}.get(name.rpartition("_")[2])
    if peer and not find_spec(peer):
        return 'it needs pip install ".[benchmark]"'
    if name in _ON_REFERENCE_DATA and not reference.available():
        return f"{reference.VARIABLE} is not set"
    return None


def main(names: list[str] | None, out: Path) -> None:
    if unknown := set(names or ()) - set(PARTS):
        raise InputError(f"There is no part {min(unknown)!r}.", f"Choose from: {', '.join(PARTS)}.")
    out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", FitWarning)
    results: dict[str, list[Row]] = {}
    for name in names or PARTS:
        print(f"\n## {name}: {' '.join(str(PARTS[name].__doc__).split())}\n", flush=True)
        if obstacle := _obstacle(name):
            print(f"Skipped: {obstacle}.")
            continue
        with threadpool_limits(1):
            results[name] = list(PARTS[name]())
        print(markdown_table(results[name]), flush=True)
        with atomic_path(out / "benchmark.json") as partial:
            partial.write_text(json.dumps(results, indent=1, ensure_ascii=False), "utf-8")
    if "mixing" in results and "profile" in results:
        draw(results, out / "benchmark.png")
