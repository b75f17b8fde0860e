"""Bytes to text, and text to a grid: commas, semicolons, tabs, bars or spaces part its cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

import numpy as np

from fitpop.data.readers import text_bulk as bulk
from fitpop.data.tables.kinds import Kind, cell_kind
from fitpop.data.tables.limits import check_shape
from fitpop.data.tables.table import Grid, grid_of
from fitpop.errors import InputError

_BYTE_ORDER_MARKS = (  # UTF-32 first, since its little-endian mark begins like that of UTF-16
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_OTHER_FORMATS = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
}
_SNIFFED_BYTES = 4096
_BINARY_CODES = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_BINARY_SHARE = 0.05  # random bytes have 10% of these controls; a text has a stray one at most
_WESTERN = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}

# In order of trust: a comma or a space also turns up inside numbers, which a tab never does.
DELIMITERS = ("\t", ";", "|", ",", " ")
_SNIFFED_LINES = 300  # more than any instrument's preamble
_SNIFFED_CELLS = 12
_SECTION_ROWS = 3  # of one length, that make a table of their own
_BLOCK_CHARACTERS = 1 << 16  # characters split into lines at a time
_LONGEST_HEADER = 1 << 17  # characters: a heading of two lines over each of 3,000 readings
_LAST_LINE = "\x00"  # a last line that an unclosed quote swallows; decoding has removed any other

_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)
_COMMENT = re.compile(r"^#(?![\d,;\t]|N/A|NV|[A-Z/0]+[!?]).*", re.MULTILINE)
_COMMENTED_HEADER = re.compile(r"(?:(?:#.*)?\n)*?(# *)[^\W\d].*\n(?!#)(?=.*\d)")
_QUOTED_CELL = re.compile(r'(?<![^\n,;\t|])"[^"]*(?:""[^"]*)*"(?![^\n,;\t|])')
_LOOSE_NUMBER = re.compile(r"(?<![^\s,;])\d+(?![^\s,;])")


def decode(content: bytes, encoding: str | None, name: str) -> tuple[str, tuple[str, ...]]:
    """The text of a file, with plain line ends, and a remark if its encoding was a guess."""
    for start, what in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise InputError(f"{name} is {what}. Save the table as CSV or .xlsx.")
    remarks: tuple[str, ...] = ()
    encoding = encoding or _wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"Unknown --encoding {encoding!r}. Try utf-8, cp1252 or cp1251.") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"{name} is not {encoding} text. Give another --encoding.") from None
        # Digits and separators are the same in every code page, so a wrong guess spoils only
        # names. Whatever is valid UTF-8 stays so: files get edited on two systems.
        text = content.decode("utf-8", "surrogateescape").translate(_WESTERN)
        remarks = ("text read as Windows-1252 (give --encoding if names look wrong)",)
    head = text[:_SNIFFED_BYTES]
    if len(_BINARY_CODES.findall(head)) > _BINARY_SHARE * len(head) + 1:
        raise InputError(f"{name} is a binary file, not a table. Save it as CSV or .xlsx.")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\x00", "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, remarks


def _wide_encoding(content: bytes) -> str | None:
    for marks, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(marks):
            return encoding
    head = content[:_SNIFFED_BYTES]
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:  # ASCII in UTF-16 has a zero in every other byte
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def read_delimited(text: str, name: str, decimal: str | None) -> Grid:
    """The cells of a text table. Rows keep their numbers, so lines are emptied, never removed."""
    declared = _DECLARED.match(text)
    if declared:
        text = text[declared.end() :]
    if text.startswith("#") or "\n#" in text:
        text = _without_comments(text)
    lines = text.count("\n")
    check_shape(lines, 1, name)
    head = list(islice(filter(str.strip, _records(text)), _SNIFFED_LINES))

    def read(part: str) -> Grid:
        rows = _closed(_split(chain(_lines(part), [_LAST_LINE]), delimiter), name)
        if delimiter == " ":
            rows = _in_columns(rows, head, name)
        elif padded:
            rows = (cut if len(cut := list(filter(None, row))) == padded else row for row in rows)
        return grid_of(rows, name, delimiter, quoted=all(line[0] == '"' for line in head[1:3]))

    try:
        delimiter = declared[1] if declared and declared[1] in DELIMITERS else _delimiter(head)
        padded = _padded_width(head) if delimiter == "\t" else None
        if lines > bulk.LONG and delimiter != " " and not padded:
            with suppress(InputError):  # reading all of it gives the message the right row
                if grid := bulk.read_long(text, delimiter, decimal, name, read):
                    return grid
        return read(text)
    except csv.Error as error:
        raise InputError(
            f"{name} is not a table: {error}. Look for a quotation mark that is not closed."
        ) from None


def _without_comments(text: str) -> str:
    """NumPy and gnuplot write the header as the last comment above the numbers: keep that one."""
    if found := _COMMENTED_HEADER.match(text):
        header = text[found.end(1) : found.end()]
        if not _LOOSE_NUMBER.search(header):
            text = text[: found.start(1)] + text[found.end(1) :]
    return _COMMENT.sub("", text)


def _records(text: str) -> Iterator[str]:
    """The lines, with those near the top joined where one quoted cell spans them."""
    end = text.find("\n", _LONGEST_HEADER) + 1 or len(text)
    top = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", " "), text[:end])
    return chain(_lines(top), _lines(text, end))


def _lines(text: str, first: int = 0) -> Iterator[str]:
    def blocks() -> Iterator[io.StringIO]:
        start = first
        while start < len(text):
            end = text.find("\n", start + _BLOCK_CHARACTERS) + 1 or len(text)
            yield io.StringIO(text[start:end])
            start = end

    return chain.from_iterable(blocks())


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _closed(rows: Iterator[list[str]], name: str) -> Iterator[list[str]]:
    number = 1
    last = next(rows)
    for number, row in enumerate(rows, 2):  # noqa: B007
        yield last
        last = row
    if last != [_LAST_LINE]:
        raise InputError(f"Row {number} of {name} opens a quotation mark that is never closed.")


def _count_values(row: list[str]) -> int:
    return sum(cell_kind(cell) >= Kind.NUMBER for cell in row)


def _delimiter(head: list[str]) -> str:
    """The most trusted delimiter that cuts many lines into numbers."""
    scores = {}
    for delimiter in DELIMITERS:
        holding = [line for line in head if delimiter in line]
        counts = []
        for line in holding:
            cells = next(_split([line], delimiter))
            if len(cells) > 1 and not any(map(_is_two_numbers, cells[1:-1][:_SNIFFED_CELLS])):
                filled = list(filter(None, cells))
                half = _SNIFFED_CELLS // 2
                counts.append(_count_values(filled[:half] + filled[half:][-half:]))
        scores[delimiter] = [sum(count >= least for count in counts) for least in (2, 1, 0)]
    for level in range(3):
        best = max(score[level] for score in scores.values())
        # One line of numbers may be a title that spaces cut up, above a table with bad cells.
        if best and (level == 2 or 4 * best >= max(score[1] for score in scores.values())):
            return next(each for each, score in scores.items() if 2 * score[level] > best)
    return ","


def _is_two_numbers(cell: str) -> bool:
    """What lies between two decimal commas when spaces part the columns."""
    return " " in cell and re.fullmatch(r"\d+ +(?!\d{3}$)\d+", cell) is not None


def _padded_width(head: list[str]) -> int | None:
    """The number of columns, if extra tabs line them up: rows then differ in length only."""
    lines = [line for line in head if "\t" in line.strip()]
    filled = {len(re.split("\t+", line.strip())) for line in lines}
    ragged = len({line.count("\t") for line in lines}) > 1
    doubled = any("\t\t" in line.strip() for line in lines)
    return filled.pop() if len(filled) == 1 and ragged and doubled else None


def _in_columns(rows: Iterator[list[str]], head: list[str], name: str) -> Iterator[list[str]]:
    """Rows that spaces part. Words after a gap may begin a table of another width."""
    width = _usual_width(_split(head, " "), 1) or 2
    section: list[tuple[int, list[str]]] = []
    for number, row in enumerate([*rows, []], 1):
        if row and section and not section[-1][1] and not _count_values(row[:1]):
            yield from _aligned(section, width, name)
            section = []
        section.append((number, row))
    yield from _aligned(section[:-1], width, name)


def _usual_width(rows: Iterable[list[str]], fewest: int) -> int | None:
    """The length that most rows of numbers have, if at least so many do."""
    sniffed = islice(rows, _SNIFFED_LINES)
    counts = np.bincount([0, *(len(r) for r in sniffed if _count_values(r[:_SNIFFED_CELLS]) > 1)])
    counts[0] = 0
    return int(counts.argmax()) if counts.max() >= fewest else None


def _aligned(section: list[tuple[int, list[str]]], width: int, name: str) -> Iterator[list[str]]:
    """With only spaces to go by, a row of another length is a title, or cannot be placed."""
    if section and not _count_values(section[0][1]):
        width = _usual_width((row for _, row in section), _SECTION_ROWS) or width
    begun = False
    short_header = 0
    for number, row in section:
        if len(row) == width or not row:
            if short_header and row and not begun and cell_kind(row[-1]) != Kind.TEXT:
                raise InputError(
                    f"Row {number} of {name} has {width} cells between its spaces, under "
                    f"{short_header} names. Take the spaces out of numbers, or save it as CSV."
                )
            short_header = 0
            begun = begun or (bool(row) and cell_kind(row[-1]) != Kind.TEXT)
            yield row
            continue
        numeric = [cell_kind(cell) >= Kind.NUMBER for cell in row]
        data = numeric[0] or (numeric[-1] and sum(numeric) > 1 and not row[0].endswith(":"))
        if data and (begun or all(numeric)) and len(row) > 1:
            raise InputError(
                f"Row {number} of {name} has {len(row)} cells between its spaces, and the others "
                f"have {width}. Write NA in a gap and quote names, or save the table as CSV."
            )
        header = re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", " ".join(row))
        fits = len(header) in (width, width - 1) and not any(numeric)
        short_header = len(header) if 1 < len(header) < width - 1 and not any(numeric) else 0
        yield header if fits else [" ".join(row)]
