"""The `fitpop` command: from its words to an exit code."""

import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from fitpop.cli.commands import COMMANDS
from fitpop.cli.parser import parse
from fitpop.cli.progress import indicating
from fitpop.cli.terminal import note, prepare_streams, show
from fitpop.errors import FitError, FitpopError
from fitpop.spelling.caller import called_by_command

NO_FIT = 1
BAD_INPUT = 2
INTERRUPTED = 130  # as a shell reports SIGINT
PIPE_CLOSED = 141  # as a shell reports SIGPIPE
# Imports make about this many objects and free almost none, so collecting among them is waste.
OBJECTS_BETWEEN_COLLECTIONS = 500_000


def main(words: Sequence[str] | None = None) -> int:
    """Run one command. Without `words` it takes `sys.argv`, and tunes the process as its own."""
    if words is not None:
        return _guarded(words)
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    prepare_streams()
    code = _guarded(sys.argv[1:])
    if code == PIPE_CLOSED:  # or Python would fail again as it flushes at exit
        for stream in (sys.stdout, sys.stderr):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    gc.freeze()  # spares the last collection, at exit
    return code


def _guarded(words: Sequence[str]) -> int:
    try:
        with called_by_command(), indicating():
            return _run(words)
    except KeyboardInterrupt:
        note("Interrupted.")
        return INTERRUPTED
    except BrokenPipeError:
        return PIPE_CLOSED


def _run(words: Sequence[str]) -> int:
    try:
        if isinstance(request := parse(words), str):
            show(request)
        else:
            module = import_module(f"fitpop.cli.commands.{COMMANDS[request.command].module}")
            getattr(module, request.command)(request)
    except FitpopError as error:
        note(f"fitpop: {error}")
        return NO_FIT if isinstance(error, FitError) else BAD_INPUT
    except MemoryError:
        note("fitpop: There is not enough memory for this. Use fewer rows, series or draws.")
        return NO_FIT
    return 0
