"""Writing a file whole or not at all, and never over the input or a protected file."""

import os
import re
import shutil
import stat
import uuid
from pathlib import Path

from fitpop.errors import InputError
from fitpop.spelling.python import verbatim

_WRITE_BITS = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def expanded(path: str | os.PathLike[str]) -> Path:
    """The path with ~ as the home folder. As in a shell, the ~name of no user stays as it is."""
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise InputError(f"{path!r} is not the name of a file. Give a path, as text or a Path.")
    return Path(os.path.expanduser(path))


def check_destination(path: str | os.PathLike[str], *, source: Path | None = None) -> Path:
    """The place to write to, refused if it is a folder, has none, is read-only or is `source`."""
    target = expanded(path)
    try:
        found = target.stat()
    except (FileNotFoundError, NotADirectoryError):
        if os.path.isdir(target.parent):
            return target
        cause = f"there is no folder {verbatim(target.parent)}"
        raise _cannot_write(target, cause, "Create it") from None
    except OSError as error:  # such as a loop of links
        raise _cannot_write(target, error.strerror) from None
    if stat.S_ISDIR(found.st_mode):
        raise InputError(f"{verbatim(target)} is a folder. Give the name of a file to write.")
    if source and os.path.exists(source) and target.samefile(source):
        raise InputError(
            f"{verbatim(target)} is the input file. Choose another name for the output."
        )
    # The mode is looked at too, since the superuser has access to everything.
    writable = found.st_mode & _WRITE_BITS and os.access(target, os.W_OK)
    if not writable and _descriptor(target) is None:
        raise _cannot_write(target, "it is read-only", "Make it writable, or choose another name")
    return target


def write_file(
    path: str | os.PathLike[str], content: str | bytes, *, source: Path | None = None
) -> Path:
    """Write a file. A failure leaves the old one intact, and a stream is only added to."""
    target = check_destination(path, source=source)
    payload = content.encode("utf-8") if isinstance(content, str) else content
    try:
        if (descriptor := _descriptor(target)) is not None:
            with open(descriptor, "wb", closefd=False) as stream:
                stream.write(payload)
        elif target.exists() and not target.is_file():  # a pipe or a device
            target.write_bytes(payload)
        else:
            _replace(target.resolve(), payload)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _cannot_write(target, error.strerror) from None
    return target


def _replace(file: Path, payload: bytes) -> None:
    """Write to a neighbouring file, and rename that."""
    draft = file.with_name(f".fitpop-{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(payload)
        if file.exists():
            shutil.copymode(file, draft)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)


def _descriptor(path: Path) -> int | None:
    """The open stream of this process that a path leads to, as /dev/stdout leads to 1.

    Opening such a path anew would empty a log that the shell had opened for appending.
    """
    while True:
        folder = os.path.realpath(path.parent)
        if re.fullmatch(rf"/dev/fd|/proc/{os.getpid()}(/task/\d+)?/fd", folder):
            return int(path.name) if path.name.isdecimal() else None
        if not path.is_symlink():
            return None
        path = Path(folder, os.readlink(path))


def _cannot_write(
    target: Path, cause: str | None, remedy: str = "Choose another place"
) -> InputError:
    return InputError(f"Cannot write {verbatim(target)}: {cause}. {remedy}.")
