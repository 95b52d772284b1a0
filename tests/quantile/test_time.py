import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import gibbs
from gibbs import Graph, InputError
from gibbs import model as gm
from gibbs.data.timeline import timeline_of
from gibbs.quantile.models.published import find_prior
from gibbs.quantile.models.time_terms import fields_term, period_term, series_term

pytestmark = pytest.mark.filterwarnings("ignore::gibbs.FitWarning", "error::RuntimeWarning")
GRAPH, YEARS = Graph.lattice(6, 6), np.array([2001, 2002, 2003, 2005, 2006, 2010])
EAST, CORNER = np.tile(np.arange(6) >= 3, 6), np.isin(np.arange(36), [0, 1, 6, 7, 12, 13])
COURSE = np.array([0.0, 2, -1, 1, 3, 0])
# A step that stays, a course that all share, and a corner that rises in the last period.
TRUTH = 4.0 * EAST + COURSE[:, None] + 4.0 * np.outer(YEARS == 2010, CORNER)
ROWS = pd.DataFrame(
    {
        "year": np.tile(YEARS.repeat(36), 4),
        "y": (TRUTH + 0.5 * np.random.default_rng(0).normal(size=(4, 6, 36))).ravel(),
    },
    index=list(GRAPH.ids) * 24,
)
SHORT = {"warmup": 10, "draws": 10, "thin": 1, "chains": 2}


def smooth(rows=ROWS, **settings):
    usual = {"order": 0, "warmup": 300, "draws": 200, "thin": 2, "chains": 2, "time": rows["year"]}
    return gibbs.smooth(rows["y"], GRAPH, 0.5, **usual | settings)


@pytest.mark.parametrize("settings", [{}, {"model": "joint"}, {"interaction": "series"}], ids=str)
def test_each_period_gets_its_surface_and_the_corner_is_seen_to_rise(settings):
    fit = smooth(**settings)
    table = fit.summary()
    assert fit.periods == tuple(YEARS) and fit.draws.shape[2:] == (1, 6, 36)
    assert table["period"].tolist() == YEARS.repeat(36).tolist()
    assert np.sqrt(np.mean((table["mean"] - TRUTH.ravel()) ** 2)) < 0.25
    changes = fit.changes(size=1)
    assert changes["direction"].tolist() == np.where(CORNER, "rose", "unclear").tolist()
    assert set(fit.changes(2002, 2003)["direction"]) == {"fell"}
    assert fit.hot_spots(3.5).query("period == 2003")["hot"].sum() <= 1
    jumps = fit.jumps(2).query("jump").groupby("period").size()
    assert jumps.tolist() == [6, 6, 6, 6, 6, 11]


def test_without_an_interaction_every_area_changes_alike():
    assert np.ptp(smooth(interaction="none", **SHORT).changes()["change"]) < 1e-9


def test_the_priors_have_the_covariances_of_a_random_walk_and_an_autoregression():
    times, area = np.array([0, 1, 2, 4.5]), np.tile([1, 0], 4)
    series = series_term(times.repeat(2), area, find_prior("normal"), 0.8)
    assert series.coefficient_of_row.tolist() == [1, 0, 3, 2, 5, 4, 7, 6]
    terms = period_term(np.arange(4), times), series
    over_time = 0.8 ** abs(times - times[:, None])
    expected = 1 + np.minimum.outer(times, times), np.kron(over_time, np.eye(2))
    for term, covariance in zip(terms, expected, strict=True):
        operator = term.penalties[""].operator.toarray()
        np.testing.assert_allclose(np.linalg.inv(operator.T @ operator), covariance, atol=1e-12)


def test_a_term_drawn_alone_keeps_the_closed_form():
    times, site = np.arange(2.0), np.arange(6)
    chain, y = Graph.chain(3), np.array([0.0, 1, 3, 2, np.nan, -1])
    terms = {
        "surface": gm.Field(chain, site % 3, order=0, prior="normal"),
        "period": period_term(site // 3, times),
        "interaction": fields_term(
            site,
            2,
            chain.difference_operator(0),
            chain.components,
            find_prior("normal"),
        ),
    }
    model = gm.Model(gm.Normal(y, scale=1), intercept=False, **terms)
    model = model.with_scales(dict.fromkeys(terms, 1.0)).draw_alone("interaction")
    assert "coefficients of interaction" in [block.name for block in model.blocks]
    design = np.hstack([term.design.toarray() for term in terms.values()])
    operator = sparse.block_diag([t.penalties[""].operator for t in terms.values()]).toarray()
    seen = design[~np.isnan(y)]
    covariance = design @ np.linalg.inv(operator.T @ operator + seen.T @ seen)
    table = gibbs.sample(model, keep=["predictor"], draws=4000).summary("predictor")
    error = table["sd"] / np.sqrt(np.minimum(table["ess"], 4000))
    assert (abs(table["mean"] - covariance @ seen.T @ y[~np.isnan(y)]) < 4 * error).all()
    assert (abs(table["sd"] - np.sqrt(np.diag(covariance @ design.T))) < 4 * error).all()


def test_neither_the_order_of_rows_nor_the_layout_nor_the_batch_matters():
    once = ROWS.iloc[:216]
    wide = once.pivot(columns="year", values="y")
    fits = [
        smooth(once, **SHORT),
        smooth(once.sample(frac=1, random_state=0), **SHORT),
        gibbs.smooth(wide, GRAPH, 0.5, order=0, time=wide.columns, **SHORT),
        gibbs.smooth(wide, GRAPH, 0.5, order=0, time=np.tile(YEARS, (36, 1)), **SHORT),
        smooth(once, **SHORT | {"chains": 5}),
    ]
    for fit in fits[1:]:
        np.testing.assert_array_equal(fit.draws[:2], fits[0].draws)


def test_an_area_and_period_without_data_is_marked_in_every_table():
    fit = smooth(ROWS[(ROWS.index != "7") | (ROWS["year"] != 2010)], **SHORT)
    for table in fit.summary(), fit.hot_spots(0):
        assert table.loc[table["no_data"], ["id", "period"]].to_numpy().tolist() == [["7", 2010]]
    assert fit.jumps(1)["no_data"].sum() == 4 and fit.changes()["no_data"].sum() == 1
    assert "no_data" in fit.crossings() and "no_data" not in smooth(**SHORT).summary()


def test_an_island_that_lacks_some_periods_is_still_estimated():
    graph = Graph.from_edges(GRAPH.edges, ids=range(38))
    rows = pd.concat([ROWS, pd.DataFrame({"year": [2001], "y": [9.0]}, ["36"])])
    fit = gibbs.smooth(rows["y"], graph, 0.5, time=rows["year"], **SHORT)
    assert fit.missing == ("37",) and np.isfinite(fit.draws[..., :37]).all()


@pytest.mark.parametrize("model", ["separate", "joint"])
def test_a_stopped_run_resumes_and_a_saved_one_loads(model, tmp_path):
    rows = ROWS.assign(year=pd.to_datetime(ROWS["year"].astype(str)))
    run = {"model": model, **SHORT, "checkpoint": tmp_path / "run.npz", "checkpoint_every": 0}

    def stop(done, total):
        if done > 12:
            raise KeyboardInterrupt

    assert smooth(rows, **run, progress=stop).interrupted
    with pytest.raises(InputError, match="another fit"):
        smooth(rows.assign(year=rows["year"].to_numpy()[::-1]), **run)
    fit = smooth(rows, **run)
    np.testing.assert_array_equal(fit.draws, smooth(rows, model=model, **SHORT).draws)
    fit.save(tmp_path / "fit.nc")
    loaded = gibbs.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    tree = loaded.to_datatree(log_likelihood=True)
    assert tree["posterior/theta"].sel(period="2005-01-01").shape == (2, 10, 1, 36)


@pytest.mark.parametrize(
    ("labels", "steps"),
    [
        ([202011, 202012, 202101, 202103], [30.5 / 31, 1, 59 / 31]),
        (["Mar 2020", "Apr 2020", "May 2020", "Sep 2020"], [1, 1, 4]),
        (pd.period_range("2020Q3", periods=3, freq="Q"), [1, 1]),
        (pd.to_datetime(["2020-01-01 00:00", "2020-01-01 06:00", "2020-01-01 12:00"]), [1, 1]),
        ([0.5, 1.0, 1.5, 3.0], [1, 1, 3]),
    ],
)
def test_times_are_spaced_as_the_calendar_has_them(labels, steps):
    timeline, place = timeline_of(labels[::-1])
    assert place.tolist() == list(range(len(labels)))[::-1]
    np.testing.assert_allclose(np.diff(timeline.times), steps, rtol=0.03)


@given(st.lists(st.integers(-50, 3000), min_size=2, max_size=12).filter(lambda t: len(set(t)) > 1))
def test_whole_numbers_keep_their_order(times):
    timeline, place = timeline_of(times)
    assert timeline.labels == sorted(set(times)) and [timeline.labels[k] for k in place] == times


def test_a_date_stands_for_the_period_that_holds_it():
    assert timeline_of(["2020-01", "2020-02", "2020-03"])[0].position("2020-02-27", "time") == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"time": [2001] * 864}, "Every value has the time 2001"),
        ({"time": [2001, 2002]}, "time has 2 rows, but y has 864"),
        ({"time": [np.nan, *ROWS["year"][1:]]}, "missing in 1 row"),
        ({"time": ["early", "late"] * 432}, "'early' is not a date"),
        ({"time": ["01/02/2020", "02/03/2020"] * 432}, "ambiguous.*to_datetime"),
        ({"time": ROWS["year"].iloc[::-1]}, "another order"),
        ({"time": None, "interaction": "series"}, "Give time too"),
        ({"interaction": "both"}, "interaction cannot be"),
        ({"prior": "laplace-published"}, "no time"),
    ],
)
def test_bad_input(settings, message):
    with pytest.raises(InputError, match=message):
        smooth(**settings)


def test_changes_need_two_of_the_fits_periods_in_order():
    fit = smooth(**SHORT)
    with pytest.raises(InputError, match="not 2004"):
        fit.changes(2004)
    with pytest.raises(InputError, match="earlier"):
        fit.changes(2010, 2001)
    with pytest.raises(InputError, match="without time"):
        smooth(time=None, **SHORT).changes()
