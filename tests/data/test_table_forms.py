"""One table in many layouts gives the same numbers back, or a refusal."""

import csv
import io
import zipfile

import openpyxl
from hypothesis import event, given, settings
from hypothesis import strategies as st

from fitpop import InputError
from fitpop.data.load import load_many


def long(times, wells):
    cells = [[w, t, value] for w, values in wells.items() for t, value in zip(times, values)]
    return [["Well", "Time (min)", "OD"], *cells]


def row_and_column(times, wells):
    cells = [[w[0], int(w[1:]), *rest] for w, *rest in long(times, wells)[1:]]
    return [["Row", "Col", "Time (min)", "OD"], *cells]


def down(times, wells):
    return [["Time (min)", *wells], *map(list, zip(times, *wells.values()))]


def down_with_units(times, wells):
    return [["Time", *wells], ["min"] + ["OD"] * len(wells), *down(times, wells)[1:]]


def down_with_settings(times, wells):
    header, *lines = down(times, wells)
    cells = [[n, time, 30 + n % 2, *rest] for n, (time, *rest) in enumerate(lines, 1)]
    return [["Cycle Nr.", header[0], "T° 600", *header[1:]], *cells]


def across(times, wells):
    return [["Time (min)", *times], *([well, *values] for well, values in wells.items())]


def across_under_cycles(times, wells):
    header, *lines = across(times, wells)
    cycles = ["Cycle Nr.", *range(1, len(times) + 3)]  # the run was stopped early
    return [cycles, header, ["Temp. [°C]"] + [30] * len(times), *lines]


def across_in_names(times, wells):
    names = [f"Raw Data (600)\n{n} - {t // 60} h {t % 60} min" for n, t in enumerate(times, 1)]
    return [["Well", *names], *across(times, wells)[1:]]


def in_blocks(layout):
    def blocks(times, wells):
        lines = []
        for letter in dict.fromkeys(well[0] for well in wells):
            part = {well: values for well, values in wells.items() if well[0] == letter}
            lines += [["600"], [], *layout(times, part), []]
        return lines

    return blocks


def grids(times, wells):
    letters = list(dict.fromkeys(well[0] for well in wells))
    numbers = list(dict.fromkeys(int(well[1:]) for well in wells))
    lines = []
    for place, time in enumerate(times):
        lines += [["Cycle Nr.", place + 1], ["Time [min]", time], ["<>", *numbers]]
        lines += [[a, *(wells[f"{a}{n}"][place] for n in numbers)] for a in letters]
        lines.append([])
    return lines


LAYOUTS = [long, row_and_column, down, down_with_units, down_with_settings, across]
LAYOUTS += [across_under_cycles, across_in_names, grids]
LAYOUTS += [in_blocks(down), in_blocks(across), in_blocks(across_under_cycles)]
PREAMBLES = [
    [],
    [["Growth of strain 12"]],
    [["Date:", "2024-03-01"], ["Time:", "09:16:58"], ["Wavelength", "", 600, "nm"], []],
    [["Plate", 1], ["Interval", 15, 60], ["Target", 37, 0.5], ["Shaking", 300, 2], []],
]
FOOTERS = [
    [],
    [[], ["End Time:", "2024-03-02 09:00:00"]],
    [[], ["Results"], ["Parameter", "Value", "SE"], ["r", 0.5, 0.1], ["K", 1.2, 0.2]],
]


def as_text(lines, delimiter, decimal, padded):
    width = max(map(len, lines)) if padded else 0
    text = io.StringIO()
    for line in lines:
        cells = [str(x).replace(".", decimal) if isinstance(x, float) else x for x in line]
        csv.writer(text, delimiter=delimiter).writerow(cells + [""] * (width - len(cells)))
    return text.getvalue().encode("cp1252")


def as_workbook(lines):
    book = openpyxl.Workbook()
    for line in lines:
        book.active.append([None if cell == "" else cell for cell in line])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def zipped(content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("README.txt", "Exported 2024")
        archive.writestr("plate.dat", content)
    return packed.getvalue()


@st.composite
def plates(draw, readings):
    times = sorted(draw(st.sets(st.integers(0, 600), min_size=3, max_size=6)))
    letters = "ABC"[: draw(st.integers(2, 3))]
    numbers = range(1, draw(st.integers(2, 4)) + 1)
    course = st.lists(readings, min_size=len(times), max_size=len(times))
    return times, {f"{letter}{number}": draw(course) for letter in letters for number in numbers}


@st.composite
def files(draw, readings):
    times, wells = draw(plates(readings))
    lines = draw(st.sampled_from(LAYOUTS))(times, wells)
    lines = [*draw(st.sampled_from(PREAMBLES)), *lines, *draw(st.sampled_from(FOOTERS))]
    margin = [""] * draw(st.integers(0, 1))
    lines = [[*margin, *line] for line in lines]
    dialect = draw(st.sampled_from([",.", ";,", "\t.", "\t,", "xlsx"]))
    if dialect == "xlsx":
        content = as_workbook(lines)
    else:
        content = as_text(lines, *dialect, padded=draw(st.booleans()))
    expected = {
        well: {time: value for time, value in zip(times, values) if not isinstance(value, str)}
        for well, values in wells.items()
    }
    return zipped(content) if draw(st.booleans()) else content, expected


def read(content):
    plate = load_many(io.BytesIO(content), "well", time_unit="minute")
    return {plate.label(i): plate.series(i).frame.iloc[:, 0].to_dict() for i in range(len(plate))}


DENSITIES = st.integers(1, 250).map(lambda hundredths: (100 * hundredths + 1) / 10_000)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(files(DENSITIES))
def test_a_full_plate_is_read_in_every_layout(file):
    content, expected = file
    assert read(content) == expected


@settings(max_examples=150, derandomize=True, deadline=None)
@given(files(DENSITIES | st.integers(0, 5) | st.sampled_from(["", "NA", "OVRFLW", 2020])))
def test_gaps_and_numbers_like_headers_are_read_or_refused(file):
    content, expected = file
    try:
        found = read(content)
    except InputError:
        event("refused")
        return
    assert {well: course for well, course in found.items() if course} == {
        well: course for well, course in expected.items() if course
    }
