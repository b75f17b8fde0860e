"""Dates written as one number or over several columns, and times that cannot be read."""

import numpy as np
import pandas as pd
import pytest

from fitpop import load
from fitpop.data.times.convert import to_dates

DAYS = pd.date_range("2024-03-01", periods=26, freq="3D")
MONTHS = pd.date_range("2020-01-01", periods=26, freq="MS")
WEEKS = pd.date_range("2020-10-05", periods=26, freq="7D")
HOURS = pd.date_range("2024-02-28 06:00", periods=12, freq="6h")


def table(heading, cells):
    return f"{heading},n\n" + "".join(f"{cell},{n * n}\n" for n, cell in enumerate(cells, 1))


def moments(data):
    return list(pd.to_datetime(to_dates(data, data.frame.index)))


@pytest.mark.parametrize(
    ("heading", "form", "dates"),
    [
        *((name, "%Y%m%d", DAYS) for name in ("time", "t", "date", "day", "sampled")),
        *((name, "%y%m%d", DAYS) for name in ("date", "time")),
        *(("date", form, DAYS) for form in ("%d%m%Y", "%m%d%Y", "%d%m%y", "%m%d%y")),
        *((name, "%Y%m", MONTHS) for name in ("time", "YearMonth", "period")),
        *((name, "%G%V", WEEKS) for name in ("week", "yearweek", "time", "date")),
        *(("time", form, HOURS) for form in ("%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S")),
        ("time", "%Y%m%d", pd.date_range("2023-01-01", periods=400)),
        ("date", "%m%Y", MONTHS),
        ("date", "%Y%j", DAYS),
        ("Year,Week", "%G,%V", WEEKS),
        ("Week,Year", "W%V,%G", WEEKS),
        ("year,doy", "%Y,%j", WEEKS),
        ("Date,Hour", "%Y-%m-%d,%H", HOURS),
        ("year,month,day,hour", "%Y,%m,%d,%H", HOURS),
    ],
)
def test_dates_come_back(saved, heading, form, dates):
    path = saved(table(heading, dates.strftime(form)))
    assert moments(load(path)) == list(dates)
    assert moments(load(pd.read_csv(path))) == list(dates)  # which drops leading zeros


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("time", range(200_000, 200_040)),
        ("time", range(20_000_101, 20_000_133)),
        ("time", range(0, 900_000, 86_400)),
        ("time", [100_000, 120_000, 150_000, 200_000, 300_000, 310_000]),
        ("time", [10_101, 10_203, 10_305, 11_001, 11_111]),
        ("time", [1.03, 4.03, 7.03, 10.03]),
        ("time (s)", [202_001, 202_002, 202_003]),
        ("timestamp", range(0, 200_000_000, 10_000_000)),
        ("date", [1.5, 2.5, 3.5]),
    ],
)
def test_plain_numbers_stay(rows, heading, times):
    assert [time for time, _ in rows(table(heading, times))] == list(times)


def test_pairs_of_numbers_stay():
    times = DAYS.strftime("%Y%m%d").astype(int).tolist()
    assert load((times, range(26))).frame.index.tolist() == times


def test_digits_in_doubt_are_asked_about(saved, refusal):
    content = table("date", ["01022024", "01032024", "01042024"])
    assert "date_order=" in refusal(content)
    data = load(saved(content), date_order="mdy")
    assert moments(data) == list(pd.date_range("2024-01-02", periods=3))
    assert "no effect" not in data.note
    assert "1955 or 2055" in refusal(table("date", [550131, 550228, 550331]))


def test_a_mistyped_date_is_reported(refusal):
    assert "Row 28" in refusal(table("time", [*DAYS.strftime("%Y%m%d"), 20240532]))
    assert "Row 28" in refusal(table("year,week", [*WEEKS.strftime("%G,%V"), "2021,"]))


def test_epidemiological_weeks_follow_each_other(rows):
    assert [t for t, _ in rows(table("week", [201452, 201453, 201501]))] == [0, 7, 14]


@pytest.mark.parametrize("first", [1700, 1895, 1960, 1969, 1971, 2020])
@pytest.mark.parametrize("tick", ["s", "ms", "us", "ns"])
def test_unix_times_of_any_year(saved, first, tick):
    dates = np.arange(str(first), str(first + 6), dtype="datetime64[Y]")
    counts = dates.astype(f"datetime64[{tick}]").astype(np.int64)
    content = pd.DataFrame({"date": counts, "n": range(6)}).to_json(orient="records")
    assert load(saved(content)).frame.index.tolist() == list(range(first, first + 6))


@pytest.mark.parametrize("orient", ["split", "columns", "index"])
def test_json_keeps_its_index(saved, orient):
    counts = np.arange("1968", "1973", dtype="datetime64[Y]").astype("datetime64[ms]")
    frame = pd.DataFrame({"n": [3, 5, 9, 15, 23]}, counts.astype(np.int64))
    data = load(saved(frame.to_json(orient=orient)))
    assert data.frame["n"].to_dict() == dict(zip(range(1968, 1973), frame["n"]))


@pytest.mark.parametrize(
    ("heading", "cells", "times"),
    [
        ("Day,Hour", ["0,0", "0,12", "1,0", "1,6"], [0, 0.5, 1, 1.25]),
        ("Day,Time", ["1,06:00", "1,18:00", "2,06:00"], [1.25, 1.75, 2.25]),
        ("hour,minute", ["0,0", "0,30", "1,0", "1,15"], [0, 0.5, 1, 1.25]),
        ("day,hour,minute", ["0,0,0", "0,0,45", "0,6,0", "1,0,0"], [0, 1 / 32, 0.25, 1]),
    ],
)
def test_parts_of_a_time_add_up(rows, heading, cells, times):
    assert [time for time, _ in rows(table(heading, cells))] == pytest.approx(times)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("day,hour", ["1,6", "1,12", "1,18", "2,24"]),
        ("day,hour", ["1,0", "1,24", "2,0", "2,24"]),
        ("year,week", ["2020,1", "2020,2", "2021,3", "2021,4"]),
    ],
)
def test_times_that_are_no_parts_of_each_other_are_not_added(refusal, heading, cells):
    assert "time=" in refusal(table(heading, cells))


@pytest.mark.parametrize(
    ("heading", "cells", "cause"),
    [
        ("Datum", ["01.03", "04.03", "02.04"], "no year"),
        ("Datum", ["1.3", "28.3", "2.4"], "no year"),
        ("time", ["03.28", "03.31", "04.03"], "no year"),
        ("Date", ["01-Mar", "02-Mar", "03-Mar"], "no year"),
        ("Date", ["3/1", "3/2", "3/3"], "no year"),
        ("month", ["Jan", "Feb", "Mar"], "no year"),
        ("period", ["1790-1799", "1800-1809"], "its start (1790)"),
        ("Year", ["FY1895", "FY1900"], "only the number, as in 1895"),
        ("time", ["early", "late"], "2024-03-01"),
    ],
)
def test_a_column_with_no_time_gets_its_cause(refusal, heading, cells, cause):
    assert cause in refusal(table(heading, cells))


@pytest.mark.parametrize("cells", [[1, 2, 3], DAYS.strftime("%Y-%m-%d")])
def test_an_idle_date_order_is_mentioned(saved, cells):
    assert "date_order= had no effect" in load(saved(table("time", cells)), date_order="dmy").note
