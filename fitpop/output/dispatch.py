"""The registry of results: which module describes each kind, and which function draws it."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from fitpop.errors import InputError
from fitpop.output.render.blocks import abridged
from fitpop.output.render.export import View
from fitpop.output.render.markup import to_html, to_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Presentation:
    """How one kind of result is shown. Both are names, so that one kind imports no other.

    Attributes:
        summary: The module of `summaries` whose `VIEW` gives the four formats.
        plot: "module:function" in `plots`. It takes the result, axes or None, and `log`.
    """

    summary: str
    plot: str


PRESENTATIONS = {
    "Fit": Presentation("fit", "fit:plot_fit"),
    "Fits": Presentation("fits", "facets:plot_fits"),
    "Summary": Presentation("growth", "cultures:plot_summary"),
    "Contrast": Presentation("contrast", "cultures:plot_contrast"),
    "Comparison": Presentation("comparison", "comparison:plot_comparison"),
    "Forecast": Presentation("forecast", "forecast:plot_forecast"),
    "Backtest": Presentation("backtest", "forecast:plot_backtest"),
    "Analysis": Presentation("analysis", "analysis:plot_analysis"),
    # What `simulate` returns.
    "DataFrame": Presentation("simulation", "simulation:plot_run"),
}


def view_of(result: Any) -> View:
    module = PRESENTATIONS[type(result).__name__].summary
    return resolve_name(f"fitpop.output.summaries.{module}:VIEW")


def text(result: Any) -> str:
    return to_text(abridged(view_of(result).describe(result)))


def html(result: Any) -> str:
    return f'<div class="fitpop">\n{to_html(abridged(view_of(result).describe(result)))}\n</div>'


def plot(result: Any, ax: "Axes | None" = None, **options: Any) -> "Axes":
    """Draw a result on the given axes, or on new ones, and return them. All take `log`."""
    from matplotlib.axes import Axes

    if ax is not None and not isinstance(ax, Axes):
        raise InputError(
            f"A plot needs matplotlib axes or None, not {type(ax).__name__}. "
            "Give its options by name, such as log=True."
        )
    function = PRESENTATIONS[type(result).__name__].plot
    return resolve_name(f"fitpop.output.plots.{function}")(result, ax, **options)
