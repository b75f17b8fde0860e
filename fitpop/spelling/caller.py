"""Who is calling, the command or Python, and messages in that caller's spelling.

Every message is written once, with options as the command spells them. It passes through `spelled`
where it leaves the library: in an exception, in a result, or in the blocks that show one. The
command marks its own context; the library only reads the mark.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

from fitpop.spelling.python import in_python

Result = TypeVar("Result")

_BY_COMMAND = ContextVar("by_command", default=False)


class _Respelled(str):
    """A message in Python's spelling that remembers how it was written."""

    written: str


@contextmanager
def called_by_command() -> Iterator[None]:
    """Within this, messages keep their flags."""
    token = _BY_COMMAND.set(True)
    try:
        yield
    finally:
        _BY_COMMAND.reset(token)


def for_this_caller(work: Callable[..., Result]) -> Callable[..., Result]:
    """The same function, which spells for the present caller in any thread or process."""
    return partial(_run_for_command, work) if _BY_COMMAND.get() else work


def _run_for_command(work: Callable[..., Result], *arguments: Any) -> Result:
    with called_by_command():
        return work(*arguments)


def spelled(message: str) -> str:
    """The message with its options as the caller would write them. Twice is the same as once."""
    if "--" not in message or _BY_COMMAND.get():
        return message
    respelled = _Respelled(in_python(message))
    respelled.written = as_written(message)
    return respelled


def as_written(message: str) -> str:
    """A message as it was before `spelled`, for a file that either kind of caller may open."""
    return message.written if isinstance(message, _Respelled) else message
