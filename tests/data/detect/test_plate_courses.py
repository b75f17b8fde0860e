"""Plates that are written as grids: one reading, or one grid for each."""

import io

import pandas as pd
import pytest

from fitpop import InputError, load

LETTERS = "ABCDEFGH"
NUMBERS = ",".join(map(str, range(1, 13)))
MINUTES = (0, 30, 60)


def reading(row, column, minute):
    return 100 * row + column + minute / 4


def line(row, minute, scale=1):
    return ",".join(str(scale * reading(row, column, minute)) for column in range(1, 13))


def grid(minute, corner="", scale=1, margin="", header=True):
    rows = [f"{letter},{line(row, minute, scale)}{margin}\n" for row, letter in enumerate(LETTERS)]
    return "".join([f"{corner},{NUMBERS}\n", *rows] if header else rows)


def plate(scale=1, times=MINUTES):
    return {
        f"{letter}{column}": {t: scale * reading(row, column, m) for t, m in zip(times, MINUTES)}
        for row, letter in enumerate(LETTERS)
        for column in range(1, 13)
    }


def each(form, **options):
    """{n} counts the readings, {m} is the minute, {clock} the same as h:mm:ss."""
    return "".join(
        form.format(n=n, m=m, clock=f"{m // 60}:{m % 60:02}:00", grid=grid(m, **options))
        for n, m in enumerate(MINUTES, 1)
    )


def unlettered(scales=(1,)):
    header = "Time(hh:mm:ss),Temperature(¡C)," + ",,".join([NUMBERS] * len(scales)) + "\n"
    return header + "".join(
        (f"{clock},37.0," if row == 0 else ",,")
        + ",,".join(line(row, minute, scale) for scale in scales)
        + ("\n\n" if row == 7 else "\n")
        for minute, clock in zip(MINUTES, ("0:00", "30:00", "1:00:00"))
        for row in range(8)
    )


COURSES = {
    "fields": "Start Time:,28/07/2015 16:32:41\n\nOD\n"
    + each("Cycle Nr.,{n}\nTime [min],{m}\nTemp. [°C],30.{n}\n{grid}\n", corner="<>"),
    "a title": "Test 12\nDate: 29/08/2019\n\n" + each("Cycle {n} (0 h {m} min)\n\n{grid}\n"),
    "a title and a name": each("Cycle {n} ({m} min)\n1. Raw Data (600)\n{grid}\n"),
    "a clock": each("Read 1:600 - Time {n} ({clock})\n{grid}", margin=",600"),
    "in one cell": each("Chromatic: 1\nTime [min]: {m}\nT[°C]: 37.{n}\n{grid}\n"),
    "a number alone": each("{m}\n{grid}\n"),
    "dates and times of day": each("Date:,2024-03-01\nTime:,{clock}\n\nRawdata\n{grid}\n"),
    "in the corner": "".join(grid(m, f"{m} min") + "\n" for m in MINUTES),
    "a number in the corner": "".join(grid(m, m) + "\n" for m in MINUTES),
    "one header": f",{NUMBERS}\n" + each("t = {m}\n{grid}", header=False),
    "a column of times": f"Time (min),Row,{NUMBERS}\n"
    + "".join(f"{m},{a},{line(row, m)}\n" for m in MINUTES for row, a in enumerate(LETTERS)),
    "layers": f"Results\n,{NUMBERS}\n"
    + "".join(
        f"{'' if m else letter},{line(row, m)},600 [{m // 60}:{m % 60:02}:00]\n"
        for row, letter in enumerate(LETTERS)
        for m in MINUTES
    ),
    "no letters": "##BLOCKS= 1\nPlate:,Plate1,1.3,PlateFormat,Kinetic,3,3600,1800\n"
    + unlettered()
    + "~End\nOriginal Filename: growth\n",
    "side by side": "".join(
        ",,".join(parts) + "\n"
        for parts in zip(*([f"{m} min" + "," * 12, *grid(m).split()] for m in MINUTES))
    ),
    "under a map": "Layout\n" + grid(0) + "\n" + each("Time {clock}\n{grid}\n"),
}


@pytest.mark.parametrize("content", COURSES.values(), ids=COURSES)
def test_a_grid_for_each_reading_is_a_time_course(every, content):
    assert every(content, time_unit="minute") == plate()


def test_days_and_times_of_day_are_added(every):
    stamps = [("2024-03-01", "09:00"), ("2024-03-02", "08:00"), ("2024-03-03", "10:00")]
    content = "".join(f"Date,{d}\nTime,{t}\n{grid(m)}\n" for (d, t), m in zip(stamps, MINUTES))
    assert every(content) == plate(times=(0, 23, 49))


@pytest.mark.parametrize(
    "content",
    [
        "OD\n" + each("Time,{m}\n{grid}\n") + "GFP\n" + each("Time,{m}\n{grid}\n", scale=3),
        "".join(f"OD {m} min\n{grid(m)}\nGFP {m} min\n{grid(m, scale=3)}\n" for m in MINUTES),
    ],
)
def test_measurements_are_chosen_by_title(every, refusal, content):
    assert "2 tables" in refusal(content)
    assert every(content, where={"table": "GFP"}, time_unit="minute") == plate(3)


def test_a_second_grid_at_the_same_time_is_another_table(every):
    assert every(unlettered((1, 3)), where={"table": 2}, time_unit="minute") == plate(3)


def test_grids_with_no_times_are_counted_only_on_request(every, refusal, saved):
    content = each("{grid}\n")
    assert "reading" in refusal(content)
    assert every(content, time="reading") == plate(times=(1, 2, 3))
    assert "per reading" in load(saved(each("Cycle {n}\n{grid}\n"))).note


def test_a_grid_with_no_time_among_others_is_not_dropped_in_silence(saved):
    content = (
        each("Time {clock}\n{grid}\n") + "Time ?\n" + grid(90) + "\nTime 2:00:00\n" + grid(120)
    )
    assert "1 grid with no time skipped" in load(saved(content)).note


@pytest.mark.parametrize("corner", ["<>", "", "OD600"])
def test_one_grid_is_one_reading(refusal, every, corner):
    content = grid(0, corner)
    assert "one reading" in refusal("Date:,2015-05-18\nTime:,09:16:58\n\n" + content)
    with pytest.raises(InputError, match="one reading"):
        load(pd.read_csv(io.StringIO(content)), value="A")
    assert list(every(content, "row", time="header")) == list(LETTERS)


def test_a_few_lettered_series_are_no_plate(every):
    assert list(every("strain,1,2,3,4\nA,1,2,4,8\nB,2,3,5,7\nC,1,3,9,9\n", "strain")) == [*"ABC"]
    assert list(every(grid(0, "Month"), "site")) == list(LETTERS)


def test_a_bad_cell_is_reported_in_its_own_row(refusal):
    content = each("{m} min\n{grid}").replace("209.5", "x")
    assert "Row 15, column 'C2'" in refusal(content, value="C2")


def test_numbered_series_above_empty_rows_are_no_plate(every):
    table = f"Time,{NUMBERS}\n" + each("{m}," + line(0, 0) + "\n") + ",,\n" * 9
    assert list(every(table)) == NUMBERS.split(",")


def test_times_under_the_grids_belong_to_the_grid_above(every):
    assert every(each("{grid}Time: {m} min\n\n"), time_unit="minute") == plate()


def test_a_day_and_a_time_of_day_are_one_time(every):
    captions = ("Day 1, 09:00", "Day 1, 17:00", "Day 2, 10:00")
    content = "".join(f"{line}\n{grid(m)}\n" for line, m in zip(captions, MINUTES))
    assert every(content, time_unit="hour") == plate(times=(33, 41, 58))


def test_grids_of_two_measurements_may_share_one_time(every):
    content = "".join(f"Time {m} min\nOD600\n{grid(m)}\nGFP\n{grid(m, scale=3)}\n" for m in MINUTES)
    assert every(content, where={"table": "OD600"}, time_unit="minute") == plate()
    assert every(content, where={"table": "GFP"}, time_unit="minute") == plate(3)
