"""How every result shows itself. The only place that reaches back into `output`, on demand."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import pandas as pd

from fitpop._frozen import freeze_dicts
from fitpop.spelling.caller import spelled


def views() -> ModuleType:
    """The module with `text(result)`, `html(result)` and `plot(result, ax, ...)`."""
    import fitpop.output.dispatch as module

    return module


def _with_reasons_spelled(table: pd.DataFrame) -> pd.DataFrame:
    if "reason" not in table:
        return table
    reasons = [reason for reason in table["reason"].unique() if isinstance(reason, str)]
    changed = {old: str(new) for old in reasons if (new := spelled(old)) != old}
    return table.assign(reason=[changed.get(r, r) for r in table["reason"]]) if changed else table


_MESSAGES: dict[str, Callable[[Any], Any]] = {
    "flags": lambda flags: {code: spelled(sentence) for code, sentence in flags.items()},
    "notes": lambda notes: tuple(map(spelled, notes)),
    "verdict": spelled,
    "table": _with_reasons_spelled,
}


class Shown:
    """A result that prints as text in a terminal and as tables in Jupyter.

    Its `flags`, `notes` and `verdict`, and the `reason` of its table, are spelled for the caller.
    Its dictionaries are read-only.
    """

    def __post_init__(self) -> None:
        for name, respell in _MESSAGES.items():
            if name in vars(self):
                object.__setattr__(self, name, respell(getattr(self, name)))
        freeze_dicts(self)

    def __repr__(self) -> str:
        return views().text(self)

    def _repr_html_(self) -> str:
        return views().html(self)
