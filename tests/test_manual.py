"""The manual's examples, run as a reader would run them, and its links."""

import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import typer
from matplotlib import pyplot

from gibbs import Graph
from gibbs.cli import app, main

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")]}
TESTED_ELSEWHERE = {"batches.md", "studies.md", "README.md", "tutorial.md"}
FLAG = r"--[a-z][a-z-]+"
CITY_AND_ST_CLAIR, ANSON, NORTHAMPTON = {"29510", "17163"}, "37007", "37131"
pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")


@pytest.fixture
def readers_data(tmp_path, monkeypatch):
    """The files and variables that the reference pages take for granted."""
    monkeypatch.chdir(tmp_path)
    rng, graph = np.random.default_rng(0), Graph.lattice(4, 5)
    lat, lon = np.indices((4, 5)).reshape(2, -1) / 100 + [[35], [139]]
    y = rng.poisson(np.repeat([20, 5], [5, 15]), (3, 20)).T
    table = pd.DataFrame({"id": graph.ids, "lon": lon, "lat": lat, "crimes": y.sum(axis=1)})
    table = table.assign(name="Block " + table["id"], land_km2=1.0, people=1000, year=2020)
    table.drop(columns="year").to_csv("areas.csv", index=False)
    boxes = shapely.box(lon - 0.005, lat - 0.005, lon + 0.005, lat + 0.005)
    areas = geopandas.GeoDataFrame(table, geometry=shapely.set_precision(boxes, 1e-6), crs=4326)
    areas.to_file("areas.gpkg")
    long = {"id": np.repeat(graph.ids, 3), "year": [2018, 2019, 2020] * 20, "violent": y.ravel()}
    pd.DataFrame(long).to_csv("counts.csv", index=False)
    pd.DataFrame({"id": graph.ids, "year": 2021}).to_csv("next-year.csv", index=False)
    sales = pd.DataFrame(long).rename(columns={"violent": "price"})
    sales["floor_area"], sales["kind"] = np.arange(60) % 7 * 9 + 50, ["flat", "house"] * 30
    sales.to_csv("sales.csv", index=False)
    pd.DataFrame(graph.edges, columns=["from", "to"]).to_csv("edges.csv", index=False)
    events = table.loc[table.index.repeat(table["crimes"]), ["lon", "lat"]]
    dates = np.datetime64("2020-01-01") + rng.integers(180, size=len(events))
    events.assign(date=dates).to_csv("events.csv", index=False)
    for suffix, names in {
        "cas": ["crimes"],
        "pop": ["year", "people"],
        "geo": ["lat", "lon"],
    }.items():
        table[["id", *names]].to_csv(f"town.{suffix}", sep=" ", header=False, index=False)
    yield {
        "y": y, "graph": graph, "cases": y[:, 0], "people": np.full(20, 1000), "areas": areas,
        "coordinates": np.column_stack([lon, lat]), "gibbs": __import__("gibbs"),
    }  # fmt: skip
    pyplot.close("all")


def examples(page):
    """Python blocks, and the `gibbs` commands of shell blocks, in order."""
    for language, code in re.findall(r"```(python|sh)\n(.*?)```", page.read_text("utf-8"), re.S):
        if language == "sh":
            commands = re.findall(r"^gibbs (.*)", code.replace("\\\n", ""), re.M)
            yield from (shlex.split(command, comments=True) for command in commands)
        elif not code.startswith("@kernel"):
            yield code


@pytest.mark.parametrize(
    "name", sorted(n for n in set(PAGES) - TESTED_ELSEWHERE if any(examples(PAGES[n])))
)
def test_the_examples_run(name, readers_data):
    for example in examples(PAGES[name]):
        if isinstance(example, str):
            exec(example, readers_data)
        else:
            run(example)


def shell(code):
    """What it prints. Make's targets are their recipes, and the paper's study is its short one."""
    recipes = dict(re.findall(r"^(\w+):.*\n((?:\t.*\n)+)", (ROOT / "Makefile").read_text(), re.M))
    recipes["test"] = ""  # which is running
    code = re.sub(r"^make (\w+).*", lambda target: recipes[target[1]], code, flags=re.M)
    short = "--quick --methods horseshoe-published --out results/quantile"
    code = code.replace("$(BIN)/", "").replace("--methods $(METHODS)", short)
    own = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "PYTHONPATH": str(ROOT)}
    ran = subprocess.run(
        ["bash", "-ec", code], env=os.environ | own, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    return ran.stdout + ran.stderr


def paste(name):
    """Run every block of a page in the working folder. Returns its Python variables."""
    Path(".venv").symlink_to(sys.prefix)
    variables = {}
    for language, code in re.findall(r"```(\w*)\n(.*?)```", PAGES[name].read_text("utf-8"), re.S):
        if language == "python":
            exec(code, variables)
        else:
            assert "Warning" not in shell(code)
    pyplot.close("all")
    return variables


def commands(name):
    return [example for example in examples(PAGES[name]) if not isinstance(example, str)]


def flags_only_in_prose(name):
    text = PAGES[name].read_text("utf-8")
    in_blocks = "".join(re.findall(r"```.*?```", text, re.S))
    return set(re.findall(FLAG, text)) - set(re.findall(FLAG, in_blocks))


def run(words):
    with pytest.raises(SystemExit) as stopped:
        main(words)
    assert stopped.value.code == 0, words


def selected(table, condition):
    return set(pd.read_csv(table, dtype={"id": str}).query(condition)["id"])


def test_the_readme_runs_as_pasted_and_finds_what_it_says(tmp_path, monkeypatch, capsys):
    """`.ci/installs` tries its installation, and `batch/test_slurm.py` its `--slurm`."""
    monkeypatch.chdir(tmp_path)
    variables = paste("README.md")
    assert selected("results/risk/hot_spots.csv", "hot") == CITY_AND_ST_CLAIR
    assert selected("results/homicides/areas.csv", "cluster > 0") == CITY_AND_ST_CLAIR
    assert selected("results/rates/summary.csv", "original_estimate > 15") == CITY_AND_ST_CLAIR
    low, high = variables["posterior"].summary("space")["mean"].to_numpy().reshape(2, 18).mean(1)
    first, second = variables["cases"].reshape(2, 18).mean(1)
    assert 0.7 < (high - low) / np.log(second / first) < 1  # smoothing takes a little of the step
    assert Path("results/paper/table-1.tex").exists()
    assert set(pd.read_csv("results/quantile-quick/summary.csv")["replications"]) == {3}

    assert flags_only_in_prose("README.md") == {"--check", "--resume", "--slurm"}
    for analysis in (words for words in commands("README.md") if words[0] != "study"):
        capsys.readouterr()
        run([*analysis, "--check"])
        assert "78 read" in "".join(capsys.readouterr())
        run([*analysis, "--resume"])
        assert not re.search("(Sampling|Searching):", capsys.readouterr().err)

    runpy.run_path(str(ROOT / "docs/site/overview.py"))["main"](Path("overview.png"))
    assert Path("overview.png").exists()


def test_the_tutorial_runs_as_pasted_and_finds_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    variables = paste("tutorial.md")
    assert selected("graph/areas.csv", "component > 1") == set()
    assert selected("homicide/hot_spots.csv", "hot") == CITY_AND_ST_CLAIR
    periods = pd.read_csv("periods/summary.csv", dtype={"id": str}).query("id == '29510'")
    city = periods.query("quantile == 0.5").set_index("period")["original_estimate"]
    assert list(city.index) == [1, 2, 3] and city.between(25, 60).all()

    anson = pd.read_csv("infants/summary.csv", dtype={"id": str}).set_index("id").loc[ANSON]
    said = {"cases": 15, "expected": 3.2, "mean": 2.3, "lower": 1.2, "upper": 3.9}
    assert anson[list(said)].to_dict() == pytest.approx(said, rel=0.07)
    assert len(selected("infants/hot_spots.csv", "hot")) == 5

    circles = pd.read_csv("circles/clusters.csv").query("p_value < 0.5").round()
    assert circles[["size", "cases", "expected"]].values.tolist() == [[42, 371, 303], [1, 15, 3]]
    assert selected("circles/areas.csv", "cluster == 2") == {ANSON}
    assert len(pd.read_csv("averaged/clusters.csv")) == 2
    assert ANSON in selected("averaged/areas.csv", "cluster == 1")
    assert NORTHAMPTON in selected("averaged/areas.csv", "cluster == 2")
    best = variables["best"]
    assert best.clusters["proven"].all() and "sprawls" in best.warnings[0]

    assert flags_only_in_prose("tutorial.md") == {"--snap"}
    counties = variables["counties"].set_crs(4326).to_crs("EPSG:32615")
    counties.assign(geometry=counties.buffer(-20)).to_file("gaps.gpkg")
    graph = ["graph", "gaps.gpkg", "--id", "FIPS"]
    run([*graph, "--out", "apart"])
    run([*graph, "--snap", "100", "--out", "joined"])
    assert len(selected("apart/areas.csv", "degree == 0")) == 78
    assert selected("joined/areas.csv", "component > 1") == set()


@pytest.mark.parametrize("name", sorted(PAGES))
def test_links_lead_somewhere(name):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[name].read_text()):
        path = PAGES[name].parent / (target or name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings}


def test_the_readme_lists_every_page():
    readme = PAGES["README.md"].read_text("utf-8")
    assert all(f"{name})" in readme for name in PAGES.keys() - {"README.md"})


def options_of(command):
    yield from (option for option in command.params if option.opts[0].startswith("--"))
    for subcommand in getattr(command, "commands", {}).values():
        yield from options_of(subcommand)


def test_every_flag_has_help_and_the_manual_names_no_other():
    options = list(options_of(typer.main.get_command(app)))
    assert len(options) > 50 and all(option.help for option in options)
    known = {flag for option in options for flag in option.opts + option.secondary_opts}
    for name in "command-line.md", "files.md", "graphs.md", "studies.md", "reports.md":
        assert set(re.findall(FLAG, PAGES[name].read_text("utf-8"))) <= known | {"--help"}, name
