"""A result in the format asked for. JSON is strict, and CSV is safe to open in a spreadsheet."""

import csv
import io
import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from fitpop.output.render.blocks import Block
from fitpop.output.render.markup import printable, to_markdown, to_text

if TYPE_CHECKING:
    import pandas as pd

    from fitpop.data.observations import Data

FORMAT_VERSION = 1
FORMULA_MARKS = ("=", "+", "-", "@")

Record: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Sheet:
    """A table of plain values, at full precision. Names in `header` may repeat."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def records(self) -> list[Record]:
        return [dict(zip(self.header, row)) for row in self.rows]


@dataclass(frozen=True)
class View:
    """One kind of result for people, for JSON and for CSV. All three take the same arguments."""

    kind: str
    describe: Callable[..., list[Block]]
    record: Callable[..., Record]
    sheet: Callable[..., Sheet]

    def render(self, form: str, *result: Any) -> str:
        """As "table", "json", "csv" or "markdown", without a final newline."""
        if form == "json":
            return to_json({"kind": self.kind, **self.record(*result)})
        if form == "csv":
            return to_csv(self.sheet(*result))
        return (to_markdown if form == "markdown" else to_text)(self.describe(*result))


def sheet_of(frame: "pd.DataFrame") -> Sheet:
    """The columns of a frame, with None for a gap."""
    columns = [c.astype(object).where(c.notna(), None).tolist() for _, c in frame.items()]
    return Sheet([str(name) for name in frame.columns], list(zip(*columns)))


def data_record(data: "Data") -> Record:
    """What the observations are, without the observations."""
    facts = {name: getattr(data, name) for name in ("name", "unit", "time_unit", "origin", "scale")}
    return {**facts, "species": [str(column) for column in data.frame.columns]}


def to_json(record: Mapping[str, Any]) -> str:
    """ASCII only, so that it survives any terminal. What is not finite becomes null."""
    return json.dumps(_strict({"format_version": FORMAT_VERSION, **record}), indent=2)


def _strict(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return _strict(value.tolist()) if hasattr(value, "tolist") else str(value)


def to_csv(sheet: Sheet) -> str:
    """Numbers with every digit, and an empty cell for NaN."""
    text = io.StringIO()
    rows = (map(_cell, row) for row in (sheet.header, *sheet.rows))
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().removesuffix("\n")


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else float.__repr__(value)
    text = "" if value is None else printable(str(value))
    # After an apostrophe, a spreadsheet takes the rest as text.
    return "'" + text if text.lstrip().startswith(FORMULA_MARKS) and not _is_number(text) else text


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False
