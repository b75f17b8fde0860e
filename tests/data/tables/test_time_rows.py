"""Times across the top, under and among other rows of a header."""

import io

import pandas as pd
import pytest

from fitpop import load

WELLS = {"A1": {0: 0.1, 10: 0.2, 20: 0.4}, "A2": {0: 0.3, 10: 0.5, 20: 0.9}}
BODY = "A1,0.1,0.2,0.4\nA2,0.3,0.5,0.9\n"
TWO_LABELS = "A1,X1,0.1,0.2,0.4\nA2,X2,0.3,0.5,0.9\n"
CYCLES = "Cycle Nr.,1,2,3\nTime [min],0,10,20\nTemp. [°C],30,30.1,30\n"

PLATES = {
    "cycle, time, temperature": CYCLES + BODY,
    "an empty line between": CYCLES.replace("\n", "\n\n") + BODY,
    "time last": "Cycle,1,2,3\nTemp,30,30,30\nTime (min),0,10,20\n" + BODY,
    "time first": "Time (min),0,10,20\nCycle,1,2,3\nT° 600,30,31,30\nCO2 %,5,5,5\n" + BODY,
    "plate and barcode": "Plate,0\n\n,Cycle,1,2,3\n,Plate,0,0,0\n,Barcode,7,7,7\n"
    "Well,Time(min),0.0,10.0,20.0\nA1,,0.1,0.2,0.4\nA2,,0.3,0.5,0.9\nPARAMETERS\n\nSpeed,300\n"
    "START DATE,10/3/2022 10:44:45 AM,,UTC,2022-10-03T13:44:45+0000\n",
    "no barcode": ",Cycle,1,2,3\n,Barcode,n.a.,n.a.,n.a.\nWell,Time(min),0,10,20\n"
    "A1,,0.1,0.2,0.4\nA2,,0.3,0.5,0.9\n",
    "a barcode in letters": "Cycle,1,2,3\nBarcode,XK,XK,XK\nTime(min),0,10,20\n" + BODY,
    "a barcode under the times": "Cycle,1,2,3\nTime(min),0,10,20\nBarcode,XK,XK,XK\n" + BODY,
    "stopped early": CYCLES.replace("1,2,3", "1,2,3,4,5,6,7,8") + BODY + "\nEnd Time:\n",
    "stopped within a cycle": CYCLES.replace("1,2,3", "1,2,3,4") + BODY.replace("0.4", "0.4,0.6"),
    "in German": "Zyklus Nr.,1,2,3\nZeit [min],0,10,20\nTemp. [°C],30,30,30\n" + BODY,
    "a longer name": "Reading,1,2,3\navg. time [min],0,10,20\n" + BODY,
    "a letter for a name": ",1,2,3\nt (min),0,10,20\n" + BODY,
    "durations under cycles": "Well,1,2,3\n,0:00:00,0:10:00,0:20:00\n" + BODY,
    "durations and degrees": "Raw data\n,0s,600s,1200s\n,37.0 °C,37.1 °C,36.9 °C\n" + BODY,
    "degrees first": "Well positions,37.0 °C,37.1 °C,36.9 °C\n,0s,600s,1200s\n" + BODY,
    "under a name": "Well,Content,Raw,Raw,Raw\n,Time,0 h ,0 h 10 min,0 h 20 min\n" + TWO_LABELS,
    "numbers under a name": "Well,OD,OD,OD\n,0,10,20\n" + BODY,
    "above a name": "Time (min),0,10,20\nWell,OD,OD,OD\n" + BODY,
    "inside the names": "Well,OD600 (0 min),OD600 (10 min),OD600 (20 min)\n" + BODY,
    "inside names with no spaces": "well,od_0min,od_10min,od_20min\n" + BODY,
    "names of two lines": '"Well\nRow"\t"Well\nCol"\tContent\t"Raw (600)\n1 - 0 h "\t'
    '"Raw (600)\n2 - 0 h 10 min"\t"Raw (600)\n3 - 0 h 20 min"\n'
    "A\t1\tSample X1\t0.1\t0.2\t0.4\nA\t2\tSample X2\t0.3\t0.5\t0.9\n",
    "row and column": "Well Row,Well Col,Content,Raw,Raw,Raw\n,,Time [min],0,10,20\n"
    "A,1,X1,0.1,0.2,0.4\nA,2,X2,0.3,0.5,0.9\n",
    "two units of time": "Time [min],0,10,20\nTime [s],0,600,1200\n" + BODY,
    "a mean at the end": "Time [min],0,10,20,Mean\nA1,0.1,0.2,0.4,0.2\nA2,0.3,0.5,0.9,0.6\n",
}


@pytest.mark.parametrize("content", PLATES.values(), ids=PLATES)
def test_every_header_gives_the_same_wells(every, rows, content):
    assert every(content, time_unit="minute") == WELLS
    assert rows(content, value="a02", time_unit="minute") == [[0, 0.3], [10, 0.5], [20, 0.9]]


YEARS = {"North": {2019: 5, 2020: 7, 2021: 8}, "South": {2019: 12, 2020: 11, 2021: 15}}
PLACES = "North,5,7,8\nSouth,12,11,15\n"

OFFICES = {
    "an empty corner": ",2019,2020,2021\n" + PLACES,
    "units": "Region,2019,2020,2021\n,Persons,Persons,Persons\n" + PLACES,
    "one merged unit": "Region,2019,2020,2021\n,Persons,,\n" + PLACES,
    "a named row of units": "Region,2019,2020,2021\nUnit,1000,1000,1000\n" + PLACES,
    "numbered columns": "Region,2019,2020,2021\n1,2,3,4\n" + PLACES,
    "a merged name above": "Table 1\nRegion,Estimate (as of July 1),,\n,2019,2020,2021\n" + PLACES,
    "a name above each": "Region,Size,Size,Size\n,2019,2020,2021\n" + PLACES,
    "names for the labels": ",Periods,Periods,Periods\nTopic,2019,2020,2021*\n" + PLACES,
    "a base before the years": 'Area,"April 1, 2019 Estimates Base",Estimate,,\n,,2019,2020,2021\n'
    "North,4,5,7,8\nSouth,13,12,11,15\n",
    "flags between": "Frequency,,Annual\n\nTIME,2019,,2020,,2021,\nGEO (Labels),,,,,,\n"
    "North,5,b,7,,8,p\nSouth,12,,11,e,15,\n\nSpecial value\n:,not available\n",
    "named flags": "Area,Y2019,Y2019F,Y2020,Y2020F,Y2021,Y2021F\n"
    "North,5,A,7,E,8,A\nSouth,12,A,11,A,15,X\n",
    "longer names": "Region,Total size 2019,Total size 2020,Total size 2021\n" + PLACES,
    "footnotes": "Region,2019 [note 1],2020 [note 2],2021\n" + PLACES,
    "codes and an area": "Region,Code,Area,Mid 2019,Mid 2020,Mid 2021\n"
    "North,1,40.5,5,7,8\nSouth,2,33.1,12,11,15\n",
}


@pytest.mark.parametrize("content", OFFICES.values(), ids=OFFICES)
def test_every_header_gives_the_same_places(every, content):
    assert every(content, "place") == YEARS


@pytest.mark.parametrize(
    "header",
    [
        ",2019,,2020,\n,Q3,Q4,Q1,Q2\n",
        "Year,2019,2019,2020,2020\nQuarter,Q3,Q4,Q1,Q2\n",
        "Year,2019,,2020,\nMonth,7,10,1,4\n",
        "Region,2019,,2020,\n,Jul,Oct,Jan,Apr\n",
    ],
)
def test_years_over_their_parts(rows, header):
    read = rows(header + "North,1,2,4,9\nSouth,3,5,6,7\n", value="North")
    assert read == [[0, 1], [92, 2], [184, 4], [275, 9]]


def test_dates_over_times_of_day(rows):
    table = "Date,2024-03-01,2024-03-01,2024-03-02\nTime,08:00,20:00,08:00\n" + BODY
    assert rows(table, value="A1") == [[0, 0.1], [12, 0.2], [24, 0.4]]


@pytest.mark.parametrize(
    "header",
    [
        "Well,Content,OD,OD,OD,GFP,GFP,GFP\n,Time [min],0,10,20,0,10,20\n",
        "Well,Content,OD,,,GFP,,\n,Time [min],0,10,20,0,10,20\n",
        "Well,Content,OD 0 min,OD 10 min,OD 20 min,GFP 0 min,GFP 10 min,GFP 20 min\n",
    ],
)
def test_two_measurements_side_by_side_are_not_pooled(every, refusal, header):
    table = header + "A1,X1,0.1,0.2,0.4,50,60,80\nA2,X2,0.3,0.5,0.9,55,70,90\n"
    assert "OD, GFP" in refusal(table, value="A1")
    assert every(table, where={"variable": "OD"}, time_unit="minute") == WELLS


def test_the_note_names_the_row_that_was_taken_and_those_that_were_not(saved):
    note = load(saved(CYCLES + BODY), value="A1").note
    assert "in 'Time [min]'" in note
    assert "'Temp. [°C]' skipped" in note


def test_cycles_are_taken_when_asked_for_or_alone_and_the_note_says_so(saved):
    asked = load(saved(CYCLES + BODY), value="A1", time="cycle nr.")
    alone = load(saved("Cycle Nr.,1,2,3\nTemp,30,30,30\n" + BODY), value="A1")
    for data in (asked, alone):
        assert data.frame.iloc[:, 0].to_dict() == {1: 0.1, 2: 0.2, 3: 0.4}
        assert "per reading" in data.note


def test_a_mistyped_time_is_reported(refusal):
    table = "Cycle,1,2,3,4\nTime,0,1O,20,30\nA1,1,2,4,8\n"
    assert "'1O'" in refusal(table)


def test_series_may_be_called_like_settings(every):
    table = ",2019,2020,2021\nHours,1,2,3\nTemperature,9,8,7\nCatch,5,7,8\n"
    assert list(every(table, "series")) == ["Hours", "Temperature", "Catch"]


def test_a_frame_has_its_row_of_times_found_too():
    frame = pd.read_csv(io.StringIO(CYCLES + BODY))
    assert load(frame, value="A2").frame.iloc[:, 0].to_dict() == WELLS["A2"]


def test_settings_under_the_wells_are_no_series(every):
    table = "Time,0,1,2,3,4,5\nA1,1,2,3,5,8,9\nA2,2,3,4,6,7,9\n\nProtocol\nTarget,37,0.5\n"
    assert list(every(table)) == ["A1", "A2"]


def test_a_column_called_like_time_does_not_turn_numbered_series_into_times(rows):
    table = "Year,Period,1,2,3\n2019,early,5,6,7\n2020,late,8,9,4\n2021,late,9,9,9\n"
    assert rows(table, value="2") == [[2019, 6], [2020, 9], [2021, 9]]


def test_rows_of_sums_with_no_label_leave_the_others_their_names(every):
    table = ",2019,2020,2021\nNorth,5,7,8\n,5,7,8\nSouth,12,11,15\nWest,1,1,2\n,13,12,17\n"
    assert list(every(table, "place")) == ["North", "South", "West"]


@pytest.mark.parametrize("times", [",2019,,2020,", "Year,2019,,2020,", ",1.1.2019,,1.1.2020,"])
def test_a_time_spans_the_columns_under_it(rows, times):
    table = times + "\n,M,F,M,F\nNorth,1,2,3,4\nSouth,5,6,7,8\n"
    read = rows(table, value="North", where={"variable": "F"}, time_unit="year")
    assert read == [[2019, 2], [2020, 4]]


@pytest.mark.parametrize(
    "above", ["Hours,2,3,2.5,4", "Time,08:00,08:30,09:10,07:45", "Wren,2,4,5,9\nHours,1,2,3,4"]
)
def test_the_effort_of_each_survey_is_not_its_time(rows, above):
    content = f"Species,2020-05-01,2020-05-08,2020-05-15,2020-05-22\n{above}\nRobin,2,3,5,8\n"
    assert rows(content, value="Robin") == [[0, 2], [7, 3], [14, 5], [21, 8]]
