"""`gibbs smooth --resume`, with real processes and real signals."""

import signal
import subprocess
import sys
from contextlib import nullcontext
from functools import partial

import numpy as np
import pandas as pd
import pytest

import gibbs
from gibbs.cli import main

COMMAND = "smooth data.csv --id id --value a,b --graph edges.csv --warmup 300 --draws 300"
LONG = f"{COMMAND} --thin 150"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = np.random.default_rng(0).normal(size=(12, 2))
    pd.DataFrame(values, columns=["a", "b"]).to_csv("data.csv", index_label="id")
    edges = gibbs.Graph.lattice(3, 4).edges
    pd.DataFrame(edges, columns=["from", "to"]).to_csv("edges.csv", index=False)


def run(command):
    with pytest.raises(SystemExit) as stopped:
        main(command.split())
    return stopped.value.code


def start(command):
    words = [sys.executable, "-m", "gibbs", *command.split()]
    return subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def test_sigterm_writes_a_checkpoint_that_only_the_same_run_may_use(tmp_path, capsys):
    with start(f"{LONG} --out out") as process:
        next(line for line in process.stderr if line.startswith("Sampling"))
        process.terminate()
    assert process.returncode == -signal.SIGTERM
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["checkpoint.npz"]
    assert run(f"{LONG} --out out --resume --seed 3") == 2
    assert "seed was 0, and is now 3" in capsys.readouterr().err
    assert run(f"{COMMAND} --thin 1 --out out --overwrite") == 0


def test_resuming_a_finished_run_keeps_its_draws_and_completes_its_files(tmp_path, capsys):
    short, posterior = f"{COMMAND} --thin 1 --out out --resume", tmp_path / "out" / "posterior.nc"
    assert run(short) == 0
    written = posterior.stat().st_mtime_ns
    (tmp_path / "out" / "map.png").unlink()
    assert run(short) == 0 and (tmp_path / "out" / "map.png").exists()
    assert run(f"{short} --order 0") == 2
    assert "order was 1" in capsys.readouterr().err
    assert posterior.stat().st_mtime_ns == written


PRIOR = """
from gibbs import model as gm

class Student(gm.Prior):
    df = {}

    def update(self, contrast, state):
        state.local_precision = state.random.gamma((self.df + 1) / 2, (self.df + contrast**2) / 2)
"""


def test_a_finished_run_is_refused_once_its_priors_parameters_have_changed(tmp_path, capsys):
    command = f"{COMMAND} --thin 1 --out out --resume --prior mine.py:Student"
    (tmp_path / "mine.py").write_text(PRIOR.format(1))
    assert run(command) == run(command) == 0
    assert "had finished" in capsys.readouterr().err
    (tmp_path / "mine.py").write_text(PRIOR.format(100))
    assert run(command) == 2 and "a prior's parameters" in capsys.readouterr().err


def test_a_second_run_is_kept_out_of_a_folder_and_of_a_checkpoint(capsys):
    with start(f"{COMMAND} --thin 99999 --out out") as process:
        try:
            next(line for line in process.stderr if line.startswith("Starting"))
            for other in f"{COMMAND} --resume", "graph --graph edges.csv --overwrite":
                assert run(f"{other} --out out") == 2
                assert "The folder out is in use" in capsys.readouterr().err
        finally:
            process.kill()
    assert run(f"{COMMAND} --thin 1 --out out") == 0

    def meanwhile(done, total):
        with pytest.raises(gibbs.InputError, match="is in use"):
            fit()

    fit = partial(gibbs.smooth, [1, 2], gibbs.Graph.chain(2), draws=9, thin=1, checkpoint="a.npz")
    with pytest.warns(gibbs.FitWarning):
        fit(progress=meanwhile)


def interrupt_at(monkeypatch, module, step):
    def progress(done, total):
        if done >= step:
            raise KeyboardInterrupt

    monkeypatch.setattr(f"gibbs.cli.{module}.sweep_progress", lambda *_: nullcontext(progress))


def test_overwrite_replaces_a_checkpoint_only_once_there_are_draws(tmp_path, monkeypatch):
    command, checkpoint = f"{COMMAND} --thin 2 --out out", tmp_path / "out" / "checkpoint.npz"
    interrupt_at(monkeypatch, "fit_run", 1)
    assert run(command) == 130
    old = checkpoint.read_bytes()
    assert run(f"{command} --overwrite --seed 1") == 130 and checkpoint.read_bytes() == old
    interrupt_at(monkeypatch, "fit_run", 310)
    assert run(f"{command} --overwrite --seed 1") == 130 and checkpoint.read_bytes() != old


def test_ctrl_c_does_not_replace_a_finished_result(tmp_path, monkeypatch):
    command, out = f"{COMMAND} --thin 2 --out out", tmp_path / "out"
    assert run(command) == 0
    finished = {path: path.read_bytes() for path in out.iterdir()}
    with monkeypatch.context() as patch:
        interrupt_at(patch, "fit_run", 310)
        assert run(f"{command} --overwrite --seed 1") == 130
    assert all(path.read_bytes() == content for path, content in finished.items())
    assert run(f"{command} --resume --seed 1") == 0
    assert gibbs.load(out / "posterior.nc").settings["seed"] == 1


def test_a_signal_while_the_result_is_written_loses_no_sweep(tmp_path, monkeypatch):
    command = f"{COMMAND} --thin 1 --resume --out"
    script = (
        "import gibbs, gibbs.cli, signal; "
        "gibbs.Fit.save = lambda *_: signal.raise_signal(signal.SIGTERM); gibbs.cli.main()"
    )
    stopped = subprocess.run([sys.executable, "-c", script, *command.split(), "out"])
    assert stopped.returncode == -signal.SIGTERM and run(f"{command} whole") == 0
    monkeypatch.setattr("gibbs.engine.blocks.Sampler.advance", lambda *_: pytest.fail("sampled"))
    assert run(f"{command} out") == 0
    assert len({(tmp_path / out / "summary.csv").read_text() for out in ("out", "whole")}) == 1


def test_resuming_leaves_no_table_of_an_earlier_run(tmp_path):
    command = f"{COMMAND} --thin 1 --out out --resume"
    assert run(f"{command} --threshold 0") == 0 and (tmp_path / "out" / "hot_spots.csv").exists()
    assert run(command) == 0 and not (tmp_path / "out" / "hot_spots.csv").exists()


def test_a_detector_resumes(town, gibbs_command, tmp_path, monkeypatch):
    command = "clusters max-llr town.csv --id id --cases cases --population people --replicates 40"
    with monkeypatch.context() as patch:
        interrupt_at(patch, "clusters_run", 30)
        status, _, said = gibbs_command(f"{command} --out out")
    assert status == 130 and "--resume continues" in said
    assert "unfinished run" in gibbs_command(f"{command} --out out")[2]
    assert "gibbs clusters" in gibbs_command(f"{COMMAND} --out out --overwrite")[2]
    status, _, said = gibbs_command(f"{command} --out out --resume")
    assert status == 0 and "Searching: 31 of 40" in said and "Searching: 8 of" not in said
    assert not (tmp_path / "out" / "checkpoint.npz").exists()
    assert "had finished" in gibbs_command(f"{command} --out out --resume --workers 1")[2]
    assert "other data or settings" in gibbs_command(f"{command} --out out --resume --seed 2")[2]
