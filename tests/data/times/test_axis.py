"""Dates and durations, in files and in options."""

import datetime as dt
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fitpop import InputError, load
from fitpop.data.times.convert import to_dates, to_times


def timed(cells, name="date", **options):
    body = "".join(f'"{cell}",{i + 0.5}\n' for i, cell in enumerate(cells))
    return load(io.StringIO(f"{name},n\n{body}"), **options)


def dates_of(data):
    return to_dates(data, data.frame.index)


@pytest.mark.parametrize(
    "cells",
    [
        ["2024-01-31", "2024-02-01"],
        ["2024/1/31", "2024/2/1"],
        ["31/01/2024", "01/02/2024"],
        ["1/31/24", "2/1/24"],
        ["31.1.2024", "1.2.2024"],
        ["31 Jan 2024", "1 Feb 2024"],
        ["31-Jan-24", "01-Feb-24"],
        ["January 31, 2024", "Thursday, February 1st, 2024"],
        ["31. Januar 2024", "1 février 2024"],
        ["2024年1月31日", "2024年2月1日"],
        ["20240131", "20240201"],
        ["45322", "45323"],
        ["1706659200", "1706745600"],
        ["2024-01-31T01:00:00+01:00", "2024-02-01T00:00:00Z"],
        ["1/31/2024 12:00 AM", "2/1/2024 0:00:00"],
    ],
)
def test_spellings_of_a_date(cells):
    data = timed(cells)
    assert dates_of(data) == ["2024-01-31", "2024-02-01"]
    assert (data.frame.index.tolist(), data.time_unit) == ([0, 1], "day")


@pytest.mark.parametrize(
    "cells",
    [
        ["2020-01", "2020-07"],
        ["2020M01", "2020M07"],
        ["2020-Q1", "2020Q3"],
        ["Q1 2020", "Q3 2020"],
        ["2020-S1", "2020-S2"],
        ["Jan 2020", "July 2020"],
        ["01/2020", "07/2020"],
        ["01.2020", "07.2020"],
        ["202001", "202007"],
    ],
)
def test_a_period_stands_for_its_first_day(cells):
    assert dates_of(timed(cells)) == ["2020-01-01", "2020-07-01"]


@pytest.mark.parametrize(
    ("name", "cells", "times", "unit"),
    [
        ("time", ["0:15:00", "24:30:00"], [0.25, 24.5], "hour"),
        ("time", ["0:15", "1.00:30:00", "2 days, 0:30:00"], [0.25, 24.5, 48.5], "hour"),
        ("time", ["0s", "900 s", "1800s"], [0, 0.25, 0.5], "hour"),
        ("time", ["0", "30 min", "1 h 30 min"], [0, 0.5, 1.5], "hour"),
        ("time", ["11:30 AM", "1:00 PM"], [11.5, 13], "hour"),
        ("Time (mm:ss)", ["15:00", "90:00"], [0.25, 1.5], "hour"),
        ("time", ["0:00", "30:00", "1:00:00"], [0, 0.5, 1], "hour"),
        ("time", ["23:30", "24:00:00"], [23.5, 24], "hour"),
        ("time", ["1 week", "3 weeks"], [1, 3], "week"),
        ("when", ["Day 0", "Day 3"], [0, 3], "day"),
        ("Time [s]", [0, 600], [0, 600], "second"),
        ("time_min", [0, 30], [0, 30], "minute"),
        ("winter", ["2001-02", "2002-03"], [2001, 2002], "year"),
        ("year", ["2019", "2020 p", "2021*"], [2019, 2020, 2021], "year"),
        ("date", ["2019-01-01", "2024-07-02"], [2019, 2024.5], "year"),
        ("date", ["2024-03-01 22:00", "2024-03-02 01:30"], [0, 3.5], "hour"),
        ("week", ["2020-W53", "2021-W01"], [0, 7], "day"),
    ],
)
def test_times_and_their_unit(name, cells, times, unit):
    data = timed(cells, name)
    assert (data.frame.index.tolist(), data.time_unit) == (times, unit)


@pytest.mark.parametrize(
    "cells", [["Sep-20", "Oct-20", "Nov-20"], ["2020.09", "2020.10", "2020.11"]]
)
def test_months_that_look_like_days_or_numbers(cells):
    assert dates_of(timed(cells)) == ["2020-09-01", "2020-10-01", "2020-11-01"]


def test_an_open_order_of_day_and_month_is_asked_for():
    cells = ["01/02/2024", "01/03/2024"]
    with pytest.raises(InputError, match="2024-02-01 .* 2024-01-02 .*date_order="):
        timed(cells)
    assert dates_of(timed(cells, date_order="dmy")) == ["2024-02-01", "2024-03-01"]
    assert dates_of(timed(cells, date_order="mdy")) == ["2024-01-02", "2024-01-03"]
    assert timed(["01/01/2020", "01/01/2023"]).frame.index.tolist() == [2020, 2023]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["13/01/2024", "14/01/2024", "01/15/2024"], "Row 4"),
        (["2023-02-28", "2023-02-29"], "Row 3"),
        (["31.12.50", "31.12.90"], "1950 or 2050"),
        (["22:00", "23:00", "00:00", "01:00"], "midnight"),
        (["2020-01-01", "2020-02-01", "7"], "Row 4"),
    ],
)
def test_times_that_cannot_be_trusted(cells, cause):
    with pytest.raises(InputError, match=cause):
        timed(cells)


@pytest.mark.parametrize(
    ("table", "dates"),
    [
        ("year,month,n\n2020,12,1\n2021,1,2\n", ["2020-12-01", "2021-01-01"]),
        ("Year,Month,n\n2020,Dec,1\n2021,Jan,2\n", ["2020-12-01", "2021-01-01"]),
        ("day,month,year,n\n31,12,2020,1\n2,1,2021,2\n", ["2020-12-31", "2021-01-02"]),
        ("year,quarter,n\n2020,Q4,1\n2021,Q1,2\n", ["2020-10-01", "2021-01-01"]),
        (
            "Date,Time,n\n2020-12-31,23:00,1\n2021-01-01,01:00,2\n",
            ["2020-12-31T23:00:00", "2021-01-01T01:00:00"],
        ),
    ],
)
def test_a_date_in_several_columns(table, dates):
    assert dates_of(load(io.StringIO(table))) == dates


def test_time_unit_converts_what_has_a_unit_and_names_what_has_none():
    assert timed(["2020-01-01", "2024-01-01"], time_unit="days").frame.index[-1] == 1461
    assert timed(["0:00", "1:30"], time_unit="min").frame.index[-1] == 90
    assert timed([0, 36], "hour", time_unit="day").frame.index[-1] == 1.5
    named = timed([0, 36], "t", time_unit="passage")
    assert (named.frame.index[-1], named.time_unit) == (36, "passage")
    with pytest.raises(InputError, match="Cannot convert"):
        timed([0, 36], "hour", time_unit="passage")


def test_a_change_of_clocks_adds_no_hour():
    moments = pd.date_range("2024-03-31 00:00", periods=4, freq="h", tz="Europe/Berlin")
    assert load(pd.Series([1, 2, 3, 4], moments)).frame.index.tolist() == [0, 1, 2, 3]
    days = pd.date_range("2024-03-30", periods=3, tz="Europe/Berlin")
    assert dates_of(load(pd.Series([1, 2, 3], days)))[-1] == "2024-04-01"


def test_until_keeps_a_year_month_or_day_to_its_end():
    yearly = [f"{year}-12-31" for year in range(2000, 2005)]
    assert dates_of(timed(yearly, since=2001, until=2002)) == yearly[1:3]
    assert dates_of(timed(yearly, until="2001-12")) == yearly[:2]
    hourly = ["2024-03-01 10:00", "2024-03-02 10:00", "2024-03-03 09:00"]
    assert len(timed(hourly, until="2024-03-02").frame) == 2
    with pytest.raises(InputError, match="later than"):
        timed(yearly, since=2003, until=2001)
    with pytest.raises(InputError, match="No values lie within"):
        timed(yearly, since=2030)


def test_given_times_land_on_the_axis():
    data = timed(["2024-01-01", "2024-01-20"])
    given = [3, "4.5", "2024-01-11", dt.date(2024, 2, 1), "36h", np.timedelta64(2, "D")]
    assert to_times(data, given).tolist() == [3, 4.5, 10, 31, 1.5, 2]
    assert to_times(data, pd.date_range("2024-01-02", periods=2)).tolist() == [1, 2]
    assert to_times(data, np.array(["2024-01-03"], "datetime64[ns]")).tolist() == [2]
    assert to_times(load("us_census"), "2024-07-02").tolist() == [2024.5]
    assert to_dates(data, [0.5, 1e30, np.nan]) == ["2024-01-01T12:00:00", "", ""]
    assert to_dates(load("us_census"), [2000]) is None


@pytest.mark.parametrize("given", ["soon", "2024-01-01", np.nan, None, [1, "inf"], "2024-13-01"])
def test_given_times_that_have_no_place(given):
    with pytest.raises(InputError):
        to_times(load("paramecium"), given)


@settings(max_examples=150)
@given(
    st.lists(
        st.dates(dt.date(1700, 1, 1), dt.date(2200, 1, 1)), min_size=2, max_size=6, unique=True
    ),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y"]),
    st.sampled_from([None, "day", "week", "month", "year"]),
)
def test_dates_round_trip(dates, form, unit):
    cells = [date.strftime(form) for date in dates]
    try:
        data = timed(cells, time_unit=unit)
    except InputError:
        assert max(date.day for date in dates) <= 12
        data = timed(cells, time_unit=unit, date_order="dmy" if form[1] == "d" else "mdy")
    assert dates_of(data) == [date.isoformat() for date in sorted(dates)]
    assert to_times(data, sorted(dates)).tolist() == data.frame.index.tolist()
