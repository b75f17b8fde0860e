"""How each kind of result is shown: as blocks, as text, in Jupyter, or as a plot."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fitpop.output.blocks import Block
from fitpop.output.rendering import to_html, to_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# By name, so that showing one kind of result imports none of the others.
_DESCRIPTIONS = {
    "Fit": ("estimates", "describe_fit"),
}


def describe(result: Any, **options: Any) -> list[Block]:
    """A result as blocks, the first of which is its heading."""
    module, function = _DESCRIPTIONS[type(result).__name__]
    return getattr(import_module(f"fitpop.output.{module}"), function)(result, **options)


def text(result: Any) -> str:
    return to_text(describe(result))


def html(result: Any) -> str:
    return f'<div class="fitpop">\n{to_html(describe(result))}\n</div>'


def plot(result: Any, ax: "Axes | None" = None, **options: Any) -> "Axes":
    from fitpop.output import plots

    return plots.plot(result, ax, **options)
