"""Finding the table in a text file."""

import csv
import gzip
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fitpop import InputError, load

CENSUS = [[1790, 3.9], [1800, 5.3], [1810, 7.2], [1820, 9.6]]
BODY = "1790,3.9\n1800,5.3\n1810,7.2\n1820,9.6\n"
PLAIN = "year,population\n" + BODY


def each(form, header=""):
    """The census with each row in this form: {0} counts from 1, {1} is the year, {2} the value."""
    return header + "".join(form.format(i, *row) + "\n" for i, row in enumerate(CENSUS, 1))


SAME_CENSUS = {
    "no header": BODY,
    "no header, under a title": "US census, in millions\n\n" + BODY,
    "mark": "\ufeff" + PLAIN,
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "utf-32": PLAIN.encode("utf-32"),
    "code page": ("année,bevölkerung\n" + BODY).encode("cp1252"),
    "japanese code page": ("年,人口\n" + BODY).encode("cp932"),
    "gzip": gzip.compress(PLAIN.encode()),
    "old mac": PLAIN.replace("\n", "\r"),
    "doubled returns": PLAIN.replace("\n", "\r\r\n"),
    "sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": each('{1},"{2}"', "year,n\n").replace(".", ","),
    "spaces": each("  {1}   {2}", "year   population\n"),
    "spaces and decimal commas": each("{1} {2}", "year n\n").replace(".", ","),
    "spaces and units": each("{1} {2}", "Census from 1790 to 1820\n\nTime (yr) Size (millions)\n"),
    "spaces and long names": each("{1}  {2}", "census year  resident people\n"),
    "spaces and a source": each("{1} {2}", "year n\n") + "Source: Census Bureau, 2020\n",
    "tabs that align": each("{1}\t\t{2}", "year\tpopulation\n"),
    "markdown": "```\n" + each("| {1} | {2} |", "| year | n |\n|---|--:|\n") + "```\n",
    "numpy savetxt": each("{1:.18e} {2:.18e}", "# made in 2020\n# year n\n"),
    "comments": "# one, 2, 3\nyear,n\n" + BODY.replace("1810", "# recount, 1 2\n1810"),
    "R write.csv": each('"{0}",{1},{2}', '"","year","n"\n'),
    "R write.csv2": each('"{0}";{1};{2}', '"";"year";"n"\n').replace(".", ","),
    "R write.table": each('"{0}" {1} {2}', '"year" "n"\n'),
    "R write.table with commas": each('"{0}",{1},{2}', '"year","n"\n'),
    "R write.table with tabs": each("{0}\t{1}\t{2}", "year\tn\n"),
    "R twice": each("{0},{0},{1},{2}", ",X,year,n\n"),
    "pandas index": each("{0}7,{1},{2}", ",year,n\n"),
    "pandas index twice": each("{0},{0},{1},{2}", ",Unnamed: 0,year,n\n"),
    "pandas index of years": each("{1},{2}", ",n\n"),
    "pandas index over x and y": each("{0},{1},{2}", ",x,y\n"),
    "reversed": each("{2},{1}", "Population , YEAR \n"),
    "unsorted": "year,n\n1810,7.2\n1790,3.9\n1820,9.6\n1800,5.3\n",
    "metadata": "Exported,2024-01-31,10:30\nRows,4\nAuthor,Census Bureau\n" + PLAIN,
    "wider metadata": "Authors,Ann,Bo,Cy\n" + each("{1},{2}", "when,n\n"),
    "units": "year,population\n(yr),(millions)\n" + BODY,
    "units that are a number": "year,population\nyear,1000000\n" + BODY,
    "groups": "When,What\n" + PLAIN,
    "blank rows and columns": ",,,\n" + each(",{1},,{2}\n,,,", ",year,,n\n"),
    "footer": PLAIN + "\nSource:,Census Bureau\nUpdated:,2020-01-31,10:30\n1) provisional\n",
    "total": PLAIN + "Total,26\nMean,6.5\n",
    "total of a long table": each("US,{1},{2}", "country,year,n\n") + "Total,,26\n",
    "remarks": each("{1},{2},note {0}", "year,n,comment\n"),
    "row identifiers": each("{0},{1},{2}", "id,year,n\n"),
    "stray cells": PLAIN.replace("\n", ",,\n").replace("5.3,,", "5.3,K =,450"),
    "value named after a year": each("{1},{2}", ",Mid-year population\n"),
    "json records": "[" + each('{{"year": {1}, "n": {2}}},')[:-2] + "]",
    "json lines": each('{{"year": "{1}", "n": {2}}}'),
    "json rows": str(CENSUS),
    "json columns": '{"year": [1790, 1800, 1810, 1820], "n": [3.9, 5.3, 7.2, 9.6], "by": "me"}',
    "json mapping": "{" + each('"{1}": {2},')[:-2] + "}",
    "json of the World Bank": '[{"page": 1}, ['
    + each('{{"country": {{"id": "US"}}, "date": "{1}", "value": {2}, "decimal": 0}},')[:-2]
    + "]]",
    "transposed": "year,1790,1800,1810,1820\npopulation,3.9,5.3,7.2,9.6\n",
    "transposed without labels": "1790,1800,1810,1820\n3.9,5.3,7.2,9.6\n",
}


@pytest.mark.parametrize("content", SAME_CENSUS.values(), ids=SAME_CENSUS)
def test_every_form_gives_the_same_census(rows, content):
    assert rows(content) == CENSUS


REFUSED = {
    "empty": ("", "is empty"),
    "header only": ("year,n\n", "no rows of numbers"),
    "wide header only": ("country,1990,2000,2010\n", "no rows of numbers"),
    "one column": ("n\n1\n2\n", "only one column"),
    "binary": (bytes(range(256)) * 4, "binary file"),
    "xls": (b"\xd0\xcf\x11\xe0" + bytes(100), "damaged workbook"),
    "web page": ("<!DOCTYPE html><p>1,2", "web page"),
    "cut gzip": (gzip.compress(PLAIN.encode())[:-12], "damaged"),
    "cut json": ('[{"year": 1790, "n"', "not valid JSON"),
    "deep json": ("[" * 100_000, "no table"),
    "open quote": (PLAIN.replace("5.3", '"5.3'), "Row 3"),
    "unquoted decimal commas": (PLAIN.replace(".", ","), "Row 2 of table.csv has 3 cells"),
    "the same after a count": ("hour,n\n1,3,5\n2,5,1\n3,9,2\n", "has 3 cells"),
    "one unquoted thousand": ("t,n\n0,800\n1,950\n2,1,200\n", "Row 4"),
    "a hole between spaces": ("t a b\n0 1 2\n1 3\n2 5 6\n", "Row 3"),
    "bad first cell": (PLAIN.replace("3.9", "c. 3.9"), "Row 2, column 'population'"),
    "bad last cell": (PLAIN.replace("9.6", "9.6.1"), "Row 5, column 'population'"),
    "bad first time": (PLAIN.replace("1790", "179O"), "Row 2, column 'year'"),
    "bad last time": (PLAIN.replace("1820", "182O"), "Row 5, column 'year'"),
    "bad last cell after a gap": (PLAIN.replace("1820,9.6", "\n1820,ten"), "Row 6"),
    "bad first cell, no header": (BODY.replace("3.9", "c. 3.9"), "Row 1"),
    "no time": (PLAIN.replace("1800", ""), "Row 3, column 'year'"),
    "words for values": ("t,n\n0,12 cells\n1,15 cells\n2,19 cells\n", "'12 cells' in row 2"),
    "subheadings": ("t,n\nSite A\n0,1\n1,2\nSite B\n0,5\n1,6\n", "Site A, Site B"),
    "two tables": (PLAIN + "\n" + PLAIN, 'where={"table": "1"}'),
    "no telling which is time": ("3.9,1790\n5.3,1800\n7.2,1810\n9.6,1820\n", "time="),
    "two kinds of time": ("year,day,n\n2000,5,1\n2000,40,2\n2001,5,3\n", "time=: year, day"),
    "times of their own": ("time,A,time,B\n0,1,0.5,7\n1,2,1.5,8\n", "time=: time, time #2"),
    "the same, numbered": ("t1,y1,t2,y2\n0,1,0.5,7\n1,2,1.5,8\n", "time=: t1, t2"),
    "no time at all": ("hare,lynx\n30,4\n47,6\n70,9\n20,35\n", "time="),
    "spaces in numbers too": ("year n\n1790 3 929 214\n1800 5 308 483\n", "under 2 names"),
    "bad times after a gap": (PLAIN + "\n183O,12.9\n", "Row 7"),
    "mostly one word": ("t,a,b\n0,1,5\n1,2,TNTC\n2,3,TNTC\n3,4,TNTC\n", "Row 3, column 'b'"),
    "times down or across": ("x,1,2,3\n0,5,6,7\n1,8,9,10\n2,11,12,14\n", 'time="header"'),
}


@pytest.mark.parametrize(("content", "cause"), REFUSED.values(), ids=REFUSED)
def test_refusals_name_the_cause(refusal, content, cause):
    assert cause in refusal(content)


def test_one_of_several_tables_is_chosen_by_number(rows):
    both = "OD600\nTime,A1\n0,1\n1,2\n2,3\n\nGFP\nTime,A1\n0,7\n1,8\n2,9\n"
    assert rows(both, where={"table": 2}) == [[0, 7], [1, 8], [2, 9]]


def test_a_plate_readers_summary_is_not_its_table(saved):
    kinetic = ",Time,T° 600,A1,A2\n,0:00:00,30,0.1,0.2\n,0:30:00,30,0.3,0.4\n,1:00:00,30,0.5,0.7\n"
    summary = "\nResults\n,,1,2,3,4\n" + "".join(f",{r},5,7,6,9,Max V\n" for r in "ABC")
    data = load(saved(kinetic + ",0:00:00,,,\n" + summary))
    assert data.frame.to_dict("list") == {"A1": [0.1, 0.3, 0.5], "A2": [0.2, 0.4, 0.7]}
    assert "5 lines below the table skipped" in data.note


def test_a_header_of_two_rows_names_columns_and_units(saved):
    data = load(saved("Time,Density\nmin,cells/mL\n0,1\n30,2\n"))
    assert (list(data.frame), data.time_unit, data.unit) == (["Density"], "minute", "cells/mL")
    grouped = saved(",Wild,,Mutant,\nt,mean,sd,mean,sd\n0,1,0.1,2,0.2\n1,3,0.3,4,0.4\n")
    assert list(load(grouped).frame) == ["Wild mean", "Mutant mean"]


def test_numbered_columns_are_names_not_data(saved):
    data = load(saved("Time,0,0.5,1\n0,5,6,7\n1,8,9,10\n"), value=0.5)
    assert data.frame["0.5"].to_dict() == {0: 6, 1: 9}


def test_a_bad_cell_deep_in_a_long_file_is_found(refusal):
    lines = [f"{i},{'oops' if i == 2500 else i + 0.5}" for i in range(2, 5000)]
    assert "Row 2500," in refusal("\n".join(["t,n", *lines]))


def test_a_long_run_of_gaps_at_the_end_hides_no_rows(rows):
    lines = [f"{i},{i if i < 1000 else ''}" for i in range(1500)]
    assert len(rows("\n".join(["t,n", *lines]))) == 1000


def test_a_line_with_a_date_is_not_the_header(saved):
    assert list(load(saved("Date,2024-01-31\n" + PLAIN)).frame) == ["population"]


def test_names_in_another_code_page_need_the_option(saved):
    path = saved(("год,Москва\n" + BODY).encode("cp1251"))
    assert "encoding=" in load(path).note
    assert list(load(path, encoding="cp1251").frame) == ["Москва"]
    with pytest.raises(InputError, match="Unknown encoding="):
        load(path, encoding="rot13")


@settings(max_examples=200)
@given(
    values=st.lists(st.floats(0, 1e9).map(lambda x: round(x, 2)), min_size=2, max_size=12),
    delimiter=st.sampled_from(",;\t| "),
    comma=st.booleans(),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from(["", "Counts\n", "Run 3, plate 2; 2024\n\n"]),
    header=st.booleans(),
    footer=st.sampled_from(["", "\nSource: table 4\n"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_dialect_round_trips(
    values, delimiter, comma, quoting, title, header, footer, ending, encoding
):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator="\n")
    writer.writerows([["time", "größe"]] * header)
    writer.writerows([t, str(v).replace(".", "," if comma else ".")] for t, v in enumerate(values))
    content = (title + text.getvalue() + footer).replace("\n", ending).encode(encoding)
    assert load(io.BytesIO(content)).frame.iloc[:, 0].to_dict() == dict(enumerate(values))


CELLS = ["", "1", "2", "2.5", "1,234", "1990", "-", "a", "time", "year", "month", "sd", "site"]
CELLS += ["Total", "2020-01-31", "1/2/2020", "1:30", "3 h", '"', "#", "inf", "date", "species"]


@settings(max_examples=400)
@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=7), st.sampled_from(",;\t "))
def test_any_jumble_is_read_or_refused(lines, delimiter):
    try:
        frame = load(io.StringIO("\n".join(map(delimiter.join, lines)))).frame
    except InputError:
        return
    assert frame.index.is_monotonic_increasing
    assert frame.notna().any(axis=1).all()


@pytest.mark.parametrize("wells", [1, 2, 3, 6])
def test_a_section_of_results_under_a_few_wells_is_skipped(rows, wells):
    def line(first, cell, last=""):
        return "\t".join([first, *(cell.format(n + 1) for n in range(wells)), last]).rstrip() + "\n"

    table = line("Time", "A{}") + "".join(line(f"{h}:00:00", f"0.{h}") for h in range(1, 6))
    footer = line("", "{}") + line("A", "3.2", "Max V") + line("", "0.99", "R-Squared")
    footer += line("", "4:04:10", "t at Max V")
    assert rows(f"{table}\nResults\n{footer}") == [[h] + [h / 10] * wells for h in range(1, 6)]


@pytest.mark.parametrize(
    "content",
    [
        "| year | pop |\n|---|---:|\n| 1790 | 3.9 |\n| 1800 | 5.3 |\n",
        "| year | pop |\n|:-:|:--|\n| 1790 | 3.9 |\n| 1800 | 5.3 |\n",
        "year pop\n==== ===\n1790 3.9\n1800 5.3\n",
        "# A tibble: 2 × 2\n  year pop\n  <int> <dbl>\n1 1790 3.9\n2 1800 5.3\n",
    ],
)
def test_markup_under_the_header_is_no_unit(saved, content):
    data = load(saved(content))
    assert data.frame["pop"].to_dict() == {1790: 3.9, 1800: 5.3}
    assert not data.unit


def test_rows_that_gain_a_remark_after_a_gap_are_the_same_table(rows):
    content = "day,n\n0,1\n1,3\n2,5\n\n3,7,moved\n4,9,moved\n5,12,moved\n"
    assert [n for _, n in rows(content, value="n")] == [1, 3, 5, 7, 9, 12]
