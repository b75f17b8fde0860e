"""A table with times across the top and a row per series, to a long one."""

import re
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from fitpop._text import counted, plural
from fitpop.data.columns import names
from fitpop.data.tables.kinds import Kind, cell_kind, column_kind, is_axis, texts_of
from fitpop.data.tables.numbers import Cells, interpretations, is_missing, number_in
from fitpop.data.tables.table import RawTable, distinct_names, unused_name
from fitpop.data.tables.time_rows import (
    YEAR,
    Line,
    TimeRow,
    carried,
    counts_up,
    lines_of,
    may_name_a_row,
    named_row,
    unnamed_row,
)
from fitpop.data.tables.wells import LETTER_OF_ROW, WELL, is_plate, one_reading, well_name
from fitpop.data.times.convert import are_calendar_years
from fitpop.errors import InputError

HEADER = "header"  # as `time`, says that the times run across
ONLY_NUMBERED = "the readings are only numbered, so rates are per reading"

_CELSIUS = re.compile(r"-?\d+(?:[.,]\d+)? ?[^\d\s]{1,3} ?C")
_ROW_OR_COLUMN = re.compile("row|col|well", re.IGNORECASE)
_ROW_NAMES = ("row", "wellrow", "platerow")
_COLUMN_NAMES = ("col", "column", "wellcol", "wellcolumn", "platecol", "platecolumn")
_TELLING_CELLS = 12  # cells that show what kind of row this is


def lengthened(table: RawTable, time: Any) -> RawTable:
    """The table with a row per observation. One that has that already is returned as it is."""
    if table.time:
        return table
    table = _with_wells(table)
    column = None if time is None else table.find(time)
    if column and column_kind(table.columns[column]) >= Kind.NUMBER:
        return table
    usual = any(_is_time_column(table, name) for name in list(table.columns)[:2])
    if time is None and usual and not may_name_a_row(table):
        return table  # settled without a look at thousands of other names
    insists = names.folded(time) == HEADER
    lines = lines_of(table)
    row = named_row(table, lines, None if insists else time)
    if row and row.line.row is None and time is None and _has_axis_before(table, row):
        row = None  # the word may as well name its column
    if row is None:
        if (time is not None and not insists) or (usual and not insists):
            return table
        row = _unnamed_times(table, lines, insists)
    return table if row is None else _melted(table, lines, row)


def _with_wells(table: RawTable) -> RawTable:
    """The table with a column of wells, if it gives their rows and columns apart.

    BMG's readers do, as Well Row and Well Col.
    """
    by_words = {
        "".join(names.words(name)): name for name in table.columns if _ROW_OR_COLUMN.search(name)
    }
    row = next((by_words[name] for name in _ROW_NAMES if name in by_words), None)
    column = next((by_words[name] for name in _COLUMN_NAMES if name in by_words), None)
    if row is None or column is None or WELL in by_words:
        return table
    letters = texts_of(table.columns[row])
    if WELL in names.words(row):  # rows that are numbered, but are not those of a field
        letters = texts_of(letters, LETTER_OF_ROW)
    codes, pairs = pd.factorize(letters + texts_of(table.columns[column]))
    wells = [well_name(pair) if pair else "" for pair in pairs]
    if 2 * sum(map(bool, wells)) <= len(wells):
        return table
    cells = np.array([well or pair for well, pair in zip(wells, pairs)], dtype=object)[codes]
    return replace(table, columns={WELL: cells, **table.columns}, keys=(row, column))


def _unnamed_times(table: RawTable, lines: list[Line], insists: bool) -> TimeRow | None:
    """The times across the top, if that is where they are, although no row is called time."""
    row = unnamed_row(table, lines, free=True)
    if insists:
        if len(row.times) < 2:
            raise InputError(
                "--time header reads times from the names of the columns, which have none."
            )
        return row
    if not row.plain:
        down = _axes(table, row)
        years = all(map(YEAR.fullmatch, row.times.values()))
        if not down or (years and all(_is_trait(table, name) for name in down)):
            return row
        row = unnamed_row(table, lines, free=False)
    if not _runs_across(table, row):
        return None
    corner, letters = next(iter(table.columns.items()))
    numbers = [number_in(text) for text in row.times.values()]
    if is_plate(letters.tolist(), numbers, "" if corner in table.unnamed else corner):
        raise one_reading("The table")
    return row


def _axes(table: RawTable, row: TimeRow) -> list[str]:
    """The other columns, of which the times could run down."""
    return [
        name
        for name, cells in table.columns.items()
        if name not in row.times and name not in table.keys and is_axis(cells)
        if not names.is_one_of(name, names.KEY) or _is_time_column(table, name)
    ]


def _has_axis_before(table: RawTable, row: TimeRow) -> bool:
    before = takewhile(lambda name: name not in row.times, table.columns)
    return not set(_axes(table, row)).isdisjoint(before)


def _is_trait(table: RawTable, name: str) -> bool:
    """Whether a column of numbers comes after the labels and is no time, as an area is."""
    first = next(iter(table.columns.values()))
    timely = names.time_rank(name) or column_kind(table.columns[name]) == Kind.TIME
    return column_kind(first) == Kind.TEXT and not timely


def _runs_across(table: RawTable, row: TimeRow) -> bool:
    texts = list(row.times.values())
    if len(texts) < 2:
        return False
    down = _axes(table, row)
    if any(_is_time_column(table, name) for name in down):
        return False
    numbers = np.array([interpretations(text)[0] for text in texts], dtype=float)
    spelled = all(cell_kind(text) == Kind.TIME or text[-1].isalpha() for text in texts)
    years = are_calendar_years(numbers) and len(set(numbers)) > 1
    if not down or (len(texts) > max(2, len(down)) and (spelled or years)):
        return True
    if (len(texts) <= len(down) and not years) or column_kind(table.columns[down[0]]) == Kind.TIME:
        return False
    raise InputError(
        f"The times could run down the column {down[0]!r} or across the top. "
        f"Give --time {down[0]!r} or --time {HEADER}."
    )


def _is_time_column(table: RawTable, name: str) -> bool:
    named = names.is_called_time(name) or names.folded(name) == "t"
    return named and is_axis(table.columns[name])


def _melted(table: RawTable, lines: list[Line], row: TimeRow) -> RawTable:
    """A row for each cell under a time, with the labels of its row beside it."""
    kept, remarks = _label_columns(table, row)
    settings = _setting_rows(table, lines, row, kept)
    variables = _variables([line for line in lines if line.row in (None, *settings)], row)
    titles = _label_titles(table, lines, row, kept, settings)
    heading = row.label[1] if row.label else _heading(table, row, kept)
    if skipped := [line for line in lines if line.row in settings and line is not row.line]:
        remarks.append(_skipped(skipped, kept))
    table = table.take(np.setdiff1d(np.arange(len(table.rows)), settings))

    labels: dict[str, Cells] = {}
    spellings = {}
    for name, title in zip(kept, distinct_names(titles)[0]):
        labels |= _unpacked(title, table.columns[name])
        spellings[title] = (*table.spellings.get(name, ()), name, *_former(title, name, heading))
    if len(table.rows) > 1 and not _tell_rows_apart(labels):
        labels[unused_name("row", labels)] = table.rows
    *_, variable, time_name, value_name = distinct_names([*labels, "variable", heading, "value"])[0]
    columns = {name: np.repeat(cells, len(row.times)) for name, cells in labels.items()}
    if len(set(variables)) > 1:
        columns[variable] = np.tile(np.array(variables, dtype=object), len(table.rows))
    columns[time_name] = np.tile(np.array(list(row.times.values()), dtype=object), len(table.rows))
    columns[value_name] = np.column_stack([table.columns[name] for name in row.times]).ravel()
    in_years = not names.time_unit_in(heading) and all(map(YEAR.fullmatch, row.times.values()))
    if names.is_counter(heading):
        remarks.append(ONLY_NUMBERED)
    where = f"times across the top, in {heading!r}" if row.label else "times across the top"
    return replace(
        table,
        columns=columns,
        rows=np.repeat(table.rows, len(row.times)),
        spellings=spellings,
        units={time_name: "year"} if in_years else {},
        time=time_name,
        values=(value_name,),
        across=True,
        remarks=(where, *table.remarks, *remarks),
    )


def _tell_rows_apart(labels: dict[str, Cells]) -> bool:
    """Whether no two rows have the same labels. A few with none, such as sums, do not count."""
    frame = pd.DataFrame(labels)
    labelled = frame[(frame.notna() & (frame != "")).any(axis=1)]
    return 2 * len(labelled) > len(frame) and not labelled.duplicated().any()


def _label_columns(table: RawTable, row: TimeRow) -> tuple[list[str], list[str]]:
    """The columns that say what a row is, and a remark on values that have no time.

    Among the times stand only flags, and after them the cycles of a run that was stopped.
    """
    order = list(table.columns)
    places = [place for place, name in enumerate(order) if name in row.times]
    kept = order[: places[0]]
    lost = 0
    for place, name in enumerate(order[places[0] :], places[0]):
        if name in row.times:
            continue
        kind = column_kind(table.columns[name][-1 if len(table.rows) < 2 else 1 :])
        headed = name not in table.unnamed and not is_missing(row.line.cells.get(name, ""))
        comments = kind == Kind.TEXT and name not in table.unnamed
        if (headed and kind == Kind.NUMBER) or (place > places[-1] and (headed or comments)):
            kept.append(name)
        elif kind == Kind.NUMBER:
            lost += 1
    return kept, [f"{counted(lost, 'column')} with no time skipped"] if lost else []


def _setting_rows(table: RawTable, lines: list[Line], row: TimeRow, kept: list[str]) -> list[int]:
    """The first rows, as far as they hold times, cycles, temperatures or units and no series."""
    years = all(map(YEAR.fullmatch, row.times.values()))
    series_have_labels = any(not is_missing(table.columns[name][-1]) for name in kept)

    def is_setting(line: Line) -> bool:
        labels = [line.cells[name] for name in kept if line.cells[name]]
        cells = [line.cells[name] for name in list(row.times)[:_TELLING_CELLS]]
        if all(map(_CELSIUS.fullmatch, cells)):
            return True
        if not any(cell_kind(cell) >= Kind.NUMBER for cell in cells):
            described = any(map(names.describes_columns, labels))
            numbered = re.search(r"\d", "".join(labels))  # "Plot 1" is a series with no values
            return bool(described and not numbered) if labels else series_have_labels
        if any(names.is_one_of(label, names.UNIT) for label in labels):
            return True
        # Over years, a temperature is a series like any other.
        return not years and (any(map(names.is_setting, labels)) if labels else series_have_labels)

    first = 0 if row.line.row is None else row.line.row + 1
    under = [line for line in lines if line.row is not None][first:]
    return list(range(first + len(list(takewhile(is_setting, under)))))


def _skipped(lines: list[Line], kept: list[str]) -> str:
    labels = [" ".join(filter(None, map(line.cells.get, kept))) for line in lines]
    if all(labels):
        return f"the {plural('row', len(lines))} {', '.join(map(repr, labels))} skipped"
    return f"{counted(len(lines), 'more row')} of the header skipped"


def _variables(lines: list[Line], row: TimeRow) -> list[str]:
    """What was measured in each column. Where times recur, another line may tell that."""
    variables = [row.variables.get(name, "") for name in row.times]
    times = list(row.times.values())
    for line in lines:
        told = len(set(zip(times, variables)))
        if told == len(times):
            break
        spread = dict(zip(line.cells, carried(line.cells.values())))
        more = [f"{own} {spread[name]}".strip() for own, name in zip(variables, row.times)]
        if len(set(zip(times, more))) > told and 2 * len(set(more)) <= len(times):
            variables = more
    return variables


def _heading(table: RawTable, row: TimeRow, kept: list[str]) -> str:
    """What to call times that stand in no named row."""
    counters = [name for name in kept if names.is_counter(name) and counts_up(row.times)]
    return next(iter([name for name in kept if names.is_called_time(name)] or counters), "time")


def _label_titles(
    table: RawTable, lines: list[Line], row: TimeRow, kept: list[str], settings: list[int]
) -> list[str]:
    """A column of labels is not named by the cell that names a row, such as "Time" or "Cycle"."""
    heads = [line for line in lines if line.row in (None, *settings)]
    titles = []
    for name in kept:
        names_row = names.is_called_time(name) or names.is_counter(name)
        if not names_row and name not in table.unnamed:
            titles.append(name)
            continue
        cells = (line.cells[name] for line in reversed(heads))
        given = next((cell for cell in cells if names.mentions(cell, names.SERIES)), "")
        if well_name(table.columns[name][-1]) and not table.find(WELL):
            titles.append(WELL)
        elif given and not names.is_setting(given):
            titles.append(given)
        else:
            titles.append("series" if names_row else name)
    return titles


def _former(title: str, name: str, heading: str) -> tuple[str, ...]:
    """A column under the name of the times also answers to "series"."""
    return ("series",) if title != name and names.is_called_time(heading) else ()


def _unpacked(name: str, cells: Cells) -> dict[str, Cells]:
    """The labels in one column: Eurostat packs several under a name such as "age,geo\\time"."""
    keys, slash, _ = name.partition("\\")
    titles = keys.split(",")
    if well_name(name) and not well_name(cells[0]):  # a table for each well
        return {WELL: np.full(len(cells), name, dtype=object), "series": cells}
    parts = [str(cell).split(",") for cell in cells] if slash else [[]]
    if any(len(labels) != len(titles) for labels in parts):
        return {name: cells}
    return dict(zip(titles, np.array(parts, dtype=object).T))
