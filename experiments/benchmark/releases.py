"""The presets beside an earlier commit's, which GIBBS_BASELINE names; by default, the last one.

Each version runs in a process of its own, through public names alone, and the two take turns.
"""

import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from experiments.benchmark import cases, fused
from experiments.benchmark.timing import Row

_ROOT, _SEEDS = Path(__file__).parents[2], 4
_WORKER = """
import pickle, sys, time, warnings
import gibbs
warnings.simplefilter("ignore")
while job := pickle.load(sys.stdin.buffer):
    name, y, edges, settings = job
    graph, began = gibbs.Graph.from_edges(edges, ids=range(len(y))), time.perf_counter()
    if name == "smooth":
        fit = gibbs.smooth(y, graph, **settings)
        ess, tau = fit.summary()["ess"], fit.scales()["ess"][0]
    else:
        ess, tau = gibbs.clusters.fused_bayes(y, graph, **settings).areas["ess"], float("nan")
    sizes = [float(size) for size in (ess.median(), ess.quantile(0.05), tau)]
    pickle.dump([time.perf_counter() - began, *sizes], sys.stdout.buffer)
    sys.stdout.flush()
"""


def _jobs() -> Iterator[tuple[str, tuple[Any, ...]]]:
    for case, thin in [(cases.lattice(10), 10), (cases.scattered(3125), 1)]:
        usual = {"quantiles": [0.5, 0.9], "warmup": 100 * thin + 200, "thin": thin}
        for label, own in {
            "horseshoe": {},
            "laplace": {"prior": "laplace"},
            "published": {"prior": "horseshoe-published"},
            "joint": {"model": "joint"},
        }.items():
            yield f"{label}, {case.name}", ("smooth", case.y, case.graph.edges, usual | own)
    for counts, grid in [(fused.lattice(), {}), (fused.scattered(), {"fusion": 3, "sparsity": 1})]:
        for prior in "laplace", "horseshoe":
            settings = {"population": np.ones(len(counts.graph)), "prior": prior, **grid}
            job = "fused", counts.cases, counts.graph.edges, settings
            yield f"fused {prior}, {len(counts.graph):,} areas", job


def _ask(worker: Any, job: Any) -> list[float]:
    pickle.dump(job, worker.stdin)
    worker.stdin.flush()
    return pickle.load(worker.stdout) if job else []


def presets() -> Iterator[Row]:
    """ESS per second on one thread, over that of the commit GIBBS_BASELINE, in per cent."""
    command = ["git", "archive", os.environ.get("GIBBS_BASELINE", "HEAD"), "gibbs", "kernels"]
    archive = subprocess.run(command, cwd=_ROOT, check=True, capture_output=True).stdout
    with ExitStack() as stack:
        earlier = stack.enter_context(tempfile.TemporaryDirectory())
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(earlier, filter="data")
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        workers = [
            stack.enter_context(subprocess.Popen([sys.executable, "-c", _WORKER], cwd=at, **pipes))
            for at in (earlier, _ROOT)
        ]
        for label, (*job, settings) in _jobs():
            brief = [{**settings, "warmup": 20, "draws": 12}]  # which compiles
            runs = [*brief, *({**settings, "seed": seed} for seed in range(_SEEDS))]
            turns = [[_ask(w, (*job, run | {"workers": 1})) for w in workers] for run in runs]
            seconds, sizes = np.median(turns[1:], axis=0)[:, :1], np.mean(turns[1:], axis=0)[:, 1:]
            before, after = sizes / seconds
            shares = dict(
                zip(["median θ", "5% point of θ", "τ"], 100 * after / before, strict=True)
            )
            yield {"preset": label, "then, s": seconds[0, 0], "now, s": seconds[1, 0], **shares}
        for worker in workers:
            _ask(worker, None)
