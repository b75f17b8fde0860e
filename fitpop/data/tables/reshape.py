"""A table with times across the top and a row per series, to a long one."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fitpop.data.columns import names
from fitpop.data.tables.kinds import Kind, cell_kind, column_kind
from fitpop.data.tables.numbers import Cells, interpretations, is_missing
from fitpop.data.tables.table import RawTable, distinct_names
from fitpop.data.times.convert import are_calendar_years
from fitpop.errors import InputError

HEADER = "header"  # as `time`, says that the times run across

_YEAR = re.compile(r"1[5-9]\d\d|2[01]\d\d")
# "1960 [YR1960]" from the World Bank, X1960 from R, Y1960 from the FAO, POPESTIMATE2020.
_DECORATED_YEAR = re.compile(
    rf"([^\W\d]+[ .]?)?({_YEAR.pattern})(?: \[YR\d{{4}}\]|[ _]([^\W\d]{{4}}\D*))?"
)
_LABEL_COLUMNS = 6  # more than an instrument puts before its readings
_R_DATE = re.compile(r"X(\d+\.\d+\.\d+)")


def lengthened(table: RawTable, time: Any) -> RawTable:
    """The table with a row per observation. One that has that already is returned as it is."""
    told = time is not None and table.find(time) is None
    if table.time or (time is not None and not told):
        return table
    table = _with_time_row(table)
    if time is None and any(_is_time_column(table, name) for name in list(table.columns)[:2]):
        return table  # the usual case, settled without a look at thousands of other names
    across = {name: text for name in table.columns if (text := _time_in(name))}
    others = [name for name in table.columns if name not in across]
    insists = names.folded(time) == HEADER
    if insists and len(across) < 2:
        raise InputError(
            "--time header reads times from the names of the columns, which have none."
        )
    if not insists and (told or not _runs_across(table, across, others)):
        return table
    labels = {k: v for name in others for k, v in _unpacked(name, table.columns[name]).items()}
    if len(pd.DataFrame(labels).drop_duplicates()) < len(table.rows) > 1:
        labels[distinct_names([*labels, "row"])[0][-1]] = table.rows
    heading = next((name for name in others if names.time_rank(name) == 3), "time")
    labels = {"series" if name == heading else name: cells for name, cells in labels.items()}
    *_, variable, time_name, value_name = distinct_names([*labels, "variable", heading, "value"])[0]
    columns = {name: np.repeat(cells, len(across)) for name, cells in labels.items()}
    if len(set(variables := [_variable_in(name) for name in across])) > 1:
        columns[variable] = np.tile(np.array(variables, dtype=object), len(table.rows))
    columns[time_name] = np.tile(np.array(list(across.values()), dtype=object), len(table.rows))
    columns[value_name] = np.column_stack([table.columns[name] for name in across]).ravel()
    in_years = not names.time_unit_in(heading) and all(map(_YEAR.fullmatch, across.values()))
    return replace(
        table,
        columns=columns,
        rows=np.repeat(table.rows, len(across)),
        units={time_name: "year"} if in_years else {},
        time=time_name,
        values=(value_name,),
        across=True,
        remarks=("times across the top", *table.remarks),
    )


def _time_in(name: str) -> str | None:
    name = re.sub(r" #\d+$", "", name)  # a time that is there twice
    if cell_kind(name) == Kind.TIME:
        return name
    if found := _DECORATED_YEAR.fullmatch(name):
        return found[2]
    if found := _R_DATE.fullmatch(name):
        return found[1]
    return name if cell_kind(name) == Kind.NUMBER else None


def _variable_in(name: str) -> str:
    """What is measured, of a name such as BIRTHS2020 or "2020 Male"."""
    found = None if cell_kind(name) == Kind.TIME else _DECORATED_YEAR.fullmatch(name)
    return f"{found[1] or ''} {found[3] or ''}".strip(" ._") if found else ""


def _unpacked(name: str, cells: Cells) -> dict[str, Cells]:
    """Eurostat packs its labels into one column, under a name such as "age,sex,geo\\time"."""
    keys, slash, _ = name.partition("\\")
    titles = keys.split(",")
    parts = [str(cell).split(",") for cell in cells] if slash else [[]]
    if any(len(labels) != len(titles) for labels in parts):
        return {name: cells}
    return dict(zip(titles, np.array(parts, dtype=object).T))


def _with_time_row(table: RawTable) -> RawTable:
    """Tecan's and BMG's readers give the times in a row of their own, under the header."""
    titles = list(table.columns)
    columns = list(table.columns.values())
    heads = [cells[0] if isinstance(cells[0], str) else "" for cells in columns[:_LABEL_COLUMNS]]
    at = next((at for at, head in enumerate(heads) if names.time_rank(head) == 3), None)
    if at is None or len(table.rows) < 2 or (columns[at][1:] == heads[at]).any():
        return table
    times = [names.tidy(cells[0]) for cells in columns[at + 1 :]]
    if len(times) < 3 or not all(is_missing(text) or _time_in(text) for text in times):
        return table
    if any(names.time_rank(title) == 3 for title in titles[at + 1 :]):
        return table
    titles, _ = distinct_names([*titles[:at], names.tidy(heads[at]), *times])
    heat = [isinstance(cell, str) and names.is_temperature(cell) for cell in columns[at]]
    kept = 1 + np.flatnonzero(~np.array(heat[1:]))
    if not kept.size:
        return table
    remarks = ["the row of temperatures skipped"] if any(heat) else []
    return replace(
        table,
        columns={title: cells[kept] for title, cells in zip(titles, columns)},
        rows=table.rows[kept],
        remarks=(*table.remarks, *remarks),
    )


def _runs_across(table: RawTable, across: dict[str, str], others: list[str]) -> bool:
    if len(across) < 2:
        return False
    kinds = {name: column_kind(table.columns[name]) for name in others}
    down = [name for name in others if kinds[name] >= Kind.NUMBER and _varies(table.columns[name])]
    if any(_is_time_column(table, name) for name in down):
        return False
    numbers = np.array([interpretations(text)[0] for text in across.values()], dtype=float)
    spelled = all(cell_kind(text) == Kind.TIME or text[-1].isalpha() for text in across.values())
    years = are_calendar_years(numbers) and len(set(numbers)) > 1
    keys = names.IDENTIFIER | names.SERIES | names.REPLICATE
    down = [name for name in down if not names.is_one_of(name, keys)]
    if not down or (len(across) > max(2, len(down)) and (spelled or years)):
        return True
    if (len(across) <= len(down) and not years) or kinds[down[0]] == Kind.TIME:
        return False
    raise InputError(
        f"The times could run down the column {down[0]!r} or across the top. "
        f"Give --time {down[0]!r} or --time {HEADER}."
    )


def _is_time_column(table: RawTable, name: str) -> bool:
    cells = table.columns[name]
    named = names.time_rank(name) == 3 or names.folded(name) == "t"
    return named and column_kind(cells) >= Kind.NUMBER and _varies(cells)


def _varies(cells: Cells) -> bool:
    return bool(len(cells) > 1 and (cells[1] != cells[0] or (cells != cells[0]).any()))
