import csv
import io
import json
import math
import re
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from fitpop.output.render.blocks import Code, Figure, Heading, Paragraph, Table, Warnings, abridged
from fitpop.output.render.export import Sheet, to_csv, to_json
from fitpop.output.render.markup import to_html, to_markdown, to_text

PIECES = [*"\\`*_[]()<>|~$&#!-+=\"'", "1.", "a", "a a", "<b>", "&amp;", "```", "[x](y)", "é"]
WORDS = st.lists(st.sampled_from(PIECES), min_size=1, max_size=6).map("".join)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags += [(tag, [name for name, _ in attrs])] * (tag != "span")

    def handle_data(self, data):
        self.text += data


def everywhere(text):
    return [
        Heading(text),
        Paragraph(text),
        Table([text], [[text]], "<", text),
        Warnings([text]),
        Code(text),
        Figure("a.png", text),
    ]


def through_markdown(blocks):
    parser = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    return parser.render(to_markdown(blocks))


@pytest.mark.parametrize("render", [to_html, through_markdown])
@given(text=WORDS)
@example(text="<script>alert(1)</script>")
@example(text='" onerror="x')
@example(text="1. a|b")
@example(text="- __a__ a_b")
def test_text_stays_text(render, text):
    page, plain = Page(render(everywhere(text))), Page(render(everywhere("WORD")))
    assert page.tags == plain.tags
    assert page.text == plain.text.replace("WORD", text)


@pytest.mark.parametrize("render", [to_text, to_markdown, to_html])
def test_control_characters_are_spelled_out(render):
    shown = render(everywhere("a\x1b[2J\x07\x9b\u202eb"))
    assert not re.search("[\x1b\x07\x9b\u202e]", shown)
    assert "x1b" in shown


def test_a_wide_table_wraps_its_words_and_keeps_its_numbers():
    lines = to_text([Table(["n", "note"], [["1 to 2", "word " * 60]], "><")]).splitlines()
    assert max(map(len, lines)) <= 100
    assert lines[2].startswith("1 to 2  word")
    assert " ".join(lines).count("word") == 60


def test_wide_characters_keep_columns_in_line():
    assert to_text([Table(["land", "n"], [["中国", "1"]], "<>")]).splitlines()[2] == "中国  1"


def test_abridged_says_how_many_rows_it_left_out():
    (table,) = abridged([Table(["n"], [[str(i)] for i in range(10)], ">")], rows=4)
    assert [row[0] for row in table.rows] == ["0", "1", "(6 more)", "8", "9"]


def cells(*values):
    return list(csv.reader(io.StringIO(to_csv(Sheet(["a"] * len(values), [values])))))[1]


@given(st.floats(allow_nan=False))
def test_csv_keeps_every_bit(value):
    assert [float(cell) for cell in cells(value, np.float64(value))] == [value, value]


def test_csv_disarms_formulas_but_not_numbers():
    formulas = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1"]
    assert cells(*formulas) == [f"'{text}" for text in formulas]
    assert cells("\t=1", -1.5, "-2", math.nan, None) == ["' =1", "-1.5", "-2", "", ""]
    assert to_csv(Sheet(["=A1"], [])) == "'=A1"


def test_json_is_strict():
    record = {"a": [math.nan, np.float32("inf"), np.int64(2), np.bool_(True)], 1: np.array([0.1])}
    assert json.loads(to_json(record)) == {
        "format_version": 1,
        "a": [None, None, 2, True],
        "1": [0.1],
    }
