"""What `gibbs study` writes and says."""

import os
import re
import runpy
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from gibbs import studies
from gibbs.studies.output.tables import Table, with_errors
from gibbs.studies.study import find_study

STUDY = """
from gibbs.studies import Study, each

def fragile(y, seed):
    return y / (y < 1)

STUDY = Study(
    "s", {"a_1": lambda rng: rng.normal(), "2": lambda rng: rng.random()},
    {"fragile": each(fragile), "half": each(lambda y, seed: y / 2), "all": each(lambda y, seed: y)},
    {"mse_%": lambda y, e: e**2, "bias": lambda y, e: e}, replications=20,
)
"""


@pytest.fixture
def study():
    Path("s.py").write_text(STUDY)
    return find_study("s.py")


def test_collect_writes_tables_and_figures_that_count_failures(study, run, command):
    run(study)
    status, said = command("study collect s.py --out out --baseline all")
    y = np.array([study.data_set("a_1", k) for k in range(20)])
    bad = np.flatnonzero(y >= 1)
    assert status == 0 and f"gibbs study replay STUDY a_1 fragile {bad[0]}" in said

    paired = pd.read_csv("out/paired.csv").set_index(["scenario", "method", "metric"])
    gaps = (y / 2) ** 2 - y**2
    expected = [gaps.mean(), gaps.std(ddof=1) / np.sqrt(20), 20, 0]
    np.testing.assert_allclose(paired.loc[("a_1", "half", "mse_%")], expected)
    for name in "summary.md", "summary.tex", "paired.md", "paired.tex":
        assert Path("out", name).read_text().count(f"[{len(bad)}]") == 2
    assert f"| a_1 | fragile | 20 | {len(bad)} | 0 |" in Path("out/runs.md").read_text()
    latex = Path("out/paired.tex").read_text()
    assert r"Scenario & Method & mse\_\% & bias \\" in latex
    shown = re.search(r"half & \$-\$([\d.]+) \(([\d.]+)\)", latex).groups()
    np.testing.assert_allclose(np.array(shown, float), [-expected[0], expected[1]], atol=0.005)
    assert imread("out/paired.png")[..., :3].std() > 0.05
    assert Path("out/summary.pdf").read_bytes().startswith(b"%PDF")

    assert command("study collect s.py --out out --methods all --scenarios 2")[0] == 0
    assert len(pd.read_csv("out/summary.csv")) == 2 and not list(Path("out").glob("paired*"))


def test_figures_get_the_decimals_that_their_errors_justify():
    def shown(mean, se):
        return with_errors(pd.DataFrame({"mean": [mean], "se": [se]}), "mean")[0]

    assert shown(0.25812, 0.0041) == "0.2581 (0.0041)"
    assert shown(1234.5, 250.0) == "1234 (250)"
    assert shown(2e-9, 1e-10) == "2.00e-09 (1.00e-10)"
    assert shown(-1e-17, 0.5) == "0.00 (0.50)"
    assert shown(0.25, np.nan) == "0.250"


def test_no_name_breaks_a_table():
    table = Table(["Method", "x"], [["[a]|b\\", "1"]], 1, "50% of 'x'")
    assert r"| [a]\|b\ | 1 |" in table.as_markdown()
    assert r"{[}a]\textbar{}b\textbackslash{} & 1 \\" in table.as_latex()
    assert r"\caption{50\% of `x'}" in table.as_latex()


def test_a_shards_exit_status_is_about_its_own_tasks(study, command):
    flags = "s.py --scenarios a_1 --methods fragile,all --workers 1"
    assert command(f"study run {flags} --shard 1/2")[0] == 1
    assert command(f"study run {flags} --shard 2/2")[0] == 0


def test_replay_prints_the_scores_or_opens_the_debugger(study, command, monkeypatch):
    y = [study.data_set("a_1", k) for k in range(20)]
    assert f"bias {y[3] / 2}" in command("study replay s.py a_1 half 3")[1]
    opened = []
    monkeypatch.setattr("pdb.post_mortem", opened.append)
    with pytest.raises(ZeroDivisionError):
        command(f"study replay s.py a_1 fragile {np.argmax(y)} --pdb")
    assert len(opened) == 1 and not Path("results").exists()


def test_a_dry_run_suggests_a_request_and_keeps_nothing(study, command):
    status, said = command("study run s.py --methods all --replications 200 --dry-run --jobs 3")
    jobs, minutes, memory = re.search(r"--jobs (\d+) --minutes (\d+) --memory (\S+)", said).groups()
    assert status == 0 and jobs == "3" and 2 <= int(minutes) < 15 and 0.5 <= float(memory) < 8
    assert "all.a_1.0-19 took" in said and not Path("results").exists()
    status, said = command("study run s.py --methods fragile --dry-run")
    assert status == 1 and "may mislead" in said and "ZeroDivisionError" in said


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("run s.py --jobs 2", "Add --slurm"),
        ("run s.py --replications 0", "--replications"),
        ("run s.py --scenarios c", "Choose from: a_1, 2"),
        ("collect s.py --baseline best", "Choose from"),
        ("collect s.py --partial", "incomplete"),
        ("replay s.py a_1 none 0", "Choose from"),
    ],
)
def test_bad_input(words, cause, study, command):
    status, said = command(f"study {words}")
    assert status == 2 and cause in said


def test_the_example_goes_from_a_new_prior_to_a_paired_table(capsys):
    script = shutil.copy(Path(__file__).parents[2] / "examples" / "methods_paper.py", ".")
    runpy.run_path(script, run_name="__main__")
    assert "cliff & mse & cauchy & $-$0.0" in Path("results/cauchy/paired.tex").read_text()
    assert Path("results/cauchy/paired.pdf").exists()
    # The command finds the script's results, though it loads the same code under another name.
    assert studies.as_batch(find_study(script), "results/cauchy").status().complete


@pytest.mark.parametrize(
    ("marker", "index"),
    [("#PBS", "PBS_ARRAY_INDEX"), ("#$", "SGE_TASK_ID"), ("#BSUB", "LSB_JOBINDEX")],
)
def test_the_manuals_array_scripts_ask_for_their_own_shard(marker, index, tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "batches.md").read_text("utf-8")
    script = re.search(rf"(?s)```sh\n(#!/bin/bash\n{re.escape(marker)} .*?)```", page)[1]
    variables = os.environ | {index: "7", "PBS_O_WORKDIR": str(tmp_path)}
    words = ["bash", "-euc", f'gibbs() {{ echo "$@"; }}\n{script}']
    said = subprocess.check_output(words, env=variables, text=True)
    assert said == "study run mine.py --shard 7/20\n" and "1-20" in script


def test_compile_tries_each_method_and_refuses_a_cache_that_cannot_be_written(command, monkeypatch):
    Path("s.py").write_text(STUDY.replace("y / 2", "open('tried', 'x').write('') / 0"))
    status, said = command("compile s.py")
    assert status == 0 and Path("tried").exists() and "half.a_1: ZeroDivisionError" in said
    monkeypatch.setenv("GIBBS_CACHE_DIR", "s.py/cache")
    status, said = command("compile s.py")
    assert status == 2 and "Set GIBBS_CACHE_DIR" in said
