"""Equal rates hold no cluster, however time is written; and the command agrees with Python."""

import json
import warnings
from contextlib import chdir, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from gibbs import Graph, clusters
from gibbs.cli import main
from gibbs.data.time.periods import TimeOptions
from gibbs.errors import for_command, warnings_among
from gibbs.io.cases.counts import CountInputs, read_counts
from gibbs.io.cases.satscan import SatscanInputs, read_satscan
from gibbs.io.geography.neighbours import GraphOptions
from gibbs.io.tables.reader import Reader

IDS = list("abcd")
# No area has the people of two others, or it would rightly be taken for their total.
AREAS = pd.DataFrame({"x": [0, 9, 0, 9], "y": [0, 0, 10, 10], "people": [400, 600, 500, 700]}, IDS)
GRAPH = Graph.from_edges([("a", "b"), ("b", "d"), ("d", "c")], IDS)
DAY = pd.Timedelta(days=1)


def by_day(choose):
    """A period labelled by one of its days, in each way of writing a day."""
    forms = ["%Y-%m-%d", "%Y%m%d", "%d %b %Y", "%Y-%m-%dT00:00:00Z", "%d%b%Y:00:00:00", "%B %d, %Y"]
    return [lambda period, form=form: choose(period).strftime(form) for form in forms]


def counted(*forms):
    return [lambda period, form=form: period.strftime(form) for form in forms]


def epidemiological(form):
    def label(week):
        wednesday = week.start_time + 3 * DAY
        return form.format(wednesday.year, (wednesday.day_of_year - 1) // 7 + 1)

    return label


def nth_day(n):
    return by_day(lambda period: period.start_time + n * DAY)


ENDS = [*nth_day(0), *by_day(lambda period: period.end_time)]
# By pandas' name for the unit: the longer periods that it can be counted in, and its spellings.
SPELLINGS = {
    "D": (["day", "week", "month"], nth_day(0)),
    "W-SUN": (
        ["week", "month", "quarter"],
        [
            *(spelling for day in range(7) for spelling in nth_day(day)[:2]),
            *(lambda p, f=f: p.start_time.strftime(f) for f in ["%G-W%V", "%GW%V", "Week %V %G"]),
            str,
        ],
    ),
    "W-SAT": (["week", "month"], [*ENDS, epidemiological("{}-EW{:02}"), epidemiological("{}EW{}")]),
    "M": (
        ["month", "quarter", "year"],
        [*ENDS, *nth_day(14), *counted("%Y-%m", "%Y%m", "%YM%m", "%b %Y", "%m/%Y", "%b-%y")],
    ),
    "Q": (["quarter", "year"], [*ENDS, *nth_day(45), *counted("%YQ%q", "Q%q %Y", "%Y-Q%q")]),
    "Y": (["year"], [*ENDS, *counted("%Y年")]),
    "Y-MAR": (
        ["year"],
        [
            *ENDS,
            *(lambda p, f=f: f.format(p.year - 1, p.year % 100) for f in ["{}/{:02}", "FY{1:02}"]),
        ],
    ),
}


@st.composite
def times(draw, fewest=6):
    """Consecutive units, their labels, their days, and a --period."""
    unit = draw(st.sampled_from(list(SPELLINGS)))
    lengths, spellings = SPELLINGS[unit]
    start = pd.Timestamp("2001-01-01") + draw(st.integers(0, 7000)) * DAY
    units = pd.period_range(start, periods=draw(st.integers(fewest, 30)), freq=unit)
    labels = list(map(draw(st.sampled_from(spellings)), units))
    days = np.array([(one.end_time - one.start_time).days + 1 for one in units])
    return units, labels, days, draw(st.sampled_from([None, *lengths]))


def write_files(form, labels, cases):
    """`cases` is (areas, labels)."""
    AREAS.to_csv("areas.csv", index_label="id")
    rows = pd.DataFrame({"id": np.repeat(IDS, len(labels)), "when": labels * 4, "n": cases.ravel()})
    if form == "events":
        rows = rows.loc[rows.index.repeat(rows.pop("n"))]
    if form == "population in each row":
        rows["people"] = AREAS["people"][rows["id"]].to_numpy()
    rows.sample(frac=1, random_state=0).to_csv("data.csv", index=False)


def read(form, labels, cases, period):
    reader, options = Reader(), TimeOptions("when", period)
    if form == "SaTScan":
        assume(not any(" " in label for label in labels))
        lines = [
            f"{area} {n} {t}"
            for area, row in zip(IDS, cases, strict=True)
            for t, n in zip(labels, row, strict=True)
        ]
        Path("s.cas").write_text("\n".join(lines))
        AREAS.assign(year=2010)[["year", "people"]].to_csv("s.pop", sep=" ", header=False)
        AREAS[["x", "y"]].to_csv("s.geo", sep=" ", header=False)
        inputs = SatscanInputs(Path("s.cas"), "cartesian", times=options)
        return read_satscan(inputs, reader, graph_needed=False), reader.notes
    write_files(form, labels, cases)
    inputs = CountInputs(
        Path("data.csv"), "id", [] if form == "events" else ["n"], ["people"],
        events=form == "events", absent="zero" if form == "zeros left out" else None,
        times=options, areas=Path("areas.csv"), neighbours=GraphOptions(xy=["x", "y"]),
    )  # fmt: skip
    return read_counts(inputs, reader, graph_needed=False), reader.notes


FORMS = ["table", "population in each row", "zeros left out", "events", "SaTScan"]


@settings(max_examples=400)
@given(times(), st.sampled_from(FORMS))
def test_equal_rates_give_exactly_the_expected_cases(tmp_path_factory, time, form):
    _, labels, days, period = time
    cases = np.outer(AREAS["people"] // 100, days)
    with chdir(tmp_path_factory.mktemp("rates")):
        study, notes = read(form, labels, cases, period)
    assert study.cases.to_numpy().sum() == cases.sum() and not warnings_among(notes)
    expected = study.at_risk * cases.sum() / study.at_risk.to_numpy().sum()
    np.testing.assert_allclose(study.cases, expected, rtol=1e-9)


DETECTORS = {
    "circular": lambda **data: clusters.circular(
        coordinates=AREAS[["x", "y"]], replicates=19, **data
    ),
    "elliptic": lambda **data: clusters.elliptic(
        coordinates=AREAS[["x", "y"]], replicates=19, **data
    ),
    "hierarchical": lambda **data: clusters.hierarchical(graph=GRAPH, replicates=19, **data),
    "fused_lasso": lambda **data: clusters.fused_lasso(graph=GRAPH, **data),
    "fused_bayes": lambda **data: clusters.fused_bayes(
        graph=GRAPH, fusion=3, sparsity=3, draws=200, **data
    ),
}


@pytest.mark.parametrize("method", DETECTORS)
@settings(max_examples=15)
@given(times(), st.sampled_from([*FORMS, "Python"]))
def test_no_detector_finds_a_cluster_in_equal_rates(tmp_path_factory, method, time, form):
    _, labels, days, period = time
    cases = np.outer(AREAS["people"] // 100, days * (1 if form == "events" else 1000))
    data = {"cases": pd.DataFrame(cases, IDS, labels), "population": AREAS["people"]}
    if form != "Python":
        with chdir(tmp_path_factory.mktemp("rates")):
            study = read(form, labels, cases, period)[0]
        data = {"cases": study.cases, "expected": study.at_risk}
    with warnings.catch_warnings(action="ignore"):  # of short chains
        found = DETECTORS[method](**data, workers=1).clusters
    assert not (found["llr"] > 1e-6).any()


def outbreak(days, seed):
    """Area a has twice the rate of the others, whose counts waver but can never seem uneven.

    Poisson counts would not do, since the scan checks its assumptions by tests at the 1% level.
    """
    mean = np.outer([80, 60, 50, 70], days)
    in_turn = (-1) ** np.indices(mean.shape).sum(axis=0)
    deviations = in_turn * np.random.default_rng(seed).uniform(0.5, 0.7, mean.shape)
    return (mean + deviations * np.sqrt(mean)).round().astype(int)


TREND = "The rate changes over time across the whole map"
# By kind of table: how each warning of it begins.
WARNINGS = {
    "labels": [],
    "periods": [],
    "population": [],
    "running": ["cases: every area's counts only rise", TREND],
}


@settings(max_examples=25)
@given(times(3), st.integers(0, 2**32), st.sampled_from(list(WARNINGS)))
def test_the_command_and_the_function_agree(tmp_path_factory, time, seed, kind):
    units, labels, days, _ = time
    cases = outbreak(days, seed)
    cases = cases.cumsum(axis=1) if kind == "running" else cases
    with chdir(tmp_path_factory.mktemp("agree")), suppress(SystemExit):
        folder = Path.cwd()
        write_files("population in each row" if kind == "population" else "table", labels, cases)
        command = (
            "clusters circular data.csv --id id --cases n --time when --population people "
            "--areas areas.csv --xy x,y --replicates 19 --out out"
        )
        main(command.split())
    frame = pd.DataFrame(cases, IDS, units if kind == "periods" else labels)
    people = frame.mul(0).add(AREAS["people"], axis=0) if kind == "population" else AREAS["people"]
    with warnings.catch_warnings(action="ignore"):
        result = DETECTORS["circular"](cases=frame, population=people)
    record = json.loads((folder / "out/run.json").read_text())
    columns = ["size", "cases", "expected", "llr", "p_value"]
    written = pd.read_csv(folder / "out/clusters.csv")
    np.testing.assert_allclose(written[columns].astype(float), result.clusters[columns], rtol=1e-9)
    assert record["notes"] == result.notes
    # A command names the file where Python names the argument, and a flag for a keyword.
    told = [one.replace("data.csv, column 'n':", "cases:") for one in record["warnings"]]
    assert told == [for_command(one, {"--adjust", "--overdispersion"}) for one in result.warnings]
    assert len(told) == len(WARNINGS[kind]) and all(map(str.startswith, told, WARNINGS[kind]))
    assert kind == "periods" or record["study_period"] == result.study_period
