"""How every result shows itself. The only place that reaches back into `output`, on demand."""

from types import ModuleType


def views() -> ModuleType:
    """The module with `text(result)`, `html(result)` and `plot(result, ax, ...)`."""
    import fitpop.output.dispatch as module

    return module


class Shown:
    """A result that prints as text in a terminal and as tables in Jupyter."""

    def __repr__(self) -> str:
        return views().text(self)

    def _repr_html_(self) -> str:
        return views().html(self)
