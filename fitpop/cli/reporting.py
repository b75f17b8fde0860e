"""The command `report`."""

from fitpop.cli import options
from fitpop.cli.delivery import input_file
from fitpop.cli.parser import Request
from fitpop.cli.sources import data_options, kept_fit
from fitpop.cli.terminal import progress_bar, show
from fitpop.errors import InputError
from fitpop.files import check_destination
from fitpop.output.blocks import Paragraph
from fitpop.output.formats import View
from fitpop.output.records import Sheet
from fitpop.output.reporting import report as write_report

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
    check_destination(given["output"], source=input_file(request.subject))
    if "by" not in given:
        request.refuse(options.SHARE, options.BATCH, because=options.NEEDS_BY)
    asked = request.pick(options.REPORTING, options.SHARE, options.BATCH) | data_options(request)
    source = kept_fit(request) or request.subject
    with progress_bar("Fitting") as progress:
        path = write_report(
            source, given["output"], command=request.line, progress=progress, **asked
        )
    show(WRITTEN.render(given.get("format", "table"), str(path)))
