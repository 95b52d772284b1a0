import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import false_discovery_control

import gibbs
from experiments.quantile_study import discoveries, honesty
from experiments.quantile_study.constants import trial_of
from gibbs import Graph, InputError
from gibbs.fits.claims import select, select_among_near_misses, select_without_prior
from gibbs.quantile.result.risk import doubtful_lead

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning", "error::RuntimeWarning")
STEP = np.tile([0.0, 0, 0, 4, 4, 4], 5)
IDS = [*map(str, range(30)), "far a", "far b"]
GRAPH = Graph.from_edges([*Graph.lattice(5, 6).edges.tolist(), ("far a", "far b")], ids=IDS)
Y = pd.DataFrame(STEP[:, None] + np.random.default_rng(0).normal(size=(30, 10)), IDS[:30])


@pytest.fixture(scope="module")
def fit():
    return gibbs.smooth(Y, GRAPH, [0.9, 0.5], order=0, warmup=300, draws=500, thin=2)


def test_hot_spots_are_the_high_side(fit):
    table = fit.hot_spots(2.6)
    for _, rows in table.groupby("quantile"):
        assert rows["hot"].tolist() == [*(STEP > 0), False, False]
        assert rows["probability"].isna().tolist() == [False] * 30 + [True] * 2


def test_probabilities_agree_with_the_calibrated_intervals(fit):
    row = fit.summary().iloc[4]
    for bound, chance in [("lower", 0.975), ("upper", 0.025)]:
        assert fit.hot_spots(row[bound])["probability"][4] == pytest.approx(chance, abs=1e-3)


def test_jumps_are_the_edges_across_the_step(fit):
    table = fit.jumps(1.5)
    across = [(str(i), str(i + 1)) for i in range(2, 30, 6)]
    real = table.set_index(["from", "to"]).index.isin(across)
    assert real.sum() == 10 and table["jump"][real].all() and table["jump"][~real].sum() <= 1
    np.testing.assert_allclose(table["difference"][real], 4, atol=1.5)


def test_only_a_peak_or_a_pit_has_a_doubtful_lead_and_noise_limits_it():
    graph = Graph.from_edges(Graph.chain(7).edges, ids=range(8))  # the last is an island
    first_period, second = [0, 0, 5, 5.5, 5, -20, np.nan, 9], [0, 1, 2, 3, 4, 5, 5, 9]
    lead = doubtful_lead(np.array([first_period + second]), np.ones((1, 16)), graph)
    np.testing.assert_array_equal(
        lead.reshape(2, 8), [[0, 0, 0, 0.5, 0, -2, np.nan, 0], [-1, 0, 0, 0, 0, 0, 0, 0]]
    )


def test_a_lone_area_that_stands_far_out_still_has_its_jumps():
    y = np.random.default_rng(0).normal(10 * (np.arange(25) == 12)[:, None], 1, (25, 10))
    table = gibbs.smooth(y, Graph.lattice(5, 5), 0.5, warmup=200, draws=200, thin=1).jumps(1)
    assert table["jump"].equals((table["from"] == "12") | (table["to"] == "12"))


def test_discounting_peaks_removes_false_jumps_and_few_true_ones():
    cases = [honesty.CASES["independent values"](seed) for seed in range(200, 203)]
    fits = [honesty.fit_case(case, 0) for case in cases]
    trials = [trial_of("", case, fit._estimates) for case, fit in zip(cases, fits, strict=True)]
    found = [discoveries.jumps(trial) for trial in trials]
    np.testing.assert_array_equal(found[0].probability.ravel(), fits[0].jumps(0.5)["probability"])
    with_peaks = [discoveries.jumps(trial, doubts_peaks=False) for trial in trials]
    ours, plain = (discoveries.by_family(trials, one, 2.5).iloc[0] for one in (found, with_peaks))
    assert ours["false"] < 0.7 * plain["false"] and ours["found"] > 0.9 * plain["found"]


def test_raw_jump_probabilities_are_shares_of_the_draws():
    fit = gibbs.smooth(-Y, GRAPH, 0.5, warmup=50, draws=100, thin=1, intervals="posterior")
    row = fit.jumps(3.8).set_index(["from", "to"]).loc["2", "3"]
    assert row["probability"] == np.mean(fit.draws[..., 0, 2] - fit.draws[..., 0, 3] > 3.8)


@given(st.lists(st.integers(0, 20), min_size=1), st.sampled_from([0.011, 0.071, 0.23]))
def test_selection_is_the_largest_that_keeps_the_rate(twentieths, fdr):
    chance = np.array(twentieths) / 20
    allowed = [t for t in chance if t > 0.5 and np.mean(1 - chance[chance >= t]) <= fdr]
    np.testing.assert_array_equal(select(chance, fdr), chance >= min(allowed, default=2))


@given(st.lists(st.integers(0, 64), min_size=1), st.sampled_from([0.011, 0.071, 0.23]))
def test_without_the_prior_selection_is_benjamini_and_hochbergs(doubts, fdr):
    doubt = np.array(doubts) / 64
    chosen = select_without_prior(np.append(1 - doubt, np.nan), fdr)
    np.testing.assert_array_equal(chosen, [*(false_discovery_control(doubt) <= fdr), False])


@pytest.mark.parametrize("name", ["p = 0.98, skewed", "AR(1), with time, joint"])
def test_a_fit_that_follows_the_noise_claims_few_false_jumps(name, monkeypatch):
    def count(fit, case):
        jumps, truth = fit.jumps(0.5), case.truth.reshape(len(case.levels), -1, len(case.graph))
        steps = np.diff(truth[..., case.graph.edges]).ravel() * np.sign(jumps["difference"])
        return (jumps["jump"] & (steps <= 0.5)).sum()

    cases = [honesty.CASES[name](seed) for seed in range(2)]
    fits = [honesty.fit_case(case, 0) for case in cases]
    strict = sum(map(count, fits, cases))
    monkeypatch.setattr("gibbs.fits.claims.select_without_prior", lambda *_: True)
    assert strict < sum(map(count, fits, cases)) / 3


def test_near_misses_raise_the_bar_and_clear_misses_do_not():
    chance = np.array([1.0, 0.995, 0.94])
    assert select_among_near_misses(np.append(chance, [0.01] * 50), 0.1).sum() == 3
    assert select_among_near_misses(np.append(chance, [0.5] * 10 + [0.01] * 40), 0.1).sum() == 2


def test_a_plain_just_under_the_threshold_has_few_hot_spots():
    n_lists = {"guarded": 0, "unguarded": 0}
    for seed in range(300, 306):
        case = honesty.HARDEST["flat"](seed)
        estimates = honesty.fit_case(case, 0)._estimates
        for k, bar in enumerate(honesty.hot_spot_bars(case)):
            probability, hot = estimates.exceedances(bar, 0.05)
            n_lists["guarded"] += hot[k].any()
            n_lists["unguarded"] += estimates.select(probability, 0.05, 2.0)[k].any()
    assert n_lists["guarded"] <= 1 < n_lists["unguarded"]


def test_a_doubtful_claim_does_not_ride_on_certain_ones():
    chance = np.array([*[1.0] * 20, 0.95, 0.7])
    assert select(chance, 0.05).sum() == 22 and select(chance, 0.05, most_doubt=0.1).sum() == 21


def test_crossings_are_reported_and_rearranged():
    fit = gibbs.smooth(Y, GRAPH, [0.502, 0.5, 0.501], warmup=20, draws=30, thin=1)
    raw, tidy = (
        fit.summary(rearrange=flag).pivot(index="id", columns="quantile").dropna()
        for flag in (False, True)
    )
    crossed = (raw["mean"].diff(axis=1) < 0).any(axis=1)
    assert crossed.any() and set(fit.crossings()["id"]) == set(raw.index[crossed])
    assert any(f"cross in {crossed.sum()} of" in warning for warning in fit.warnings)
    for column in ("mean", "lower", "upper"):
        np.testing.assert_array_equal(tidy[column], np.sort(raw[column], axis=1))


def test_bad_questions(fit):
    for ask, message in [
        (lambda: fit.hot_spots(np.nan), "threshold must be a number"),
        (lambda: fit.hot_spots(1, fdr=5), "fdr must be"),
        (lambda: fit.jumps(0), "must be positive"),
    ]:
        with pytest.raises(InputError, match=message):
            ask()
