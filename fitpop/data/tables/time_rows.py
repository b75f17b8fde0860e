"""Which row at the top of a table gives the times of its columns, if any does.

The row that is named time wins. Failing one, it is the row with the most times in it.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest
from typing import Any

import numpy as np

from fitpop.data.columns import names
from fitpop.data.tables.kinds import Kind, cell_kind, column_kind, is_axis
from fitpop.data.tables.numbers import is_missing, number_in
from fitpop.data.tables.table import RawTable
from fitpop.data.times.embedded import bare, date_in, duration_in, year_in
from fitpop.data.times.parse_text import duration_seconds

LEADING_ROWS = 8  # under the header, in which cycles, times and temperatures may stand
YEAR = re.compile(r"1[5-9]\d\d|2[01]\d\d")
FOOTNOTED_YEAR = re.compile(rf"({YEAR.pattern}) ?(?:[(\[][^)\]]*[)\]]|\d\)|\*+|[¹²³⁴-⁹]+)")

_LABEL_COLUMNS = 6  # more than an instrument puts before its readings
# "1960 [YR1960]" from the World Bank, X1960 from R, Y1960 from the FAO, POPESTIMATE2020.
_DECORATED_YEAR = re.compile(
    rf"([^\W\d]+[ .]?)?({YEAR.pattern})(?: \[YR\d{{4}}\]|[ _]([^\W\d]{{4}}\D*))?"
)
_R_DATE = re.compile(r"X(\d+\.\d+\.\d+)")
_DATE_AND_WORDS = re.compile(r"\d{4} [^\W\d]{4,} [^\W\d]")  # "April 1, 2020 Estimates Base"
_TWIN = re.compile(r" #\d+$")
_LAST_COUNT = re.compile(r"\d+(?=\D*$)")


@dataclass(frozen=True, eq=False)
class Line:
    """A row of the header, or one just under it.

    Attributes:
        cells: Its text, by the name of the column.
        row: Its place among the table's rows, or None if it is in the header.
    """

    cells: dict[str, str]
    row: int | None = None


@dataclass(frozen=True, eq=False)
class TimeRow:
    """The times of the columns that have one.

    Attributes:
        times: The text of each time, by the name of its column.
        variables: What else the same cell says, such as "Births" in "Births 2020".
        line: The line that they stand in.
        label: The column in which that line is named, and its name, if it has one.
        plain: Whether the times are simply the names of the columns.
    """

    times: dict[str, str]
    variables: dict[str, str]
    line: Line
    label: tuple[str, str] | None = None
    plain: bool = False


def lines_of(table: RawTable) -> list[Line]:
    """The rows of the header, and the first of those under it."""
    depth = min(len(table.spellings.get(name, ())) for name in table.columns)
    lines = [Line({n: table.spellings[n][at] for n in table.columns}) for at in range(depth)]
    lines[:-1] = [_unmerged(table, *pair) for pair in pairwise(lines)]
    lines = lines or [_names(table)]
    for row in range(min(LEADING_ROWS, len(table.rows) - 1)):
        cells = {name: names.title_of(column[row]) for name, column in table.columns.items()}
        lines.append(Line(cells, row))
    return lines


def _unmerged(table: RawTable, line: Line, below: Line) -> Line:
    """The line with each time over all of its columns, where it spans several of the next line."""
    cells = dict(line.cells)
    for name, left in zip(cells, carried(line.cells.values())):
        spanned = not cells[name] and below.cells[name] and cell_kind(left) >= Kind.NUMBER
        if spanned and column_kind(table.columns[name]) == Kind.NUMBER:
            cells[name] = left
    return Line(cells)


def may_name_a_row(table: RawTable) -> bool:
    """A quick look that spares most tables the search for a row of times."""
    columns = list(table.columns.values())[:_LABEL_COLUMNS]
    heads = (cell for cells in columns if cells.dtype == object for cell in cells[:LEADING_ROWS])
    return any(isinstance(cell, str) and names.is_called_time(cell) for cell in heads)


def named_row(table: RawTable, lines: list[Line], wanted: Any) -> TimeRow | None:
    """The row that `wanted` names, or else the finest of those that are called time."""
    header = _read(_names(table))
    years = bool(header.times) and all(map(YEAR.fullmatch, header.times.values()))
    surest = 1 if counts_up(header.times) else 3
    found = []
    for line, below in zip_longest(lines, lines[1:]):
        if years and wanted is None and line.row is not None:
            break  # under years, "Hours" is a series
        label = _label(table, line, wanted, surest)
        if label is None:
            continue
        after = list(line.cells)[list(line.cells).index(label[0]) + 1 :]
        own = Line({name: line.cells[name] for name in after}, line.row)
        row = _read(own)
        if below and (finer := _finer(own, below, row)):
            row = finer
        if wanted is None and _is_a_series(row, header, lines):
            continue
        filled = [name for name in after if not is_missing(own.cells[name])]
        if len(set(row.times.values())) > 1 and 2 * len(row.times) > len(filled):
            # A mistyped time is kept, so that it is reported.
            typos = {name: own.cells[name] for name in filled if own.cells[name][0].isdigit()}
            times = {n: row.times.get(n) or typos[n] for n in after if n in row.times or n in typos}
            found.append(replace(row, times=times, line=line, label=label))
    return max(found, key=_merit, default=None)


def _is_a_series(row: TimeRow, header: TimeRow, lines: list[Line]) -> bool:
    """Whether a row such as "Hours" gives the effort of each survey, under the surveys' own dates.

    It does if it goes up and down, or stands among the series.
    """
    dates = list(header.times.values())
    dated = len(set(dates)) == len(dates) >= len(row.times) > 1 and all(map(is_spelled, dates))
    if row.line.row is None or not dated:
        return False
    amounts = [duration_seconds(text) or number_in(text) for text in row.times.values()]
    steps = np.diff(np.array(amounts, float))
    above = (line for line in lines if line.row is not None and line.row < row.line.row)
    labels = (" ".join(c for n, c in line.cells.items() if n not in header.times) for line in above)
    among_series = any(label.strip() and not names.describes_columns(label) for label in labels)
    return among_series or bool((steps <= 0).any())


def _merit(row: TimeRow) -> tuple[int, int]:
    return names.time_rank(row.label[1] if row.label else ""), len(set(row.times.values()))


def _label(table: RawTable, line: Line, wanted: Any, surest: int) -> tuple[str, str] | None:
    """The column and the text of the cell that names a line as time."""
    for name, cell in reversed(list(line.cells.items())[:_LABEL_COLUMNS]):
        if wanted is not None:
            fits = bool(cell) and bool(names.matching(wanted, {cell: ()}))
        else:
            fits = names.time_rank(cell) >= surest and not names.is_counter(cell)
        if not fits or cell_kind(cell) != Kind.TEXT:
            continue
        under = table.columns[name][0 if line.row is None else line.row + 1 :]
        if line.row is None and is_axis(under):
            return None
        # A word that recurs is a label of the rows, as "year" in a column of units.
        recurs = under.dtype == object and (under == cell).any()
        return None if recurs else (name, cell)
    return None


def unnamed_row(table: RawTable, lines: list[Line], *, free: bool) -> TimeRow:
    """The names of the columns as times, or if `free`, whichever line serves better."""
    best = replace(_read(_names(table)), plain=True)
    if not free:
        return best
    first = next(iter(table.columns))
    heads = [line for line in lines if line.row is None or not line.cells[first]]
    pairs = [(upper, lower) for upper, lower in pairwise(lines) if upper in heads]
    finer = (_finer(upper, lower, _read(upper)) for upper, lower in pairs)
    rows = [*filter(None, finer), *map(_read, heads)]
    if len(best.times) < 2 or counts_up(best.times):
        rows += [_within(line) for line in lines if line.row is None]
    rows = [row for row in rows if _is_course(row)]
    return max([best, *rows], key=_extent)


def _extent(row: TimeRow) -> tuple[bool, int, int]:
    """Dates and durations beat plain numbers, which may only count the readings."""
    texts = set(row.times.values())
    spelled = len(texts) > 1 and all(map(is_spelled, texts))
    return spelled, len(row.times), len(texts) if spelled else 0


def _is_course(row: TimeRow) -> bool:
    distinct = list(dict.fromkeys(row.times.values()))
    if len(distinct) < 2 or all(map(is_spelled, distinct)):
        return len(distinct) > 1
    return bool((np.diff(np.array([*map(number_in, distinct)], float)) > 0).all())


def is_spelled(text: str) -> bool:
    """Whether a time is a year, a date or a duration, which a plain number need not be."""
    return bool(YEAR.fullmatch(text)) or cell_kind(text) == Kind.TIME or text[-1].isalpha()


def counts_up(times: dict[str, str]) -> bool:
    """Whether the times are 1, 2, 3 and so on."""
    return len(times) > 1 and all(text == str(n) for n, text in enumerate(times.values(), 1))


def carried(cells: Iterable[str]) -> list[str]:
    """The cells of a row with each empty one filled from the left, as merged cells leave them."""
    filled = [""]
    for cell in cells:
        filled.append(cell or filled[-1])
    return filled[1:]


def _names(table: RawTable) -> Line:
    return Line({n: "" if n in table.unnamed else _TWIN.sub("", n) for n in table.columns})


def _read(line: Line) -> TimeRow:
    """The cells that are a time, or a year with a word."""
    times = {}
    variables = {}
    for name, text in line.cells.items():
        kind = cell_kind(text)
        if kind != Kind.TIME and (found := _DECORATED_YEAR.fullmatch(text)):
            times[name] = found[2]
            variables[name] = f"{found[1] or ''} {found[3] or ''}".strip(" ._")
        elif found := _R_DATE.fullmatch(text) or FOOTNOTED_YEAR.fullmatch(text):
            times[name] = found[1]
        elif kind >= Kind.NUMBER and not _DATE_AND_WORDS.search(text):
            times[name] = text
    return TimeRow(times, variables, line)


def _finer(upper: Line, lower: Line, coarse: TimeRow) -> TimeRow | None:
    """Two lines as one, where that says more: years over quarters, or dates over times of day."""
    if len(set(coarse.times.values())) < 2 or not all(map(is_spelled, coarse.times.values())):
        return None
    monthly = any(names.time_unit_in(cell) == "month" for cell in lower.cells.values())
    if not monthly and any(cell_kind(lower.cells[name]) == Kind.NUMBER for name in coarse.times):
        return None
    cells = {
        name: f"{text}{'-' if monthly else ' '}{lower.cells[name]}"
        for name, text in zip(upper.cells, carried(upper.cells.values()))
        if text and lower.cells[name]
    }
    both = _read(Line(cells, upper.row))
    times = {n: text for n, text in both.times.items() if cell_kind(cells[n]) != Kind.NUMBER}
    says_more = len(set(cells.values())) > len(set(coarse.times.values()))
    if not says_more or len(times) < len(coarse.times):
        return None
    return replace(both, times=times, line=upper)


def _within(line: Line) -> TimeRow:
    """The times inside longer headings."""
    for find in (date_in, duration_in, year_in):
        found = {name: parts for name, text in line.cells.items() if (parts := find(text))}
        if len({time for time, _ in found.values()}) > 2:
            break
    else:
        return TimeRow({}, {}, line)
    rests = {name: bare(rest) for name, (_, rest) in found.items()}
    if 2 * len(set(rests.values())) > len(rests):  # the readings are numbered as well
        rests = {name: bare(_LAST_COUNT.sub("", rest)) for name, rest in rests.items()}
    return TimeRow({name: time for name, (time, _) in found.items()}, rests, line)
