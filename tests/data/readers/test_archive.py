"""Zip archives."""

import io
import zipfile

import openpyxl
import pytest

from fitpop import load
from fitpop.data.tables import limits

COUNTS = "year,n\n2019,1\n2020,2\n2021,4\n"
EXPECTED = [[2019, 1], [2020, 2], [2021, 4]]


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


@pytest.mark.parametrize(
    "beside",
    [
        {},
        {"Metadata_Country.csv": "Code,Census,Survey\nA,2001,1999\nB,2011,2005\nC,2021,2007\n"},
        {"counts.metadata.json": '{"title": "Counts"}', "readme.md": "# Counts"},
        {"AreaCodes.csv": "Code,Area\n1,Armenia\n2,Albania\n", "Flags.csv": "A,Official\n"},
        {"__MACOSX/data/._counts.csv": b"\x00\x05\x16\x07", "data/.DS_Store": b"\x00\x00"},
        {"notes.pdf": b"%PDF", "counts.sav": bytes(range(256)) * 4, "about.json": '{"a": "b"}'},
    ],
)
def test_the_one_table_is_read_from_beside_its_metadata(saved, beside):
    data = load(saved(zipped({**beside, "data/counts.csv": COUNTS}), "download.zip"))
    assert data.frame.reset_index().to_numpy().tolist() == EXPECTED
    assert "data/counts.csv in download.zip" in data.note


def test_several_tables_need_a_choice(rows, refusal):
    content = zipped({"hare.csv": COUNTS, "lynx.csv": COUNTS.replace(",4", ",9")})
    assert "hare.csv, lynx.csv" in refusal(content)
    assert rows(content, sheet="hare") == rows(content, sheet=1) == EXPECTED


def test_a_table_with_a_fault_is_not_passed_over_for_another(refusal):
    assert "a.csv" in refusal(zipped({"a.csv": COUNTS + '2022,"8\n', "b.csv": COUNTS}))


def test_a_workbook_inside_has_its_sheet_chosen(rows):
    book = openpyxl.Workbook()
    counts = book.create_sheet("Counts")
    for line in EXPECTED:
        counts.append(line)
    content = io.BytesIO()
    book.save(content)
    assert rows(zipped({"book.xlsx": content.getvalue()}), sheet="Counts") == EXPECTED


def test_refusals(monkeypatch, refusal):
    assert "only: notes.pdf" in refusal(zipped({"notes.pdf": b"%PDF"}))
    assert "damaged" in refusal(zipped({"counts.csv": COUNTS})[:-30])
    assert "no .xlsx" in refusal(zipped({"[Content_Types].xml": "", "word/document.xml": ""}))
    monkeypatch.setattr(limits, "MAX_BYTES", 20_000)
    assert "unpacked" in refusal(zipped({"counts.csv": "0,1\n" * 10_000}))
