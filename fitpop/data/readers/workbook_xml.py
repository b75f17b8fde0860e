"""A look into the XML of an .xlsx or .ods workbook before calamine reads it.

Calamine makes room for the whole rectangle around a sheet's cells, so its size is checked first.
It also gives an error or a formula with no result as an empty cell, which would pass for a gap,
so those are rewritten as text.
"""

import io
import re
import zipfile
from functools import partial

from fitpop.data.tables.limits import check_shape

_XLSX_BOOK = "xl/workbook.xml"
_ODS_CONTENT = "content.xml"

_PLACE = re.compile(rb'<(?:\w+:)?c [^<>]*?\br="([A-Z]+)(\d+)"[^<>]*(?<!/)>(?!</)')
_ERROR = re.compile(rb'(<(?:\w+:)?c [^<>]*\bt=)"e"')
_FORMULA = re.compile(
    rb"<c (?P<facts>[^<>]*)><f\b[^<>]*?(?:/>|>(?P<formula>[^<]*)</f>)"
    rb"(?:<v ?/>|<v>(?P<result>0?)</v>)?</c>"
)
_TYPE = re.compile(rb' ?\bt="\w+"')
# Asked for by a program that cannot calculate, and that stores 0 for every result.
_RECALCULATE = re.compile(rb'fullCalcOnLoad="(?:1|true)"')

_ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(?=[ />])([^<>]*)>")
_ODS_REPEATS = re.compile(rb'number-(?:rows|columns)-repeated="(\d{1,18})"')
_ODS_ERROR = re.compile(rb' office:string-value=""(?=[^<>]*value-type="error")')
_ODS_FORMULA = re.compile(
    rb'<table:table-cell (?![^<>]*value-type)[^<>]*table:formula="(?:\w+:)?([^"]*)"'
)


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Whether a zip archive is an .xlsx or .ods file."""
    members = archive.namelist()
    if "mimetype" in members and _ODS_CONTENT in members:
        return b"spreadsheet" in archive.read("mimetype")
    return _XLSX_BOOK in members


def prepared(archive: zipfile.ZipFile, name: str) -> bytes | None:
    """The workbook with its errors as text, or None if it has none. Too large a one is refused."""
    members = archive.namelist()
    if _XLSX_BOOK in members:
        stale = bool(_RECALCULATE.search(archive.read(_XLSX_BOOK)))
        sheets = [each for each in members if re.fullmatch(r"xl/worksheets/[^/]+\.xml", each)]
        mend = partial(_xlsx_sheet, name=name, stale=stale)
    else:
        sheets = [_ODS_CONTENT]
        mend = partial(_ods_content, name=name)
    changed = {}
    for member in sheets:
        xml = archive.read(member)
        if (mended := mend(xml)) != xml:
            changed[member] = mended
    if not changed:
        return None
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as copy:
        for member in dict.fromkeys(members):
            copy.writestr(member, changed.get(member) or archive.read(member))
    return content.getvalue()


def _xlsx_sheet(xml: bytes, name: str, stale: bool) -> bytes:
    letters = set()
    height = 0
    for place in _PLACE.finditer(xml):
        letters.add(place[1])
        height = max(height, int(place[2][:18]))
    check_shape(height, max(map(_column_number, letters), default=0), name)

    def as_text(cell: re.Match[bytes]) -> bytes:
        calculated = not stale if cell["result"] else b't="str"' in cell["facts"]
        if calculated:
            return cell[0]
        facts = _TYPE.sub(b"", cell["facts"])
        return b'<c %b t="str"><v>=%b</v></c>' % (facts, cell["formula"] or b"")

    if b"<f" in xml:
        xml = _FORMULA.sub(as_text, xml)
    return _ERROR.sub(rb'\1"str"', xml) if b't="e"' in xml else xml


def _column_number(letters: bytes) -> int:
    """1 for A, 27 for AA."""
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))


def _ods_content(xml: bytes, name: str) -> bytes:
    """One tag may stand for a million rows, and all sheets are read at once."""
    xml = _ODS_ERROR.sub(b"", xml)
    xml = _ODS_FORMULA.sub(rb'\g<0> office:value-type="string" office:string-value="\1"', xml)
    row = column = height = width = earlier = 0
    for tag in _ODS_TAG.finditer(xml):
        repeats = int(found[1]) if (found := _ODS_REPEATS.search(tag[2])) else 1
        if tag[1] == b"table":
            earlier += height * width
            row = height = width = 0
        elif tag[1] == b"table-row":
            row += repeats
            column = 0
        else:
            column += repeats
            if b"value-type" in tag[2] and (row > height or column > width):
                height = row
                width = max(width, column)
                check_shape(height, width, name, other_cells=earlier)
    return xml
