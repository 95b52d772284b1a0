"""The work on which this version is compared with an earlier one. See `baseline`."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from experiments import reference
from experiments.benchmark import cases, fused
from experiments.benchmark.baseline import Job, compare, sources
from experiments.benchmark.cases import CHAINS, LEVEL, Case
from experiments.benchmark.timing import Row, side_by_side

_HARD = "flat", "noise", "half empty"


def _smooth(case: Case, seeds: int, label: str = "", **settings: Any) -> Job:
    usual = {"quantiles": 0.5 if "flat" in case.name else LEVEL, "chains": CHAINS, "thin": 1}
    return Job(label + case.name, "smooth", case.y, case.graph.edges, usual | settings, seeds)


def presets() -> Iterator[Row]:
    """Each preset's ESS per second on one thread, over that of the commit GIBBS_BASELINE."""
    jobs = []
    for case, thin in [(cases.lattice(10), 10), (cases.scattered(3125), 1)]:
        usual = {"quantiles": [0.5, 0.9], "chains": 4, "warmup": 100 * thin + 200, "thin": thin}
        variants: dict[str, dict[str, Any]] = {
            "horseshoe": {},
            "laplace": {"prior": "laplace"},
            "published": {"prior": "horseshoe-published"},
            "joint": {"model": "joint"},
        }
        jobs += [_smooth(case, 4, f"{label}, ", **usual | own) for label, own in variants.items()]
    for counts, grid in [(fused.lattice(), {}), (fused.scattered(), {"fusion": 3, "sparsity": 1})]:
        for prior in "laplace", "horseshoe":
            settings = {"population": np.ones(len(counts.graph)), "prior": prior, **grid}
            label = f"fused {prior}, {len(counts.graph):,} areas"
            jobs.append(Job(label, "fused", counts.cases, counts.graph.edges, settings, 4))
    return compare(jobs)


def plain_model() -> Iterator[Row]:
    """The plain quantile model's ESS per second at three sizes, over that of GIBBS_BASELINE."""
    return compare(
        [
            _smooth(cases.lattice(10), 4, warmup=500, thin=10),
            _smooth(cases.cells(3125), 2, warmup=500, thin=2),
            _smooth(cases.cells(31_250), 3, warmup=300, draws=700),
        ]
    )


def cities() -> Iterator[Row]:
    """The same on harder maps of some 3,000 areas."""
    hill = cases.cells(3125)
    real = [cases.tokyo()] if reference.available() else []
    return compare(
        [
            *(_smooth(case, 2, warmup=500, thin=2) for case in real),
            *(_smooth(cases.cells(3125, surface), 1, warmup=500) for surface in _HARD),
            *(_smooth(hill, 1, f"order {k}, ", order=k, warmup=500) for k in (0, 2)),
        ]
    )


def regions() -> Iterator[Row]:
    """The same on harder maps of 31,250 areas."""
    return compare([_smooth(cases.cells(31_250, kind), 1, warmup=200, draws=200) for kind in _HARD])


_TIME_SCANS = """
import json, time, numpy as np, gibbs
from gibbs import clusters
rng, times = np.random.default_rng(0), {}
for name, areas, periods in [("circular", 2000, 1), ("circular", 245, 24), ("elliptic", 245, 1),
                             ("elliptic", 60, 12), ("max_llr", 2000, 1), ("hierarchical", 100, 1)]:
    people, points = rng.gamma(3, size=areas), rng.random((areas, 2))
    cases = rng.poisson(np.outer(people, np.ones(periods))).squeeze()
    places = {"max_llr": [], "hierarchical": [gibbs.Graph.knn(points, 5)]}.get(name, [points])
    for replicates in 9, 999:
        start = time.perf_counter()
        getattr(clusters, name)(cases, *places, population=people, replicates=replicates, workers=1)
    times[f"{name}, {areas:,} × {periods}"] = time.perf_counter() - start
print(json.dumps(times))
"""


def scan_speed() -> Iterator[Row]:
    """The scans with 999 replicates on one thread, beside GIBBS_BASELINE's."""

    def times(source: Any) -> dict[str, float]:
        words, own = (
            [sys.executable, "-Wignore", "-c", _TIME_SCANS],
            os.environ | {"PYTHONPATH": str(source)},
        )
        return json.loads(subprocess.check_output(words, cwd=source, env=own))

    with sources() as versions:
        turns = [pd.DataFrame({k: times(one) for k, one in versions.items()}) for _ in range(3)]
    for name, (then, now) in pd.concat(turns).groupby(level=0).median().iterrows():
        yield {"scan": name, "then, s": then, "now, s": now, "ratio": now / then}


def shell() -> Iterator[Row]:
    """Commands from the shell, once compiled, beside GIBBS_BASELINE's, on a 10 × 10 lattice."""
    case = cases.lattice(10)
    fit = "smooth data.csv --id id --value a,b,c,d,e --graph edges.csv --out out --overwrite"
    commands = {
        "gibbs --help": "--help",
        "gibbs smooth": fit,
        "gibbs smooth --thin 1": f"{fit} --thin 1",
    }
    with tempfile.TemporaryDirectory() as folder, sources() as versions:
        pd.DataFrame(case.y, columns=list("abcde")).to_csv(f"{folder}/data.csv", index_label="id")
        edges = pd.DataFrame(case.graph.edges, columns=["from", "to"])
        edges.to_csv(f"{folder}/edges.csv", index=False)
        # An installed package has its bytecode cached.
        usual = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}
        run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        for name, words in commands.items():
            command = [sys.executable, "-m", "gibbs", *words.split()]
            works = {
                version: partial(run, command, env=usual | {"PYTHONPATH": str(source)})
                for version, source in versions.items()
            }
            then, now = side_by_side(works, rounds=5).values()
            yield {"command": name, "then, s": then, "now, s": now, "ratio": now / then}
