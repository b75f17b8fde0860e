"""Content, described once and rendered as text, Markdown or HTML by `markup`.

Every string here is plain text. The renderers escape it, so users' words can go anywhere.
Paragraphs and warnings spell any options as the caller does.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from fitpop.spelling.caller import spelled


@dataclass(frozen=True)
class Heading:
    """`level` 1 is a document's title; a result's own heading is 2."""

    text: str
    level: int = 2


@dataclass(frozen=True)
class Paragraph:
    text: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", spelled(self.text))


@dataclass(frozen=True)
class Warnings:
    """Reasons for doubt, as {code: sentence} or as bare sentences. With none, nothing is shown.

    Those whose code is among `notes` need no action, and are shown plainly.
    """

    sentences: Mapping[str, str] | Sequence[str]
    notes: Collection[str] = ()

    def items(self) -> list[tuple[str, str]]:
        """Pairs of a code, which may be empty, and a sentence."""
        if isinstance(self.sentences, Mapping):
            return [(code, spelled(sentence)) for code, sentence in self.sentences.items()]
        return [("", spelled(sentence)) for sentence in self.sentences]


@dataclass(frozen=True)
class Table:
    """Cells already in words. `align` has "<" (text) or ">" (numbers) for each column."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str
    caption: str = ""


@dataclass(frozen=True)
class Equations:
    """Equations as they would be typed; Markdown and HTML typeset them."""

    lines: Sequence[str]


@dataclass(frozen=True)
class Figure:
    """A picture at `address`: a relative URL, or a data URI."""

    address: str
    alt: str
    caption: str = ""


@dataclass(frozen=True)
class Code:
    text: str
    language: str = "text"


Block: TypeAlias = Heading | Paragraph | Warnings | Table | Equations | Figure | Code
Column: TypeAlias = tuple[str, Sequence[str]]  # a heading and its cells


def table_of(
    columns: Mapping[str, Sequence[str]], *, text: Sequence[str], caption: str = ""
) -> Table:
    """A table from its columns, less the empty ones. Those not named in `text` hold numbers."""
    kept = {name: cells for name, cells in columns.items() if any(cells)}
    align = "".join("<" if name in text else ">" for name in kept)
    return Table(list(kept), list(zip(*kept.values())), align, caption)


def labelled_table(
    labels: Sequence[Column],
    figures: Sequence[Column],
    remarks: Sequence[Column] = (),
    caption: str = "",
) -> Table:
    """Columns of numbers between columns of text. Headings may repeat, as they may be a user's."""
    header, cells = zip(*labels, *figures, *remarks)
    align = "<" * len(labels) + ">" * len(figures) + "<" * len(remarks)
    return Table(header, list(zip(*cells)), align, caption)


def abridged(blocks: Iterable[Block], rows: int = 60) -> list[Block]:
    """With the middle left out of each table of more rows than this."""
    return [
        _shortened(block, rows // 2)
        if isinstance(block, Table) and len(block.rows) > rows
        else block
        for block in blocks
    ]


def _shortened(table: Table, ends: int) -> Table:
    gap = [f"({len(table.rows) - 2 * ends} more)", *[""] * (len(table.header) - 1)]
    return replace(table, rows=[*table.rows[:ends], gap, *table.rows[-ends:]])
