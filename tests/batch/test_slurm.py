"""Through a real Slurm. `.ci/with-slurm` starts a private one, with arrays of at most three."""

import os
import subprocess
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import gibbs
from gibbs.batch import Batch, Slurm
from gibbs.batch.slurm import submitted_jobs
from gibbs.studies import study as studies

pytestmark = pytest.mark.skipif(
    not os.environ.get("GIBBS_TEST_SLURM"), reason="needs a Slurm: run under .ci/with-slurm"
)
CLUSTER = Slurm(partition="main", minutes=10, memory_gb=1)


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def finish(batch):
    wait_for(lambda: not batch.status().queued)
    return batch.status()


def test_a_study_with_a_task_requeued_mid_run_equals_the_local_one(tmp_path):
    quick = studies.with_methods(studies.find_study("quantile", quick=True), ["horseshoe"])
    quick = replace(quick, replications=4, per_task=2)
    method, stalled = quick.methods["horseshoe"], tmp_path / "stalled"

    def stall_once(data_sets, seeds):
        try:
            with stalled.open("x") as file:
                file.write("{SLURM_ARRAY_JOB_ID}_{SLURM_ARRAY_TASK_ID}".format(**os.environ))
        except FileExistsError:
            return method(data_sets, seeds)
        time.sleep(600)

    studies.as_batch(quick, tmp_path / "local").run()
    batch = studies.as_batch(replace(quick, methods={"horseshoe": stall_once}), tmp_path / "slurm")
    assert len(batch.run(CLUSTER, shard=(1, 1), wait=False).queued) == 4
    jobs = submitted_jobs(batch.folder)
    assert len({job.split("_")[0] for job in jobs.values()}) == 2
    batch.run(CLUSTER, wait=False)
    assert submitted_jobs(batch.folder) == jobs

    wait_for(lambda: stalled.exists() and stalled.read_text())
    subprocess.run(["scancel", "--signal=USR2", stalled.read_text()], check=True)
    assert finish(batch).complete
    (log,) = (batch.folder / "slurm").glob(f"{stalled.read_text()}_*log.out")
    assert "Requeued job" in log.read_text() and "\x1b" not in log.read_text()
    local, remote = (studies.collect(quick, tmp_path / name) for name in ("local", "slurm"))
    pd.testing.assert_frame_equal(local, remote, check_exact=True)


@pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
def test_a_warned_fit_checkpoints_and_resumes_and_a_dead_job_is_named(tmp_path):
    reports = tmp_path / "reports"

    def report(done, total):
        with reports.open("a") as file:
            print(os.environ.get("SLURM_RESTART_COUNT", 0), done, file=file)

    fit = partial(gibbs.smooth, [1.0, 4, 2, 3], gibbs.Graph.chain(4), draws=100, thin=400)
    tasks = {"fit": partial(fit, progress=report), "dies": lambda: os._exit(1)}
    batch = Batch(tmp_path / "batch", tasks)
    batch.run(CLUSTER, wait=False)
    wait_for(reports.exists)
    subprocess.run(["scancel", "--signal=USR2", submitted_jobs(batch.folder)["fit"]], check=True)
    status = finish(batch)
    assert status.done == ("fit",) and "left no result" in status.failed["dies"]
    restarts, sweeps = np.loadtxt(reports).T
    assert set(restarts) == {0, 1} and (np.diff(sweeps) > 0).all()
    np.testing.assert_array_equal(batch.results(partial=True)["fit"].draws, fit().draws)

    assert Batch(batch.folder, {"dies": pd.DataFrame}).run(CLUSTER).complete


def test_a_partition_that_does_not_exist(tmp_path):
    with pytest.raises(gibbs.InputError, match=r"(?s)refused.*partition"):
        Batch(tmp_path, {"a": pd.DataFrame}).run(Slurm(partition="nowhere"))
