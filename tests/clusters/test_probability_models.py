"""The Bernoulli and permutation models, prospective scans, and SaTScan's other options."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.special import xlogy

from gibbs import Graph, InputError
from gibbs.clusters import averaged, circular, elliptic, hierarchical
from gibbs.clusters.scan.model_choice import probability_model
from gibbs.clusters.scan.probability import Permutation, ProbabilityModel
from gibbs.clusters.scan.windows import Scan

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
LINE = np.column_stack([np.arange(12.0) ** 1.1, np.zeros(12)])


def assert_as_satscan(result, folder, analysis):
    rows = pd.read_csv(folder / "reference_clusters.csv", dtype={"members": str})
    rows = rows[rows["analysis"] == analysis]
    ours = result.clusters[: len(rows)]
    assert ours["llr"].tolist() == pytest.approx(rows["llr"].tolist(), abs=2e-5)
    error = np.sqrt(rows["p_value"] * (1 - rows["p_value"]) * (2 / 999))
    assert (abs(ours["p_value"].to_numpy() - rows["p_value"]) <= 4 * error + 0.003).all()
    known = rows["gumbel_p"].notna().to_numpy()
    assert ours["gumbel_p"][known].tolist() == pytest.approx(rows["gumbel_p"][known], abs=0.06)
    null, first = result.tables["replicates"]["statistic"], rows.iloc[0]
    assert null.mean() == pytest.approx(first["null_mean"], abs=4.5 * first["null_sd"] / 999**0.5)
    holding = set(result.areas["id"][result.areas["expected"] > 0])  # the others only make ties
    for row in rows[rows["checked"] == "search"].itertuples():
        tied = result.clusters["cluster"][abs(result.clusters["llr"] - row.llr) < 2e-5]
        assert set(row.members.split()) & holding in [
            set(result.members(k)) & holding for k in tied
        ]
    return ours, rows


@pytest.mark.parametrize("rates", ["high", "both"])
def test_satscans_bernoulli_clusters(rates, reference_data):
    folder = reference_data / "humberside_bernoulli"
    areas = pd.read_csv(folder / "areas.csv", index_col="id")
    result = circular(areas["cases"], areas[["x", "y"]], controls=areas["controls"], rates=rates)
    assert_as_satscan(result, folder, rates)


@pytest.mark.parametrize(
    ("analysis", "own"),
    [
        ("prospective", {}),
        ("retrospective", {"prospective": False}),
        ("prospective_no_radius", {"max_radius": None}),
        ("prospective_weekday", {"strata": "weekday"}),
    ],
)
def test_satscans_permutation_clusters(analysis, own, reference_data):
    folder = reference_data / "nyc_fever_permutation"
    places = pd.read_csv(folder / "areas.csv", index_col="id")[["lon", "lat"]]
    cases = pd.read_csv(folder / "cases.csv").pivot_table("cases", "id", "date", "sum", 0)
    days = pd.date_range("2001-11-01", "2001-11-24").strftime("%Y-%m-%d")
    cases = cases.reindex(index=places.index, columns=days, fill_value=0)
    usual = {"model": "permutation", "prospective": True, "max_radius": 3, "max_periods": 7}
    ours, rows = assert_as_satscan(
        circular(cases, places, lonlat=True, **usual | own), folder, analysis
    )
    assert ours.loc[0, ["start", "end"]].tolist() == rows.iloc[0][["start", "end"]].tolist()


@pytest.mark.parametrize(
    ("analysis", "own"),
    [("prospective", {"prospective": True}), ("both", {"rates": "both"}), ("retrospective", {})],
)
def test_satscans_prospective_and_two_sided_clusters(analysis, own, reference_data):
    folder = reference_data / "nm_prospective"
    table = pd.read_csv(folder / "county_year.csv").pivot(index="county", columns="year")
    places = pd.read_csv(folder / "areas.csv", index_col="county")[["lon", "lat"]]
    result = circular(table["cases"], places, expected=table["expected"], lonlat=True, **own)
    ours, rows = assert_as_satscan(result, folder, analysis)
    assert ours["start"].tolist() == [int(day[:4]) for day in rows["start"]]
    if analysis == "prospective":
        # These have Monte Carlo error, which for the first is about a third.
        assert np.log(ours["recurrence_days"] / rows["recurrence_days"]).abs().max() < 0.7
        assert ours["recurrence_days"][1] * ours["p_value"][1] == pytest.approx(365.25)


@pytest.mark.parametrize("seed", range(12))
def test_bernoulli_replicates_get_the_best_of_every_window(seed):
    rng = np.random.default_rng(seed)
    people = rng.poisson(rng.choice([1, 5, 3000]), (12, [1, 3][seed % 2])) + 1
    cases, prospective = rng.binomial(people, [0.1, 0.5, 0.9][seed % 3]), seed % 4 == 3
    given = {"cases": cases, "controls": people - cases}
    result = circular(
        coordinates=LINE, **given, rates="both", min_cases=3, max_radius=4, max_share=1,
        max_duration=1, prospective=prospective, replicates=30, seed=seed,
    )  # fmt: skip
    distance = abs(LINE[:, :1] - LINE[:, 0])
    inside = (distance[:, None] <= distance[:, :, None])[distance <= 4]
    periods, total, everyone = people.shape[1], cases.sum(), people.sum()
    runs = [
        (a, b) for b in range(1, periods + 1) for a in range(b) if b == periods or not prospective
    ]

    def fit(c, n):
        return xlogy(c, c) + xlogy(n - c, n - c) - xlogy(n, n)

    def best(cases):
        c, n = (
            np.array([inside @ x[:, a:b].sum(axis=1) for a, b in runs]) for x in (cases, people)
        )
        ratio = fit(c, n) + fit(total - c, everyone - n) - fit(total, everyone)
        return (ratio * ((c >= 3) | (c * everyone < n * total))).max()

    scatter = probability_model(given, tuple(map(str, range(12)))).null()
    maps = [cases, *(scatter(np.random.default_rng([seed, k])) for k in range(1, 31))]
    found = [result.clusters["llr"][0], *result.tables["replicates"]["statistic"]]
    assert found == pytest.approx([best(one) for one in maps], abs=1e-6)


def draws(count=2000, **given):
    model = probability_model(given, tuple(map(str, range(len(given["cases"])))))
    scatter, rng = model.null(), np.random.default_rng(0)
    return model, np.array([scatter(rng) for _ in range(count)])


@pytest.mark.parametrize("scale", [1, 40])
def test_shuffling_keeps_both_margins_of_each_stratum(scale):
    cases = np.random.default_rng(0).poisson(2 * scale, (4, 6)) * [[1], [0], [1], [1]]
    model, maps = draws(cases=cases, model="permutation", strata=list("aabbab"))
    for periods in [0, 1, 4], [2, 3, 5]:
        assert (maps[:, :, periods].sum(axis=2) == cases[:, periods].sum(axis=1)).all()
    assert (maps.sum(axis=1) == cases.sum(axis=0)).all()
    total, row, column = cases[:, [0, 1, 4]].sum(), cases[0, [0, 1, 4]].sum(), cases[:, 0].sum()
    variance = row * column * (total - row) * (total - column) / total**2 / (total - 1)
    assert model.counts.expected[0, 0] == pytest.approx(row * column / total)
    assert maps[:, 0, 0].mean() == pytest.approx(row * column / total, abs=0.1 * variance**0.5)
    assert maps[:, 0, 0].var() == pytest.approx(variance, rel=0.15)


@pytest.mark.parametrize("scale", [1, 40])
def test_a_stratum_with_one_period_or_one_area_keeps_its_own_table(scale):
    cases = scale * np.array([[3, 1, 4, 1, 5], [9, 0, 0, 6, 5], [3, 0, 0, 8, 9]])
    maps = draws(50, cases=cases, model="permutation", strata=list("abbcc"))[1]
    assert (maps[:, :, :3] == cases[:, :3]).all() and maps[:, 0, 3].std() > 0


@pytest.mark.parametrize(
    ("own", "is_drawn_again"),
    [
        ({"expected": np.ones(12)}, False),
        ({"expected": np.ones(12), "overdispersion": "estimate"}, True),
        ({"model": "permutation", "strata": list("aab")}, True),
    ],
)
def test_saved_replicates_of_another_kind_are_never_used(
    own, is_drawn_again, tmp_path, monkeypatch
):
    cases = np.random.default_rng(0).poisson(9, (12, 3))
    scan = partial(circular, cases, LINE, **own, replicates=9)
    with monkeypatch.context() as earlier:  # releases saved all replicates under the one name
        for kind in ProbabilityModel, Permutation:
            earlier.setattr(kind, "saved_as", lambda _, name: name)
        earlier.setattr(Scan, "combine", lambda _, so_far, further: so_far + 1000)
        scan(checkpoint=tmp_path / "scan.npz")
    resumed = scan(checkpoint=tmp_path / "scan.npz").tables["replicates"]
    assert resumed.equals(scan().tables["replicates"]) == is_drawn_again


@pytest.mark.parametrize("kind", ["population", "controls"])
def test_adjusted_maps_keep_each_periods_total_and_have_the_variation_asked_for(kind):
    cases = np.tile([50, 0, 150], (60, 1))
    given = {"cases": cases, kind: np.full(cases.shape, 10**5), "adjust": "time"}
    maps = draws(200, **given, overdispersion=0.3)[1]
    assert (maps.sum(axis=1) == cases.sum(axis=0)).all()
    assert maps.sum(axis=2).var() == pytest.approx(200 + (0.3 * 200) ** 2, rel=0.1)


@pytest.mark.parametrize("detect", [circular, elliptic, averaged, hierarchical])
def test_a_later_outbreak_in_the_same_place_is_a_cluster_of_its_own(detect):
    cases = np.full((12, 14), 20)
    cases[4:6, 2:4], cases[4:6, 11:13] = 70, 60
    places = Graph.chain(12) if detect is hierarchical else LINE
    found = detect(
        cases, places, population=np.ones(12), max_clusters=2, max_duration=0.3, replicates=19
    )
    assert found.clusters[["start", "end", "p_value"]].to_numpy().tolist() == [
        [2, 3, 0.05],
        [11, 12, 0.05],
    ]
    assert found.members(1) == found.members(2) == ["4", "5"]


@pytest.mark.parametrize("detect", [circular, averaged])
def test_clusters_can_be_kept_from_sharing_areas_at_any_time(detect):
    cases = np.full((12, 14), 20)
    cases[4:6, 2:4], cases[4:6, 11:13], cases[10, 7:9] = 70, 60, 55
    found = detect(cases, LINE, population=np.ones(12), overlap="never", replicates=19)
    assert (found.members(1), found.members(2)) == (["4", "5"], ["10"])
    assert found.tables["members"]["id"].is_unique and found.settings["overlap"] == "never"


def test_a_recurrence_interval_goes_beyond_the_replicates():
    cases = np.random.default_rng(0).poisson(2, (12, 14))
    cases[0, -2:] += 25
    found = circular(cases, LINE, model="permutation", prospective=True, replicates=99).clusters
    assert found["recurrence"][0] == pytest.approx(1 / found["gumbel_p"][0])
    assert found["recurrence"][0] > 10**6
    assert found["recurrence"][1] == pytest.approx(1 / found["p_value"][1])


TIMED = np.arange(36).reshape(12, 3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"model": "bernoulli"}, "needs controls"),
        ({"controls": np.where(TIMED == 7, np.nan, 1)}, "controls are missing in 1 area.*'2'"),
        ({"controls": -TIMED}, "Controls are negative"),
        ({"controls": 0 * TIMED}, "no controls"),
        ({"controls": np.ones(12)}, "periods of controls are not those of cases"),
        ({"controls": TIMED, "population": np.ones(12)}, "no use for population"),
        ({"model": "normal"}, "poisson, bernoulli or permutation"),
        ({"model": "permutation", "cases": TIMED[:, :1]}, "only one"),
        ({"model": "permutation", "cases": np.where(TIMED == 7, np.nan, 1)}, "every period.*'2'"),
        ({"model": "permutation", "strata": "weekday"}, "dated days"),
        ({"model": "permutation", "strata": [1, 2]}, "a label for each period"),
        ({"model": "permutation", "strata": {"young": TIMED // 2}}, "do not add up"),
        ({"model": "permutation", "overdispersion": 0.2}, "already allows"),
        ({"expected": TIMED, "strata": "weekday"}, "no use for strata"),
        ({"expected": TIMED, "adjust": "season"}, 'Give "time"'),
        ({"expected": TIMED, "overdispersion": "auto"}, 'a number or "estimate"'),
        ({"expected": TIMED, "overlap": "some"}, "other-times or never"),
        ({"expected": TIMED, "max_radius": 0}, "max_radius"),
        ({"cases": np.ones(12), "expected": np.ones(12), "adjust": "time"}, "no time to adjust"),
        ({"cases": np.ones(12), "expected": np.ones(12), "prospective": True}, "needs periods"),
    ],
)
def test_counts_that_do_not_suit_the_model_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        circular(coordinates=LINE, **{"cases": TIMED} | given)
