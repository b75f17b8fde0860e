"""The bytes of a file to its cells. The format is told from the content, never from the name."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PurePosixPath
from typing import Any
from zipfile import ZipFile

import pandas as pd

from fitpop.data.columns.names import folded, matching
from fitpop.data.detect.find import promise
from fitpop.data.options import LoadRequest, as_tuple
from fitpop.data.readers.json import read_json
from fitpop.data.readers.parquet import read_parquet
from fitpop.data.readers.text import decode, read_delimited
from fitpop.data.readers.workbook import XLS_MARK, sheets_of
from fitpop.data.readers.workbook_xml import is_workbook, prepared
from fitpop.data.tables.limits import check_size
from fitpop.data.tables.table import Grid, grid_of
from fitpop.errors import InputError, listing, unknown

_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*[\[{\]\d"-])')
_FENCE = re.compile(r"^```.*", re.MULTILINE)
_WEB_PAGE = re.compile(r"\s*<(?:!doctype|html|\?xml|table)", re.IGNORECASE)
_OTHER_DOCUMENTS = ("mimetype", "[Content_Types].xml")  # in the zip archive of a text or slides

_ZIP_MARK = b"PK\x03\x04"

_ABOUT = re.compile(
    r"meta[-_ ]?data|read[-_ ]?me|licen[cs]e|citation|code[-_ ]?book|dictionary|datapackage",
    re.IGNORECASE,
)
_DOCUMENTS = (".pdf", ".md", ".htm", ".html", ".xml", ".doc", ".docx", ".png", ".jpg", ".zip")
_TABLES = (".csv", ".tsv", ".txt", ".json", ".xlsx", ".xls", ".ods", ".parquet")

_PARQUET_MARK = b"PAR1"


@dataclass(frozen=True, eq=False)
class Content:
    """What a file holds.

    Attributes:
        cells: A grid in which the table has yet to be found, or a frame that is the table.
        title: What to call it in a message, such as "sheet 'Data' of counts.xlsx".
        remarks: What was assumed on the way.
    """

    cells: Grid | pd.DataFrame
    title: str
    remarks: tuple[str, ...] = ()

    def grid(self) -> Grid:
        """The cells as they stand, with the names of a frame's columns as its first row."""
        if isinstance(self.cells, Grid):
            return self.cells
        rows = self.cells.astype(object).map(_cell).to_numpy().tolist()
        return grid_of([list(map(str, self.cells.columns)), *rows], self.title)


def read_content(
    content: bytes, name: str, request: LoadRequest, *, packed: bool = False
) -> Content:
    """The cells of a file, or of the sheet or the `packed` file in it that is meant."""
    if content.startswith(XLS_MARK):
        return _from_workbook(content, name, request)
    if content.startswith(_ZIP_MARK):
        with _opened_zip(content, name) as archive:
            if is_workbook(archive):
                return _from_workbook(prepared(archive, name) or content, name, request)
            if packed or not set(archive.namelist()).isdisjoint(_OTHER_DOCUMENTS):
                raise InputError(f"{name} is no .xlsx, .xls or .ods workbook. Save it as one.")
            return _from_archive(archive, name, request)
    if request.sheet is not None:
        raise InputError(f"--sheet is for workbooks, and {name} is none. Leave it out.")
    if content.startswith(_PARQUET_MARK) and b"\x00" in content:
        return Content(read_parquet(content, name), name)
    text, remarks = decode(content, request.encoding, name)
    del content
    if _WEB_PAGE.match(text):
        raise InputError(f"{name} is a web page or XML. Save the table as CSV or .xlsx.")
    if text.startswith("```"):  # copied from a chat or a README
        text = _FENCE.sub("", text)
    if _JSON.match(text):
        return Content(read_json(text, name), name)
    return Content(read_delimited(text, name, request.decimal), name, remarks)


def _from_workbook(content: bytes, name: str, request: LoadRequest) -> Content:
    sheets, visible = sheets_of(content, name)
    remarks = ("--encoding had no effect",) if request.encoding else ()

    def read(title: str) -> Content:
        return Content(sheets[title](), f"sheet {title!r} of {name}", remarks)

    if request.sheet is not None:
        return read(_title(request.sheet, list(sheets)))
    parts = {title: partial(read, title) for title in visible or sheets}
    return _only_table(parts, request, f"{name} has several sheets")


def _from_archive(archive: ZipFile, name: str, request: LoadRequest) -> Content:
    """`sheet` names a file if the archive has several, and otherwise a sheet of its workbook."""
    files = _data_files(archive)
    if not files:
        raise InputError(
            f"{name} holds no table, only: {listing(archive.namelist()) or 'nothing'}."
        )

    def read(file: str, request: LoadRequest) -> Content:
        return read_content(archive.read(file), f"{file} in {name}", request, packed=True)

    if request.sheet is not None:
        spellings = {file: (PurePosixPath(file).name, PurePosixPath(file).stem) for file in files}
        if len(files) > 1 or matching(request.sheet, spellings):
            found = matching(request.sheet, spellings) or [_title(request.sheet, files)]
            return read(found[0], replace(request, sheet=None))
    sizes = {file: archive.getinfo(file).file_size for file in files}

    def attempt(file: str) -> Content:
        """A small file that is no table is a note. A large one is the table, and has a fault."""
        try:
            return read(file, request)
        except InputError:
            if 2 * sizes[file] >= max(sizes.values()):
                raise
            return Content(pd.DataFrame(), file)

    parts = {file: partial(attempt, file) for file in files}
    return _only_table(parts, request, f"{name} holds several tables")


def _title(sheet: str | int, titles: list[str]) -> str:
    if not isinstance(sheet, int):
        if sheet in titles:
            return sheet
        if found := [title for title in titles if folded(title) == folded(sheet)]:
            return found[0]
        if found := matching(sheet, dict.fromkeys(titles, ())):
            return found[0]
    if str(sheet).isdecimal():
        if 1 <= int(sheet) <= len(titles):
            return titles[int(sheet) - 1]
        raise InputError(f"Sheets count from 1 to {len(titles)}. Choose from: {listing(titles)}.")
    raise unknown("--sheet", sheet, titles)


def _only_table(
    parts: Mapping[str, Callable[[], Content]], request: LoadRequest, several: str
) -> Content:
    """The sheet or file with series over time, and of several, that with the names given."""
    if len(parts) == 1:
        return next(iter(parts.values()))()
    best: dict[str, Content] = {}
    highest = -1
    for title, read in parts.items():
        content = read()
        rank = promise(content.grid())
        if rank > highest:
            best = {}
            highest = rank
        if rank == highest and (rank > 0 or not best):
            best[title] = content
    holding = [title for title, content in best.items() if _holds(content, _names_given(request))]
    if len(best) != 1 and len(holding) != 1:
        raise InputError(f"{several}. Choose with --sheet: {listing(holding or best)}.")
    return best[next(iter(holding or best))]


def _names_given(request: LoadRequest) -> set[str]:
    """The columns and labels that the options name."""
    labels: list[Any] = [label for given in request.where.values() for label in as_tuple(given)]
    return {folded(name) for name in (*request.value, *labels) if name not in (None, "*")}


def _holds(content: Content, names: set[str]) -> bool:
    return not names or names <= set(map(folded, set(content.grid().cells.flat)))


def _cell(value: Any) -> Any:
    """A value of a frame as a grid holds it: a number, or text."""
    if not pd.api.types.is_scalar(value):
        return str(value)
    return "" if pd.isna(value) else value if isinstance(value, int | float) else str(value)


@contextmanager
def _opened_zip(content: bytes, name: str) -> Iterator[zipfile.ZipFile]:
    """An archive whose files are within the limit once unpacked."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.infolist()
            check_size(sum(member.file_size for member in members), f"{name}, unpacked,")
            if any(member.flag_bits & 1 for member in members):
                raise InputError(f"{name} has a password. Unpack it and give the file inside.")
            yield archive
    except NotImplementedError:
        raise InputError(f"{name} is packed in a rare way. Unpack it and give the file.") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError):
        raise InputError(f"{name} is a damaged workbook or zip archive. Get it again.") from None


def _data_files(archive: zipfile.ZipFile) -> list[str]:
    """The files that may hold data: not hidden, no documents, and not about the others."""
    paths = {name: PurePosixPath(name) for name in archive.namelist() if not name.endswith("/")}
    files = [
        name
        for name, path in paths.items()
        if not any(part.startswith((".", "__MACOSX", "~$")) for part in path.parts)
        if path.suffix.lower() not in _DOCUMENTS
    ]
    files = [name for name in files if not _ABOUT.search(paths[name].name)] or files
    return [name for name in files if paths[name].suffix.lower() in _TABLES] or files
