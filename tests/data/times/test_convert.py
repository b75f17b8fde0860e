"""A year, month or day that is given for data with dates."""

import numpy as np
import pandas as pd
import pytest

import fitpop
from fitpop import InputError, load
from fitpop.data.load import load_many
from fitpop.data.times.convert import to_dates, to_times


def dated(dates, **options):
    counts = 100 * 1.02 ** np.arange(len(dates)) + np.arange(len(dates)) % 2
    return load(pd.Series(counts, pd.DatetimeIndex(dates)), **options)


def dates_of(data):
    return to_dates(data, data.frame.index)


MONTHS = pd.date_range("2020-01-01", "2021-06-01", freq="MS")
YEAR_ENDS = pd.date_range("2000-12-31", "2018-12-31", freq="YE")
HOURS = pd.date_range("2024-03-01", periods=12, freq="4h")


@pytest.mark.parametrize("form", [int, str])
@pytest.mark.parametrize("unit", [None, "week", "month", "year"])
def test_a_bare_year_is_that_year(form, unit):
    assert dates_of(dated(MONTHS, until=form(2020), time_unit=unit))[-1] == "2020-12-01"
    assert dates_of(dated(MONTHS, since=form(2021), time_unit=unit))[0] == "2021-01-01"


def test_what_is_on_the_axis_stays_there():
    data = dated(MONTHS)
    for given in (2022.0, np.array([2022]), pd.Index([2022]), [0, 2022], range(2023), "2022days"):
        assert to_times(data, given)[-1] == 2022
    assert to_times(data, ["400", 5000]).tolist() == [400, 5000]
    assert to_times(data, [2021, "2022", "2020-01-02"]).tolist() == [366, 731, 1]


def test_a_number_that_could_be_either_is_asked_about():
    with pytest.raises(InputError, match=r"2005-01-01.*2005days"):
        dated(YEAR_ENDS, since=2005, time_unit="day")
    with pytest.raises(InputError, match="could be a year"):
        dated(MONTHS, since="2020.5")
    assert dates_of(dated(YEAR_ENDS, since="2005days", time_unit="day"))[0] == "2006-12-31"


def test_an_empty_range_is_explained_in_dates():
    with pytest.raises(InputError, match="from 2020-01-01 to 2021-06-01"):
        dated(MONTHS, since=2023)


@pytest.mark.parametrize(
    "until",
    ["2020-06", "Jun 2020", "06.2020", "2020M06", "2020-Q2", "2020H1", pd.Period("2020-06")],
)
def test_a_period_runs_to_its_end_however_it_is_written(until):
    days = pd.date_range("2020-05-01", "2020-08-01")
    assert dates_of(dated(days, until=until))[-1] == "2020-06-30"


@pytest.mark.parametrize(
    ("dates", "to", "unit", "last"),
    [
        (MONTHS, 2022, None, ["2022-11-01", "2022-12-01"]),
        (MONTHS, "2021", None, ["2021-11-01", "2021-12-01"]),
        (MONTHS, "2021-09", None, ["2021-08-01", "2021-09-01"]),
        (YEAR_ENDS, 2019, None, ["2019-12-31"]),
        (YEAR_ENDS, "2030", None, ["2029-12-31", "2030-12-31"]),
        (YEAR_ENDS, "2020-12", "day", ["2019-12-31", "2020-12-31"]),
        (YEAR_ENDS, "2020-06", None, ["2019-12-31", "2020-06-30"]),
        (HOURS, "2024-03-03", None, ["2024-03-03T16:00:00", "2024-03-03T20:00:00"]),
        (HOURS, "2024-03-03 04:00", None, ["2024-03-03T00:00:00", "2024-03-03T04:00:00"]),
    ],
)
def test_a_forecast_runs_to_the_end_of_a_period_on_its_own_steps(dates, to, unit, last):
    table = fitpop.forecast(dated(dates, time_unit=unit), to=to).table
    assert list(table["date"][-2:]) == last


def test_a_year_that_is_over_cannot_be_forecast():
    with pytest.raises(InputError, match="after the last observation"):
        fitpop.forecast(dated(YEAR_ENDS), to=2018)


def test_dates_with_no_time_of_day_are_forecast_with_none():
    dates = np.datetime64("2024-03-01") + np.array([0, 3, 7, 10, 14, 17, 21])
    table = fitpop.forecast(dated(dates), horizon=4).table
    assert list(table["date"]) == ["2024-03-25", "2024-03-29", "2024-04-01", "2024-04-05"]


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "America/New_York"])
@pytest.mark.parametrize(("first", "step"), [("00:00", "D"), ("00:00", "6h"), ("09:00", "D")])
def test_zoned_dates_fall_where_they_did(zone, first, step):
    moments = pd.date_range(f"2024-03-08 {first}", periods=12, freq=step, tz=zone)
    series = pd.Series(np.arange(1.0, 13), moments)
    data = fitpop.load(series)
    for given in (moments, [moment.isoformat() for moment in moments]):
        np.testing.assert_allclose(to_times(data, given), data.frame.index, atol=1e-9)
    kept = fitpop.load(series, since=moments[3], until=moments[8])
    assert list(kept.frame.iloc[:, 0]) == list(series.iloc[3:9])


def test_times_in_a_table_are_its_values():
    data = fitpop.load("us_census")
    for frame in (pd.DataFrame([2010, 2020]), pd.DataFrame({"n": [1, 2], "year": [2010, 2020]})):
        assert list(to_times(data, frame)) == [2010, 2020]
    with pytest.raises(fitpop.InputError, match="Which column"):
        to_times(data, pd.DataFrame([[2010, 2020]]))


@pytest.mark.parametrize("gap", [[], [None]])
def test_nullable_integer_keys_stay_apart(gap):
    keys = [20240101120000001, 20240101120000002]
    ids = pd.array([key for key in (*keys, *gap) for _ in range(3)], dtype="Int64")
    frame = pd.DataFrame({"id": ids, "time": np.arange(len(ids)) % 3, "count": range(len(ids))})
    assert list(load_many(frame, "id").keys["id"]) == keys
