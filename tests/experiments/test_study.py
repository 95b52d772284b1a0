import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from experiments.__main__ import app
from gibbs.cli import run_app
from gibbs.studies import study as studies
from gibbs.studies.quantile.additive import additive_quantile
from gibbs.studies.quantile.scenarios import NOISE_SDS, POINTS, SCENARIOS, SIGNALS


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command):
        with pytest.raises(SystemExit) as stopped:
            run_app(app, "experiments", command.split())
        return stopped.value.code, "".join(capsys.readouterr())

    return run


def test_one_worker_two_workers_and_shards_give_identical_results(run):
    study = "quantile --quick --methods horseshoe-published,additive-stand-in"
    assert run(f"run {study} --out shards --shard 1/2 --workers 1")[0] == 0
    status, said = run(f"collect {study} --out shards")
    assert status == 2 and "Missing: 'horseshoe-published.vi.0-2'" in said
    assert "2 of 4 tasks" in run(f"status {study} --out shards")[1]
    for flags in ("shards --shard 2/2 --workers 1", "one --workers 1", "two --workers 2"):
        assert run(f"run {study} --out {flags}")[0] == 0
        assert run(f"collect {study} --out {flags.split()[0]}")[0] == 0
    assert len({Path(out, "summary.csv").read_text() for out in ("one", "two", "shards")}) == 1

    assert run(f"compare {study} --out one")[0] == 0
    table = pd.read_csv("one/comparison.csv").query("method == 'horseshoe-published'")
    assert len(table) == 40 and 0.7 < (table["mean"] / table["published"]).median() < 1.3


def test_results_do_not_depend_on_how_replications_are_grouped(tmp_path):
    quick = studies.with_methods(studies.find_study("quantile", quick=True), ["laplace"])
    summaries = []
    for per_task in (1, 3):
        study = replace(quick, per_task=per_task)
        with ThreadPoolExecutor(1) as pool:
            studies.as_batch(study, tmp_path / str(per_task)).run(pool)
        summaries.append(studies.collect(study, tmp_path / str(per_task)))
    pd.testing.assert_frame_equal(*summaries, check_exact=True)


@pytest.mark.parametrize("name", ["accuracy", "robustness"])
def test_the_other_studies_run(run, name):
    flags = f"{name} --quick --replications 1 --out out"
    assert run(f"run {flags} --workers 1")[0] == run(f"collect {flags}")[0] == 0
    coverage = pd.read_csv("out/summary.csv").query("metric == 'cp'")
    assert coverage.groupby("method")["mean"].mean()["default"] > 0.85


@pytest.mark.parametrize(
    ("name", "metric", "least"),
    [("fused", "power", 0.9), ("potts", "rand_index", 0.6), ("null", "p_to_0.75", 0)],
)
def test_the_cluster_studies_run(run, name, metric, least):
    flags = f"{name} --quick --replications 1 --out out"
    assert run(f"run {flags} --workers 1")[0] == run(f"collect {flags}")[0] == 0
    rows = pd.read_csv("out/summary.csv").query("metric == @metric")
    assert set(rows["method"]) == set(studies.find_study(name).methods)
    assert rows["mean"].mean() > least


def test_the_manuals_own_study_gives_the_known_answer(run):
    page = (Path(__file__).parents[2] / "docs" / "studies.md").read_text("utf-8")
    Path("mine.py").write_text(re.search(r"```python\n(# mine\.py.*?)```", page, re.S)[1])
    assert run("run mine.py --workers 1")[0] == run("collect mine.py")[0] == 0
    row = pd.read_csv("results/centre/summary.csv").set_index("method").loc["mean"]
    # The squared mean of 25 standard normals is χ²₁ / 25.
    assert row["se"] == pytest.approx(np.sqrt(2 / row["replications"]) / 25, rel=0.35)
    assert row["mean"] == pytest.approx(1 / 25, abs=4 * row["se"])


def test_comparison_holds_only_binding_figures_to_their_tolerance():
    study = studies.find_study("quantile")
    summary = study.published().rename(columns={"published": "mean"}).drop(columns="binding")
    summary = summary[summary["method"] != "qgam"]  # which is there only with R
    assert len(summary) == 30 * (4 + 4 + 2)
    table = studies.compare(study, summary.assign(mean=1.04 * summary["mean"]))
    outside = table[~table["within"]]
    assert set(outside["metric"]) == {"mciw", "cp"} and len(outside) == 120


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run nothing", "no study"),
        ("run quantile --methods x", "Choose from"),
        ("run quantile --shard 3", "I/N"),
        ("run quantile --partition main", "--slurm"),
        ("application data.csv", "--polygons"),
    ],
)
def test_bad_input(run, command, message):
    status, said = run(command)
    assert status == 2 and message in said


def test_scenarios_have_the_papers_layout():
    assert np.count_nonzero(SIGNALS["Two blocks"]) == 24
    assert SIGNALS["Exponential"].max() == 4.6
    assert np.unique(NOISE_SDS["II"], return_counts=True)[1].tolist() == [25, 50, 25]
    assert np.unique(NOISE_SDS["III"], return_counts=True)[1].tolist() == [16, 20, 28, 36]
    data_sets = [SCENARIOS["ii"](np.random.default_rng(seed)) for seed in range(20)]
    below = sum(int((data.y < data.truth(0.1)[:, None]).sum()) for data in data_sets)
    assert stats.binomtest(below, 20 * 500, 0.1).pvalue > 1e-4


@pytest.mark.parametrize("p", [0.2, 0.9])
def test_the_additive_stand_in_recovers_an_additive_quantile(p):
    surface = np.sin(POINTS[:, 0] / 2) + (POINTS[:, 1] / 5) ** 2
    y = surface[:, None] + np.random.default_rng(0).normal(0, 0.3, (100, 20))
    y[7] = np.nan
    fitted = additive_quantile(y, POINTS, p)
    assert np.abs(fitted - surface - 0.3 * stats.norm.ppf(p)).mean() < 0.05
    assert np.sum(y < fitted[:, None]) / 1980 == pytest.approx(p, abs=15 / 1980)
