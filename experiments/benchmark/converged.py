"""Whole jobs that run until they have converged, in this version and in GIBBS_BASELINE."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from experiments import peers, reference
from experiments.benchmark.baseline import sources
from experiments.benchmark.timing import Row
from experiments.risk_study.real import panel

_FIT = """
import pickle, sys, time, warnings
import gibbs
warnings.simplefilter("ignore")
y, edges, ids, settings, compiles_first = pickle.load(sys.stdin.buffer)
graph = gibbs.Graph.from_edges(edges, ids=ids)
if compiles_first:
    gibbs.smooth(y, graph, **settings | {"warmup": 60, "draws": 12, "thin": 1})
began = time.perf_counter()
fit = gibbs.smooth(y, graph, **settings)
taken = time.perf_counter() - began
pickle.dump((taken, fit.settings["thin"], float(fit.scales()["ess"].min())), sys.stdout.buffer)
"""


def _fit(
    source: Path, y: Any, graph: Any, settings: dict[str, Any], cache: str | None = None
) -> tuple[float, int, float]:
    """The seconds, the `thin` and the scales' least ESS. With a `cache`, compiling is counted."""
    edges = np.array(graph.ids)[graph.edges]
    job = pickle.dumps((y, edges, graph.ids, settings, cache is None))
    own = os.environ | {"PYTHONPATH": str(source)} | ({"GIBBS_CACHE_DIR": cache} if cache else {})
    command = [sys.executable, "-c", _FIT]
    return pickle.loads(subprocess.check_output(command, input=job, cwd=source, env=own))


def _then_and_now(name: str, y: Any, graph: Any, **settings: Any) -> Row:
    with sources() as versions:
        then = _fit(versions["then"], y, graph, settings | {"workers": 1})
        now, on_two = (_fit(versions["now"], y, graph, settings | {"workers": n}) for n in (1, 2))
    return {
        "job": name,
        "then, s": then[0],
        "now, s": now[0],
        "ratio": then[0] / now[0],
        "on two cores, s": on_two[0],
        "over one": now[0] / on_two[0],
        "thin": f"{then[1]}, {now[1]}",
        "least ESS of a scale": f"{then[2]:.0f}, {now[2]:.0f}",
    }


def converged_defaults() -> Iterator[Row]:
    """Defaults on tokyo_crime: on one thread beside GIBBS_BASELINE, and then on two cores."""
    study = reference.read("tokyo_crime")
    yield _then_and_now("tokyo_crime", study.y, study.graph)


def converged_auto() -> Iterator[Row]:
    """The same for model="auto" with time."""
    rows, areas, graph = panel("tokyo_panel")
    y = np.log1p(rows["violent"] / areas["area_km2"].reindex(rows.index))
    yield _then_and_now("tokyo_panel", y, graph, model="auto", time=rows["year"])
    summers = peers.read("us_summer_maxima")
    y, told = summers.part("train")
    settings = {"model": "auto", "quantiles": peers.LEVELS, **told}
    yield _then_and_now("us_summer_maxima", y, summers.graph, **settings)


def first_run() -> Iterator[Row]:
    """The demo's fit on one thread with nothing yet compiled, beside GIBBS_BASELINE's."""
    study, taken = reference.read("st_louis"), {}
    with sources() as versions:
        for version, source in versions.items():
            with tempfile.TemporaryDirectory() as cache:
                taken[version] = _fit(source, study.y, study.graph, {"workers": 1}, cache)[0]
    yield {"then, s": taken["then"], "now, s": taken["now"], "ratio": taken["then"] / taken["now"]}
