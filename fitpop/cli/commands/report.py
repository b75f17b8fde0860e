"""The command `report`."""

from typing import Any

from fitpop.analysis.selection.candidates import specs_of
from fitpop.cli.inputs import kept_fit, with_blanks
from fitpop.cli.outputs import input_file, spare_layout
from fitpop.cli.parser import Request
from fitpop.cli.progress import stage
from fitpop.cli.terminal import note, show
from fitpop.errors import InputError
from fitpop.fitting.binding import load_for, load_many_for
from fitpop.output.render.blocks import Paragraph
from fitpop.output.render.export import Sheet, View
from fitpop.output.report.page import page_at
from fitpop.output.report.report import report as write_report
from fitpop.spelling import options

WRITTEN = View(
    "report",
    describe=lambda path: [Paragraph(f"Wrote {path}.")],
    record=lambda path: {"path": path},
    sheet=lambda path: Sheet(["path"], [[path]]),
)


def report(request: Request) -> None:
    given = request.options
    if "output" not in given:
        raise InputError("Say where to write the report: -o report.html, or -o report.md.")
    page_at(given["output"], source=input_file(request.subject))
    spare_layout(request, given["output"])
    if "by" not in given:
        request.refuse(options.SHARE, options.BATCH, because=options.NEEDS_BY)
    asked = request.pick(options.REPORTING, options.SHARE, options.BATCH)
    asked |= request.pick(options.FITTING, options.BY)
    source: Any = kept_fit(request)
    if source is None:
        source, reading = with_blanks(request, request.subject)
        source = _loaded(request, source)
        if "blanks" in reading:
            asked["blanks"] = reading["blanks"]
    path = write_report(
        source, given["output"], command=request.line, progress=stage("Fitting"), **asked
    )
    show(WRITTEN.render(given.get("format", "table"), str(path)))


def _loaded(request: Request, source: Any) -> Any:
    """The data, read here so that the user hears what was read."""
    given = request.options
    reading = request.pick(options.LOADING, options.FITTING)
    specs = specs_of(given.get("models"))
    if "by" in given:
        collection = load_many_for(source, specs, given["by"], (), reading)
        note(collection.template.note)
        return collection
    data = load_for(source, specs, reading)
    note(data.note)
    return data
