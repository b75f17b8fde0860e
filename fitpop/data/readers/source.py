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
from fitpop.data.detect.find import find_table
from fitpop.data.observations import Data
from fitpop.data.options import LoadRequest
from fitpop.data.readers.content import Content, read_content
from fitpop.data.readers.dataframe import data_table, frame_table, pair_table, series_table
from fitpop.data.tables import limits
from fitpop.data.tables.table import Grid, RawTable
from fitpop.errors import InputError, unknown
from fitpop.spelling.python import verbatim

_GZIP_MARK = b"\x1f\x8b"
_BLOCK_BYTES = 1 << 24  # bytes read at a time, so that an endless stream meets the limit


@dataclass(frozen=True, eq=False)
class Opened:
    """A table, the request that is left to apply to it, and fields for its `Data`."""

    table: RawTable
    request: LoadRequest
    title: str
    facts: dict[str, Any] = field(default_factory=dict)


def open_source(source: Any, request: LoadRequest) -> Opened:
    """Read a source of any kind."""
    if isinstance(source, str | os.PathLike | io.IOBase):
        content, facts = _read_file(source, request)
        if isinstance(content.cells, pd.DataFrame):
            return Opened(frame_table(content.cells), request, content.title, facts)
        table, request = find_table(content.cells, content.title, request)
        return Opened(table.noting(*content.remarks), request, content.title, facts)
    if isinstance(source, Data):
        facts = {key: getattr(source, key) for key in ("name", "unit", "origin", "path")}
        return Opened(data_table(source), replace(request, time=None), source.name, facts)
    if request.sheet is not None:
        raise InputError("--sheet is for workbooks, and this source is not a file.")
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


def open_grid(source: str | os.PathLike[str] | io.IOBase) -> Grid:
    """The cells of a file as they stand, for a table that is no series, such as a plate's map."""
    return _read_file(source, LoadRequest())[0].grid()


def _read_file(
    source: str | os.PathLike[str] | io.IOBase, request: LoadRequest
) -> tuple[Content, dict[str, Any]]:
    """What a file, a stream or a bundled dataset holds, and fields for its `Data`."""
    if isinstance(source, io.IOBase):
        return _unpacked(_drain(source, "The stream"), "the stream", request), {}
    if source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped in. Give a file, or pipe a table into '-'.")
        content = _drain(getattr(sys.stdin, "buffer", sys.stdin), "The input")
        return _unpacked(content, "the input", request), {}
    text = os.fspath(source)
    datasets = bundled_datasets()
    if isinstance(source, str) and source in datasets:
        dataset = datasets[source]
        facts = {key: getattr(dataset, key) for key in ("name", "unit", "origin")}
        return _unpacked(dataset.path.read_bytes(), source, request), facts
    if re.match(r"\w\w+://", text):
        raise InputError("fitpop does not download. Save the file and give its path.")
    if "\n" in text or "\0" in text or not text:
        raise InputError(
            "Give the path of a file. For a table in a string, pass io.StringIO(text)."
        )
    path = Path(os.path.expanduser(text))
    shown = verbatim(text)
    if os.path.isdir(path):
        raise InputError(f"{shown} is a folder. Give one of the files in it.")
    try:
        limits.check_size(path.stat().st_size, shown)
        with path.open("rb") as file:
            content = _drain(file, shown)
    except FileNotFoundError:
        if path.suffix or path.name != text:
            raise InputError(f"There is no file {shown}.{_nearest(path)}") from None
        raise unknown("dataset or file", text, datasets) from None
    except OSError as error:
        raise InputError(f"Cannot read {shown}: {error.strerror}.") from None
    stem = Path(path.name.removesuffix(".gz")).stem
    return _unpacked(content, verbatim(path.name), request), {"name": stem, "path": path.absolute()}


def _nearest(path: Path) -> str:
    try:
        others = [*os.listdir(path.parent), *bundled_datasets()]
    except OSError:
        return f" Check the folder {verbatim(path.parent)}."
    nearest = difflib.get_close_matches(path.name, others, n=1, cutoff=0.75)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""


def _drain(stream: Any, name: str) -> bytes:
    blocks = []
    size = 0
    try:
        while block := stream.read(_BLOCK_BYTES):
            size += len(block)
            limits.check_size(size, name)
            blocks.append(block.encode(errors="replace") if isinstance(block, str) else block)
    except UnicodeError:
        raise InputError(f"{name} was opened in the wrong encoding. Give its path.") from None
    return b"".join(blocks)


def _unpacked(content: bytes, name: str, request: LoadRequest) -> Content:
    if content.startswith(_GZIP_MARK):
        try:
            content = _drain(gzip.GzipFile(fileobj=io.BytesIO(content)), f"{name}, unpacked,")
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{name} is a damaged gzip file. Download it again.") from None
    return read_content(content, name, request)
