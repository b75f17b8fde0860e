"""Where a command's results go. Destinations are checked before the work, and written after it."""

import os
import stat
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fitpop.cli.parser import Request
from fitpop.cli.progress import line_cleared, stage
from fitpop.cli.terminal import note, show
from fitpop.errors import InputError
from fitpop.files import check_destination, write_file
from fitpop.output.render.blocks import Warnings
from fitpop.output.render.export import View
from fitpop.output.render.markup import to_text
from fitpop.spelling.options import ANALYSIS_KIND, PLOTTING

ENDINGS = {".json": "json", ".csv": "csv", ".md": "markdown", ".txt": "table"}
# Text under one of these names would be a file that its program cannot open.
OTHER_ENDINGS = {
    **dict.fromkeys((".png", ".svg", ".pdf"), "For a picture, use --plot."),
    **dict.fromkeys((".html", ".htm"), "For a page, use fitpop report."),
    **dict.fromkeys((".xlsx", ".xls", ".tsv"), "A spreadsheet opens .csv."),
}


@dataclass(frozen=True)
class Delivery:
    """The format and files that a request asks for. `source` is the file that it reads."""

    request: Request
    form: str
    source: Path | None

    def draw(self, result: Any, **options: Any) -> None:
        """Write the plot, if one was asked for."""
        given = self.request.options
        if "plot" in given:
            from fitpop.output.plots.save import save_plot

            stage("Drawing")
            options |= {name: given[name] for name in ("log", "kind") if name in given}
            note(f"Wrote {save_plot(result, given['plot'], source=self.source, **options)}.")

    def write(self, view: View, *result: Any, warnings: Warnings | Iterable[str] = ()) -> None:
        """Print or write the result. CSV has no place for `warnings`, so they go to stderr."""
        text = view.render(self.form, *result)
        if self.form == "csv":
            note(to_text([warnings if isinstance(warnings, Warnings) else Warnings([*warnings])]))
        if (path := self.request.options.get("output", "-")) == "-":
            show(text, utf8=self.form != "table")
        else:
            with line_cleared():  # the file may be the terminal
                target = write_file(path, f"{text}\n", source=self.source)
            note(f"Wrote {target}.")


def plan_delivery(request: Request) -> Delivery:
    """Refuse whatever would fail only once the work is done."""
    given = request.options
    source = input_file(request.subject)
    files = {name: given[name] for name in ("output", "plot", "save") if name in given}
    if files.get("output") == "-":
        del files["output"]
    if "-" in files.values():
        raise InputError("Only the result can go to stdout. Give --plot and --save a file.")
    targets = [check_destination(path, source=source).resolve() for path in files.values()]
    for path in files.values():
        spare_layout(request, path)
    if len(set(targets)) < len(targets):
        raise InputError("Two outputs have the same name. Give each its own file.")
    if "plot" in given:
        from fitpop.output.plots.save import plot_format

        plot_format(given["plot"])
    else:
        request.refuse(PLOTTING, ANALYSIS_KIND, because="is for a plot. Add --plot FILE.")
    ending = Path(files.get("output", "")).suffix.lower()
    if ending in OTHER_ENDINGS and "format" not in given:
        raise InputError(f"--output writes .txt, .json, .csv or .md. {OTHER_ENDINGS[ending]}")
    return Delivery(request, given.get("format", ENDINGS.get(ending, "table")), source)


def spare_layout(request: Request, path: str) -> None:
    """Refuse to write over the layout, which is input too."""
    if "layout" in request.options:
        check_destination(path, source=input_file(request.options["layout"]))


def input_file(subject: str) -> Path | None:
    """The file that a command reads, be it by name or as `- < file`."""
    if subject != "-":
        path = os.path.expanduser(subject)
        return Path(path) if os.path.isfile(path) else None
    try:
        return Path("/dev/stdin") if stat.S_ISREG(os.fstat(sys.stdin.fileno()).st_mode) else None
    except (AttributeError, OSError, ValueError):  # there is no stdin, or it is no file
        return None
