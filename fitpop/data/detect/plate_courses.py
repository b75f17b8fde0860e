"""Grids of a plate, one for each reading, to tables with a row per time and a column per well."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fitpop.data.columns.names import is_counter, is_temperature, time_rank
from fitpop.data.detect.candidates import Candidate
from fitpop.data.detect.plate_grids import PlateGrid
from fitpop.data.tables.kinds import Kind, cell_kind
from fitpop.data.tables.numbers import Cells
from fitpop.data.tables.table import RawTable
from fitpop.data.times.embedded import Found, bare, date_in, duration_in

READING = "reading"  # as `time`, says to count grids that have no times

# A word or two, perhaps a unit, and a number: "Time [s] 600", "Cycle Nr. 3", "T[°C]: 37".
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


# The kinds of time in a caption, the surest first.
_DURATION = "duration"
_NAMED = "named"
_DATE = "date"
_COUNTER = "counter"
_NUMBER = "number"


def time_courses(cells: Cells, grids: list[PlateGrid], *, counted: bool) -> list[Candidate]:
    """A table for each title. If `counted`, grids need no times and are numbered instead."""
    captions = [_caption(grid.caption) for grid in grids]
    timed = [(grid, caption) for grid, caption in zip(grids, captions) if _is_timed(grid, caption)]
    if counted:
        timed = [(grid, caption) for grid, caption in zip(grids, captions) if grid.sure]
    if len(timed) < 2:
        return []
    grids = [grid for grid, _ in timed]
    captions = [caption for _, caption in timed]
    heading, times = (READING, None) if counted else _times(captions)
    if not heading:
        return []
    courses: dict[tuple[str, int], dict[str, PlateGrid]] = {}
    for place, (grid, title) in enumerate(zip(grids, _titles(captions))):
        time = times[place] if times else str(len(courses.get((title, 0), ())) + 1)
        # The same time again is another measurement, or another plate.
        twin = next(n for n in range(len(grids)) if time not in courses.get((title, n), ()))
        courses.setdefault((title, twin), {})[time] = grid
    return [
        _candidate(cells, title, heading, course)
        for (title, _), course in courses.items()
        if len(course) > 1
    ]


def _caption(lines: list[str]) -> _Caption:
    times = {}
    titles = []
    for line in lines:
        if cell_kind(line) == Kind.NUMBER and not duration_in(line):
            times[_NUMBER] = ("time", line)
            titles.append(line)
            continue
        finders: dict[str, Callable[[str], Found]] = {_DATE: date_in, _DURATION: duration_in}
        whole = line
        for kind, find in finders.items():
            if found := find(line):
                heading = bare(found[1]) if time_rank(bare(found[1])) == 3 else "time"
                times[kind] = (heading, found[0])
                line = found[1]
        for field in _FIELD.finditer(line):
            name = field[1].strip()
            if is_counter(name):
                times[_COUNTER] = (name, field[2])
            elif time_rank(name) == 3 or name.startswith(("t ", "t(", "t[")) or name == "t":
                times[_NAMED] = (name, field[2])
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
    return bool(caption.times.keys() - {_NUMBER}) and (not grid.corner or corner_is_time)


def _times(captions: list[_Caption]) -> tuple[str, list[str]]:
    """The heading and text of the surest kind of time that every caption has, and that varies."""
    varying = {
        kind: texts
        for kind in (_DURATION, _NAMED, _DATE, _COUNTER, _NUMBER)
        if all(kind in caption.times for caption in captions)
        if len(set(texts := [caption.times[kind][1] for caption in captions])) > 1
    }
    if not varying:
        return "", []
    kind = next(iter(varying))
    if kind == _DURATION and _DATE in varying and all(":" in text for text in varying[kind]):
        return "time", [" ".join(pair) for pair in zip(varying[_DATE], varying[kind])]
    if kind == _NUMBER:
        for place, caption in enumerate(captions):
            titles = tuple(line for line in caption.titles if line != varying[kind][place])
            captions[place] = _Caption(caption.times, titles)
    return captions[-1].times[kind][0], varying[kind]


def _titles(captions: list[_Caption]) -> list[str]:
    """The lines that every grid has. A grid with none goes under the title before it."""
    depth = max(min(len(caption.titles) for caption in captions), 1)
    titles = [""]
    for caption in captions:
        titles.append(" ".join(caption.titles[-depth:]) or titles[-1])
    return titles[1:]


def _candidate(cells: Cells, title: str, heading: str, course: dict[str, PlateGrid]) -> Candidate:
    grids = list(course.values())
    read = partial(_table, cells, heading, course)
    return Candidate(read, (title,), grids[0].top, max(grids[-1].rows.values()), named=True)


def _table(cells: Cells, heading: str, course: dict[str, PlateGrid]) -> RawTable:
    size = len(course)
    tops = np.array([min(grid.rows.values()) + 1 for grid in course.values()])
    columns = {heading: np.array(list(course), dtype=object)}
    own_rows = {}
    for place, grid in enumerate(course.values()):
        for letter, row in grid.rows.items():
            for number, column in grid.columns.items():
                well = f"{letter}{number}"
                if well not in columns:
                    columns[well] = np.full(size, "", dtype=object)
                    own_rows[well] = tops.copy()
                columns[well][place] = cells[row, column]
                own_rows[well][place] = row + 1
    remarks = [f"{size} grids read as a plate over time"]
    if is_counter(heading):
        remarks.append("the readings are only numbered, so rates are per reading")
    return RawTable(columns, tops, time=heading, own_rows=own_rows, remarks=tuple(remarks))
