"""The two streams: results to stdout, notes to stderr."""

import codecs
import io
import sys
import unicodedata

from fitpop.cli.progress import line_cleared
from fitpop.errors import InputError
from fitpop.output.render.markup import printable

PLAINER = {"∞": "inf", "±": "+/-", "Δ": "d", "−": "-", "×": "x", "…": "..."}


def prepare_streams() -> None:
    """Let a terminal that cannot show a character show the nearest that it can."""
    codecs.register_error("fitpop", _plainer)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="fitpop")


def _plainer(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    sign = error.object[error.start]
    bare = unicodedata.normalize("NFKD", sign).encode("ascii", "ignore").decode()
    return PLAINER.get(sign) or bare or ascii(sign)[1:-1], error.start + 1


def show(text: str, *, utf8: bool = False) -> None:
    """Print a result. With `utf8`, a file or pipe gets that encoding whatever the locale is."""
    if utf8 and isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        with line_cleared():
            print(text, flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write the result: {error.strerror}.") from None


def note(text: str) -> None:
    """Tell the user something that is no part of the result."""
    if text and sys.stderr:
        with line_cleared():
            print(*map(printable, text.split("\n")), sep="\n", file=sys.stderr, flush=True)
