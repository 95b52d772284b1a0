import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gibbs import InputError
from gibbs.data.time.labels import read_times
from gibbs.data.time.periods import TimeOptions
from gibbs.data.time.study import read_periods
from gibbs.errors import InputWarning, for_command, warnings_among


def parse(*cells, order=None):
    return [
        calendar.label(n) for calendar, n in read_times(cells, "row {}".format, order=order).spans
    ]


def periods(*cells, every=True, notes=None, **options):
    notes = [] if notes is None else notes
    found = read_periods(cells, TimeOptions(**options), "row {}".format, notes, every_period=every)
    return list(found.labels), found.of_row.tolist()


@pytest.mark.parametrize(
    "cell",
    [
        "2020-03-31", "2020/3/31", "20200331", "31/03/2020", "3/31/2020", "31.3.2020",
        "31-Mar-2020", "31MAR2020", "March 31st, 2020", "Tue, 31 Mar 2020",
        "2020-03-31T23:59:00+09:00", "3/31/2020 11:59 PM", "2020年3月31日", "２０２０/０３/３１",
    ],
)  # fmt: skip
def test_spellings_of_a_day(cell):
    assert parse(cell) == ["2020-03-31"]


def test_longer_periods():
    assert parse("2020-03", "Mar 2020", "2020Q1", "2020") == [
        "2020-03",
        "2020-03",
        "2020Q1",
        "2020",
    ]


@given(
    st.lists(st.dates(datetime.date(1970, 1, 1), datetime.date(2060, 1, 1)), min_size=1),
    st.sampled_from([("%d/%m/%Y", "dmy"), ("%m/%d/%y", "mdy"), ("%y.%m.%d", "ymd")]),
)
def test_dates_are_read_rightly_or_not_at_all(days, spelling):
    cells, wanted = [day.strftime(spelling[0]) for day in days], list(map(str, days))
    assert parse(*cells, order=spelling[1]) == wanted
    try:
        assert parse(*cells) == wanted
    except InputError as error:
        assert "ambiguous" in str(error)


def test_an_ambiguous_date_is_settled_by_another_row_or_by_the_option():
    with pytest.raises(InputError, match=r"row 0.*ambiguous \(2 such") as caught:
        parse("03/04/2020", "05/05/2020", "01/02/2020")
    assert "--date-order dmy if it is 2020-04-03" in for_command(caught.value.remedy, ())
    assert parse("03/04/2020", "13/04/2020")[0] == "2020-04-03"
    assert parse("03/04/2020", order="mdy") == ["2020-03-04"]


@pytest.mark.parametrize(
    "cells", [("2020-02-30",), ("soon",), ("2021-W54",), ("13/01/2020", "01/13/2020")]
)
def test_what_is_no_date_is_named(cells):
    with pytest.raises(InputError, match=f"row {len(cells) - 1}: .* is not a date"):
        parse(*cells)


def test_periods_with_no_event_are_kept_in_order():
    assert periods("2020-03-31", "2020-01-02", period="month") == (
        ["2020-01", "2020-02", "2020-03"],
        [2, 0],
    )
    assert periods("10", "8") == ([8, 9, 10], [2, 0])
    assert periods("10", "8", every=False) == ([8, 10], [1, 0])


def test_dates_outside_the_study_period_are_counted_and_dropped_only_on_request():
    cells, notes = ("2019-12-31", "2020-06-01", "2021-01-01"), []
    limits = {"start": "2020", "end": "2020", "period": "year"}
    with pytest.raises(InputError, match=r"2 row.*outside.*'2019-12-31'.*--drop-outside"):
        periods(*cells, **limits)
    assert periods(*cells, **limits, drop_outside=True, notes=notes) == (["2020"], [-1, 0, -1])
    assert "2 row(s)" in notes[0]


def test_a_mistyped_year_or_too_short_a_period_is_refused():
    with pytest.raises(InputError, match="above the limit of 100,000"):
        periods("2020-01-01", "1020-01-02")
    with pytest.raises(InputError, match="spans more than one week"):
        periods("2020-01", period="week")


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        ("2021-W01|2021W2|W03 2021|2021 week 4", "2021-W01 2021-W02 2021-W03 2021-W04"),
        ("2021-11|2021-12|2021-13", "2021-W11 2021-W12 2021-W13"),
        ("202052|202053|202101", "2020-W52 2020-W53 2021-W01"),
        ("201452|201453|201501", "2014-W52 2014-W53 2015-W01"),  # no ISO year 2014 has a week 53
        ("201551|201552|201601", "2015-W51 2015-W52 2016-W01"),  # and ISO's 2015 has one
        ("202011|202012|202101", "2020-11 2020-12 2021-01"),
        ("2021M01|2021m2|2021MM03|Apr-21|2021年5月", "2021-01 2021-02 2021-03 2021-04 2021-05"),
        ("20203|20204|20211", "2020Q3 2020Q4 2021Q1"),
        ("Q4 2020|2021-Q1|2Q2021|2021/22 Q2", "2020Q4 2021Q1 2021Q2 2021Q3"),
        ("2020-S2|2021H1", "2020H2 2021H1"),
        ("2009-10|2010-11|2011-12", "2009/10 2010/11 2011/12"),
        ("1998/99|1999/00|2000/2001|FY2002|2002年度", "1998/99 1999/00 2000/01 2001/02 2002/03"),
        ("2010-2014|2015-2019", "2010-01-01/2014-12-31 2015-01-01/2019-12-31"),
        ("2021-01-01|2021-02-01|2021-03-01", "2021-01 2021-02 2021-03"),
        ("2021-01-31|2021-02-28|2021-03-31", "2021-01 2021-02 2021-03"),
        ("2020-03-31|2021-03-31|2022-03-31", "2019/20 2020/21 2021/22"),
        ("44197|44228|44256", "2021-01 2021-02 2021-03"),  # as Excel counts days
        ("2021.09|2021.1|2021.11", "2021-09 2021-10 2021-11"),
        ("98/99|99/00", "1998/99 1999/00"),
        ("18MAR2015:05:00:00|19MAR2015:23:00:00", "2015-03-18 2015-03-19"),
    ],
)
def test_a_column_of_events_has_one_period_for_each_label(cells, labels):
    notes = []
    found = periods(*cells.split("|"), notes=notes)
    assert found == (labels.split(), list(range(len(labels.split())))) and not notes


def test_many_events_on_the_last_working_day_stand_for_its_month():
    assert periods(*days("2021-01-01", "2021-05-31", "BME") * 4)[0][::4] == ["2021-01", "2021-05"]


def test_census_years_have_no_empty_years_between_them():
    assert periods("2000", "2010", "2020")[0] == [2000, 2010, 2020]


def test_weeks_that_could_be_months_follow_the_heading_or_the_option():
    cells = "2021-01", "2021-02"
    assert periods(*cells)[0] == ["2021-01", "2021-02"]
    assert periods(*cells, time="Week")[0] == ["2021-W01", "2021-W02"]
    assert periods(*cells, time_unit="week")[0] == ["2021-W01", "2021-W02"]
    assert periods("202101", "202102", time_unit="number")[0] == [202101, 202102]


def test_one_mistyped_month_does_not_turn_the_months_into_weeks():
    months = [f"{year}-{month:02}" for year in (2019, 2020, 2021) for month in range(1, 13)]
    with pytest.raises(InputError, match=r"row 36: '2021-13' is not a month.*--time-unit week"):
        periods(*months, "2021-13")


def study(cells, every=True, **options):
    notes = []
    found = read_periods(cells, TimeOptions(**options), "row {}".format, notes, every_period=every)
    return found, notes


def days(first, last, step="D"):
    return [f"{day:%Y-%m-%d}" for day in pd.date_range(first, last, freq=step)]


def test_a_partial_period_is_named_and_has_its_own_days():
    found, notes = study(days("2021-01-20", "2021-03-31"), period="month")
    assert found.lengths.tolist() == [12, 28, 31] and "2021-01 has 12 of its 31 days" in notes[0]
    assert found.description == "Study period: 2021-01-20 to 2021-03-31, 3 months."


def test_a_weekend_at_the_start_makes_no_period_partial():
    found, notes = study(days("2022-01-01", "2022-04-30", "B"), period="month")
    assert found.lengths.tolist() == [31, 28, 31, 30] and not notes


def test_months_that_hold_four_or_five_weeks_are_named():
    found, notes = study(days("2021-01-01", "2021-04-30", "W-SAT"), period="month")
    assert found.lengths.tolist() == [35, 28, 28, 28]
    assert notes == [
        "The months hold unequal numbers of the data's weeks, from 4 to 5. Their exposure is in "
        "proportion."
    ]


def test_the_end_may_be_given_as_the_last_label():
    months = days("2021-01-01", "2021-04-01", "MS")
    found, notes = study(months, period="month", start=months[0], end=months[-1])
    assert found.lengths.tolist() == [31, 28, 31, 30] and not notes
    weeks = [f"2021-W{week:02}" for week in range(1, 53)]
    assert len(study(weeks, start="2021", end="2021")[0].labels) == 52
    assert len(study(weeks, end="2022-W02")[0].labels) == 54


def test_monthly_events_cannot_be_counted_by_the_week():
    months = days("2021-01-01", "2021-06-01", "MS")
    with pytest.raises(InputError, match=r"stands for a month.*--time-unit day"):
        study(months, period="week")
    assert len(study(months, period="week", time_unit="day")[0].labels) == 23


@pytest.mark.parametrize("stray", ["1900-01-01", "2012-03-04", "2051-03-04"])
@pytest.mark.parametrize("every", [True, False])
def test_a_stray_date_is_named(stray, every):
    (warning,) = study([*days("2021-01-01", "2021-12-31"), stray], every, period="month")[1][-1:]
    assert isinstance(warning, InputWarning) and f"row 365: '{stray}' is far from" in warning


def test_a_study_period_far_wider_than_the_events_is_named():
    (warning,) = study(days("2021-01-01", "2021-12-31"), period="month", start="2019")[1]
    assert isinstance(warning, InputWarning) and "24 of the 36 periods are empty" in warning


@given(st.integers(0, 2**32), st.integers(3, 500), st.sampled_from([None, "week", "month"]))
def test_events_at_random_are_taken_as_days_and_raise_no_doubt(seed, count, period):
    dates = np.datetime64("2020-01-01") + np.random.default_rng(seed).integers(700, size=count)
    found, notes = study(list(map(str, dates)), period=period)
    assert set(found.unit_lengths) == {1} and not warnings_among(notes)
    first, last = found.days[:, found.of_row]
    assert ((first <= dates.astype(int)) & (dates.astype(int) <= last)).all()


def test_rows_with_no_time_are_dropped_only_on_request():
    with pytest.raises(
        InputError, match=r"1 row\(s\) have no time, the first at row 1.*--drop-out"
    ):
        periods("2020-01", "", "2020-02")
    assert periods("2020-01", "", "2020-02", drop_outside=True)[1] == [0, -1, 1]
