"""What is said to Slurm, and what is made of its answers. Its commands are mocks here."""

import os
import threading
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gibbs.batch import Batch, Slurm
from gibbs.batch.job import MOST_TIME_OUTS, Job, minutes_for, warning_seconds
from gibbs.batch.slurm import submitted_jobs
from gibbs.engine import resources

pytest.importorskip("submitit")

MOCKS = {
    "sbatch": 'cat "$1" >> sent; echo "Submitted batch job 7"',
    "scontrol": 'echo "$*" >> asked; echo "MaxArraySize = 1001"',
    "squeue": 'case "$*" in *--clusters=other*) printf "CLUSTER: other\\n7\\n";; esac',
    "srun": "",
}


@pytest.fixture(autouse=True)
def mock_slurm(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, script in MOCKS.items():
        Path(name).write_text(f"#!/bin/sh\n{script}\n")
        Path(name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")


def batch_of(count):
    return Batch("out", {f"t{k}": pd.DataFrame for k in range(count)})


@pytest.mark.parametrize(
    ("cluster", "jobs", "lines"),
    [
        (Slurm(), None, {"--array=0-259", "--requeue"}),
        (Slurm(throttle=258), None, {"--array=0-259%258", "--requeue"}),
        (Slurm(options=["no-requeue"]), 50, {"--array=0-49", "--no-requeue"}),
    ],
)
def test_nothing_is_throttled_unless_asked_and_tasks_are_packed(cluster, jobs, lines):
    batch_of(260).run(cluster, wait=False, jobs=jobs)
    words = Path("sent").read_text().split()
    assert {word for word in words if word.startswith(("--array", "--req", "--no-req"))} == lines
    sent = submitted_jobs(Path("out"))
    assert len(sent) == 260 and len(set(sent.values())) == (jobs or 260)


def test_a_job_on_another_cluster_is_looked_for_there_and_sent_once():
    for _ in range(2):
        status = batch_of(1).run(Slurm(options=["--clusters=other"]), wait=False)
        assert status.queued == batch_of(1).status().queued == ("t0",)
    assert Path("sent").read_text().count("--clusters") == 1
    assert "--clusters=other show config" in Path("asked").read_text()


def test_a_result_that_appears_after_its_job_has_ended_is_waited_for():
    batch = batch_of(1)
    late = threading.Timer(1.5, batch._tasks[0])
    late.start()
    assert batch.run(Slurm()).complete
    late.join()


def test_the_wait_for_a_job_that_left_nothing_ends(monkeypatch):
    monkeypatch.setattr("gibbs.batch.slurm._LATEST_RESULT", 0.1)
    assert "left no result" in batch_of(1).run(Slurm()).failed["t0"]


def test_a_failed_task_fails_its_job_once_the_others_are_done(capsys):
    batch = Batch("out", {"bad": lambda: 1 / 0, "good": pd.DataFrame})
    with pytest.raises(SystemExit, match="Failed: 'bad'"):
        Job(list(batch._tasks), minutes=5)()
    assert batch.status().done == ("good",)
    assert "bad: FAILED: ZeroDivisionError" in capsys.readouterr().err


def test_a_job_is_requeued_with_the_tasks_that_are_left_but_not_for_ever():
    def warned():
        rest.append(job.checkpoint().function)
        return pd.DataFrame()

    batch, rest = Batch("out", {"first": pd.DataFrame, "second": warned}), []
    job = Job(list(batch._tasks), minutes=1)
    job()
    assert [task.name for task in rest[0].waiting] == ["second"] and rest[0].time_outs == 1

    batch = Batch("again", {"first": pd.DataFrame, "second": warned})
    job = Job(list(batch._tasks), minutes=1, time_outs=MOST_TIME_OUTS)
    with pytest.raises(SystemExit, match="21 times"):
        job()
    assert "Raise minutes" in batch.status().failed["second"]


@given(st.floats(0.1, 1e6))
def test_the_suggested_limit_is_the_least_that_ends_the_work_before_any_warning(seconds):
    def room(minutes):
        return 60 * (minutes - 1) - warning_seconds(minutes)

    assert room(minutes_for(seconds) - 1) < seconds <= room(minutes_for(seconds))


@pytest.mark.parametrize("variable", ["NCPUS", "PBS_NUM_PPN", "NSLOTS", "LSB_DJOB_NUMPROC"])
def test_other_schedulers_counts_of_cores_are_honoured(variable, monkeypatch):
    for name in resources._CORE_COUNTS:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(resources, "_cpu_quotas", list)
    for stated, usable in ("3", 3), ("128", 64), ("", 64):
        monkeypatch.setenv(variable, stated)
        assert resources.usable_cores() == usable
