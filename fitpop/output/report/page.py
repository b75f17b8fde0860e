"""A page of blocks and figures: one HTML file, or Markdown with its figures beside it."""

import base64
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path

from matplotlib.axes import Axes

from fitpop.errors import FitpopError, InputError
from fitpop.files import check_destination, write_file
from fitpop.output.plots import save
from fitpop.output.render.blocks import Block, Figure, Heading, Paragraph, abridged
from fitpop.output.render.markup import printable, to_html, to_markdown

EMBEDS = {".html": True, ".htm": True, ".md": False, ".markdown": False}
MEDIA = {"svg": "image/svg+xml", "png": "image/png"}
FIGURE_SIZE = (5.2, 3.4)  # inches: small, so that the words can still be read on a phone
LARGEST_SVG = 120_000  # bytes; a figure with more detail is smaller as a PNG
LARGEST_PAGE = 1_900_000  # bytes, so that a page can be sent by mail
TABLE_ROWS = (400, 100, 20, 4)  # enough for a plate, then fewer until the page is small enough


@dataclass(frozen=True, eq=False)
class Page:
    """Where a page goes, and the files of the figures that have been drawn for it.

    Attributes:
        folder: Where Markdown's figures go, relative to the page. HTML embeds them, and has none.
    """

    path: Path
    folder: str
    pictures: dict[str, bytes] = field(default_factory=dict)

    def figure(
        self,
        name: str,
        draw: Callable[[Axes], object],
        alt: str,
        caption: str = "",
        size: tuple[float, float] = FIGURE_SIZE,
        *,
        dense: bool = False,
    ) -> Figure:
        """Draw a figure. `alt` says what it shows, to a reader who cannot see it.

        One that is known to be too `dense` for SVG is spared the attempt.
        """
        suffix = "png" if dense else "svg"
        picture = save.picture(draw, suffix, size)
        if not dense and len(picture) > LARGEST_SVG:
            dots = save.picture(draw, "png", size)
            if len(dots) < len(picture):
                suffix = "png"
                picture = dots
        if not self.folder:
            address = f"data:{MEDIA[suffix]};base64,{base64.b64encode(picture).decode()}"
        else:
            self.pictures[address := f"{self.folder}/{name}.{suffix}"] = picture
        return Figure(address, alt, caption)

    def write(self, blocks: Sequence[Block], *, source: Path | None = None) -> Path:
        """Write the blocks, the first of which is the title, but never over `source`."""
        for rows in TABLE_ROWS:
            shown = abridged(blocks, rows)
            text = to_markdown(shown) + "\n" if self.folder else _html(shown)
            if len(text.encode()) <= LARGEST_PAGE:
                break
        if self.pictures:
            folder = self.path.parent / self.folder
            try:
                folder.mkdir(exist_ok=True)
            except OSError as error:
                raise InputError(
                    f"Cannot make the folder {folder} for the figures: {error.strerror}. Choose "
                    "another name, or write .html."
                ) from None
        for address, picture in self.pictures.items():
            write_file(self.path.parent / address, picture, source=source)
        return write_file(self.path, text, source=source)


def page_at(path: str | os.PathLike[str], *, source: Path | None = None) -> Page:
    """An empty page, in the format that its name asks for."""
    suffix = Path(path).suffix.lower()
    if suffix not in EMBEDS:
        hint = " For a PDF, print the HTML from a browser." if suffix == ".pdf" else ""
        raise InputError(f"Cannot tell the format of {path}. End its name in .html or .md.{hint}")
    target = check_destination(path, source=source)
    # Signs such as # and % would mean something else in a link.
    stem = re.sub(r"[^\w.-]", "_", target.stem)
    return Page(target, "" if EMBEDS[suffix] else f"{stem}_figures")


def attempt(what: str, make: Callable[[], Sequence[Block]]) -> list[Block]:
    """The blocks, or a paragraph on why there are none. One failure must not lose a report."""
    try:
        return list(make())
    except FitpopError as error:
        return [Paragraph(f"There is no {what}. {error}")]
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        return [Paragraph(f"There is no {what}, because of a fault in fitpop ({cause}).")]


def _html(blocks: Sequence[Block]) -> str:
    from jinja2 import Environment

    title, *body = blocks
    assert isinstance(title, Heading)
    sections: list[tuple[str, list[Block]]] = []
    for block in body:
        if isinstance(block, Heading) and block.level == 2:
            sections.append((block.text, []))
        sections[-1][1].append(block)
    template = resources.files("fitpop.output.report").joinpath("page.html.j2").read_text("utf-8")
    environment = Environment(autoescape=True, trim_blocks=True, keep_trailing_newline=True)
    return environment.from_string(template).render(
        title=printable(title.text),
        sections=[
            {"name": name, "id": re.sub(r"\W+", "-", name.lower()), "html": to_html(content)}
            for name, content in sections
        ],
    )
