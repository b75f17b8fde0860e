"""Grids of a plate, one for each reading, to tables with a row per time and a column per well."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import numpy as np

from fitpop._text import counted
from fitpop.data.columns.names import (
    is_called_time,
    is_counter,
    is_temperature,
    tidy,
    time_rank,
    time_unit_in,
)
from fitpop.data.detect.candidates import Candidate
from fitpop.data.detect.plate_grids import PlateGrid
from fitpop.data.tables.kinds import Kind, cell_kind
from fitpop.data.tables.numbers import Cells
from fitpop.data.tables.reshape import ONLY_NUMBERED
from fitpop.data.tables.table import RawTable
from fitpop.data.tables.time_rows import carried
from fitpop.data.times.embedded import Found, bare, date_in, duration_in

READING = "reading"  # as `time`, says to count grids that have no times

# The kinds of time in a caption, the surest first.
_BY_DURATION = "duration"
_BY_NAME = "named"
_BY_DATE = "date"
_BY_COUNTER = "counter"
_BY_NUMBER = "number"

# A word, perhaps a unit, and a number: "Time [s] 600", "Cycle Nr. 3", "T[°C]: 37".
_FIELD = re.compile(
    r"(?<![^\W_])([^\W\d_]{1,12}(?: n[or]\.?|\.)? ?(?:[\[(][^\])]{1,12}[\])])?)[ :=#_]{0,3}"
    r"(\d+(?:[.,]\d+)?)(?![\w]|:\d\d(?!\d))",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class _Caption:
    """What the lines around one grid say.

    Attributes:
        times: By the kind of time, the name that it was given and its text.
        titles: The lines that say something else.
    """

    times: dict[str, tuple[str, str]]
    titles: tuple[str, ...]


def time_courses(cells: Cells, grids: list[PlateGrid], *, numbered: bool) -> list[Candidate]:
    """A table for each title. If `numbered`, grids need no times and are counted instead.

    SoftMax exports a kinetic run in this form.
    """
    captions = _captions(cells, grids)
    if numbered:
        heading = READING
        times = {grid: "" for grid in grids if grid.sure}
    else:
        heading, times = _times({g: each for g, each in captions.items() if _is_timed(g, each)})
    lines = [[line for line in captions[grid].titles if line != times[grid]] for grid in times]
    courses: dict[tuple[str, int], dict[str, PlateGrid]] = {}
    for grid, title in zip(times, _titles(lines)):
        time = times[grid] or str(len(courses.get((title, 0), ())) + 1)
        # The same time again is another measurement, or another plate.
        twin = next(n for n in count() if time not in courses.get((title, n), ()))
        courses.setdefault((title, twin), {})[time] = grid
    courses = {key: course for key, course in courses.items() if len(course) > 1}
    left_out = len(grids) - sum(map(len, courses.values()))
    return [
        _candidate(cells, title, heading, course, left_out)
        for (title, _), course in courses.items()
    ]


def _captions(cells: Cells, grids: list[PlateGrid]) -> dict[PlateGrid, _Caption]:
    """They stand above the grids, unless the first has no time there and each has one under it."""
    above = {grid: _caption(grid.caption) for grid in grids}
    if not grids:
        return above
    below = {grid: _caption(_line_under(cells, grid)) for grid in grids}
    kinds = set.intersection(*(set(caption.times) for caption in below.values())) - {_BY_NUMBER}
    return below if kinds - above[grids[0]].times.keys() else _with_times_carried(above)


def _with_times_carried(captions: dict[PlateGrid, _Caption]) -> dict[PlateGrid, _Caption]:
    """Under one time may stand a grid for each measurement, which then has only its title."""
    timed = {caption.titles[-1:] for caption in captions.values() if caption.times}
    titles = Counter(caption.titles[-1] for caption in captions.values() if caption.titles)
    latest: dict[str, tuple[str, str]] = {}
    found = {}
    for grid, caption in captions.items():
        latest = caption.times or latest
        recurs = bool(caption.titles) and titles[caption.titles[-1]] > 1
        another = recurs and caption.titles[-1:] not in timed
        found[grid] = replace(caption, times=latest) if another else caption
    return found


def _line_under(cells: Cells, grid: PlateGrid) -> list[str]:
    row = max(grid.rows.values()) + 1
    return [" ".join(tidy(cell) for cell in line if cell != "") for line in cells[row : row + 1]]


def _caption(lines: list[str]) -> _Caption:
    times = {}
    titles = []
    for line in lines:
        if cell_kind(line) == Kind.NUMBER and not duration_in(line):
            times[_BY_NUMBER] = ("time", line)
            titles.append(line)
            continue
        finders: dict[str, Callable[[str], Found]] = {_BY_DATE: date_in, _BY_DURATION: duration_in}
        whole = line
        for kind, find in finders.items():
            if found := find(line):
                heading = bare(found[1]) if is_called_time(bare(found[1])) else "time"
                times[kind] = (heading, found[0])
                line = found[1]
        for field in _FIELD.finditer(line):
            name = field[1].strip()
            if is_counter(name):
                times[_BY_COUNTER] = (name, field[2])
            elif is_called_time(name) or name.startswith(("t ", "t(", "t[")) or name == "t":
                times[_BY_NAME] = (name, field[2])
            elif not is_temperature(name):
                continue
            line = line.replace(field[0], " ")
        rest = bare(line)
        if rest and not is_temperature(rest) and not (line != whole and time_rank(rest)):
            titles.append(rest)
    return _Caption(times, tuple(titles))


def _is_timed(grid: PlateGrid, caption: _Caption) -> bool:
    """Lettered rows of another shape are wells only if nothing calls them something else."""
    if grid.sure:
        return bool(caption.times)
    corner_is_time = bool(duration_in(grid.corner))
    return bool(caption.times.keys() - {_BY_NUMBER}) and (not grid.corner or corner_is_time)


def _times(captions: dict[PlateGrid, _Caption]) -> tuple[str, dict[PlateGrid, str]]:
    """The heading and texts of the surest kind of time that most captions have, and that varies."""
    varying = {}
    for kind in (_BY_DURATION, _BY_NAME, _BY_DATE, _BY_COUNTER, _BY_NUMBER):
        texts = {grid: each.times[kind][1] for grid, each in captions.items() if kind in each.times}
        if 2 * len(texts) > len(captions) and len(set(texts.values())) > 1:
            varying[kind] = texts
    if not varying:
        return "", {}
    kind, texts = next(iter(varying.items()))
    if kind == _BY_DURATION and _BY_DATE in varying and all(":" in text for text in texts.values()):
        dates = varying[_BY_DATE]
        return "time", {grid: f"{dates[grid]} {texts[grid]}" for grid in texts if grid in dates}
    if kind == _BY_DURATION and _BY_NAME in varying and all(":" in text for text in texts.values()):
        days = {g: n for g, n in varying[_BY_NAME].items() if _is_day(*captions[g].times[_BY_NAME])}
        if days.keys() == texts.keys():
            return "time", {grid: f"{days[grid]} days {texts[grid]}" for grid in texts}
    return captions[next(reversed(texts))].times[kind][0], texts


def _is_day(name: str, number: str) -> bool:
    """Whether this is the "Day 2" of "Day 2, 09:00"."""
    return time_unit_in(name) == "day" and number.isdecimal()


def _titles(lines: list[list[str]]) -> list[str]:
    """As many last lines as every grid has. A grid with none goes under the title before it."""
    depth = max(min(map(len, lines), default=1), 1)
    return carried(" ".join(own[-depth:]) for own in lines)


def _candidate(
    cells: Cells, title: str, heading: str, course: dict[str, PlateGrid], left_out: int
) -> Candidate:
    grids = list(course.values())
    read = partial(_table, cells, heading, course, left_out)
    return Candidate(read, (title,), grids[0].top, max(grids[-1].rows.values()), named=True)


def _table(cells: Cells, heading: str, course: dict[str, PlateGrid], left_out: int) -> RawTable:
    size = len(course)
    tops = np.array([min(grid.rows.values()) + 1 for grid in course.values()])
    columns = {heading: np.array(list(course), dtype=object)}
    own_rows = {}
    for place, grid in enumerate(course.values()):
        for well, row, column in grid.wells():
            if well not in columns:
                columns[well] = np.full(size, "", dtype=object)
                own_rows[well] = tops.copy()
            columns[well][place] = cells[row, column]
            own_rows[well][place] = row + 1
    remarks = [f"{size} grids read as a plate over time"]
    if left_out:
        remarks.append(f"{counted(left_out, 'grid')} with no time skipped")
    if is_counter(heading):
        remarks.append(ONLY_NUMBERED)
    return RawTable(columns, tops, time=heading, own_rows=own_rows, remarks=tuple(remarks))
