"""Running this version in turns with an earlier commit, which GIBBS_BASELINE names.

Each version runs in a process of its own, through public names alone.
"""

import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from experiments.benchmark.timing import Row

_ROOT = Path(__file__).parents[2]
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
    sizes = [float(size) for size in (ess.median(), ess.quantile(0.01), tau)]
    pickle.dump([time.perf_counter() - began, *sizes], sys.stdout.buffer)
    sys.stdout.flush()
"""


class Job(NamedTuple):
    """A call of `smooth` or `fused_bayes`, on one thread, to be made with so many `seeds`."""

    label: str
    function: str
    y: np.ndarray
    edges: np.ndarray
    settings: dict[str, Any]
    seeds: int


@contextmanager
def sources() -> Iterator[dict[str, Path]]:
    """The folders that hold the baseline's code, `then`, and this version's, `now`."""
    command = ["git", "archive", os.environ.get("GIBBS_BASELINE", "HEAD"), "gibbs", "kernels"]
    archive = subprocess.run(command, cwd=_ROOT, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as earlier:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(earlier, filter="data")
        yield {"then": Path(earlier), "now": _ROOT}


def compare(jobs: Iterable[Job]) -> Iterator[Row]:
    """For each job, this version's effective draws per second over the baseline's."""
    with ExitStack() as stack:
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        workers = [
            stack.enter_context(subprocess.Popen([sys.executable, "-c", _WORKER], cwd=at, **pipes))
            for at in stack.enter_context(sources()).values()
        ]
        for label, *call, settings, seeds in jobs:
            brief = {"warmup": 4, "draws": 12, "thin": 1}  # which compiles
            runs = [brief, *({"seed": seed} for seed in range(seeds))]
            turns = [
                [_ask(worker, (*call, settings | run | {"workers": 1})) for worker in workers]
                for run in runs
            ]
            seconds, sizes = np.median(turns[1:], axis=0)[:, :1], np.mean(turns[1:], axis=0)[:, 1:]
            before, after = sizes / seconds
            ratios = dict(zip(["median θ", "slowest 1%", "τ"], after / before, strict=True))
            yield {"work": label, "then, s": seconds[0, 0], "now, s": seconds[1, 0], **ratios}
        for worker in workers:
            _ask(worker, None)


def _ask(worker: Any, job: Any) -> list[float]:
    pickle.dump(job, worker.stdin)
    worker.stdin.flush()
    return pickle.load(worker.stdout) if job else []
