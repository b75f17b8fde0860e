"""What a command's subject is: data to read, or a fit that was saved."""

from typing import TYPE_CHECKING, Any

from fitpop.cli import options
from fitpop.cli.delivery import input_file
from fitpop.cli.parser import Request
from fitpop.data.bundled import bundled_datasets

if TYPE_CHECKING:
    from fitpop.fitting.result import Fit

HEAD = 1 << 20  # bytes; enough to find the mark of a saved fit whose keys have been sorted


def saved_fit(request: Request) -> "Fit | None":
    """The fit that the subject names, if it names one. It comes with its own data and options."""
    if not _is_ours(request.subject):
        return None
    from fitpop.fitting.storage import load_fit

    request.refuse(
        options.LOADING,
        options.BY,
        because="does not apply to a saved fit, which has its own data. Give the data file.",
    )
    return load_fit(request.subject)


def kept_fit(request: Request) -> "Fit | None":
    """As `saved_fit`, for a command that takes the fit as it stands."""
    if fit := saved_fit(request):
        request.refuse(
            options.FITTING,
            options.MODEL,
            options.MODELS,
            because="does not apply to a saved fit, which is not refitted. Give the data file.",
        )
    return fit


def data_source(request: Request) -> Any:
    """What to hand the library as a source. Of a saved fit, that is its data."""
    fit = saved_fit(request)
    return fit.data if fit else request.subject


def data_options(request: Request) -> dict[str, Any]:
    """The options for loading and fitting, as the library takes them."""
    return request.pick(options.LOADING, options.FITTING, options.BY)


def _is_ours(subject: str) -> bool:
    """Whether fitpop wrote this JSON file. `load_fit` says so if it is some other result."""
    path = None if subject == "-" or subject in bundled_datasets() else input_file(subject)
    if path is None:
        return False
    try:
        with path.open("rb") as file:
            head = file.read(HEAD)
    except OSError:  # the loader says why
        return False
    return head.lstrip().startswith(b"{") and b'"format_version"' in head
