"""Through a real Slurm. `.ci/with-slurm` starts a private one, with arrays of at most three."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gibbs
from gibbs.batch import Batch, Slurm
from gibbs.batch.slurm import submitted_jobs
from gibbs.cli import main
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
        from submitit import JobEnvironment

        try:
            with stalled.open("x") as file:
                file.write(JobEnvironment().job_id)
        except FileExistsError:
            return method(data_sets, seeds)
        time.sleep(600)

    studies.as_batch(quick, tmp_path / "local").run()
    stalling = replace(quick, methods={"horseshoe": stall_once})
    batch = studies.as_batch(stalling, tmp_path / "slurm")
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
    local = studies.collect(quick, tmp_path / "local")
    pd.testing.assert_frame_equal(local, studies.collect(stalling, batch.folder), check_exact=True)


BESIDE = """
import os, pathlib, time

def method(y, seed):
    with open("fitted", "a") as file:
        print(y, os.environ["STARTED_BY"], file=file)
    if len(pathlib.Path("fitted").read_text().splitlines()) == 6:
        time.sleep(600)
    return y
"""
PACKED = """
from beside import method
from gibbs.studies import Study, each

methods = {"good": each(method), "bad": each(lambda y, seed: 1 / 0)}
STUDY = Study("s", {"a": lambda rng: rng.random()}, methods, {"y": lambda y, e: e}, 8, per_task=4)
"""


def test_a_packed_job_keeps_its_replications_at_its_limit_and_fails_with_a_task(
    tmp_path, monkeypatch
):
    """It also imports a module beside the study, and runs a Python that is named."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("code").mkdir()
    Path("code/beside.py").write_text(BESIDE)
    Path("code/s.py").write_text(PACKED)
    study, fitted = studies.find_study("code/s.py"), Path("fitted")
    batch = studies.as_batch(study, "out")
    cluster = replace(CLUSTER, minutes=3, python=f"env STARTED_BY=wrapper {sys.executable}")
    batch.run(cluster, jobs=1, wait=False)
    (job,) = set(submitted_jobs(batch.folder).values())
    wait_for(lambda: fitted.exists() and fitted.read_text().count("wrapper\n") == 6)
    subprocess.run(["scancel", "--signal=USR2", job], check=True)

    assert list(finish(batch).failed) == ["bad.a.0-3", "bad.a.4-7"]
    ys = [study.data_set("a", number) for number in range(8)]
    assert np.loadtxt(fitted, usecols=0).tolist() == ys[:6] + ys[5:]
    shown = subprocess.check_output(["scontrol", "show", "job", job], text=True)
    assert "JobState=FAILED" in shown and "Requeue=1 Restarts=1" in shown
    (log,) = Path("out/slurm").glob("*log.out")
    assert re.search(r"bad.a.4-7: FAILED.*Replication 4 .*ZeroDivisionError", log.read_text())


@pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
def test_a_warned_fit_checkpoints_and_resumes_and_a_dead_job_is_named(tmp_path):
    reports = tmp_path / "reports"

    def report(done, total):
        def write():
            with reports.open("a") as file:
                print(os.environ.get("SLURM_RESTART_COUNT", 0), done, file=file)

        if reports.exists():
            return write()
        # The fit waits for its warning, however long Slurm takes to deliver it.
        held, warned = signal.getsignal(signal.SIGUSR2), []
        signal.signal(signal.SIGUSR2, lambda *details: warned.append(held(*details)))
        write()
        while not warned:
            time.sleep(0.1)

    fit = partial(gibbs.smooth, [1.0, 4, 2, 3], gibbs.Graph.chain(4), draws=100, thin=4)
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


def test_a_driver_inside_a_job_passes_none_of_that_jobs_requests_on(tmp_path):
    script = (
        "import pandas; from gibbs.batch import Batch, Slurm; "
        "assert Batch('batch', {'a': pandas.DataFrame}).run(Slurm(memory_gb=1)).complete"
    )
    job = ["sbatch", "--wait", "--mem-per-cpu=500M", f'--wrap={sys.executable} -c "{script}"']
    assert subprocess.run(job, cwd=tmp_path).returncode == 0


def test_options_reach_slurm_and_no_variable_hides_a_job(tmp_path, monkeypatch):
    monkeypatch.setenv("SQUEUE_STATES", "COMPLETED")
    monkeypatch.setenv("SBATCH_PARTITION", "main")
    cluster = Slurm(
        "hidden", memory_gb=1, constraint="fast", throttle=2, setup=["export MINE=set"],
        options=["--hold", "comment=two words"],
    )  # fmt: skip
    batch = Batch(tmp_path, dict.fromkeys("abcd", lambda: pd.DataFrame([os.environ["MINE"]])))
    assert batch.run(cluster, wait=False).queued == tuple("abcd")
    first, *_, last = (job.split("_")[0] for job in submitted_jobs(tmp_path).values())
    shown = subprocess.check_output(["scontrol", "--all", "show", "job"], text=True)
    for wanted in "Partition=hidden", "Features=fast", "Throttle=2", "Comment=two words":
        assert wanted in shown
    assert f"Dependency=afterany:{first}" in shown
    subprocess.run(["scontrol", "release", first, last], check=True)
    assert batch.run(cluster).complete and batch.results()["d"].iloc[0, 0] == "set"


def test_a_task_that_cannot_checkpoint_is_not_requeued_at_its_limit(tmp_path):
    started = tmp_path / "started"
    batch = Batch(tmp_path, {"slow": lambda: started.touch() or time.sleep(600)})
    batch.run(replace(CLUSTER, minutes=2), wait=False)
    wait_for(started.exists)
    subprocess.run(["scancel", "--signal=USR2", submitted_jobs(tmp_path)["slow"]], check=True)
    assert "not requeued. Raise minutes" in finish(batch).failed["slow"]


def put_before(command, script, folder, monkeypatch):
    """The script runs first, and then the real command."""
    real = shutil.which(command)
    (folder / command).write_text(f'#!/bin/bash\n{script}\nexec {real} "$@"\n')
    (folder / command).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")


def test_the_queue_is_fed_as_it_drains_though_squeue_sometimes_fails(tmp_path, monkeypatch):
    # The limit itself needs an accounting database, so its refusal is imitated.
    limit = f"""
        last=$(sed -n 's/^#SBATCH --array=0-\\([0-9]*\\).*/\\1/p' "$1")
        if (( $({shutil.which("squeue")} --me --array --noheader | wc -l) + last + 1 > 2 )); then
            echo 'sbatch: error: AssocMaxSubmitJobLimit' >&2; exit 1
        fi"""
    put_before("sbatch", limit, tmp_path, monkeypatch)
    every_other = f"rm {tmp_path}/up 2>/dev/null || {{ touch {tmp_path}/up; exit 1; }}"
    put_before("squeue", every_other, tmp_path, monkeypatch)
    batch = Batch(tmp_path / "batch", dict.fromkeys("abcde", pd.DataFrame))
    assert batch.run(CLUSTER).complete
    assert len(list(batch.folder.glob("slurm/*.pkl"))) == 2 * 5  # what was sent, and what came back


@pytest.mark.parametrize(
    ("command", "table"),
    [
        ("smooth areas.csv --value cases --knn 2 --warmup 50 --draws 50 --thin 2", "summary.csv"),
        ("risk areas.csv --cases cases --population people --knn 2 --thin 1", "summary.csv"),
        ("clusters circular areas.csv --cases cases --population people", "replicates.csv"),
    ],
)
def test_a_command_on_slurm_equals_one_on_this_machine(command, table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    areas = {"cases": [3, 9, 4, 20, 24, 5], "people": 100, "x": [0, 1, 3, 6, 10, 15], "y": 500}
    pd.DataFrame(areas).to_csv("areas.csv", index_label="id")
    for flags in "--out here", "--out there --slurm --jobs 2 --memory 1":
        with pytest.raises(SystemExit, match="0"):
            main(f"{command} --id id --xy x,y {flags}".split())
    assert (tmp_path / "here" / table).read_text() == (tmp_path / "there" / table).read_text()
    assert len(list(tmp_path.glob("here/*"))) == len(list(tmp_path.glob("there/*")))


def test_the_readmes_study_goes_out_as_an_array(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in "run --slurm", "collect":
        with pytest.raises(SystemExit, match="0"):
            main(f"study {command} quantile --quick --methods horseshoe".split())
    assert set(pd.read_csv("results/quantile-quick/summary.csv")["replications"]) == {3}


def test_the_manuals_array_script_runs_a_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    docs = Path(__file__).parents[2] / "docs"
    page, study = ((docs / name).read_text("utf-8") for name in ("batches.md", "studies.md"))
    Path("mine.py").write_text(re.search(r"(?s)```python\n(# mine.py.*?)```", study)[1])
    script = re.search(r"(?s)```sh\n(#!/bin/bash\n#SBATCH --array.*?)```", page)[1]
    Path("job.sh").write_text(script.replace("20", "2"))
    subprocess.run(["sbatch", "--wait", "job.sh"], check=True)
    assert len(studies.scores(studies.find_study("mine.py"), "results/centre")) == 800


def test_the_manuals_job_script_requeues_itself_and_finishes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    page = (Path(__file__).parents[2] / "docs/batches.md").read_text("utf-8")
    script = re.findall(r"(?s)```sh\n(#!/bin/bash.*?)```", page)[0]
    Path("job.sh").write_text(script.replace("--resume", "--resume --thin 100"))
    Path("counts.csv").write_text("id,violent\na,1\nb,4\nc,2\n")
    Path("edges.csv").write_text("from,to\na,b\nb,c\n")
    job = subprocess.check_output(["sbatch", "--parsable", "-o", "log", "job.sh"], text=True)
    wait_for(lambda: Path("log").exists() and "Sampling" in Path("log").read_text())
    subprocess.run(["scancel", "--batch", "--signal=USR1", job.strip()], check=True)
    wait_for(Path("results/violent/report.html").exists)
    assert Path("log").read_text().count("Starting") == 2
