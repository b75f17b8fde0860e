"""The two streams: results to stdout, notes and progress to stderr."""

import codecs
import io
import sys
import time
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from fitpop.errors import InputError
from fitpop.output.render.markup import printable

PATIENCE = 0.5  # seconds; a bar for shorter work only flickers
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
        print(text, flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write the result: {error.strerror}.") from None


def note(text: str) -> None:
    """Tell the user something that is no part of the result."""
    if text and sys.stderr:
        print(*map(printable, text.split("\n")), sep="\n", file=sys.stderr, flush=True)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A callback of (done, total), which draws a bar on a terminal once the work proves long."""
    began = time.monotonic()
    watched = sys.stderr and sys.stderr.isatty()
    bar: Any = None

    def advance(done: int, total: int) -> None:
        nonlocal bar
        if bar is None and watched and done < total and time.monotonic() - began > PATIENCE:
            from rich.console import Console
            from rich.progress import MofNCompleteColumn, Progress

            columns = (*Progress.get_default_columns(), MofNCompleteColumn())
            bar = stack.enter_context(
                Progress(*columns, console=Console(stderr=True), transient=True)
            )
            bar.add_task(label)
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done, total=total)

    with ExitStack() as stack:
        yield advance
