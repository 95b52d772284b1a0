"""Totals, further measures and further years, added at random to a clean table."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gibbs import InputError
from gibbs.errors import warnings_among
from gibbs.io.cases.counts import CountInputs, read_counts
from gibbs.io.tables.reader import Reader

SEEDS = st.integers(0, 2**32)


def clean_table(rng):
    """Districts whose codes start with their state's and their county's, by sex."""
    ids = [
        f"{state + 1}{county + 1}{district + 1}"
        for state in range(rng.integers(2, 4))
        for county in range(rng.integers(2, 4))
        for district in range(rng.integers(2, 5))
    ]
    table = pd.DataFrame({"id": ids}).merge(pd.DataFrame({"group": ["f", "m"]}), how="cross")
    table["people"] = rng.integers(200, 5000, len(table))
    table["n"] = rng.poisson(table["people"] / 100)
    return table if rng.random() < 0.5 else table[table["group"] == "f"]


def with_totals(table, rng):
    """Of counties, states or the whole, in any of the usual places, and with no telling label."""
    depths = rng.choice(3, rng.integers(1, 4), replace=False)
    totals = [
        table.assign(id=table["id"].str[:depth]).groupby(["id", "group"], as_index=False).sum()
        for depth in np.sort(depths)
    ]
    layout = rng.choice(["before", "after", "first", "last", "shuffled"])
    whole = pd.concat([*totals, table] if layout == "first" else [table, *totals[::-1]])
    if layout in ("before", "after"):
        ending = "~" if layout == "after" else ""
        whole = whole.sort_values("id", key=lambda ids: ids + ending, kind="stable")
    if layout == "shuffled":
        whole = whole.sample(frac=1, random_state=rng)
        whole["id"] = whole["id"].replace("", "0")
    else:
        names = {
            code: f"r{rng.integers(10**6)}" for code in sorted({*whole["id"]} - {*table["id"]})
        }
        whole["id"] = whole["id"].replace(names)
    if whole["group"].nunique() > 1 and rng.random() < 0.5:
        both = whole.groupby("id", as_index=False, sort=False).sum().assign(group="x")
        whole = pd.concat([whole, both])
    return whole


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Each area's cases, or None after an error; and the remarks, or that error."""
    path = tmp_path_factory.mktemp("totals") / "t.csv"

    def run(table, **flags):
        table.to_csv(path, index=False)
        reader = Reader(**flags)
        try:
            study = read_counts(
                CountInputs(path, "id", ["n"], ["people"]), reader, graph_needed=False
            )
        except InputError as error:
            return None, [str(error)]
        return study.cases.to_dict(), reader.notes

    return run


@settings(max_examples=25, deadline=None)
@given(SEEDS)
def test_totals_at_any_depth_are_named_and_can_be_dropped(read, seed):
    table = clean_table(rng := np.random.default_rng(seed))
    cases, remarks = read(table)
    assert cases == table.groupby("id")["n"].sum().to_dict() and not warnings_among(remarks)
    table = with_totals(table, rng)
    assert "looks like a totals row" in warnings_among(read(table)[1])[0]
    assert read(table, totals="drop")[0] == cases


@settings(max_examples=20, deadline=None)
@given(SEEDS, st.sampled_from([("what", "cases", "admissions"), ("t", 2020, 2021), ("u", 1, 2)]))
def test_a_second_measure_or_year_is_named_and_can_be_left_out(read, seed, column):
    table, (name, first, second) = clean_table(rng := np.random.default_rng(seed)), column
    other = table.assign(n=rng.poisson(30, len(table)), **{name: second})
    both = pd.concat([table.assign(**{name: first}), other]).sample(frac=1, random_state=rng)
    assert any(f"{name!r} (" in remark and "--where" in remark for remark in read(both)[1])
    assert read(both, where=[f"{name}={first}"])[0] == read(table)[0]


def test_a_national_row_need_not_be_the_exact_sum_of_rounded_parts(read):
    counts = 5 * np.random.default_rng(0).integers(20, 200, 30)
    table = pd.DataFrame({"id": [f"a{k}" for k in range(30)], "n": counts, "people": 9000})
    table.loc[14.5] = "Kanada", counts.sum() + 15, 270_000
    assert read(table.sort_index(), totals="drop")[0].keys() == {*table["id"]} - {"Kanada"}


def test_an_area_about_as_large_as_all_the_rest_is_no_total(read):
    counts = [18, 66, 13, 258, 35, 390, 19, 23, 15, 53, 15, 125, 515]
    table = pd.DataFrame({"id": list("abcdeXfghijYZ"), "n": counts, "people": 100})
    assert "".join(read(table, totals="drop")[0]) == "abcdefghij"


def test_a_state_that_is_its_own_district_among_states_of_any_depth(read):
    """By chance, 01001 is the sum of the next three."""
    text = """DG 961, 01 231, 01001 67, 01002 13, 01003 37, 01004 17, 01005 25, 01006 52, 01007 20,
        02 238, 03 425, 031 162, 03101 24, 03102 21, 03103 57, 03104 22, 03105 38, 032 263,
        03201 23, 03202 120, 03203 36, 03204 38, 03205 46, 04 67, 04011 29, 04012 38"""
    table = pd.DataFrame(map(str.split, text.split(",")), columns=["id", "n"]).assign(people=100)
    cases = read(table, totals="drop")[0]
    assert sum(cases.values()) == 961 and [area for area in cases if len(area) < 5] == ["02"]


def test_ages_within_ages(read):
    rng = np.random.default_rng(0)
    ages = pd.DataFrame(rng.poisson(20, (6, 4)), list("abcdef"), ["0-4", "5-14", "15-39", "40-64"])
    wanted = ages.sum(axis=1).to_dict()
    ages.insert(0, "0-14", ages["0-4"] + ages["5-14"])
    ages.insert(3, "15-64", ages["15-39"] + ages["40-64"])
    table = ages.rename_axis(index="id", columns="age").stack().rename("n").reset_index()
    table["people"] = 1000 + table.index
    assert read(table, totals="drop")[0] == wanted
