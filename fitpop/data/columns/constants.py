"""The columns that describe a series, such as its dose: they never change within one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fitpop._typing import Rows
from fitpop.data.columns.groups import labels_of
from fitpop.data.tables.numbers import Cells, is_missing

# A column that varies nearly always shows it in so many rows, and is spared a full look.
_TRIAL_ROWS = 200
_OPTIONAL_COLUMNS = ("date", "observed", "scenario")  # of a forecast


def constants(columns: Mapping[str, Cells], groups: Rows, count: int) -> pd.DataFrame:
    """A row for each of `count` groups of rows: the columns with one value in each, gaps aside."""
    found = {}
    for name, cells in columns.items():
        if _one_each(cells[:_TRIAL_ROWS], groups[:_TRIAL_ROWS], count) is None:
            continue
        if (values := _one_each(cells, groups, count)) is not None and values.notna().any():
            found[name] = values
    return pd.DataFrame(found, index=pd.RangeIndex(count))


def with_constants(
    table: pd.DataFrame, described: pd.DataFrame, owners: Rows | None = None
) -> pd.DataFrame:
    """The table, and after it what describes the series of each row: by default a row each.

    A name that the table has, or that such tables may have, gains an underscore.
    """
    if described.empty:
        return table
    added = {}
    for title, column in described.items():
        name = str(title)
        while name in table or name in added or name in _OPTIONAL_COLUMNS:
            name = f"{name}_"
        added[name] = column.array if owners is None else column.array[owners]
    return pd.concat([table, pd.DataFrame(added, index=table.index)], axis=1)


def _one_each(cells: Cells, groups: Rows, count: int) -> "pd.Series[Any] | None":
    labels = labels_of(cells)
    empty = np.array([level == "" for level in labels.levels]) if cells.dtype == object else False
    written = ~(pd.isna(labels.levels) | empty)[labels.codes]
    codes = np.full(count, -1)
    codes[groups[written]] = labels.codes[written]
    if (codes[groups[written]] != labels.codes[written]).any():
        return None
    return _typed(labels.levels).reindex(codes).reset_index(drop=True)


def _typed(levels: Cells) -> "pd.Series[Any]":
    """Numbers, if nothing but marks of a gap stands among them; otherwise the labels as written."""
    if levels.dtype != object:
        return pd.Series(levels)
    present = pd.Series(levels, dtype=object)[[not is_missing(x) for x in levels]]
    numbers = pd.to_numeric(present.map(_with_point), errors="coerce")
    padded = any(isinstance(x, str) and x[:1] == "0" and x[1:2].isdigit() for x in present)
    if len(present) and numbers.notna().all() and not padded:  # 007 is a name
        return numbers
    return pd.Series(levels, dtype=object)[levels != ""].infer_objects()


def _with_point(level: Any) -> Any:
    """0,5 as 0.5. In 1,000 the comma could be either mark, so that stays text."""
    if not isinstance(level, str):
        return level
    whole, _, decimals = level.partition(",")
    return level.replace(",", ".") if whole == "0" or len(decimals) != 3 else level
