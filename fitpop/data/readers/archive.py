"""The files inside a zip archive."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

from fitpop.data.tables.limits import check_size
from fitpop.errors import InputError

ZIP_MARK = b"PK\x03\x04"

_ABOUT = re.compile(
    r"meta[-_ ]?data|read[-_ ]?me|licen[cs]e|citation|code[-_ ]?book|dictionary|datapackage",
    re.IGNORECASE,
)
_DOCUMENTS = (".pdf", ".md", ".htm", ".html", ".xml", ".doc", ".docx", ".png", ".jpg", ".zip")
_TABLES = (".csv", ".tsv", ".txt", ".json", ".xlsx", ".xls", ".ods", ".parquet")


@contextmanager
def opened_zip(content: bytes, name: str) -> Iterator[zipfile.ZipFile]:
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


def data_files(archive: zipfile.ZipFile) -> list[str]:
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
