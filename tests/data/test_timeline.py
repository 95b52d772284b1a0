"""The calendar that a fit keeps, and the sizes that are checked before a fit is built."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gibbs
from gibbs import Graph, InputError
from gibbs.data.time.periods import TimeOptions
from gibbs.data.time.study import read_periods
from gibbs.data.timeline import Timeline, timeline_of

SPELLINGS = {
    "first day": lambda period: f"{period.start_time:%Y-%m-%d}",
    "last day": lambda period: f"{period.end_time:%d %b %Y}",
    "name": lambda period: (
        f"{period.start_time:%G-W%V}" if period.freqstr[0] == "W" else str(period)
    ),
}


def from_a_file(labels):
    periods = read_periods(labels, TimeOptions("t"), str, [], every_period=False)
    timeline = Timeline.of_study(periods, TimeOptions("t"))
    return timeline_of(timeline.of_rows(periods.of_row))[0]


@settings(max_examples=150, deadline=None)
@given(
    st.sampled_from("DWMQY"),
    st.sampled_from(list(SPELLINGS)),
    st.dates(pd.Timestamp("1990").date(), pd.Timestamp("2040").date()),
    st.sets(st.integers(2, 9), min_size=1),
    st.booleans(),
    st.data(),
)
def test_any_date_within_a_fitted_period_is_that_period(unit, way, start, later, by_command, data):
    periods = [pd.Period(start, unit) + k for k in (0, 1, *sorted(later))]
    labels = list(map(SPELLINGS[way], periods))
    timeline = from_a_file(labels) if by_command else timeline_of(labels)[0]
    timeline = Timeline.from_record(json.loads(json.dumps(timeline.record())))
    place = data.draw(st.integers(0, len(periods) - 1))
    first, last = periods[place].start_time, periods[place].end_time
    moment = first + (last - first) * data.draw(st.floats(0, 0.999))
    for time in moment, f"{moment:%Y-%m-%d}", SPELLINGS["name"](periods[place]):
        assert timeline.position(time, "time") == place
    assert timeline.lengths[place] == (1 if labels[0].isdecimal() else (last - first).days + 1)


def test_every_day_of_a_later_month_is_one_time():
    timeline = timeline_of(pd.date_range("2020-01-01", periods=6, freq="MS"))[0]
    _, times = timeline.place(["2020-08-01", "2020-08-31", "2020-08", "2021-02-14"])
    assert len(set(times[:3])) == 1 and times[0] == pytest.approx(7, abs=0.15)
    assert timeline.lengths_at(times).tolist() == [31, 31, 31, 28]


def test_a_time_of_day_makes_periods_only_on_a_timetable():
    days = pd.DatetimeIndex(np.tile(pd.date_range("2021-03-01", periods=3), 12))
    stamps = days + pd.to_timedelta(np.arange(36) * 7 + 1, "min")
    assert timeline_of(stamps)[0].labels == ["2021-03-01", "2021-03-02", "2021-03-03"]
    assert timeline_of(days + pd.to_timedelta([8, 12] * 18, "h"))[0].periods == 6


@pytest.mark.parametrize(
    ("fitted", "time", "message"),
    [
        ([2019.0, 2019.5, 2020.0], pd.Timestamp("2019-07-01"), "numbers from 2019 to 2020"),
        ([1, 2, 3], 2022, "'2022' is far from them"),
        (range(1, 53), 2022, "'2022' is far from them"),
        (["2020-01", "2020-02"], 3, "'3' is not a date"),
    ],
)
def test_a_time_of_another_kind_is_refused(fitted, time, message):
    with pytest.raises(InputError, match=message):
        timeline_of(fitted)[0].place([time])


@pytest.mark.parametrize(
    ("fitted", "time", "doubt"),
    [
        (["2020-01", "2020-02"], 2021, "spans more than one of the fit's months"),
        (["2020-01-04", "2020-01-11", "2020-01-18"], "2020-01-12", "dates are Saturdays"),
    ],
)
def test_a_time_that_could_be_in_two_periods_is_warned_of(fitted, time, doubt):
    timeline_of(fitted)[0].place([time], notes := [])
    assert doubt in notes[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": np.arange(120_000) + 0.5}, "1,024 areas × 120,000 periods is above the limit"),
        ({"time": np.arange(120_000) % 3000 + 0.5}, "1,024 areas × 3,000 periods are too many"),
        (
            {"row_covariates": {"kind": (np.arange(120_000) % 200).astype(str)}},
            "200 categories of 'kind' are too many for 120,000 rows",
        ),
    ],
)
def test_what_is_too_large_is_named_at_once(arguments, message, monkeypatch):
    monkeypatch.setattr("gibbs.fits.sizes.usable_memory", lambda: 5e8)
    y = pd.Series(np.arange(120_000.0), np.arange(120_000) % 1024)
    with pytest.raises(InputError, match=message):
        gibbs.smooth(y, Graph.lattice(32, 32), **arguments)


def test_many_covariates_are_not_taken_for_hubs(monkeypatch):
    monkeypatch.setattr("gibbs.engine.operator.usable_memory", lambda: 10**6)
    rng = np.random.default_rng(0)
    with pytest.raises(InputError, match="Its 30 covariates"):
        gibbs.smooth(rng.random(100), Graph.lattice(10, 10), covariates=rng.random((100, 30)))


def test_a_hole_in_saved_draws_is_found(tmp_path):
    with warnings.catch_warnings(action="ignore"):
        y = np.random.default_rng(0).normal(size=(6, 4))
        fit = gibbs.smooth(y, Graph.chain(6), 0.5, chains=1, warmup=10, draws=20, thin=1)
    fit.save(path := tmp_path / "fit.nc")
    draw = fit.draws[0, 7].tobytes()
    path.write_bytes(path.read_bytes().replace(draw, bytes(len(draw))))
    with pytest.raises(InputError, match="is damaged: its posterior/theta"):
        gibbs.load(path)
