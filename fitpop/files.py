"""Writing a file whole or not at all, and never over the input."""

import os
import shutil
import uuid
from pathlib import Path

from fitpop.errors import InputError


def check_destination(path: str | os.PathLike[str], *, source: Path | None = None) -> Path:
    """The place to write to, refused if it is a folder, has no folder, or is `source`."""
    target = Path(path).expanduser()
    if os.path.isdir(target):
        raise InputError(f"{target} is a folder. Give the name of a file to write.")
    if not os.path.isdir(target.parent):
        raise InputError(f"Cannot write {target}: there is no folder {target.parent}. Create it.")
    if source and os.path.exists(target) and source.exists() and target.samefile(source):
        raise InputError(f"{target} is the input file. Choose another name for the output.")
    return target


def write_file(
    path: str | os.PathLike[str], content: str | bytes, *, source: Path | None = None
) -> Path:
    """Write to a neighbouring file and rename it, so that a failure leaves the old one intact."""
    target = check_destination(path, source=source)
    payload = content.encode("utf-8") if isinstance(content, str) else content
    real = target.resolve()
    draft = real.with_name(f".fitpop-{uuid.uuid4().hex}.tmp")
    try:
        if target.exists() and not target.is_file():  # a pipe or a device must not be replaced
            target.write_bytes(payload)
            return target
        try:
            draft.write_bytes(payload)
            if real.exists():
                shutil.copymode(real, draft)
            draft.replace(real)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror}. Choose another place."
        ) from None
    return target
