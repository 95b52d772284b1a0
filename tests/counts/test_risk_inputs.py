"""What `gibbs.risk` makes of its arguments, before any sampling."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import gibbs
from gibbs.counts.baseline import stratum_rates
from gibbs.counts.inputs import check_counts
from gibbs.counts.persistence import estimate_persistence

GRAPH = gibbs.Graph.from_edges([("a", "b"), ("b", "c")], ids=list("abc"))
CASES, PEOPLE = np.array([[1, 3], [0, 4], [5, 7.0]]), np.array([100, 300, 600.0])
LONG = pd.DataFrame(
    {
        "cases": [1, 3, 0, 4, 5, 7, 2, 0, 1, 1, 6, 9],
        "people": [90, 10, 200, 100, 300, 300] * 2,
        "age": ["young", "old"] * 6,
        "year": np.repeat([2020, 2021], 6),
    },
    list("aabbcc") * 2,
)


@pytest.mark.parametrize(
    "population",
    [
        PEOPLE,
        PEOPLE.repeat(2),
        PEOPLE.repeat(2).reshape(3, 2),
        pd.Series(PEOPLE, list("abc"))[::-1],
    ],
)
def test_a_population_may_be_by_area_row_or_cell(population):
    counts = check_counts(CASES, GRAPH, population=population)
    np.testing.assert_allclose(counts.expected, PEOPLE.repeat(2) / 100)


@given(st.permutations(range(len(LONG))))
def test_strata_give_the_textbook_expected_counts_in_any_order_of_rows(order):
    def counts_of(rows):
        given = {"population": rows["people"], "strata": rows["age"], "time": rows["year"]}
        return check_counts(rows["cases"], GRAPH, **given)

    counts = counts_of(LONG.iloc[order])
    by_area = np.array([[90, 10], [200, 100], [300, 300]]) @ [15 / 1180, 24 / 820]
    np.testing.assert_allclose(counts.expected, np.tile(by_area, 2))
    assert counts.data.value.tolist() == [4, 4, 12, 2, 2, 15]
    assert counts.digest() == counts_of(LONG).digest()


def test_a_rate_from_suppressed_counts_is_the_most_likely_one():
    people = np.geomspace(50, 20_000, 40)
    cases = np.random.default_rng(0).poisson(people / 2000)
    least, most = np.where(cases < 5, 0.0, cases), np.where(cases < 5, 4.0, cases)

    def loss(rate):
        counts = stats.poisson(people * rate / 1000)
        return -np.log(counts.cdf(most) - counts.cdf(least - 1)).sum()

    best = optimize.minimize_scalar(loss, bounds=(0.1, 2), options={"xatol": 1e-8}).x / 1000
    assert stratum_rates(least, most, people, np.zeros(40, int)) == pytest.approx([best], 1e-5)


def test_a_short_month_expects_fewer_cases_but_a_leap_year_no_more():
    months = check_counts(CASES, GRAPH, population=PEOPLE, time=["2021-01", "2021-02"]).expected
    np.testing.assert_allclose(months[3:] / months[:3], 28 / 31)
    years = pd.to_datetime(["2019-01-01", "2020-01-01"])
    assert check_counts(CASES, GRAPH, population=1, time=years).expected.std() == 0


@pytest.mark.parametrize("correlation", [0.1, 0.5, 0.85])
def test_the_persistence_is_estimated_beside_lasting_effects_and_a_trend(correlation):
    rng, periods = np.random.default_rng(0), np.arange(12)
    covariance = 0.2**2 * correlation ** abs(periods - periods[:, None])
    series = rng.multivariate_normal(periods / 10, covariance, 400)
    cases = rng.poisson(40 * np.exp(rng.normal(0, 0.5, (400, 1)) + series))
    counts = check_counts(cases, gibbs.Graph.chain(400), population=1, time=periods)
    assert estimate_persistence(counts) == pytest.approx(correlation, abs=0.1)


def changed(values, to):
    values = np.array(values, float)
    values.flat[-1] = to
    return values


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cases": changed(CASES, -1)}, r"-1 is negative in row 2, column 1 .* area 'c'.*at_most"),
        ({"cases": changed(CASES, 2.5)}, r"2.5 is not a whole number in row 2.*not a rate"),
        ({"cases": 0 * CASES}, "No count is known to be above zero"),
        ({"cases": CASES[:2]}, "cases has 2 rows, but the graph has 3"),
        ({"population": None}, "no population.*Give population"),
        ({"population": changed(PEOPLE, 0)}, r"zero, and yet the count is 5, in row 2.*1 more"),
        ({"population": changed(PEOPLE, np.nan)}, r"population is missing in row 2.*Give it"),
        ({"population": changed(PEOPLE, -9)}, "negative or infinite in row 2"),
        ({"population": pd.Series([1, 2], ["a", "c"])}, "missing in row 1.*area 'b'"),
        ({"population": PEOPLE[:2]}, "population has 2 rows"),
        ({"expected": PEOPLE}, "two measures"),
        ({"expected": PEOPLE, "population": None, "strata": ["x", "y"]}, "given already"),
        ({"strata": ["x", None]}, "stratum is missing in row 0, column 1"),
        ({"at_most": changed(CASES, 4)}, "from the count 7 upwards in row 2"),
        ({"cases": changed(CASES, np.nan), "at_most": CASES}, "missing count has an at_most"),
        ({"covariates": np.ones(3)}, "constant"),
        ({"season": 12}, "season needs periods"),
        ({"season": 12, "time": [1, 2]}, "never repeats"),
        ({"persistence": 1, "time": [1, 2]}, "persistence cannot be 1"),
        ({"prior": "flat"}, "prior cannot be"),
        ({"likelihood": "normal"}, "likelihood cannot be"),
        (
            {"cases": LONG["cases"], "population": LONG["people"].sort_index()},
            "in another order",
        ),
    ],
)
def test_bad_input_gets_one_message_with_its_row_and_remedy(arguments, message):
    with pytest.raises(gibbs.InputError, match=message):
        gibbs.risk(**{"cases": CASES, "graph": GRAPH, "population": PEOPLE} | arguments)


def test_row_numbers_are_never_taken_for_ids():
    graph, people = gibbs.Graph.chain(4), pd.Series([1.0, 2.0, 5.0], [0, 2, 3])
    cases = pd.Series([4, 4, 8], ["1", "2", "3"])
    assert check_counts(cases, graph, population=people).expected.tolist() == [2, 4, 10]
    with pytest.raises(gibbs.InputError, match="in another order"):
        check_counts([1, 2, 3, 4], graph, population=pd.Series([1, 2, 3, 4], [3, 2, 1, 0]))


def test_people_given_as_expected_cases_and_running_totals_are_noted():
    assert "give them as population" in check_counts(CASES, GRAPH, expected=PEOPLE).notes[0]
    totals = np.cumsum(np.ones((3, 5)), axis=1)
    assert "cumulative" in check_counts(totals, GRAPH, population=1, time=range(5)).notes[0]
