"""The tables of one file: joining the parts of one, parting several, and choosing among them."""

import re
import shlex
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from fitpop._text import counted
from fitpop.data.columns.names import folded, is_called_time, is_setting, tidy
from fitpop.data.tables.reshape import lengthened
from fitpop.data.tables.table import RawTable
from fitpop.data.tables.wells import well_name
from fitpop.errors import InputError, listing

_SHOWN = 40  # characters of a title in a list of them

_PERIODS = {
    "years": re.compile(r"\d{4}"),
    "quarters": re.compile(r"\d{4}[- ]?Q[1-4]"),
    "months": re.compile(r"\d{4}(?:[- ][^\W\d]{3}|-?M\d\d|-\d\d)"),
}

TABLE = "table"  # in `where`, chooses among the tables of a file


@dataclass(frozen=True, eq=False)
class Candidate:
    """A table that could be the one that is meant.

    Attributes:
        read: Gives its cells, and refuses them if they are out of line.
        caption: The lines of its title, the nearest first.
        top: Its first row in the file, counting from 0.
        end: Its last.
        named: Whether one of its columns or rows is called time.
        headings: The first cells of its header, which stand in for a title.
        number: Its place among the blocks of numbers in the file, counting from 1.
        parts: The blocks that were joined to make it, if there are several.
    """

    read: Callable[[], RawTable]
    caption: tuple[str, ...]
    top: int
    end: int
    named: bool
    headings: tuple[str, ...] = ()
    number: int = 0
    parts: tuple["Candidate", ...] = ()

    @property
    def numbers(self) -> str:
        """Its number, or those of its first and last parts, as in "1-3"."""
        return f"{self.number}-{self.parts[-1].number}" if self.parts else str(self.number)


def numbered(tables: list[Candidate], others: Sequence[int]) -> list[Candidate]:
    """The tables from the top down. The `others`, given by their first rows, are counted too."""
    return [
        replace(table, number=place + sum(top < table.top for top in others))
        for place, table in enumerate(sorted(tables, key=lambda table: table.top), 1)
    ]


def titles_of(tables: Sequence[Candidate]) -> list[str]:
    """Of each table, the nearest line above it that tells it from others."""
    lines = [(*table.caption, "") for table in tables]
    titles = next((same for same in zip(*lines) if len(set(same)) > 1 and all(same)), None)
    return list(titles or (own[0] for own in lines))


def with_parts_joined(tables: list[Candidate], time: Any) -> list[Candidate]:
    """Blocks with one title and the same times, but other series, as one table.

    BioTek writes a plate of 384 wells in such blocks.
    """
    groups: list[tuple[str, Candidate]] = []
    for title, table in zip(titles_of(tables), tables):
        places = [place for place, group in enumerate(groups) if title in ("", group[0])]
        if places:
            earlier_title, earlier = groups[places[-1]]
            if whole := _whole(earlier, table, time, wells_only=not title):
                groups[places[-1]] = (earlier_title, whole)
                continue
        groups.append((title, table))
    return [table for _, table in groups]


def _whole(one: Candidate, other: Candidate, time: Any, *, wells_only: bool) -> Candidate | None:
    with suppress(InputError):  # said again if that table is chosen
        upper, lower = (lengthened(part.read(), time) for part in (one, other))
        if upper.across != lower.across:
            return None
        join = _more_rows if upper.across else _more_columns
        if found := join(upper, lower):
            table, added = found
            if added and (not wells_only or all(map(well_name, added))):
                remark = "blocks with the same times joined"
                whole = replace(table, remarks=tuple(dict.fromkeys([*table.remarks, remark])))
                parts = (*(one.parts or [one]), other)
                return replace(one, read=lambda: whole, end=other.end, parts=parts)
    return None


def _more_columns(upper: RawTable, lower: RawTable) -> tuple[RawTable, list[str]] | None:
    """Both side by side, and the names of the second's series, if only the times are shared."""
    shared = [name for name in lower.columns if name in upper.columns]
    first = next(iter(upper.columns))
    if first not in shared or not all(name == first or is_setting(name) for name in shared):
        return None
    clocks = [name for name in shared if name == first or is_called_time(name)]
    if not all(np.array_equal(upper.columns[name], lower.columns[name]) for name in clocks):
        return None
    added = [name for name in lower.columns if name not in upper.columns]
    table = replace(
        upper,
        columns=upper.columns | {name: lower.columns[name] for name in added},
        spellings=lower.spellings | upper.spellings,
        units=lower.units | upper.units,
        own_rows=upper.own_rows | dict.fromkeys(added, lower.rows),
    )
    return table, [name for name in added if not is_setting(name)]


def _more_rows(upper: RawTable, lower: RawTable) -> tuple[RawTable, list[str]] | None:
    """The same for tables that had a row per series, and have been made long."""
    label = next(iter(upper.columns))
    if list(upper.columns) != list(lower.columns) or label == upper.time:
        return None
    added = set(lower.columns[label])
    own_clock = len(added) == 1 and well_name(lower.columns[label][0])
    if not own_clock and set(upper.columns[str(upper.time)]) != set(lower.columns[str(lower.time)]):
        return None
    if added & set(upper.columns[label]):
        return None
    columns = {
        name: np.concatenate([cells, lower.columns[name]]) for name, cells in upper.columns.items()
    }
    rows = np.concatenate([upper.rows, lower.rows])
    return replace(upper, columns=columns, rows=rows), list(added)


def labels_for(tables: Sequence[Candidate]) -> list[str]:
    """What to call each table: its title, or if they share one, the heading that differs."""
    titles = titles_of(tables)
    if len(set(titles)) > 1:
        return titles
    headings = zip(*(table.headings for table in tables))
    return list(next((same for same in headings if len(set(same)) > 1), titles))


def chosen_by(wanted: Any, tables: Sequence[Candidate]) -> list[Candidate]:
    """The tables that are meant: by title, else by number, else by some words.

    One number is one block of the file, even if that is part of a larger table.
    """
    key = folded(wanted).rstrip(":")
    texts = [
        [folded(line).rstrip(":") for line in (label, *table.caption)]
        for label, table in zip(labels_for(tables), tables)
    ]
    if key and (exact := [table for table, lines in zip(tables, texts) if key in lines]):
        return exact
    by_number = {each.numbers: each for table in tables for each in (table, *table.parts)}
    if (number := key.lstrip("0")) in by_number:
        return [by_number[number]]
    if key.isdecimal() and int(key) <= tables[-1].number:
        return []  # a block with no series, not the "2" of a title
    part = re.compile(rf"(?<![^\W_]){re.escape(key)}(?![^\W_])")
    return [table for table, lines in zip(tables, texts) if key and any(map(part.search, lines))]


def ask_which(name: str, tables: Sequence[Candidate], wanted: Any) -> InputError:
    """The refusal that lists the tables of a file."""
    labels = labels_for(tables)
    entries = [
        f"{table.numbers} {label[:_SHOWN]!r} (row {table.top + 1})"
        if label
        else f"{table.numbers} (row {table.top + 1})"
        for label, table in zip(labels, tables)
    ]
    count = counted(len(tables), "table")
    cause = ""
    if wanted is not None:
        many = "Several are" if chosen_by(wanted, tables) else "None is"
        cause = f" {many} called {tidy(wanted)!r}."
    how = f"by number, as in --where table={tables[0].numbers}"
    if labels[0] and len(labels[0]) <= _SHOWN and chosen_by(labels[0], tables) == [tables[0]]:
        how = f"by title, as in --where {shlex.quote(f'table={labels[0]}')}, or by number"
    return InputError(f"{name} holds {count}: {listing(entries)}.{cause}\nChoose one {how}.")


def by_frequency(table: Candidate) -> list[Candidate]:
    """One series given by year, then by quarter, then by month, to a table for each."""
    with suppress(InputError):  # said again if that table is chosen
        cells = table.read()
        times = next(iter(cells.columns.values()))
        if len({_period(times[0]), _period(times[-1])} - {""}) < 2:
            return [table]
        runs = groupby(range(len(times)), lambda row: _period(times[row]))
        parts = [(period, np.array(list(rows))) for period, rows in runs]
        if len(parts) > len(_PERIODS) or not all(kind and len(rows) > 1 for kind, rows in parts):
            return [table]
        return [
            replace(
                table,
                read=partial(cells.take, rows),
                caption=(period, *table.caption),
                top=int(cells.rows[rows[0]]) - 1,
                end=int(cells.rows[rows[-1]]) - 1,
            )
            for period, rows in parts
        ]
    return [table]


def _period(cell: Any) -> str:
    return next((name for name, form in _PERIODS.items() if form.fullmatch(tidy(cell))), "")
