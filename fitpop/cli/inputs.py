"""What a command's subject is: data to read, or a fit that was saved."""

from typing import TYPE_CHECKING, Any

from fitpop.cli.outputs import input_file
from fitpop.cli.parser import Request
from fitpop.data.datasets import bundled_datasets
from fitpop.spelling import options, values

if TYPE_CHECKING:
    from fitpop.fitting.results.fit import Fit

HEAD = 1 << 20  # bytes; enough to find the mark of a saved fit whose keys have been sorted


def saved_fit(request: Request) -> "Fit | None":
    """The fit that the subject names, if it names one. It comes with its own data and options."""
    if not _is_ours(request.subject):
        return None
    from fitpop.fitting.results.opening import load_fit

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


def with_blanks(request: Request, source: Any) -> tuple[Any, dict[str, Any]]:
    """The source, and `data_options` with any blanks. They are read whatever else is chosen."""
    given = request.options
    if "blanks" not in given or "by" not in given:
        return source, data_options(request) | request.pick(options.BLANKS)
    from fitpop.fitting.binding import load_many_for

    blocks = {text: values.wells(text) for text in given["blanks"]}
    also = [name for text, wells in blocks.items() for name in dict.fromkeys([text, *wells])]
    specs = given.get("models") or [given[key] for key in ("model",) if key in given]
    typed = [spec for spec in specs if "=" in spec]
    reading = request.pick(options.LOADING, options.FITTING)
    collection = load_many_for(source, typed, given["by"], also, reading)
    keys = set(map(str, collection.keys.iloc[:, 0]))  # a series may be called A1-B2
    blanks = [
        name for text, wells in blocks.items() for name in ([text] if text in keys else wells)
    ]
    return collection, request.pick(options.FITTING, options.BY) | {"blanks": blanks}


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
