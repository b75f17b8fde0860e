"""Blocks as plain text, Markdown or an HTML fragment. In each, users' text stays text."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from html import escape

from fitpop.output.render.blocks import (
    Block,
    Code,
    Equations,
    Figure,
    Heading,
    Paragraph,
    Table,
    Warnings,
)

WIDTH = 100
GAP = "  "
NARROWEST = 24  # a column of words that is wrapped any tighter cannot be read

# Control characters drive a terminal, and the marks of direction reorder what follows them.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
# An underscore inside a word means nothing to Markdown.
_MARKUP = re.compile(r"[\\`*\[\]<>|~$&#]|(?<![^\W_])_|_(?![^\W_])")
_LIST_MARK = re.compile(r"^(\d*)([-+=]|(?<=\d)[.)](?=\s|$))")


def printable(text: str) -> str:
    """One line in which a control character is spelled out rather than obeyed."""
    return _CONTROLS.sub(lambda m: " " if m[0] in "\t\n\r" else ascii(m[0])[1:-1], text)


def to_text(blocks: Iterable[Block]) -> str:
    """For a terminal, within `WIDTH` columns where the words allow."""
    return "\n\n".join(filter(None, ("\n".join(_text(block)) for block in blocks)))


def to_markdown(blocks: Iterable[Block]) -> str:
    """GitHub's Markdown, with equations as LaTeX."""
    return "\n\n".join(filter(None, ("\n".join(_markdown(block)) for block in blocks)))


def to_html(blocks: Iterable[Block]) -> str:
    """A fragment with equations as MathML. Its classes are `warnings`, `table` and `equations`."""
    return "\n".join(line for block in blocks for line in _html(block))


def _wrapped(text: str, width: int = WIDTH, indent: str = "") -> list[str]:
    return textwrap.wrap(
        text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def _text(block: Block) -> Iterator[str]:
    match block:
        case Heading(text) | Paragraph(text):
            yield from _wrapped(printable(text))
        case Warnings():
            for code, sentence in block.items():
                lead = f"! {code}:" if code else "!"
                if code in block.notes:
                    lead = f"Note ({code}):"
                yield from _wrapped(printable(f"{lead} {sentence}"), indent="  ")
        case Table():
            yield from _wrapped(printable(block.caption))
            yield from _text_table(block)
        case Equations(lines):
            yield from (f"    {printable(line)}" for line in lines)
        case Figure(_, alt, caption):
            yield from _wrapped(printable(f"Figure: {caption or alt}"))
        case Code(text):
            yield from (f"    {printable(line)}" for line in text.splitlines())


def _width(text: str) -> int:
    """In columns of a terminal, where a Chinese character takes two and an accent none."""
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )


def _padded(cells: Sequence[str], widths: Sequence[int], align: str) -> list[str]:
    spaces = (" " * (width - _width(cell)) for cell, width in zip(cells, widths))
    return [c + s if side == "<" else s + c for c, s, side in zip(cells, spaces, align)]


def _widths(rows: Sequence[Sequence[str]]) -> list[int]:
    return [max(map(_width, column)) for column in zip(*rows)]


def _text_table(table: Table) -> Iterator[str]:
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = _widths(rows)
    excess = sum(widths) + len(GAP) * (len(widths) - 1) - WIDTH
    wordy = [i for i, side in enumerate(table.align) if side == "<" and widths[i] > NARROWEST]
    for i in reversed(wordy):
        cut = min(max(excess, 0), widths[i] - NARROWEST)
        widths[i] = widths[i] - cut
        excess = excess - cut
    lines: list[Sequence[str]] = []
    for row in rows:
        cells = [[c] if len(c) <= width else _wrapped(c, width) for c, width in zip(row, widths)]
        depth = max(map(len, cells))
        lines += zip(*(cell + [""] * (depth - len(cell)) for cell in cells))
    widths = _widths(lines)
    lines.insert(1, ["-" * width for width in widths])
    return (GAP.join(_padded(line, widths, table.align)).rstrip() for line in lines)


def _literal(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", printable(text).strip())


def _prose(text: str) -> str:
    return _LIST_MARK.sub(r"\1\\\2", _literal(text))


def _fenced(text: str, language: str) -> list[str]:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return [fence + language, *map(printable, text.splitlines()), fence]


def _markdown(block: Block) -> Iterator[str]:
    match block:
        case Heading(text, level):
            yield f"{'#' * level} {_literal(text)}"
        case Paragraph(text):
            yield _prose(text)
        case Warnings():
            for code, sentence in block.items():
                lead = f"- **{_literal(code)}**:" if code else "-"
                if code in block.notes:
                    lead = f"- Note ({_literal(code)}):"
                yield f"{lead} {_prose(sentence)}"
        case Table(header, rows, align, caption):
            if caption:
                yield from (*_markdown(Paragraph(caption)), "")
            cells = [[_literal(cell) for cell in row] for row in (header, *rows)]
            widths = [max(width, 3) for width in _widths(cells)]
            rule = ["-" * (w - 1) + (":" if side == ">" else "-") for w, side in zip(widths, align)]
            for row in (cells[0], rule, *cells[1:]):
                yield f"| {' | '.join(_padded(row, widths, align))} |"
        case Equations(lines):
            from fitpop.output.render.math import latex

            for line in lines:
                yield from _fenced(latex(line), "math")
        case Figure(address, alt, caption):
            target = re.sub(r"[\s()<>\\]", lambda m: f"%{ord(m[0]):02X}", address)
            yield f"![{_literal(alt)}]({target})"
            if caption:
                yield from ("", f"*{_literal(caption)}*")
        case Code(text, language):
            yield from _fenced(text, language)


def _escaped(text: str) -> str:
    # Jupyter would read text between two dollar signs as mathematics.
    return escape(printable(text)).replace("$", "<span>$</span>")


def _html_row(tag: str, cells: Sequence[str], align: str) -> str:
    scope = ' scope="col"' if tag == "th" else ""
    sides = {"<": 'style="text-align:left"', ">": 'class="number" style="text-align:right"'}
    inner = (f"<{tag}{scope} {sides[s]}>{_escaped(c)}</{tag}>" for c, s in zip(cells, align))
    return f"<tr>{''.join(inner)}</tr>"


def _html(block: Block) -> Iterator[str]:
    match block:
        case Heading(text, level):
            yield f"<h{level}>{_escaped(text)}</h{level}>"
        case Paragraph(text):
            yield f"<p>{_escaped(text)}</p>"
        case Warnings(sentences) if sentences:
            yield '<ul class="warnings">'
            for code, sentence in block.items():
                lead = f"<strong>{_escaped(code)}</strong>: " if code else ""
                if code in block.notes:
                    yield f'<li class="note">Note ({_escaped(code)}): {_escaped(sentence)}</li>'
                else:
                    yield f"<li>{lead}{_escaped(sentence)}</li>"
            yield "</ul>"
        case Table(header, rows, align, caption):
            yield '<div class="table"><table>'
            if caption:
                yield f"<caption>{_escaped(caption)}</caption>"
            yield f"<thead>{_html_row('th', header, align)}</thead><tbody>"
            yield from (_html_row("td", row, align) for row in rows)
            yield "</tbody></table></div>"
        case Equations(lines) if lines:
            from fitpop.output.render.math import mathml

            yield f'<div class="equations">{"".join(map(mathml, lines))}</div>'
        case Figure(address, alt, caption):
            yield f'<figure><img src="{escape(address)}" alt="{escape(printable(alt))}">'
            if caption:
                yield f"<figcaption>{_escaped(caption)}</figcaption>"
            yield "</figure>"
        case Code(text):
            lines = "\n".join(map(_escaped, text.splitlines()))
            yield f"<pre><code>{lines}</code></pre>"
