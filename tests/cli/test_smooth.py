import inspect
import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gibbs
from experiments import demo
from gibbs.cli.smooth import smooth as smooth_command

RESULTS = {"summary.csv", "posterior.nc", "map.png", "run.json", "report.html"}
IDS = [f"{area:02}" for area in range(8)]
STEP = "smooth data.csv --id id --value y --graph edges.csv --out out"
SHORT = "--chains 2 --warmup 100 --draws 100 --thin 1"


@pytest.fixture
def run(gibbs_command):
    """Run a command in a folder whose data step from 0 to 10 half-way along a chain."""
    noise = np.random.default_rng(0).normal(size=80)
    data = pd.DataFrame({"id": np.repeat(IDS, 10), "y": np.repeat([0, 10], 40) + noise})
    data.to_csv("data.csv", index=False)
    pd.DataFrame({"from": IDS[:-1], "to": IDS[1:]}).to_csv("edges.csv", index=False)
    return gibbs_command


def written():
    return {path.name for path in Path("out").glob("*")}


def summary():
    return pd.read_csv("out/summary.csv", dtype={"id": str})


def record():
    return json.loads(Path("out/run.json").read_text())


def test_a_run_writes_the_estimates_the_draws_and_its_record(run):
    status, out, err = run(f"{STEP} {SHORT} --quantiles 0.5 --order 0 --seed 7")
    assert status == 0
    assert written() == RESULTS
    assert "80 values, 8 areas, 7 edges" in out
    assert "\x1b" not in err

    table = summary()
    assert list(table) == ["id", "quantile", "mean", "sd", "lower", "upper", "ess", "rhat"]
    assert table["id"].tolist() == IDS
    np.testing.assert_allclose(table["mean"], np.repeat([0, 10], 4), atol=1.5)
    np.testing.assert_allclose(gibbs.load("out/posterior.nc").summary()["mean"], table["mean"])
    assert (record()["format_version"], record()["seed"], record()["interrupted"]) == (1, 7, False)
    assert record()["inputs"]["graph"] == "edges.csv"
    assert record()["versions"]["numpy"] == np.__version__


def test_every_option_of_the_function_is_a_flag_with_the_same_default():
    flags = inspect.signature(smooth_command).parameters
    for name, option in inspect.signature(gibbs.smooth).parameters.items():
        if name not in (
            "y",
            "graph",
            "quantiles",
            "operator",
            "operator_rank",
            "checkpoint",
            "progress",
        ):
            assert str(flags[name].default) == str(option.default), name


def test_flags_reach_the_function(run, monkeypatch):
    given = {}

    def refuse(y, graph, progress, checkpoint, covariates, time, row_covariates, **settings):
        given.update(settings)
        raise gibbs.InputError("far enough")

    monkeypatch.setattr(gibbs, "smooth", refuse)
    numbers = ["order", "chains", "warmup", "draws", "thin", "target_ess", "max_draws", "seed"]
    settings = {
        name: number for number, name in enumerate([*numbers, "workers", "checkpoint_every"], 11)
    }
    settings |= {
        name: name.upper() for name in ["prior", "model", "intervals", "backend", "interaction"]
    }
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in settings.items())
    run(f"{STEP} {flags} --quantiles 0.25,0.75 --no-standardize --curved --warm-start")
    switches = {"standardize": False, "curved": True, "warm_start": True}
    assert given == {**settings, "quantiles": [0.25, 0.75], **switches}


def test_covariates_an_automatic_order_and_questions_asked_afterwards(run):
    data = pd.read_csv("data.csv", dtype={"id": str})
    data["odd"] = data["id"].astype(int) % 2
    data.assign(y=data["y"] + 2 * data["odd"]).to_csv("data.csv", index=False)
    pd.DataFrame({"id": IDS, "x": range(8), "north": 0}).to_csv("areas.csv", index=False)
    command = f"{STEP} {SHORT} --areas areas.csv --xy x,north --covariates odd --order auto"
    assert run(command)[0] == 0 and written() == RESULTS | {"coefficients.csv"}
    np.testing.assert_allclose(pd.read_csv("out/coefficients.csv")["mean"], 2, atol=1.2)
    assert list(record()["order_losses"]) == ["0", "1", "2"]

    status, out, err = run(f"{command} --resume --threshold 7 --jump 5 --rearrange")
    assert status == 0 and "Sampling had finished" in err and "hot spots: 4; jumps: 1" in out
    assert written() >= {"hot_spots.csv", "jumps.csv", "risk.png"}
    assert (
        pd.read_csv("out/jumps.csv", dtype=str).query("jump == 'True'")["to"].tolist() == ["04"] * 2
    )
    assert "differ" in run(f"{command.replace('odd', 'x')} --resume")[2]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--covariates y", "second, different value of 'y'"),
        ("--covariates z", "'z'"),
        ("--jump 0", "positive"),
        ("--threshold nan", "threshold"),
        ("--fdr 5", "fdr"),
        ("--order best", "auto"),
    ],
)
def test_bad_questions_are_refused_before_sampling(run, flags, message):
    status, _, err = run(f"{STEP} {flags}")
    assert status == 2 and message in err and "Sampling" not in err


def test_each_warning_is_printed_once_and_recorded(run, recwarn):
    _, _, err = run(f"{STEP} --warmup 2 --draws 10 --thin 1")
    assert record()["warnings"]
    assert all(err.count(warning) == 1 for warning in record()["warnings"])
    assert not [caught for caught in recwarn if caught.category is gibbs.FitWarning]


def test_a_result_is_replaced_only_on_request(run):
    Path("out").mkdir()
    Path("out/summary.csv").write_text("earlier")
    status, _, err = run(f"{STEP} {SHORT}")
    assert status == 2 and "--overwrite" in err and "Starting" not in err
    assert Path("out/summary.csv").read_text() == "earlier"
    assert run(f"{STEP} {SHORT} --overwrite")[0] == 0
    assert len(summary()) == 16


def test_a_plotting_failure_loses_no_draws_and_leaves_no_old_map(run, monkeypatch):
    Path("out").mkdir()
    Path("out/map.png").write_text("earlier")
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run(f"{STEP} {SHORT} --overwrite")
    assert written() == RESULTS - {"map.png", "report.html"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--quantiles 1.5", "1.5"),
        ("--quantiles median", "Give numbers"),
        ("--chains 0", "--chains cannot be 0"),
        ("--value y,", "empty entry"),
        ("--value yy", "Did you mean 'y'"),
        ("--prior horse", "horseshoe"),
        ("--chains many", "--chains"),
        ("--out data.csv/out", "Cannot write to data.csv"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_writes_nothing(run, flags, message):
    status, out, err = run(f"{STEP} {flags}")
    assert (status, err.count("Error:")) == (2, 1)
    assert message in err and "Wrote" not in out
    assert not Path("out").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize(("warmup", "kept"), [(10, True), (400_000, False)])
def test_ctrl_c_exits_130_and_keeps_any_draws(run, warmup, kept):
    flags = f"{STEP} --chains 2 --warmup {warmup} --draws 1000 --thin 100".split()
    with subprocess.Popen(
        [sys.executable, "-m", "gibbs", *flags],
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background jobs inherit an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if line.startswith("Sampling"))
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert written() == {"checkpoint.npz", *(RESULTS if kept else ())}
    if kept:
        assert record()["interrupted"]
        assert summary()["mean"].notna().all()


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "gibbs", "smooth", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "--quantiles" in done.stdout and "typer" in imported
    assert not imported & {"numpy", "pandas", "numba", "matplotlib"}


def test_version(run):
    assert run("--version")[:2] == (0, f"graph-gibbs {gibbs.__version__}\n")


def test_the_demo_finds_the_city_of_st_louis(run):
    demo.main(Path("out"))
    assert written() == RESULTS | {"stl_hom.shp", "stl_hom.shx", "stl_hom.dbf"}
    means = summary().pivot(index="id", columns="quantile", values="mean")
    assert means.shape == (78, 2)
    assert means.idxmax().tolist() == ["29510", "29510"]


def test_philadelphia(run, reference_data):
    folder = reference_data / "philadelphia_crime"
    flags = f"smooth --id id --value violent --per land_km2 --transform log1p --out out {SHORT}"
    files = [
        folder / "counts.csv",
        "--areas",
        folder / "areas.csv",
        "--graph",
        folder / "edges.csv",
    ]
    assert run(flags, *files)[0] == 0

    rows = pd.read_csv(files[0], dtype={"id": str}).merge(pd.read_csv(files[2], dtype={"id": str}))
    rows = rows.merge(summary())
    below = np.log1p(rows["violent"] / rows["land_km2"]) < rows["mean"]
    np.testing.assert_allclose(below.groupby(rows["quantile"]).mean(), [0.5, 0.9], atol=0.05)


def test_tokyo(run, reference_data):
    flags = "--id id --value crimes --per area_km2 --transform log1p --knn 5 --lonlat lon,lat"
    status, _, err = run(
        f"smooth {flags} --out out {SHORT}", reference_data / "tokyo_crime/areas.csv"
    )
    assert status == 0
    assert "351 of 3,142 areas have no data" in err
    table = summary()
    assert len(table) == 2 * 3142
    assert set(table["id"][table["mean"].isna()]) == set(record()["missing"])
    assert table["mean"].notna().mean() > 0.99
