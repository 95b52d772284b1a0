from functools import partial

import numpy as np
import pandas as pd
import pytest
from gibbs.kernels.scan.averages import coverage
from scipy.special import logsumexp

from experiments.cluster_studies.two_clusters import on_a_grid, reported_as
from gibbs.clusters import averaged

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning")
GRID = np.indices((9, 9)).reshape(2, -1).T * 1.0
PATCH = (abs(GRID - 3) <= [1, 2]).all(axis=1)


@pytest.mark.parametrize("periods", [1, 3])
def test_the_statistic_is_the_weighted_sum_of_simple_likelihood_ratios(periods):
    rng = np.random.default_rng(periods)
    points, people = rng.random((5, 2)), rng.gamma(9, size=(5, periods))
    cases = rng.poisson(8 * people)
    result = averaged(
        cases, points, expected=people, axis_ratios=1, max_share=1, max_size=4, max_duration=0.7
    )
    total, terms = cases.sum(), []
    runs = [(t, t + k) for k in (1, 2) for t in range(periods - k + 1)]
    for centre in points:
        order = np.argsort(np.square(points - centre).sum(axis=1))
        for size in range(1, 5):
            for start, stop in runs:
                c, e = (x[order[:size], start:stop].sum() for x in (cases, people))
                e *= total / people.sum()
                raised = e + 4 * np.sqrt(e * (1 - e / total)) + 16 / 6
                ratio = c * np.log(raised / e) + (total - c) * np.log(
                    (total - raised) / (total - e)
                )
                terms.append(ratio + np.log(np.log1p(1 / size) * np.log1p(1 / (stop - start))))
    assert result.clusters["statistic"][0] == pytest.approx(logsumexp(terms), abs=2e-3)


def test_coverage_is_each_areas_share_of_the_windows_weight():
    rng = np.random.default_rng(0)
    order = np.array([rng.permutation(7) for _ in range(7)], np.uint32)
    lengths, closes = rng.integers(0, 8, 7), rng.random((7, 7)) < 0.8
    evidence, wanted, total = rng.normal(0, 2, (7, 3)), np.zeros((7, 3)), 0
    for row, size in np.argwhere(closes & (np.arange(7) < lengths[:, None])) + np.array([0, 1]):
        weight = np.exp(evidence[order[row, :size]].sum(axis=0)) / size
        wanted[order[row, :size]] += weight
        total += weight.sum()
    _, weight, held = coverage(order, lengths, closes, evidence)
    assert held / weight == pytest.approx(wanted / total, abs=1e-7)


@pytest.mark.parametrize(
    ("scale", "risk", "own"),
    [
        (100, 2, {}),
        (10**6, 2, {}),
        (100, 0.4, {"rates": "low"}),
        (100, 0.4, {"rates": "both"}),
        (100, 3, {"controls": np.full(81, 100), "population": None}),
    ],
)
def test_a_plain_cluster_is_found_area_by_area(scale, risk, own):
    cases = np.random.default_rng(0).poisson(scale * np.where(PATCH, risk, 1))
    found = averaged(cases, GRID, **{"population": np.ones(81), "replicates": 19} | own)
    assert (found.areas["cluster"] == PATCH).all() and found.clusters["p_value"][0] == 0.05
    assert abs(found.areas["probability"] - PATCH).mean() < 0.02


def test_the_probabilities_mean_what_they_say():
    rng, said, true = np.random.default_rng(0), [], []
    for _ in range(60):
        true.append(np.hypot(*(GRID - rng.uniform(1, 7, 2)).T) < rng.uniform(1, 2.5))
        cases = rng.poisson(10 * np.where(true[-1], 1.9, 1))
        said.append(
            averaged(cases, GRID, population=np.ones(81), replicates=0).areas["probability"]
        )
    said, true = np.ravel(said), np.ravel(true)
    assert true[said > 0.8].mean() > 0.8 and true[said < 0.1].mean() < 0.02
    assert 0.25 < true[(said > 0.3) & (said < 0.7)].mean() < 0.75


def test_workers_and_the_order_of_areas_change_nothing():
    points = pd.DataFrame(np.indices((12, 12)).reshape(2, -1).T)
    cases, people = pd.Series(np.random.default_rng(0).poisson(6, 144)), pd.Series(np.ones(144))
    one, two = (averaged(cases, points, population=people, workers=k) for k in (1, 3))
    assert one.tables["replicates"].equals(two.tables["replicates"])
    shuffled = averaged(cases, points.sample(frac=1, random_state=1), population=people)
    again = shuffled.areas.set_index("id")["probability"][one.areas["id"]]
    assert again.tolist() == pytest.approx(one.areas["probability"].tolist(), abs=1e-6)


@pytest.mark.parametrize("gap", [1, 3])
def test_clusters_with_ordinary_areas_between_them_are_two(gap):
    generators = map(np.random.default_rng, range(6))
    reported = [sorted(reported_as(on_a_grid(gap, rng), 2, rng)) for rng in generators]
    assert reported.count([1, 2]) >= 5


def test_a_bent_cluster_stays_one():
    bent = (GRID.min(axis=1) == 1) & (GRID.max(axis=1) < 8)
    cases = np.random.default_rng(0).poisson(100 * np.where(bent, 2, 1))
    found = averaged(cases, GRID, population=np.ones(81), replicates=19)
    assert (found.areas["cluster"][bent] == 1).mean() > 0.9


def test_only_significant_clusters_add_to_the_probabilities():
    noise = np.random.default_rng(0).poisson(20, 81)
    scan = partial(averaged, coordinates=GRID, population=np.ones(81), replicates=39)
    nothing = scan(noise)
    assert len(nothing.clusters) == 1 and not nothing.areas["probability"].any()
    assert "No cluster is significant" in nothing.notes[0]
    usual, more = scan(noise + 15 * PATCH), scan(noise + 15 * PATCH, max_clusters=3)
    assert len(usual.clusters) == 1 < len(more.clusters)
    assert more.areas["probability"].equals(usual.areas["probability"])


def test_a_search_for_high_rates_reports_no_low_one():
    cases = np.random.default_rng(0).poisson(20 * np.where(PATCH, 3, 1))
    found = averaged(cases, GRID, population=np.ones(81), max_clusters=5, replicates=0)
    assert (found.clusters["relative_risk"] > 1).all()
