import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import gibbs
from gibbs import InputError
from gibbs.batch import Batch, Slurm
from gibbs.batch.queue import is_full
from gibbs.batch.task import write_json

TABLE = pd.DataFrame({"id": ["01001", "NA"], "x": [0.1 + 0.2, np.nan], "n": [1, 2]})


@pytest.fixture
def threads():
    with ThreadPoolExecutor(2) as pool:
        yield pool


def test_a_failure_is_named_spoils_no_other_and_alone_is_run_again(tmp_path, threads):
    calls = []

    def work(name):
        calls.append(name)
        if name == "b" and calls.count("b") == 1:
            raise ValueError("bad luck")
        return TABLE

    batch = Batch(tmp_path, {name: partial(work, name) for name in "abc"})
    status = batch.run(threads)
    assert status.done == ("a", "c") and "Failed: b: ValueError: bad luck" in str(status)
    with pytest.raises(InputError, match="2 of 3 tasks are done"):
        batch.results()
    assert list(batch.results(partial=True)) == ["a", "c"]
    assert batch.run(threads).complete and sorted(calls) == ["a", "b", "b", "c"]
    pd.testing.assert_frame_equal(batch.results()["b"], TABLE, check_exact=True)


def test_a_process_that_dies_fails_only_its_own_task(tmp_path):
    tasks = {"dies": lambda: os._exit(1), "a": TABLE.copy, "b": TABLE.copy, "wrong": lambda: 3}
    status = Batch(tmp_path, tasks).run(workers=2)
    assert status.done == ("a", "b") and list(status.failed) == ["dies", "wrong"]
    assert "a Fit or a DataFrame" in status.failed["wrong"]


def test_shards_share_the_tasks_and_the_rest_are_named_as_missing(tmp_path, threads):
    batch = Batch(tmp_path, dict.fromkeys("abcde", TABLE.copy))
    assert batch.run(threads, shard=(2, 3)).done == ("b", "e")
    with pytest.raises(InputError, match="Missing: 'a', 'c', 'd'"):
        batch.results()
    batch.run(threads, shard=(1, 3))
    assert batch.run(threads, shard=(3, 3)).complete
    for shard in [(0, 3), (4, 3)]:
        with pytest.raises(InputError, match="shard"):
            batch.run(shard=shard)


@pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
def test_a_fit_that_fails_midway_continues_from_its_checkpoint(tmp_path, threads):
    reports = []

    def fail_once(done, total):
        reports.append(done)
        if len(reports) == 1:
            raise MemoryError

    fit = partial(gibbs.smooth, [1.0, 4, 2], gibbs.Graph.chain(3), warmup=20, draws=30, thin=1)
    batch = Batch(tmp_path, {"fit": partial(fit, progress=fail_once, checkpoint_every=0)})
    assert batch.run(threads).failed and batch.run(threads).complete
    assert reports[1] > reports[0] and not list((tmp_path / "checkpoints").iterdir())
    np.testing.assert_array_equal(batch.results()["fit"].draws, fit().draws)


def test_dask(tmp_path):
    from distributed import Client

    tasks = {"a": TABLE.copy, "b": lambda: 1 / 0, "c": lambda: TABLE.set_index("id")}
    local = {"processes": False, "protocol": "inproc://", "dashboard_address": None}
    with Client(n_workers=2, **local) as client:
        batch = Batch(tmp_path, tasks)
        assert list(batch.run(client.get_executor()).failed) == ["b"]
    pd.testing.assert_frame_equal(batch.results(partial=True)["c"], TABLE)


def test_a_full_disk_leaves_earlier_results_readable(tmp_path, threads, file_size_limit):
    batch = Batch(
        tmp_path, {"small": TABLE.copy, "large": lambda: pd.DataFrame({"x": range(9999)})}
    )
    with file_size_limit(20_000):
        status = batch.run(threads)
    assert "free space" in status.failed["large"]
    assert [path.name for path in (tmp_path / "results").iterdir()] == ["small.json"]
    assert batch.run(threads).complete


def test_columns_of_several_levels_are_refused_but_those_already_stored_open(tmp_path, threads):
    grouped = TABLE.groupby("id").agg({"n": ["min", "max"]})
    batch = Batch(tmp_path, {"grouped": grouped.copy})
    assert "columns have several levels" in batch.run(threads).failed["grouped"]
    stored = {"columns": [["lower", "a"], ["upper", "b"]], "rows": [[1.0, 2.0]]}
    write_json(stored, tmp_path / "results" / "grouped.json")
    assert list(batch.results()["grouped"]) == [("lower", "a"), ("upper", "b")]


def test_a_signal_waits_until_a_finished_result_is_saved(tmp_path):
    class SlowToSave(pd.DataFrame):
        def to_dict(self, *arguments):
            signal.raise_signal(signal.SIGINT)
            return super().to_dict(*arguments)

    batch = Batch(tmp_path, {"a": lambda: SlowToSave(TABLE)})
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        batch._tasks[0]()
    signal.signal(signal.SIGINT, usual)
    pd.testing.assert_frame_equal(batch.results()["a"], TABLE)


def test_format_version_1_still_opens(tmp_path):
    shutil.copytree(Path(__file__).parent / "fixtures" / "batch-v1", tmp_path / "batch")
    results = Batch(tmp_path / "batch", {"table": lambda: None}, key={"seed": 1}).results()
    pd.testing.assert_frame_equal(results["table"], TABLE, check_exact=True)


def test_bad_input(tmp_path, threads):
    Batch(tmp_path, {"a": TABLE.copy}, key={"seed": 1}).run(threads)
    with pytest.raises(InputError, match="another batch"):
        Batch(tmp_path, {"a": TABLE.copy}, key={"seed": 2})
    with pytest.raises(InputError, match="file names"):
        Batch(tmp_path, {"../a": TABLE.copy})
    with pytest.raises(InputError, match="letter case"):
        Batch(tmp_path, dict.fromkeys("aA", TABLE.copy))
    with pytest.raises(InputError, match="partition"):
        Slurm(partition="main\necho")
    for option, cause in [("--array=1-9", "itself"), ("-n", "long option"), ("a=b\nc", "long")]:
        with pytest.raises(InputError, match=cause):
            Slurm(options=[option])


def test_two_runs_may_share_a_folder_but_no_task(tmp_path, threads):
    def others():
        for shard in (1, 1), (1, 2), (3, 3):
            with pytest.raises(InputError, match="is in use"):
                Batch(tmp_path, tasks).run(threads, shard=shard)
        return pd.DataFrame([Batch(tmp_path, tasks).run(threads, shard=(2, 2)).done])

    tasks = {"a": others, "b": TABLE.copy, "c": TABLE.copy}
    assert Batch(tmp_path, tasks).run(threads, shard=(1, 2)).complete
    assert sorted(path.name for path in tmp_path.iterdir()) == ["batch.json", "results"]


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_a_worker_saves_and_ends_with_its_driver(ending, tmp_path):
    script = """if True:
        import functools, os, pathlib, gibbs, gibbs.batch
        tell = lambda *_: pathlib.Path(f"worker-{os.getpid()}").touch()
        fit = functools.partial(
            gibbs.smooth, [1, 4, 2], gibbs.Graph.chain(3), thin=10**6, progress=tell
        )
        gibbs.batch.Batch("batch", {"fit": fit}).run()"""
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as driver:
        while not (told := list(tmp_path.glob("worker-*"))) and driver.poll() is None:
            time.sleep(0.05)
        worker = psutil.Process(int(told[0].name.split("-")[1]))
        driver.send_signal(ending)
    assert driver.returncode == -ending
    deadline = time.monotonic() + 30
    with suppress(psutil.NoSuchProcess):
        while worker.status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline, worker.kill()
            time.sleep(0.05)
    assert (tmp_path / "batch/checkpoints/fit.npz").exists()
    assert Batch(tmp_path / "batch", {"fit": TABLE.copy}).run(ThreadPoolExecutor()).complete


def test_only_a_limit_on_the_number_of_jobs_is_waited_out():
    policy = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
    assert all(is_full(f"{r}\n{policy}") for r in ("QOSMaxSubmitJobPerUserLimit", ""))
    assert not is_full(f"QOSMaxWallDurationPerJobLimit\n{policy}")
    assert not is_full("Invalid partition name specified")
