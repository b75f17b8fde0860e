"""What every plot shares: its axes, colours, labels and scales."""

from collections.abc import Iterable
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.transforms import ScaledTranslation
from numpy.typing import NDArray

from fitpop._text import significant

# Okabe and Ito's palette for colour-blind readers, with the darkest first and without its yellow,
# which a thin line on white does not show.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
INK = "#222222"
GREY = "#777777"
FAINT = "#E4E4E4"
# Colour never stands alone: in black and white, these tell series apart.
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
DASHES = ("-", "--", "-.", ":")

SIZE = (6.0, 3.8)  # inches
FOR_A_FILE = "plot"  # marks the axes of `file_axes`
LABEL_LENGTH = 60  # more characters than this run off a figure of that size
MISSING_GLYPH = "\N{WHITE SQUARE}"
PREFIXES = ((1e12, "T"), (1e9, "B"), (1e6, "M"))
PLAIN_RANGE = (1e-4, 1e15)  # outside it, a tick is shorter with an exponent


def given_or_new(ax: Axes | None, size: tuple[float, float] = SIZE) -> Axes:
    """The given axes, or new ones that Jupyter and `plt.show()` will show."""
    if ax is None:
        from matplotlib import pyplot

        return dressed(pyplot.figure(figsize=size, layout="constrained").add_subplot())
    if ax.get_gid() == FOR_A_FILE and size != SIZE and isinstance(ax.figure, Figure):
        ax.figure.set_size_inches(size)
    return ax


def dressed(ax: Axes) -> Axes:
    """Axes of our own making, without the top and right of their frame."""
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def file_axes(size: tuple[float, float] = SIZE) -> Axes:
    """Axes that pyplot does not know, so no window can open. A plot may resize their figure."""
    return dressed(Figure(figsize=size, layout="constrained").add_subplot(gid=FOR_A_FILE))


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def marker(index: int) -> str:
    return MARKERS[index % len(MARKERS)]


def dashes(index: int) -> str:
    return DASHES[index % len(DASHES)]


def shortened(text: object, length: int) -> str:
    """One line of at most so many characters."""
    line = " ".join(str(text).split())
    return line if len(line) <= length else line[: length - 1].rstrip() + "…"


def literal(text: object, length: int = LABEL_LENGTH) -> str:
    """A user's text as one short line that matplotlib draws as it stands, with no warning."""
    line = shortened(text, length)
    if not (line.isascii() and line.isprintable()):
        fonts = [
            get_font(findfont(FontProperties(family=[family])))
            for family in matplotlib.rcParams["font.family"]
        ]
        line = "".join(
            sign if any(font.get_char_index(ord(sign)) for font in fonts) else MISSING_GLYPH
            for sign in line
        )
    # A legend leaves out a label that starts with an underscore.
    return (" " if line.startswith("_") else "") + line.replace("$", r"\$")


def axis_label(name: object, unit: str = "") -> str:
    """An axis label such as "population (million people)"."""
    if not unit or unit.casefold() in str(name).casefold():
        return literal(name)
    return f"{literal(name, LABEL_LENGTH // 2)} ({literal(unit, LABEL_LENGTH // 2)})"


def time_label(unit: str = "") -> str:
    """The label of a time axis, from the unit in the singular."""
    # A symbol such as "h" or "min" takes no plural.
    if not unit:
        return "time"
    spelled_out = len(unit) > 2 and unit.isalpha() and unit != "min" and not unit.endswith("s")
    return f"time ({literal(unit)}s)" if spelled_out else f"time ({literal(unit)})"


def title(ax: Axes, text: object) -> None:
    ax.set_title(literal(text), loc="left", fontsize="medium")


def legend(ax: Axes, **options: Any) -> None:
    """A legend of whatever has a label, if anything has."""
    handles, labels = ax.get_legend_handles_labels()
    if entries := dict(zip(labels, handles)):
        look: dict[str, Any] = {"loc": "best", "fontsize": "small", "framealpha": 0.85}
        box = ax.legend(entries.values(), entries, edgecolor="none", **look | options)
        box.set_in_layout("bbox_to_anchor" in options)  # only one outside the axes needs room
        for line in box.get_lines():  # the dots of a cloud are too faint to stand alone
            line.set(markersize=max(line.get_markersize(), 4), alpha=1)


def legend_below(ax: Axes, columns: int = 3) -> None:
    """A legend under the label of the x axis, for axes that are full."""
    under = ax.transAxes + ScaledTranslation(0, -0.42, ax.figure.dpi_scale_trans)  # inches
    legend(ax, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=under, ncols=columns)


def arrows(ax: Axes, path: NDArray[np.float64], colour: str, count: int = 3) -> None:
    """Heads that show which way a path of shape (points, 2) runs, spread along its length."""
    path = path[np.isfinite(path).all(1)]
    if len(path) < 2:
        return
    steps = np.diff(path, axis=0) / np.where(np.ptp(path, axis=0) > 0, np.ptp(path, axis=0), 1)
    way = np.cumsum(np.hypot(*steps.T))
    look = {"arrowstyle": "-|>", "color": colour, "linewidth": 0, "shrinkA": 0, "shrinkB": 0}
    for i in np.searchsorted(way, way[-1] * (np.arange(count) + 0.3) / count) if way[-1] else ():
        head = ax.annotate("", path[i + 1], path[i], arrowprops=look | {"mutation_scale": 16})
        head.set_in_layout(False)


def count_scale(ax: Axes, which: str = "y", *, log: bool = False) -> None:
    """Make "x", "y" or both ("xy") axes of counts: ticks read in full, or as 20M, never offset."""
    for name in which:
        axis: Axis = getattr(ax, f"{name}axis")
        if log:
            getattr(ax, f"set_{name}scale")("log", nonpositive="clip")
            axis.set_minor_formatter(_Counts(minor=True))
        axis.set_major_formatter(_Counts())


class _Counts(ticker.Formatter):
    """Ticks with the fewest digits that tell them apart. Plain text also draws fastest."""

    def __init__(self, *, minor: bool = False) -> None:
        self.minor = minor

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:.6g}"

    def format_ticks(self, values: Iterable[float]) -> list[str]:
        ticks = list(values)
        assert isinstance(self.axis, Axis)
        low, high = sorted(self.axis.get_view_interval())
        if self.axis.get_scale() != "log":
            step = (high - low) * 1e-9  # a tick at 0 comes with rounding error
            ticks = [tick if abs(tick) > step else 0 for tick in ticks]
            return [tick_label(tick, max(abs(low), abs(high))) for tick in ticks]
        # The ticks between powers of ten get labels only where those are too few to read by.
        leading = "" if high > 300 * low else "25" if high > 5 * low else "123456789"
        return [
            tick_label(tick, tick) if not self.minor or f"{tick:e}"[0] in leading else ""
            for tick in ticks
        ]


def brief(value: float) -> str:
    """A number to three digits, written as a tick would be."""
    return tick_label(significant(value, 3), abs(value))


def tick_label(value: float, largest: float) -> str:
    """In the style that suits an axis which reaches `largest`."""
    if value == 0:
        return "0"
    if PLAIN_RANGE[0] <= largest < PLAIN_RANGE[1]:
        size, prefix = next((pair for pair in PREFIXES if largest >= pair[0]), (1, ""))
        text = f"{value / size:,.12f}".rstrip("0").rstrip(".")
        text = (f"{value / size:,.11g}" if abs(value / size) >= 1 else text) + prefix
    else:
        digits, exponent = f"{value:.10e}".split("e")
        text = f"{digits.rstrip('0').rstrip('.')}e{int(exponent)}"
    return text.replace("-", "\N{MINUS SIGN}")
