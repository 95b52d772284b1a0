"""`gibbs.held_out_score`, against the closed form of a normal model with fixed scales."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gibbs
from gibbs import FitWarning, Graph, InputError
from gibbs import model as gm

RUN = {"chains": 2, "warmup": 20, "draws": 2000, "workers": 1, "folds": 4}
SHORT = RUN | {"draws": 100, "warn": False}
AREA = np.repeat(np.arange(8), 3)
Y = np.random.default_rng(0).normal(np.sin(AREA), 0.7)
Y[4] = np.nan


def grouped(ids, y=Y):
    return gm.Model(gm.Normal(y, scale=0.7), intercept=2.0, own=gm.Independent(ids, scale=0.8))


def exact_scores(ids, fold):
    covariance = 2.0**2 + 0.8**2 * (ids[:, None] == ids) + 0.7**2 * np.eye(len(Y))
    scores = np.full(len(Y), np.nan)
    for row in np.flatnonzero(fold >= 0):
        known = (fold != fold[row]) & ~np.isnan(Y)
        weights = np.linalg.solve(covariance[np.ix_(known, known)], covariance[known, row])
        variance = covariance[row, row] - weights @ covariance[known, row]
        scores[row] = stats.norm.logpdf(Y[row], weights @ Y[known], np.sqrt(variance))
    return scores


@pytest.mark.parametrize(
    ("ids", "groups"),
    [(AREA, None), (AREA, AREA), (np.arange(24), None)],
    ids=["by rows", "by groups", "each row has its own effect"],
)
def test_the_scores_match_the_closed_form(ids, groups):
    found = gibbs.held_out_score(grouped(ids), groups, **RUN)
    fold = found.pointwise["fold"].to_numpy()
    exact = exact_scores(ids, fold)
    assert found.held_out == 23 and fold[4] == -1 and set(fold) == {-1, 0, 1, 2, 3}
    np.testing.assert_allclose(found.pointwise["score"], exact, atol=0.1)
    assert found.score == pytest.approx(np.nansum(exact), abs=0.3)
    if groups is None:
        assert found.se == pytest.approx(np.sqrt(23) * np.nanstd(exact, ddof=1), rel=0.05)
    else:
        assert (found.pointwise.dropna().groupby("group")["fold"].nunique() == 1).all()
        totals = np.nansum((exact - np.nanmean(exact)).reshape(8, 3), axis=1)
        assert found.se == pytest.approx(np.sqrt(8) * totals.std(ddof=1), rel=0.05)


def test_two_models_are_compared_in_pairs_and_only_on_the_same_folds():
    one, other = (gibbs.held_out_score(grouped(ids), **SHORT) for ids in (AREA, AREA // 2))
    gain = one - other
    assert gain.score == pytest.approx(one.score - other.score)
    assert gain.se < np.hypot(one.se, other.se)
    assert gibbs.held_out_score(grouped(AREA), **SHORT).pointwise.equals(one.pointwise)
    with pytest.raises(InputError, match="different folds"):
        one - gibbs.held_out_score(grouped(AREA), seed=1, **SHORT)
    with pytest.raises(InputError, match="different responses"):
        one - gibbs.held_out_score(grouped(AREA, 2 * Y), **SHORT)


def test_the_only_data_of_a_flat_level_are_not_held_out():
    graph = Graph.from_edges([(k, k + 1) for k in range(6)], ids=range(8))
    space = gm.Field(graph, AREA, order=0, prior="normal", scale=1.0)
    with pytest.warns(FitWarning, match=r"3 observation\(s\) were not held out.*'21', '22', '23'"):
        found = gibbs.held_out_score(gm.Model(gm.Normal(Y, scale=0.7), space=space), AREA, **RUN)
    assert found.held_out == 20 and np.isfinite(found.score)
    assert (found - gibbs.held_out_score(grouped(AREA), AREA, **SHORT)).held_out == 20


def test_the_one_count_that_bounds_a_flat_level_is_not_held_out():
    found = gibbs.held_out_score(gm.Model(gm.Poisson([0, 0, 0, 3, 0, 0])), **SHORT | {"folds": 6})
    assert found.pointwise["score"].isna().tolist() == [False] * 3 + [True] + [False] * 2


def test_folds_that_have_not_converged_and_rough_densities_are_warned_of():
    model = gm.Model(gm.Normal(Y, scale=0.01), own=gm.Independent(range(24)))
    with pytest.warns(FitWarning) as caught:
        gibbs.held_out_score(model, **RUN | {"draws": 10})
    causes = [warning.message.cause for warning in caught]
    assert causes[0].startswith("4 of 4 folds") and "not converged" in causes[0]
    assert "rests on fewer than 5 draws" in causes[-1]


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"groups": AREA[1:]}, "groups has 23 ids"),
        ({"groups": ["a"] * 24}, "two groups or more"),
        ({"groups": pd.Series(AREA)[::-1]}, "another order"),
        ({"folds": 1}, "folds cannot be 1"),
    ],
)
def test_bad_folds_are_refused(keywords, complaint):
    with pytest.raises(InputError, match=complaint):
        gibbs.held_out_score(grouped(AREA, pd.Series(Y)), **keywords)
