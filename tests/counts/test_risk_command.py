"""`gibbs risk`, and `gibbs predict` on its fits."""

import inspect
import json
import shlex
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gibbs
from gibbs.cli import main
from gibbs.cli.risk import risk as risk_command

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
SHORT = {"chains": 2, "warmup": 60, "draws": 60, "thin": 1, "workers": 1}
RISK = "risk counts.csv --id id --cases cases --population people --strata age --time year"
RISK += " --graph edges.csv --out out " + " ".join(f"--{k} {v}" for k, v in SHORT.items())
GRAPH = gibbs.Graph.lattice(3, 3)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """It gives a command's exit status, and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(command):
        with pytest.raises(SystemExit) as stopped:
            main(shlex.split(command))
        return stopped.value.code, "".join(capsys.readouterr())

    return run


@pytest.fixture
def rows(run):
    """Area 0 has four times the others' risk. The file hides the counts under 5."""
    keys = pd.MultiIndex.from_product([GRAPH.ids, [2020, 2021], ["young", "old"]])
    rows = keys.to_frame(index=False, name=["id", "year", "age"]).assign(people=1000)
    mean = np.where(rows["age"] == "old", 20, 3) * np.where(rows["id"] == "0", 4, 1)
    rows["cases"] = np.random.default_rng(0).poisson(mean)
    published = rows["cases"].astype(str).mask(rows["cases"] < 5, "<5")
    rows.assign(cases=published).to_csv("counts.csv", index=False)
    pd.DataFrame(GRAPH.edges, columns=["from", "to"]).to_csv("edges.csv", index=False)
    x, y = np.divmod(np.arange(9), 3)
    areas = {"id": GRAPH.ids, "x": x, "y": y, "name": [f"Ward {k}" for k in range(9)]}
    pd.DataFrame(areas).to_csv("areas.csv", index=False)
    return rows.set_index("id")


def test_the_command_gives_what_the_function_gives_and_predicts_from_it(run, rows):
    status, said = run(f"{RISK} --areas areas.csv --xy x,y --name name --jump 1")
    assert status == 0 and "In 2021, risk is highest in Ward 0" in said
    assert {"trend.csv", "changes.csv", "jumps.csv", "periods.png"} < {
        path.name for path in Path("out").iterdir()
    }
    assert "standardised over 2 strata" in Path("out/report.html").read_text("utf-8")
    is_hidden = rows["cases"] < 5
    given = {"population": rows["people"], "strata": rows["age"], "time": rows["year"]}
    at_most = np.where(is_hidden, 4, np.nan)
    fit = gibbs.risk(rows["cases"].mask(is_hidden, 0), GRAPH, at_most=at_most, **given, **SHORT)
    written = pd.read_csv("out/summary.csv", dtype={"id": str})
    pd.testing.assert_frame_equal(written, fit.summary())
    assert pd.read_csv("out/hot_spots.csv").query("hot")["id"].tolist() == [0, 0]

    new = pd.DataFrame({"id": [0, 8], "year": 2022, "age": "old", "people": [2000, 500]})
    new.to_csv("new.csv", index=False)
    assert run("predict out new.csv --id id --time year --quantiles 0.1,0.9 --out a.csv")[0] == 0
    found = pd.read_csv("a.csv")
    wanted = fit.predict(new["id"], time=2022, population=new["people"], strata="old")
    np.testing.assert_array_equal(found.filter(like="quantile"), wanted.quantile([0.1, 0.9]))
    np.testing.assert_allclose(found["mean"], wanted.draws.mean(axis=(0, 1)), rtol=0.1)
    new.drop(columns="people").to_csv("new.csv", index=False)
    status, said = run("predict out new.csv --id id --time year --out b.csv")
    assert status == 2 and "Give the new rows' --population" in said

    # The same counts with a column of bounds are the same fit, which is taken up and not redone.
    rows.assign(cases=rows["cases"].mask(is_hidden, 0), most=at_most).to_csv("counts.csv")
    status, said = run(f"{RISK} --at-most most --resume --threshold 2")
    assert status == 0 and "Sampling had finished" in said and "above 2 in 1 area" in said
    assert "likelihood was poisson" in run(f"{RISK} --resume --likelihood negative-binomial")[1]


def test_an_interrupted_run_keeps_its_folder_and_resumes(run, rows, monkeypatch):
    def stop(done, _):
        if done:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("gibbs.cli.fit_run.sweep_progress", lambda: nullcontext(stop))
        assert run(RISK)[0] == 130
    smooth = "smooth counts.csv --id id --value people --graph edges.csv --out out --overwrite"
    assert "holds a result of gibbs risk" in run(smooth)[1]
    assert run(f"{RISK} --resume")[0] == 0 and not Path("out/checkpoint.npz").exists()
    assert not json.loads(Path("out/run.json").read_text())["interrupted"]


def test_every_keyword_has_a_flag_with_the_same_default():
    flags = inspect.signature(risk_command).parameters
    for name, keyword in inspect.signature(gibbs.risk).parameters.items():
        if keyword.kind is keyword.KEYWORD_ONLY and name not in ("checkpoint", "progress"):
            assert flags[name].default == keyword.default, name


def test_smooth_notes_small_counts_and_no_others(run, rows):
    rows.assign(cases=rows["cases"] // 2).to_csv("counts.csv")
    command = "smooth counts.csv --id id --value cases --per people --graph edges.csv --check"
    assert "Note: The values look like small counts" in run(command)[1]
    for y, is_noted in (rows["cases"] // 2, True), (rows["cases"] / 7, False):
        fit = gibbs.smooth(y, GRAPH, 0.5, **SHORT)
        assert any("gibbs.risk" in warning for warning in fit.warnings) == is_noted
