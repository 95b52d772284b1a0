"""Finding clusters among rates that vary anyway, and the advice that leads there."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments.cluster_studies.measles import following_advice
from gibbs import Graph, clusters
from gibbs.clusters.scan.dispersion import Cells, Variances, estimate_variances, residuals

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
GRID = np.indices((7, 7)).reshape(2, -1).T * 1.0
PATCH = abs(GRID - 2).sum(axis=1) <= 1
PEOPLE = np.random.default_rng(0).lognormal(0, 0.7, 49)
QUICK = {"replicates": 19, "workers": 1}


def factors(rng, spread, size):
    return rng.gamma(spread**-2, spread**2, size) if spread else np.ones(size)


def simulated(lasting, passing, periods, binomial):
    rng = np.random.default_rng(0)
    people = np.ceil(rng.lognormal(4, 1, (3000, 1))) * np.ones(periods)
    odds = 0.1 * factors(rng, lasting, (3000, 1)) * factors(rng, passing, people.shape)
    if binomial:
        return Cells(1.0 * rng.binomial(people.astype(int), odds / (1 + odds)), people / 11, people)
    return Cells(1.0 * rng.poisson(odds * people), people / 10, people * np.inf)


@pytest.mark.parametrize("binomial", [False, True])
@pytest.mark.parametrize(
    ("lasting", "passing", "periods"),
    [(0, 0, 1), (0.4, 0, 1), (0.4, 0, 8), (0, 0.3, 8), (0.2, 0.4, 8)],
)
def test_both_kinds_of_variation_are_estimated_and_allowed_for(lasting, passing, periods, binomial):
    cells = simulated(lasting, passing, periods, binomial)
    assert estimate_variances(cells) == pytest.approx((lasting**2, passing**2), rel=0.15, abs=0.01)
    standardised = residuals(cells, 1.0, Variances(lasting**2, passing**2))
    for part in standardised, standardised.sum(axis=1) / np.sqrt(periods):
        assert part.mean() == pytest.approx(0, abs=0.08) and part.std() == pytest.approx(
            1, abs=0.12
        )


def test_the_statistic_is_the_ratio_of_the_weighted_counts(ratio):
    rng = np.random.default_rng(0)
    cases = rng.poisson(300 * PEOPLE * factors(rng, 0.2, 49) * np.where(PATCH, 1.8, 1))
    found = clusters.circular(cases, GRID, population=PEOPLE, overdispersion=0.2, replicates=0)
    expected = cases.sum() * PEOPLE / PEOPLE.sum()
    weights, inside = 1 / (1 + 0.04 * expected), found.areas["cluster"] == 1
    total, share = weights @ cases, (weights * expected)[inside].sum() / (weights @ expected)
    wanted = ratio((weights * cases)[inside].sum(), share * total, total)
    assert found.clusters["statistic"][0] == pytest.approx(wanted, rel=0.1)
    assert found.clusters["cases"][0] == cases[inside].sum()


@pytest.mark.parametrize("method", ["circular", "elliptic", "averaged", "hierarchical"])
def test_a_cluster_is_neither_swamped_by_a_city_nor_taken_for_variation(method):
    rng, people = np.random.default_rng(1), np.append(PEOPLE[:-1], 40)
    rates = np.append(factors(rng, 0.15, 48), 1.5) * np.where(PATCH, 2.2, 1)
    graph = {"graph": Graph.lattice(7, 7), "compactness": 0.5}
    places = graph if method == "hierarchical" else {"coordinates": GRID}
    scan = partial(getattr(clusters, method), rng.poisson(200 * people * rates), population=people)
    found = scan(**places, overdispersion="estimate", **QUICK)
    assert (
        set(np.flatnonzero(PATCH)) <= set(map(int, found.members())) and "48" not in found.members()
    )
    assert found.clusters["p_value"][0] == 0.05 and 0.1 < found.details["overdispersion"] < 0.25


def weekly(rng, lasting, passing, season):
    mean = 20 * PEOPLE[:, None] * factors(rng, lasting, (49, 1)) * factors(rng, passing, (49, 16))
    return mean * (1 + season * np.sin(np.arange(16) / 2))


@pytest.mark.parametrize("variation", [(0.5, 0, 0), (0, 0.25, 0), (0, 0, 0.4), (0.5, 0.25, 0.4)])
def test_one_piece_of_advice_keeps_a_planted_outbreak_and_drops_the_rest(variation):
    rng = np.random.default_rng(2)
    mean = weekly(rng, *variation)
    mean[PATCH, -3:] *= 3
    usual = {"population": PEOPLE, "prospective": True, "max_periods": 4, **QUICK}
    scan = partial(clusters.circular, rng.poisson(mean), GRID, **usual)
    plain, advised, *_ = following_advice(scan)
    assert len(plain.warnings) == 1
    assert "overdispersion" in advised.settings or not any(variation[:2])
    assert "adjust" in advised.settings or not variation[2]
    first, *rest = advised.clusters.itertuples()
    assert first.p_value == 0.05 and first.start == 13
    assert PATCH[list(map(int, advised.members()))].mean() >= 0.8
    assert sum(row.p_value <= 0.05 for row in rest) <= 1


def test_an_outbreak_in_a_quiet_area_is_found_beside_its_baseline():
    rng = np.random.default_rng(3)
    mean = weekly(rng, 0.5, 0, 0)
    mean[24] = PEOPLE[24] * np.repeat([4, 16], [13, 3])
    found = clusters.circular(
        rng.poisson(10 * mean), GRID, population=PEOPLE, overdispersion="estimate", **QUICK
    )
    first = found.clusters.iloc[0]
    assert found.members() == ["24"] and first["p_value"] == 0.05
    assert first["baseline"] == pytest.approx(first["cases"] / 4, rel=0.25)
    assert "own usual rates" in found._repr_html_()


def test_a_great_outbreak_in_the_past_neither_hides_a_new_one_nor_goes_on_raising_alarms():
    rng = np.random.default_rng(4)
    mean = weekly(rng, 0.4, 0.4, 0) / 20
    mean[40, 2:6], mean[8, -2:] = 300, 25
    found = clusters.circular(
        rng.poisson(mean), GRID, population=PEOPLE, overdispersion="estimate", prospective=True,
        max_periods=4, **QUICK,
    )  # fmt: skip
    assert found.members() == ["8"] and (found.clusters["p_value"] <= 0.05).sum() == 1


@pytest.mark.parametrize("week", [20, 23, 26])
def test_measles_in_emden_survives_the_advice(week, reference_data):
    folder = reference_data / "measles_weser_ems"
    areas = pd.read_csv(folder / "areas.csv", index_col="id")
    cases = pd.read_csv(folder / "counts.csv").pivot(index="id", columns="week", values="cases")
    usual = {"population": areas["population"], "prospective": True, "max_periods": 4}
    scan = partial(clusters.circular, cases.iloc[:, :week], areas[["lon", "lat"]], lonlat=True)
    *earlier, last = following_advice(partial(scan, **usual, replicates=99))
    assert earlier and "3402" in last.members() and last.clusters["p_value"][0] <= 0.05


@settings(max_examples=60)
@given(
    st.integers(0, 2**32),
    st.sampled_from(["circular", "averaged", "hierarchical", "controls"]),
    st.sampled_from([0.02, 1, 1e4]),
    st.sampled_from([0.3, "estimate"]),
)
def test_odd_counts_give_a_sound_result(seed, method, scale, overdispersion):
    rng = np.random.default_rng(seed)
    areas, periods = rng.choice([2, 3, 9]), rng.choice([1, 2, 5])
    people = rng.gamma(1, size=(areas, periods)) * (rng.random((areas, periods)) > 0.2)
    cases = rng.poisson(scale * people * rng.lognormal(0, 2, people.shape)).astype(float)
    cases[1:][rng.random((areas - 1, periods)) < 0.1] = np.nan
    own = {"coordinates": rng.random((areas, 2)), "expected": people}
    if method == "hierarchical":
        own = {"graph": Graph.chain(areas), "expected": people}
    elif method == "controls":
        method, own["controls"] = "circular", np.ceil(own.pop("expected") * scale + 0.1)
    own |= {"adjust": "time"} if seed % 2 else {}
    with np.errstate(divide="raise", invalid="raise"):
        found = getattr(clusters, method)(
            cases, **own, overdispersion=overdispersion, replicates=3, workers=1
        )
    table = found.clusters
    assert (table["cases"] > table[["expected", "baseline"]].min(axis=1)).all()
    assert np.isfinite(table[["statistic", "p_value"]].to_numpy(float)).all()
    assert np.isfinite(found.tables.get("replicates", pd.DataFrame()).to_numpy(float)).all()
