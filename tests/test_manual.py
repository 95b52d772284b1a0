"""The manual's examples, run as a reader would run them, and its links."""

import os
import re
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
            continue
        with pytest.raises(SystemExit) as stopped:
            main(example)
        assert stopped.value.code == 0, example


@pytest.mark.parametrize("name", ["README.md", "tutorial.md"])
def test_every_block_runs_as_pasted_into_a_new_folder(name, tmp_path, monkeypatch):
    """The demo stands in for `make demo`. The other targets of make are too long for a test."""
    monkeypatch.chdir(tmp_path)
    Path(".venv").symlink_to(sys.prefix)
    own = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "PYTHONPATH": str(ROOT)}
    variables = {}
    for language, code in re.findall(r"```(\w*)\n(.*?)```", PAGES[name].read_text("utf-8"), re.S):
        if language == "python":
            exec(code, variables)
            continue
        code = re.sub("make .*", "", code.replace("make demo", "python -m experiments demo"))
        ran = subprocess.run(["bash", "-ec", code], env=os.environ | own, capture_output=True)
        assert ran.returncode == 0, ran.stderr
    pyplot.close("all")
    assert len(list(tmp_path.rglob("report.html"))) >= 3


@pytest.mark.parametrize("name", sorted(PAGES))
def test_links_lead_somewhere(name):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[name].read_text()):
        path = PAGES[name].parent / (target or name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings}


def test_the_readme_lists_every_page_and_the_manual_every_flag():
    readme = PAGES["README.md"].read_text("utf-8")
    assert all(f"{name})" in readme for name in PAGES.keys() - {"README.md"})
    pages = "".join(PAGES[name].read_text("utf-8") for name in ("command-line.md", "batches.md"))
    documented = set(re.findall(r"--[a-z-]+", pages))
    commands = typer.main.get_command(app).commands.values()
    flags = {flag for c in commands for p in c.params for flag in p.opts if flag.startswith("--")}
    assert len(flags) > 50 and not flags - documented
