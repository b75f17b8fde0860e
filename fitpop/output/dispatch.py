"""How each kind of result is shown: as blocks, as text, in Jupyter, or as a plot."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fitpop.output.render.blocks import Block, abridged
from fitpop.output.render.markup import to_html, to_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# By name, so that showing one kind of result imports none of the others.
_MODULES = {
    "Fit": "summaries.fit",
    "Fits": "summaries.fits",
    "Comparison": "summaries.comparison",
    "Forecast": "summaries.forecast",
    "Backtest": "summaries.backtest",
    "Analysis": "summaries.analysis",
}


def describe(result: Any, **options: Any) -> list[Block]:
    """A result as blocks, the first of which is its heading."""
    module = import_module(f"fitpop.output.{_MODULES[type(result).__name__]}")
    return module.VIEW.describe(result, **options)


def text(result: Any) -> str:
    return to_text(abridged(describe(result)))


def html(result: Any) -> str:
    return f'<div class="fitpop">\n{to_html(abridged(describe(result)))}\n</div>'


def plot(result: Any, ax: "Axes | None" = None, **options: Any) -> "Axes":
    from fitpop.output.plots import save as plots

    return plots.plot(result, ax, **options)
