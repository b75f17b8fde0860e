"""Whatever the user gave, to a table and what is known about it."""

import difflib
import gzip
import io
import os
import re
import sys
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fitpop.data.datasets import bundled_datasets
from fitpop.data.detect.blocks import find_table
from fitpop.data.observations import Data
from fitpop.data.options import LoadRequest
from fitpop.data.readers.dataframe import data_table, frame_table, pair_table, series_table
from fitpop.data.readers.decoding import decode
from fitpop.data.readers.json import read_json
from fitpop.data.readers.text import read_delimited
from fitpop.data.readers.workbook import read_workbook
from fitpop.data.tables import limits
from fitpop.data.tables.table import RawTable
from fitpop.errors import InputError, unknown

_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*[\[{\]\d"-])')
_FENCE = re.compile(r"^```.*", re.MULTILINE)
_MARKUP = re.compile(r"\s*<(?:!doctype|html|\?xml|table)", re.IGNORECASE)
_BLOCK = 1 << 24  # bytes read at a time, so that an endless stream meets the limit


@dataclass(frozen=True, eq=False)
class Opened:
    """A table, the request that is left to apply to it, and fields for its `Data`."""

    table: RawTable
    request: LoadRequest
    title: str
    facts: dict[str, Any] = field(default_factory=dict)


def open_source(source: Any, request: LoadRequest) -> Opened:
    """Read a source of any kind."""
    if isinstance(source, str | os.PathLike):
        return _open_named(source, request)
    if isinstance(source, io.IOBase):
        return _open_content(_drain(source, "The stream"), "the stream", request, {})
    if isinstance(source, Data):
        facts = {key: getattr(source, key) for key in ("name", "unit", "origin", "path")}
        return Opened(data_table(source), replace(request, time=None), source.name, facts)
    if request.sheet is not None:
        raise InputError("--sheet is for Excel workbooks, and this source is not a file.")
    if isinstance(source, Mapping) or (isinstance(source, np.ndarray) and source.ndim == 2):
        try:
            source = pd.DataFrame(source)
        except ValueError:
            raise InputError("Give each column as a sequence, all of one length.") from None
    if isinstance(source, pd.DataFrame):
        return Opened(frame_table(source), request, "the table")
    if isinstance(source, pd.Series):
        return Opened(series_table(source), request, "the series")
    if isinstance(source, tuple | list) and len(source) == 2:
        return Opened(pair_table(*source), request, "the arrays")
    raise InputError(
        f"Cannot read data from this {type(source).__name__}. Give a dataset's name, a path, "
        "a DataFrame, a Series or a pair (times, values)."
    )


def _open_named(source: str | os.PathLike[str], request: LoadRequest) -> Opened:
    if source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped in. Give a file, or pipe a table into '-'.")
        content = _drain(getattr(sys.stdin, "buffer", sys.stdin), "The input")
        return _open_content(content, "the input", request, {})
    text = os.fspath(source)
    datasets = bundled_datasets()
    if isinstance(source, str) and source in datasets:
        dataset = datasets[source]
        facts = {key: getattr(dataset, key) for key in ("name", "unit", "origin")}
        return _open_content(dataset.path.read_bytes(), source, request, facts)
    if re.match(r"\w\w+://", text):
        raise InputError("fitpop does not download. Save the file and give its path.")
    if "\n" in text or "\0" in text or not text:
        raise InputError(
            "Give the path of a file. For a table in a string, pass io.StringIO(text)."
        )
    path = Path(os.path.expanduser(text))
    if os.path.isdir(path):
        raise InputError(f"{text} is a folder. Give one of the files in it.")
    try:
        limits.check_size(path.stat().st_size, text)
        with path.open("rb") as file:
            content = _drain(file, text)
    except FileNotFoundError:
        if path.suffix or path.name != text:
            raise InputError(f"There is no file {text}.{_nearest(path)}") from None
        raise unknown("dataset or file", text, datasets) from None
    except OSError as error:
        raise InputError(f"Cannot read {text}: {error.strerror}.") from None
    stem = Path(path.name.removesuffix(".gz")).stem
    return _open_content(content, path.name, request, {"name": stem, "path": path.absolute()})


def _nearest(path: Path) -> str:
    try:
        others = [*os.listdir(path.parent), *bundled_datasets()]
    except OSError:
        return f" Check the folder {path.parent}."
    nearest = difflib.get_close_matches(path.name, others, n=1, cutoff=0.75)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""


def _drain(stream: Any, name: str) -> bytes:
    blocks = []
    size = 0
    try:
        while block := stream.read(_BLOCK):
            size += len(block)
            limits.check_size(size, name)
            blocks.append(block.encode(errors="replace") if isinstance(block, str) else block)
    except UnicodeError:
        raise InputError(f"{name} was opened in the wrong encoding. Give its path.") from None
    return b"".join(blocks)


def _open_content(content: bytes, name: str, request: LoadRequest, facts: dict[str, Any]) -> Opened:
    if content.startswith(b"\x1f\x8b"):
        try:
            content = _drain(gzip.GzipFile(fileobj=io.BytesIO(content)), f"{name}, unpacked,")
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{name} is a damaged gzip file. Download it again.") from None
    remarks: tuple[str, ...] = ()
    if content.startswith(b"PK\x03\x04"):
        grid, sheet = read_workbook(content, request.sheet, name)
        name = f"sheet {sheet!r} of {name}"
        remarks = ("--encoding had no effect",) if request.encoding else ()
    else:
        text, remarks = decode(content, request.encoding, name)
        del content
        if request.sheet is not None:
            raise InputError(f"--sheet is for Excel workbooks, and {name} is text. Leave it out.")
        if _MARKUP.match(text):
            raise InputError(f"{name} is a web page or XML. Save the table as CSV or .xlsx.")
        if text.startswith("```"):  # copied from a chat or a README
            text = _FENCE.sub("", text)
        if _JSON.match(text):
            return Opened(frame_table(read_json(text, name)), request, name, facts)
        grid = read_delimited(text, name, request.decimal)
        del text
    table, chosen = find_table(grid, name, request.where.get("table"))
    if chosen:
        request = replace(request, where={k: v for k, v in request.where.items() if k != "table"})
    return Opened(replace(table, remarks=(*table.remarks, *remarks)), request, name, facts)
