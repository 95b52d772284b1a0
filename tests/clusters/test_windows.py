import numpy as np
import pandas as pd
import pytest

from gibbs import InputError
from gibbs.clusters import circular, elliptic
from gibbs.clusters.counts import check_counts
from gibbs.clusters.scan.probability import null_cases

COORDINATES = {
    "planar_east_north": ["east", "north"],
    "planar_xy": ["x", "y"],
    "planar_degrees": ["lat", "lon"],  # SaTScan was given latitude as x
    "great_circle": ["lon", "lat"],
}


def assert_matches(result, rows):
    for row in rows.itertuples():
        ours = result.clusters.iloc[row.rank - 1]
        assert set(result.members(row.rank)) == set(row.members.split())
        assert ours["cases"] == row.cases
        assert ours["llr"] == pytest.approx(row.llr, abs=1e-5)
        assert ours.get("statistic", ours["llr"]) == pytest.approx(row.statistic, abs=1e-5)
        # SaTScan's p-values have Monte Carlo error too, and its small ones are extrapolated.
        error = np.sqrt(2 * row.p_value * (1 - row.p_value) / 999)
        assert ours["p_value"] == pytest.approx(row.p_value, abs=4 * error + 0.003)


@pytest.mark.parametrize(
    ("name", "count"), [("nc_sids", 2), ("northeast_breast_cancer", 6), ("ny_leukemia", 23)]
)
def test_every_circle_and_ellipse_of_satscan_is_matched(name, count, reference_set, reference_data):
    areas, _ = reference_set(name)
    table = pd.read_csv(reference_data / name / "reference_clusters.csv", dtype={"members": str})
    table = table[table["method"].isin(["circular", "elliptic"])]
    assert len(table) == count
    table = table.assign(penalty=table.get("penalty", 0))
    for key, rows in table.groupby(["method", "distance", "max_pop_fraction", "penalty"]):
        method, distance, share, penalty = key
        detect, own = (elliptic, {"penalty": penalty}) if method == "elliptic" else (circular, {})
        result = detect(
            areas["cases"], areas[COORDINATES[distance]], population=areas["population"],
            lonlat=distance == "great_circle", max_share=share, **own,
        )  # fmt: skip
        assert_matches(result, rows)


def test_satscans_cylinders_are_matched(reference_data):
    folder = reference_data / "nm_brain_cancer"
    table = pd.read_csv(folder / "county_year.csv").pivot(index="county", columns="year")
    places = pd.read_csv(folder / "areas.csv", index_col="county")[["lon", "lat"]]
    result = circular(table["cases"], places, expected=table["expected"], lonlat=True)
    rows = pd.read_csv(folder / "reference_clusters.csv")
    assert_matches(result, rows)
    periods = result.clusters.loc[:1, ["start", "end"]].to_numpy()
    assert (periods == rows[["first_year", "last_year"]].to_numpy()).all()


def every_window(cases, expected, points, ratio, sign, share, longest, shapes):
    total, best = cases.sum(), 0.0
    for stretch, angle, factor in shapes:
        gaps = (points[:, None] - points) @ [1, 1j] * np.exp(-1j * angle)
        distance = np.hypot(gaps.real / stretch, gaps.imag)
        inside = (distance[:, None, :] <= distance[:, :, None] + 1e-9).reshape(-1, len(points))
        inside = inside[inside @ expected.sum(axis=1) <= share * total + 1e-9]
        for start in range(cases.shape[1]):
            for stop in range(start + 1, min(start + longest, cases.shape[1]) + 1):
                c, e = (inside @ by[:, start:stop].sum(axis=1) for by in (cases, expected))
                counted = (c > e) & (c >= 2) if sign > 0 else c < e
                best = max(best, factor * (ratio(c, e, total) * counted).max(initial=0))
    return best


@pytest.mark.parametrize("seed", range(16))
def test_data_and_replicates_get_the_best_of_every_window(seed, ratio):
    rng = np.random.default_rng(seed)
    periods, rates = [1, 5][seed % 2], ["high", "low"][seed // 2 % 2]
    points = rng.integers(5, size=(14, 2)).astype(float)  # with ties, and some coincide
    people = rng.gamma(1, size=(14, periods)) * (rng.random((14, periods)) > 0.1)
    cases = rng.poisson(people * rng.choice([1, 30, 1e7]) * rng.gamma(9, 1 / 9, people.shape))
    share, shapes, own = rng.choice([0.3, 1.0]), [(1, 0, 1)], {}
    if seed >= 8:
        shapes += [(2, k * np.pi / 6, 8 / 9) for k in range(6)]
        own = {"axis_ratios": [1, 2], "penalty": 1}
    result = (elliptic if own else circular)(
        cases, points, population=people, rates=rates, max_share=share, max_duration=0.6,
        replicates=9, seed=seed, **own,
    )  # fmt: skip

    counts = check_counts(cases, people, None, list(map(str, range(14))))
    scatter = null_cases(counts)
    maps = [cases, *(scatter(np.random.default_rng([seed, k])) for k in range(1, 10))]
    rules = points, ratio, 1 if rates == "high" else -1, share, 3, shapes
    wanted = [every_window(one, counts.expected, *rules) for one in maps]
    top = result.clusters.iloc[0]
    found = [top.get("statistic", top["llr"]), *result.tables["replicates"]["statistic"]]
    assert found == pytest.approx(wanted, rel=1e-7, abs=1e-5)
    taken = np.zeros(cases.shape, int)
    for row in result.clusters.itertuples():  # each with the period after it, so that none touch
        taken[list(map(int, result.members(row.cluster))), row.start : row.end + 2] += 1
    assert taken.max() == 1


def test_workers_and_the_order_of_areas_change_nothing():
    rng = np.random.default_rng(0)
    points = pd.DataFrame(np.indices((9, 9)).reshape(2, -1).T * 0.1 + 500)
    cases, people = pd.Series(rng.poisson(6, 81)), pd.Series(np.ones(81))
    one, two = (circular(cases, points, population=people, workers=k) for k in (1, 3))
    pd.testing.assert_frame_equal(one.clusters, two.clusters)
    shuffled = circular(cases, points.sample(frac=1, random_state=1), population=people)
    assert set(shuffled.members()) == set(one.members())


def test_an_ellipse_in_degrees_has_its_true_angle_across_the_date_line():
    east, north = np.indices((15, 15)).reshape(2, -1) - 7
    degrees = np.column_stack([(east * 0.2 + 360) % 360 - 180, 60 + north * 0.1])
    streak = (abs(east - north) <= 1) & (abs(east + north) <= 10)
    cases = np.where(streak, 200, 100)
    top = elliptic(cases, degrees, population=np.ones(225), lonlat=True, replicates=0).clusters
    assert top["angle"][0] == pytest.approx(45, abs=8)
    assert top["axis_ratio"][0] >= 3
    assert top["p_value"].isna().all()


def test_a_scan_that_would_take_days_is_refused():
    points = np.random.default_rng(0).random((300, 2))
    with pytest.raises(InputError, match=r"windows.*fewer and longer periods"):
        elliptic(np.ones((300, 4000)), points, population=np.ones(300))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rates": "odd"}, "high or low"),
        ({"max_share": 50}, "max_share cannot be 50. Give a number above 0 and at most 1"),
        ({"max_duration": 0}, "max_duration"),
        ({"replicates": -1}, "replicates"),
        ({"axis_ratios": [0.5]}, "axis_ratios cannot be 0.5. Give a number 1 or more"),
        ({"lonlat": True}, "latitude of '2' is 100"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        elliptic([1, 2, 3], [[0, 0], [1, 0], [2, 100]], population=[1, 1, 1], **settings)
