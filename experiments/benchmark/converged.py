"""Whole jobs that run until they have converged, in this version and in GIBBS_BASELINE.

Each is run once. The time spent in compiling is taken off, except from the first run's.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments import peers, reference
from experiments.benchmark.baseline import sources
from experiments.benchmark.timing import Row
from experiments.risk_study.real import panel
from gibbs.model.likelihoods.asymmetric_laplace import pinball

_FIT = """
import pickle, sys, time, warnings
from numba.core import event
import gibbs
warnings.simplefilter("ignore")
y, edges, ids, settings, new_rows = pickle.load(sys.stdin.buffer)
graph = gibbs.Graph.from_edges(edges, ids=ids)
compiling = []
with event.install_timer("numba:compiler_lock", compiling.append):
    began = time.perf_counter()
    fit = gibbs.smooth(y, graph, **settings)
    taken = time.perf_counter() - began
chosen = " ".join(str(fit.settings[name]) for name in ("model", "interaction", "order", "prior"))
predicted = fit.predict(new_rows[0], time=new_rows[1]) if new_rows else None
mixing = fit.settings["thin"], float(fit.scales()["ess"].min())
pickle.dump((taken, sum(compiling), *mixing, chosen, predicted), sys.stdout.buffer)
"""
_SHARE_HELD_OUT = 0.1


class _Timed(NamedTuple):
    """`predicted` has the quantiles of any held-out values, as (value, level)."""

    seconds_in_all: float
    seconds_compiling: float
    thin: int
    least_ess: float
    chosen: str
    predicted: Any

    @property
    def seconds(self) -> float:
        return self.seconds_in_all - self.seconds_compiling


def _fit(
    source: Path,
    y: Any,
    graph: Any,
    settings: dict[str, Any],
    held_out: pd.DataFrame | None = None,
    cache: str | None = None,
) -> _Timed:
    edges = np.array(graph.ids)[graph.edges]
    new_rows = None if held_out is None else (held_out.index, held_out["year"])
    job = pickle.dumps((y, edges, graph.ids, settings, new_rows))
    own = os.environ | {"PYTHONPATH": str(source)} | ({"GIBBS_CACHE_DIR": cache} if cache else {})
    command = [sys.executable, "-c", _FIT]
    return _Timed(*pickle.loads(subprocess.check_output(command, input=job, cwd=source, env=own)))


def _then_and_now(
    name: str, y: Any, graph: Any, held_out: pd.DataFrame | None = None, **settings: Any
) -> Row:
    """Any rows that are `held_out` are indexed by id, and have a `y` and a `year`."""
    with sources() as versions:
        then, now, on_two = (
            _fit(versions[version], y, graph, settings | {"workers": workers}, held_out)
            for version, workers in [("then", 1), ("now", 1), ("now", 2)]
        )
    row: Row = {
        "job": name,
        "then, s": then.seconds,
        "now, s": now.seconds,
        "ratio": then.seconds / now.seconds,
        "on two cores, s": on_two.seconds,
        "over one": now.seconds / on_two.seconds,
        "thin": f"{then.thin}, {now.thin}",
        "least ESS of a scale": f"{then.least_ess:.0f}, {now.least_ess:.0f}",
    }
    if held_out is None:
        return row
    values, levels = held_out[["y"]].to_numpy(), np.array(settings["quantiles"])
    losses = [pinball(values - np.asarray(one.predicted), levels).mean() for one in (then, now)]
    return row | {
        "chosen": f"{then.chosen}; {now.chosen}",
        "held-out loss": f"{losses[0]:.4f}, {losses[1]:.4f}",
        "its change": f"{losses[1] / losses[0] - 1:+.2%}",
    }


def converged_defaults() -> Iterator[Row]:
    """Defaults on tokyo_crime: on one thread beside GIBBS_BASELINE, and then on two cores."""
    study = reference.read("tokyo_crime")
    yield _then_and_now("tokyo_crime", study.y, study.graph)


def converged_auto() -> Iterator[Row]:
    """The same for model="auto" with time, with the pinball loss on values that the fits lack."""
    for name, (data, levels) in {"tokyo_panel": _tokyo(), "us_summer_maxima": _summers()}.items():
        y, told = data.part("train")
        held_out = data.rows[data.rows["split"] != "train"]
        yield _then_and_now(name, y, data.graph, held_out, model="auto", quantiles=levels, **told)


def _tokyo() -> tuple[peers.RealData, Sequence[float]]:
    """The paper's response and levels. A random tenth of the values is held out."""
    rows, areas, graph = panel("tokyo_panel")
    y = np.log1p(rows["violent"] / areas["area_km2"].reindex(rows.index))
    is_held_out = np.random.default_rng(0).random(len(rows)) < _SHARE_HELD_OUT
    split = np.where(is_held_out, "test_value", "train")
    return peers.RealData(rows.assign(y=y, split=split), graph), (0.5, 0.9)


def _summers() -> tuple[peers.RealData, Sequence[float]]:
    return peers.read("us_summer_maxima"), peers.LEVELS


def first_run() -> Iterator[Row]:
    """The demo's fit on one thread with nothing yet compiled, beside GIBBS_BASELINE's."""
    study, taken = reference.read("st_louis"), {}
    with sources() as versions:
        for version, source in versions.items():
            with tempfile.TemporaryDirectory() as cache:
                timed = _fit(source, study.y, study.graph, {"workers": 1}, cache=cache)
                taken[version] = timed.seconds_in_all
    yield {"then, s": taken["then"], "now, s": taken["now"], "ratio": taken["then"] / taken["now"]}
