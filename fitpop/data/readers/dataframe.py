"""DataFrames, Series and pairs of arrays to a table."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fitpop.data.columns.names import time_rank, title_of
from fitpop.data.observations import Data
from fitpop.data.tables.numbers import Cells
from fitpop.data.tables.table import RawTable, distinct_names
from fitpop.errors import InputError

INDEX = "(index)"  # what an index with no name is called


def cells_of(column: pd.Series | pd.Index) -> Cells:
    """A column as a NumPy array of numbers, moments, durations or objects."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "fiuMm":
        return column.to_numpy()
    if isinstance(dtype, pd.PeriodDtype):
        return pd.PeriodIndex(column).to_timestamp().to_numpy()
    if isinstance(dtype, pd.DatetimeTZDtype):
        moments = pd.DatetimeIndex(column)
        local = moments.tz_localize(None)
        # Whole days stay on their dates. Hours need UTC, or a change of clocks adds one.
        return (local if local.is_normalized else moments.tz_convert(None)).to_numpy()
    if isinstance(dtype, pd.CategoricalDtype):
        return cells_of(pd.Index(np.asarray(column)))
    if dtype.kind in "iu":
        return _whole_numbers(column)
    if dtype.kind == "f":
        return column.to_numpy(float, na_value=np.nan)
    cells = np.asarray(column, dtype=object)
    if pd.api.types.infer_dtype(cells, skipna=False) == "string":
        return cells
    return np.fromiter(map(_plain, cells), dtype=object, count=len(cells))


def _whole_numbers(column: pd.Series | pd.Index) -> Cells:
    """Nullable integers as integers: as floats, two long identifiers could become one."""
    if not column.hasnans:
        return column.to_numpy(column.dtype.type)
    return column.to_numpy(object, na_value="")


def _plain(cell: Any) -> Any:
    """A cell that can be compared and hashed, which pd.NA and a list cannot."""
    if isinstance(cell, bool | np.bool_) or not pd.api.types.is_scalar(cell):
        return str(cell)
    return "" if pd.isna(cell) else cell


def frame_table(frame: pd.DataFrame) -> RawTable:
    """The columns of a frame, after those of its index unless that only counts the rows."""
    if frame.empty:
        raise InputError("The table is empty. It needs a column of times and one of values.")
    index = frame.index
    numbered = list(frame.columns[:3]) == [0, 1, 2][: frame.shape[1]] and index.dtype.kind in "iu"
    numbered = numbered and index.name is None
    titles = ["" if numbered else title_of(label) for label in frame.columns]
    columns = [cells_of(column) for _, column in frame.items()]
    counts = isinstance(index, pd.RangeIndex) and index.start in (0, 1) and index.step == 1
    if index.name is not None or not counts or (len(columns) == 1 and not time_rank(titles[0])):
        levels = [index.get_level_values(level) for level in range(index.nlevels)]
        levels = [level for level in levels if title_of(level.name) not in filter(None, titles)]
        titles = [*(title_of(level.name) for level in levels), *titles]
        columns = [*map(cells_of, levels), *columns]
    names, unnamed = distinct_names(titles)
    spellings: dict[str, tuple[str, ...]] = {}
    if len(columns) > frame.shape[1] and names[0] in unnamed:
        names[0] = INDEX
        unnamed = unnamed - {names[0]} | {INDEX}
        spellings = {INDEX: ("index",)}
    rows = index.to_numpy() if index.dtype.kind in "iu" else np.arange(len(frame))
    return RawTable(dict(zip(names, columns)), rows, unnamed, spellings)


def series_table(series: pd.Series) -> RawTable:
    """Values indexed by time, and perhaps by labels too."""
    if series.index.nlevels == 1:
        return pair_table(series.index, series)
    table = frame_table(series.to_frame("value" if series.name is None else series.name))
    return replace(table, values=(list(table.columns)[-1],))


def data_table(data: Data) -> RawTable:
    """What was loaded before, so that more options can be applied to it."""
    species = [title_of(label) for label in data.frame.columns]
    errors = [] if data.sigma is None else [f"sd of {name}" for name in species]
    names, _ = distinct_names(["time", *species, *errors])
    frames = [data.frame] if data.sigma is None else [data.frame, data.sigma]
    cells = [cells_of(column) for frame in frames for _, column in frame.items()]
    values = tuple(names[1 : len(species) + 1])
    table = RawTable(
        dict(zip(names, [cells_of(data.frame.index), *cells])),
        np.arange(len(data.frame)),
        time=names[0],
        values=values,
        bare=True,
        deviations=dict(zip(values, names[len(species) + 1 :])),
    )
    return _as_it_was_read(table, data)


def _as_it_was_read(table: RawTable, data: Data) -> RawTable:
    """The table of loaded data, with the heading of its times, and its inputs and their rows."""
    assert table.time is not None
    columns = dict(table.columns)
    if data.inputs is not None:
        unobserved = np.setdiff1d(data.inputs.index, columns[table.time])
        times = np.concatenate([columns[table.time], unobserved])
        order = np.argsort(times, kind="stable")
        gaps = np.full(len(unobserved), np.nan)
        columns = {name: np.concatenate([cells, gaps])[order] for name, cells in columns.items()}
        columns[table.time] = times[order]
        columns |= {str(n): c.to_numpy(float) for n, c in data.inputs.reindex(times[order]).items()}
        table = replace(table, columns=columns, rows=np.arange(len(times)))
    if not data.time_column or data.time_column in columns:
        return table
    columns = {data.time_column if n == table.time else n: cells for n, cells in columns.items()}
    spellings: dict[str, tuple[str, ...]] = {data.time_column: (str(table.time),)}
    return replace(table, columns=columns, time=data.time_column, spellings=spellings)


def pair_table(times: Any, values: Any) -> RawTable:
    """Times, and values of shape (times,) or (times, species), matched by position."""
    (time_title, time), *more = _columns(times, "times")
    species = _columns(values, "values")
    if more:
        raise InputError("The times must be one sequence, as in (times, values).")
    if len(species[0][1]) != len(time):
        hint = " Transpose the values: one row per time." if len(species) == len(time) > 1 else ""
        raise InputError(f"There are {len(time)} times but {len(species[0][1])} values.{hint}")
    stand_ins = ["value"] if len(species) == 1 else [f"value{i + 1}" for i in range(len(species))]
    titles = [title or stand_in for (title, _), stand_in in zip(species, stand_ins)]
    names, _ = distinct_names([time_title or "time", *titles])
    columns = dict(zip(names, [time, *(cells for _, cells in species)]))
    return RawTable(
        columns, np.arange(len(time)), time=names[0], values=tuple(names[1:]), bare=True
    )


def _columns(given: Any, what: str) -> list[tuple[str, Cells]]:
    if isinstance(given, pd.Series | pd.Index) and len(given):
        return [(title_of(given.name), cells_of(given))]
    if isinstance(given, pd.DataFrame) and not given.empty:
        return [(title_of(label), cells_of(column)) for label, column in given.items()]
    if isinstance(given, np.ma.MaskedArray):
        given = np.ma.filled(given.astype(float), np.nan)
    try:
        array = np.asarray(given)
        if array.dtype.kind in "US":  # NumPy has made text of any numbers beside the text
            array = np.asarray(given, dtype=object)
    except ValueError:
        raise InputError(f"The rows of the {what} differ in length.") from None
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(f"The {what} must be a sequence that is not empty, as in (times, values).")
    return [
        (
            "",
            column
            if column.dtype.kind in "fiu"
            else cells_of(pd.Series(column.tolist() if column.dtype == object else column)),
        )
        for column in array.reshape(len(array), -1).T
    ]
