"""Checked observations: one series, or many, each found by its key."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from fitpop._typing import Array, Mask, Rows
from fitpop.data.scales import LINEAR, base_of, unit_of_sizes
from fitpop.data.tables.wells import well_name
from fitpop.errors import InputError, unknown
from fitpop.spelling.caller import spelled

_SHOWN_ROWS = 10
_SHOWN_COLUMNS = 8


@dataclass(frozen=True, eq=False, repr=False)
class Data:
    """One series of one or more species, as `load` returns it.

    Attributes:
        frame: Index `time`, sorted, with a float column per species. A repeated time is a
            replicate and NaN is a gap. No row is all gaps.
        sigma: Known standard deviations, shaped like `frame`, or None.
        name: What to call the series in a title.
        unit: The unit of the values, such as "million people", or "" if unknown.
        time_unit: The unit of time in the singular, such as "year", or "" if unknown.
        origin: Where the numbers come from.
        note: One line that says what was read and what was skipped.
        epoch: Where the times were dates, the ISO moment that they count from, or "calendar"
            for decimal years; otherwise "".
        path: The file that was read, if any.
        scale: "linear" if the values are sizes; "log10", "log2" or "ln" if they are logarithms;
            "unclear" if a heading says log and not to which base.
        inputs: For a typed model, the columns that it takes as inputs: index `time`, with a row
            for each time, even where nothing was observed. Otherwise None.
        time_column: The heading of the column that the index came from, or "".
        timed: False for a curve in a table with no time. The index is then the curve's one
            column, or the number of the row.
        unread: The headings of the columns that were left out.
        overflows: How many readings lay above the instrument's range, and are gaps.
    """

    frame: pd.DataFrame
    sigma: pd.DataFrame | None = None
    name: str = "data"
    unit: str = ""
    time_unit: str = ""
    origin: str = ""
    note: str = ""
    epoch: str = ""
    path: Path | None = None
    scale: str = LINEAR
    inputs: pd.DataFrame | None = None
    time_column: str = ""
    timed: bool = True
    unread: tuple[str, ...] = ()
    overflows: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "note", spelled(self.note))

    def __repr__(self) -> str:
        table = self.frame.to_string(max_rows=_SHOWN_ROWS, max_cols=_SHOWN_COLUMNS)
        return "\n".join(filter(None, (self._heading(), self.note, table)))

    def _repr_html_(self) -> str:
        table = self.frame.to_html(max_rows=_SHOWN_ROWS, max_cols=_SHOWN_COLUMNS)
        lines = f"<strong>{escape(self._heading())}</strong><br>{escape(self.note)}"
        # The classes keep a notebook from typesetting whatever stands between two dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{lines}</p>{table}</div>'

    def _heading(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


def in_populations(data: Data) -> Data:
    """The series with sizes in place of their logarithms, and no standard deviations."""
    base = base_of(data.scale)
    if base is None:
        return data
    power = "e" if data.scale == "ln" else f"{base:g}"
    frame = (base**data.frame).rename(columns=lambda name: f"{power}^({name})")
    unit = unit_of_sizes(data.unit, data.scale)
    return replace(data, frame=frame, sigma=None, unit=unit, scale=LINEAR)


def select_rows(data: Data, rows: Mask) -> Data:
    """The same series with only the marked rows."""
    sigma = None if data.sigma is None else data.sigma[rows]
    return replace(data, frame=data.frame[rows], sigma=sigma)


@dataclass(frozen=True, eq=False)
class InputRows:
    """The inputs of many series, a row for each time. Series i is rows starts[i]:ends[i].

    `times` is (rows,), rising within a series, and `values` is (rows, names).
    """

    names: tuple[str, ...]
    starts: Rows
    ends: Rows
    times: Array
    values: Array

    def frame(self, position: int) -> pd.DataFrame:
        """Those of one series."""
        rows = slice(self.starts[position], self.ends[position])
        index = pd.Index(self.times[rows], name="time")
        return pd.DataFrame(self.values[rows], index, list(self.names))


@dataclass(frozen=True, eq=False)
class Collection:
    """Many series in flat arrays, in input order. Series i is rows offsets[i]:offsets[i + 1].

    Attributes:
        keys: A row per series and a column per key.
        offsets: Shape (series + 1,).
        times: Shape (rows,), sorted within each series.
        values: Shape (rows, species), with NaN for a gap. No row is all gaps.
        sigma: Known standard deviations, shaped like `values`, or None.
        template: The species' names, the units, origin and note; its frame has no rows.
        reasons: Why a series cannot be used, by position. Such a series has no rows.
        constants: A row per series, and the other columns that never change within one, such as
            a dose or what a layout says. With no such column, it may have no rows.
        inputs: What `Data.inputs` is for one series.
        overflows: What `Data.overflows` is, by position, for the series that have any.
    """

    keys: pd.DataFrame
    offsets: Rows
    times: Array
    values: Array
    sigma: Array | None
    template: Data
    reasons: dict[int, str] = field(default_factory=dict)
    constants: pd.DataFrame = field(default_factory=pd.DataFrame)
    inputs: InputRows | None = None
    overflows: dict[int, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.keys)

    def label(self, position: int) -> str:
        """The keys of one series, as a title."""
        return ", ".join(str(column.iloc[position]) for _, column in self.keys.items())

    def series(self, position: int) -> Data:
        """One series on its own."""
        rows = slice(self.offsets[position], self.offsets[position + 1])
        index = pd.Index(self.times[rows], name="time")
        columns = self.template.frame.columns
        sigma = None if self.sigma is None else pd.DataFrame(self.sigma[rows], index, columns)
        frame = pd.DataFrame(self.values[rows], index, columns)
        inputs = self.inputs.frame(position) if self.inputs else None
        name = self.label(position)
        overflows = self.overflows.get(position, 0)
        return replace(
            self.template, frame=frame, sigma=sigma, inputs=inputs, name=name, overflows=overflows
        )


class UnknownSeries(InputError, KeyError):
    """A key that no series has. It is a KeyError too, as callers of a mapping expect."""

    __str__ = InputError.__str__


class Keys:
    """Finds a series by its key: one value, or a tuple where there are several key columns."""

    def __init__(self, keys: pd.DataFrame) -> None:
        rows = keys.itertuples(index=False, name=None)
        self.all: list[Hashable] = [row if len(row) > 1 else row[0] for row in rows]
        # The command line has only text, so the text of a key finds it too.
        self._positions = {_key_text(key): i for i, key in enumerate(self.all)}
        self._positions |= {key: i for i, key in enumerate(self.all)}

    def __contains__(self, key: Any) -> bool:
        return self._find(key) is not None

    def position(self, key: Any) -> int:
        if (found := self._find(key)) is None:
            raise UnknownSeries(str(unknown("series", key, map(_key_text, self.all))))
        return found

    def _find(self, key: Any) -> int | None:
        for form in (tuple(key) if isinstance(key, list) else key, _key_text(key)):
            if isinstance(form, Hashable) and form in self._positions:
                return self._positions[form]
        if well := well_name(key):  # A1, A01 and a1 are one well
            return next((i for i, own in enumerate(self.all) if well_name(own) == well), None)
        return None


def _key_text(key: Any) -> Hashable:
    return ", ".join(map(str, key)) if isinstance(key, tuple | list) else str(key)
