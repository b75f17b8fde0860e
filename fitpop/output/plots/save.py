"""A plot as bytes or in a file, the same whatever style the user has set."""

import io
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fitpop.errors import InputError
from fitpop.files import check_destination, write_file
from fitpop.output.dispatch import plot
from fitpop.output.plots import axes

# Each format without the date and the version that it would carry, so that its bytes repeat.
FORMATS: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "svg": {"Date": None, "Creator": None, "Format": None, "Type": None},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
}
DOTS_PER_INCH = 150
# Where one is installed, it lends the Chinese, Japanese and Korean signs that DejaVu lacks.
SPARE_FONTS = ("Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS")
# Matplotlib's settings belong to the whole process. Two threads that each put back what they had
# found would leave them changed, and draw in each other's style.
_DRAWING = threading.RLock()


def plot_format(path: str | os.PathLike[str]) -> str:
    """The format that a file's name asks for."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        raise InputError(f"Cannot tell the format of {path}. End its name in .png, .svg or .pdf.")
    return suffix


def save_plot(
    result: Any, path: str | os.PathLike[str], *, source: Path | None = None, **options: Any
) -> Path:
    """Write a result's plot as PNG, SVG or PDF, but never over `source`."""
    suffix = plot_format(path)
    check_destination(path, source=source)
    return write_file(path, picture(lambda ax: plot(result, ax, **options), suffix), source=source)


def picture(
    draw: Callable[[Axes], object], suffix: str, size: tuple[float, float] = axes.SIZE
) -> bytes:
    """What `draw` puts on new axes, in one of `FORMATS`."""
    with _own_style():
        ax = axes.file_axes(size)
        buffer = io.BytesIO()
        figure = ax.figure
        assert isinstance(figure, Figure)
        draw(ax)
        figure.savefig(buffer, format=suffix, dpi=DOTS_PER_INCH, metadata=FORMATS[suffix])
    return buffer.getvalue()


@contextmanager
def _own_style() -> Iterator[None]:
    """Matplotlib's defaults for a while, so that a file is the same whatever the user has set."""
    installed = set(font_manager.get_font_names())
    style: dict[Any, Any] = {k: v for k, v in matplotlib.rcParamsDefault.items() if k != "backend"}
    style["font.family"] = ["DejaVu Sans", *(name for name in SPARE_FONTS if name in installed)]
    style["svg.hashsalt"] = "fitpop"  # otherwise an SVG's identifiers are random
    with _DRAWING, matplotlib.rc_context(style):
        yield
