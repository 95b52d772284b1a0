import inspect
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gibbs import clusters
from gibbs.cli.methods import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
TABLE = "--id id --xy x,y --replicates 19 --out out --overwrite"
SATSCAN = "town.cas --geo-coordinates cartesian --replicates 19 --out out --overwrite"


def satscan_files(**tables):
    for ending, table in tables.items():
        table.to_csv(f"town.{ending}", sep=" ", header=False, index=False)


def ratios(gibbs_command, command):
    status, _, said = gibbs_command(f"clusters {command}")
    assert status == 0, said
    return pytest.approx(pd.read_csv("out/clusters.csv")["llr"].tolist())


@pytest.mark.parametrize("method", METHODS)
def test_a_methods_help_shows_its_own_options_and_no_others(method, gibbs_command):
    shown = set(re.findall(r"^  --([a-z-]+)", gibbs_command(f"clusters {method} --help")[1], re.M))
    shown = {flag.removeprefix("no-").replace("-", "_") for flag in shown}
    takes = {
        n: set(inspect.signature(getattr(clusters, n.replace("-", "_"))).parameters)
        for n in METHODS
    }
    not_flags = {"coordinates", "values", "lengths", "checkpoint", "progress"}
    assert takes[method] - not_flags <= shown
    assert not shown & set().union(*takes.values()) - takes[method] - {"graph", "lonlat", "strata"}
    assert method in gibbs_command("clusters --help")[1]


def test_controls_from_a_table_and_from_satscans_files(town, gibbs_command):
    wanted = clusters.circular(town["cases"], town[["x", "y"]], controls=town["people"])
    wanted = wanted.clusters["llr"].tolist()
    assert wanted == ratios(
        gibbs_command, f"circular town.csv --cases cases --controls people {TABLE}"
    )
    satscan_files(cas=town[["id", "cases"]], ctl=town[["id", "people"]], geo=town[["id", "x", "y"]])
    assert wanted == ratios(gibbs_command, f"circular {SATSCAN}")
    assert "cannot use controls" in gibbs_command(f"clusters max-llr {SATSCAN}")[2]


def test_permutation_with_strata_from_events_and_from_satscans_files(town, gibbs_command):
    rng, days = np.random.default_rng(0), pd.date_range("2024-03-01", periods=21)
    events = pd.DataFrame({"id": rng.choice(town["id"], 400), "cases": 1})
    events = events.assign(date=rng.choice(days, 400), age=rng.choice(["young", "old"], 400))
    events.to_csv("events.csv", index=False)
    satscan_files(cas=events, geo=town[["id", "x", "y"]])

    def table(rows):
        return pd.crosstab(rows["id"], rows["date"]).reindex(town["id"], columns=days, fill_value=0)

    strata = {
        key: table(rows) for key, rows in events.groupby(["age", events["date"].dt.day_of_week])
    }
    wanted = clusters.circular(
        table(events), town.set_index("id")[["x", "y"]], model="permutation", strata=strata,
        prospective=True,
    ).clusters["llr"].tolist()  # fmt: skip
    own = "--model permutation --prospective --period day"
    listed = f"events.csv --events --time date --areas town.csv --strata age,weekday {TABLE}"
    assert wanted == ratios(gibbs_command, f"circular {listed} {own}")
    assert wanted == ratios(gibbs_command, f"circular {SATSCAN} {own} --strata weekday")
    found = pd.read_csv("out/clusters.csv")
    p = found["gumbel_p"].where(found["p_value"] < 0.5, found["p_value"])  # the tenth of twenty
    assert found["recurrence_days"].tolist() == pytest.approx((1 / p).tolist())
    assert len(pd.read_csv("out/members.csv")) == found["size"].sum()
    assert "only one" in gibbs_command(f"clusters circular {SATSCAN} --model permutation")[2]


def test_the_words_auto_and_estimate(town, gibbs_command):
    usual = (
        "town.gpkg --id id --cases cases --population people --replicates 19 --out out --overwrite"
    )
    assert gibbs_command(f"clusters --compactness auto hierarchical {usual}")[0] == 0
    assert pd.read_csv("out/clusters.csv")["size"][0] == 4
    assert gibbs_command(f"clusters averaged {usual} --overdispersion estimate")[0] == 0
    assert json.loads(Path("out/run.json").read_text())["details"]["overdispersion"] < 0.2
    assert (pd.read_csv("out/areas.csv")["probability"] > 0.5).sum() == 4


@pytest.mark.parametrize(
    "command",
    [
        "clusters circular town.csv --cases cases --population people --strata kind",
        "smooth town.csv --value cases --knn 3 --row-covariates kind --thin 1 --draws 20",
    ],
)
def test_groups_that_are_spelt_almost_alike_are_warned_of(command, town, gibbs_command):
    town.assign(kind=["rural", "urban", "Urban."] * 10).drop(columns="geometry").to_csv("town.csv")
    status, _, said = gibbs_command(f"{command} --id id --xy x,y --out out")
    assert status == 0 and "'urban'" in said and "'Urban.'" in said and "different groups" in said
