"""Kill runs at random moments, and resume them. In an empty folder: python soak.py KIND KILLS SEED

Each run is forked from this process, which has loaded everything, so that the kills fall on work.
"""

import multiprocessing
import os
import signal
import sys
import time
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import gibbs
from gibbs.batch import Batch
from gibbs.cli import main

COMMANDS = {
    "smooth": "smooth areas.csv --value cases --thin 12 --threshold 20",
    "clusters": "clusters hierarchical areas.csv --cases cases --population people "
    "--replicates 399",
}
SIGNALS, KILLS_A_RUN = [signal.SIGKILL, signal.SIGKILL, signal.SIGTERM, signal.SIGINT], 7


def work(kind, out):
    if kind == "batch":
        fit = partial(gibbs.smooth, [1, 4, 2], gibbs.Graph.chain(3), thin=6, checkpoint_every=0)
        batch = Batch(out, {f"seed-{seed}": partial(fit, seed=seed) for seed in range(4)})
        sys.exit(not batch.run(workers=2).complete)
    flags = f"--id id --knn 4 --xy x,y --out {out} --resume --checkpoint-every 0"
    main(f"{COMMANDS[kind]} {flags}".split())


def attempt(kind, out, seconds=None, ending=None):
    """Whether it was still running when the time came."""
    child = multiprocessing.get_context("fork").Process(target=work, args=(kind, out))
    child.start()
    child.join(seconds)
    if stopped := child.is_alive():
        os.kill(child.pid, ending)
    child.join()
    assert stopped or child.exitcode == 0
    return stopped


def result(out):
    """Every file's name, and the numbers of those that hold any."""
    readers = {".csv": Path.read_text, ".nc": lambda path: gibbs.load(path).draws.tobytes()}
    files = [path for path in Path(out).rglob("*") if path.is_file()]
    return {p.relative_to(out): readers.get(p.suffix, Path.exists)(p) for p in files}


def soak(kind, kills, rng):
    x, y = 1000 * np.indices((6, 6)).reshape(2, -1) + rng.random((2, 36))
    areas = {"x": x, "y": y, "people": 100, "cases": rng.poisson(np.where(x < 2000, 30, 15))}
    pd.DataFrame(areas).to_csv("areas.csv", index_label="id")
    if kind != "batch":
        with suppress(SystemExit):
            work(kind, "warming")
    began = time.monotonic()
    attempt(kind, "whole")
    length, expected = time.monotonic() - began, result("whole")
    while kills > 0:
        out = f"out-{kills}-{time.monotonic_ns()}"
        for _ in range(min(kills, KILLS_A_RUN)):
            if not attempt(kind, out, rng.uniform(0, 0.8 * length), rng.choice(SIGNALS)):
                break
            kills -= 1
        attempt(kind, out)
        found = result(out)
        assert found == expected, (out, found.keys() ^ expected.keys())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGINT, signal.default_int_handler)
    soak(sys.argv[1], int(sys.argv[2]), np.random.default_rng(int(sys.argv[3])))
