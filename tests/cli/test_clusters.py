import inspect
import json
import shutil
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from gibbs import clusters
from gibbs.cli.clusters import METHODS
from gibbs.cli.clusters import clusters as clusters_command

CORNER = ["000", "001", "006", "007"]
COUNTS = "--id id --cases cases --population people --replicates 19 --out out"
SHORT = {"fused-bayes": "--fusion 1,3 --sparsity 1 --draws 300"}


def table(name):
    return pd.read_csv(f"out/{name}.csv", dtype={"id": str})


def strongest():
    return table("areas").query("cluster == 1")["id"].unique().tolist()


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_the_corner_and_writes_the_same_files(method, gibbs_command, town):
    flags = "--id id --value cases --per people --out out" if method == "potts" else COUNTS
    status, out, err = gibbs_command(f"clusters {method} town.gpkg {flags} {SHORT.get(method, '')}")
    assert status == 0 and "\x1b" not in out + err
    assert strongest() == CORNER and "The strongest has 4 areas" in out
    assert list(table("clusters"))[:7] == [
        "cluster", "size", "cases", "expected", "relative_risk", "llr", "p_value",
    ]  # fmt: skip
    assert imread("out/map.png")[..., :3].std() > 0.1
    record = json.loads(Path("out/run.json").read_text())
    assert (record["format_version"], record["method"]) == (1, method)
    assert f"gibbs clusters {method} town.gpkg" in Path("out/report.html").read_text("utf-8")


def test_every_setting_of_every_detector_is_a_flag():
    flags = {*inspect.signature(clusters_command).parameters, "refine"}
    data = {"values", "coordinates", "lengths", "progress", "checkpoint"}
    for method in METHODS:
        detector = getattr(clusters, method.replace("-", "_"))
        assert set(inspect.signature(detector).parameters) - data <= flags


def test_the_command_equals_the_function_in_any_order_of_rows(gibbs_command, town):
    pd.read_csv("town.csv", dtype=str).sample(frac=1, random_state=0).to_excel("town.xlsx")
    assert gibbs_command(f"clusters circular town.xlsx --xy x,y {COUNTS} --seed 5")[0] == 0
    given = {"population": town["people"], "replicates": 19, "seed": 5}
    result = clusters.circular(town["cases"], town[["x", "y"]], **given)
    np.testing.assert_allclose(table("replicates"), result.tables["replicates"])
    np.testing.assert_allclose(table("clusters")["llr"], result.clusters["llr"])


@pytest.mark.parametrize("method", ["circular", "hierarchical", "fused-lasso"])
def test_dated_points_give_a_cluster_in_space_and_time(method, gibbs_command, town):
    rows = [
        (area.x, area.y, f"{day}/{month}/2021")
        for area in town.itertuples()
        for month in range(1, 7)
        for day in range(1, 28, 1 if area.id in CORNER and month in (3, 4) else 9)
    ]
    pd.DataFrame(rows, columns=["east", "north", "when"]).to_csv("events.csv", index=False)
    status, out, _ = gibbs_command(
        f"clusters {method} events.csv --points east,north --areas town.gpkg --id id --time when "
        "--period month --end 2021-06 --population people --replicates 9 --out out"
    )
    assert status == 0 and strongest() == CORNER and "from 2021-03 to 2021-04" in out


def test_satscans_files_are_found_beside_the_case_file(gibbs_command, town):
    for suffix, columns in [("cas", ["cases"]), ("pop", ["year", "people"]), ("geo", ["x", "y"])]:
        rows = town.assign(year=2020)[["id", *columns]]
        rows.to_csv(f"town.{suffix}", sep=" ", header=False, index=False)
    status = gibbs_command("clusters elliptic town.cas --geo-coordinates cartesian --out out")[0]
    assert status == 0 and strongest() == CORNER


def test_covariates_explain_a_cluster_away(gibbs_command, town):
    town.assign(bars=town["id"].isin(CORNER) * 10).to_file("bars.gpkg")
    assert gibbs_command(f"clusters fused-lasso bars.gpkg {COUNTS} --covariates bars")[0] == 0
    assert table("clusters").empty
    assert table("coefficients")["estimate"][0] == pytest.approx(np.log(4) / 10, abs=0.01)


def test_travel_times_part_a_potts_cluster(gibbs_command, town):
    assert gibbs_command("graph town.gpkg --id id --contiguity rook --out graph")[0] == 0
    edges = pd.read_csv("graph/edges.csv", dtype=str)
    river = edges["from"].astype(int).lt(6) & edges["to"].astype(int).ge(6)
    edges.assign(minutes=np.where(river, 60, 5)).to_csv("times.csv", index=False)
    status = gibbs_command(
        "clusters potts town.csv --id id --value cases --per people --graph times.csv "
        "--edge-length minutes --out out"
    )[0]
    assert status == 0 and table("clusters")["size"].tolist()[:2] == [2, 2]


def test_a_geopackage_has_the_results_on_the_polygons(gibbs_command, town):
    assert gibbs_command(f"clusters max-llr town.gpkg {COUNTS} --gpkg")[0] == 0
    exported = geopandas.read_file("out/results.gpkg")
    assert exported.crs == town.crs and exported.geometry.equals(town.geometry)
    assert exported.query("cluster == 1")["id"].tolist() == CORNER


def test_a_result_is_replaced_only_on_request_and_then_wholly(gibbs_command, town):
    assert gibbs_command(f"clusters circular town.gpkg {COUNTS}")[0] == 0
    before = Path("out/clusters.csv").read_text()
    assert "--overwrite" in gibbs_command(f"clusters max-llr town.gpkg {COUNTS}")[2]
    assert gibbs_command(f"clusters max-llr town.gpkg {COUNTS} --overwrite --max-share 7")[0] == 2
    assert "gibbs clusters" in gibbs_command("graph town.gpkg --id id --out out --overwrite")[2]
    assert Path("out/clusters.csv").read_text() == before
    assert gibbs_command(f"clusters fused-lasso town.gpkg {COUNTS} --overwrite")[0] == 0
    assert not Path("out/replicates.csv").exists()


def test_format_version_1_is_recognised_and_keeps_its_keys_and_columns(gibbs_command, town):
    stored = Path(__file__).parent / "fixtures" / "clusters-v1"
    shutil.copytree(stored, "out")
    assert "gibbs clusters" in gibbs_command("graph town.gpkg --id id --out out --overwrite")[2]
    assert gibbs_command(f"clusters circular town.gpkg {COUNTS} --overwrite")[0] == 0
    then, now = (json.loads((folder / "run.json").read_text()) for folder in (stored, Path("out")))
    assert then.keys() <= now.keys() and then["settings"].items() <= now["settings"].items()
    for name in ("clusters", "areas", "replicates"):
        assert set(pd.read_csv(stored / f"{name}.csv")) <= set(table(name))


def test_an_input_is_never_overwritten(gibbs_command, town):
    Path("town.csv").rename("areas.csv")
    status, _, err = gibbs_command(f"clusters max-llr areas.csv {COUNTS} --out . --overwrite")
    assert status == 2 and "is an input" in err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"circle town.gpkg {COUNTS}", "Choose from"),
        (f"circular town.csv {COUNTS}", "--lonlat LON,LAT or --xy"),
        (f"connected town.csv {COUNTS}", "no neighbour graph"),
        (f"circular town.gpkg {COUNTS} --cases case", "Did you mean 'cases'"),
        (f"circular town.gpkg {COUNTS} --alpha 2", "--alpha does not apply to circular"),
        (f"circular town.gpkg {COUNTS} --covariates x", "--covariates does not apply"),
        (f"circular town.gpkg {COUNTS} --max-share 50", "--max-share cannot be"),
        (f"circular town.gpkg {COUNTS} --expected people", "one of --population"),
        (f"circular town.gpkg {COUNTS} --period week", "need --time"),
        (f"connected town.gpkg {COUNTS} --time x", "space alone"),
        (f"potts town.gpkg {COUNTS}", "--cases does not apply to potts"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(words, message, gibbs_command, town):
    status, _, err = gibbs_command(f"clusters {words}")
    assert status == 2 and err.count("Error:") == 1 and message in err
    assert not Path("out").exists()


def test_an_areas_name_is_never_taken_for_a_setting(gibbs_command, town):
    town.loc[0, ["id", "people"]] = "max_share", np.nan
    town.loc[0, "cases"] = np.nan
    town.drop(columns="geometry").to_csv("named.csv", index=False)
    status, _, err = gibbs_command(f"clusters max-llr named.csv {COUNTS}")
    assert status == 0 and "'max_share'" in err and "--max-share" not in err


@pytest.mark.parametrize(
    "words",
    [
        "clusters potts coded.csv --id id --value code --xy x,y --knn 4 --restarts 1 --out out",
        f"clusters fused-lasso coded.csv {COUNTS} --covariates code --xy x,y --knn 4 --fusion 1",
        "smooth coded.csv --id id --value code --xy x,y --knn 4 --draws 9 --thin 1 --out out",
    ],
)
def test_what_the_reader_finds_is_said_once_and_recorded_once(words, gibbs_command, town):
    town["code"] = np.where(town.index == 3, -999, town["cases"])
    town.drop(columns="geometry").to_csv("coded.csv", index=False)
    status, _, err = gibbs_command(words)
    recorded = json.loads(Path("out/run.json").read_text())["warnings"]
    assert status == 0 and err.count("looks like a code") == 1
    (warning,) = [warning for warning in recorded if "looks like a code" in warning]
    assert warning.startswith("coded.csv, line 5")
