"""Finding one of many series by its key."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from fitpop.data.tables.wells import well_name
from fitpop.errors import InputError, unknown


class UnknownSeries(InputError, KeyError):
    """A key that no series has. It is a KeyError too, as callers of a mapping expect."""

    __str__ = InputError.__str__


class Keys:
    """Finds a series by its key: one value, or a tuple where there are several key columns."""

    def __init__(self, keys: pd.DataFrame) -> None:
        rows = keys.itertuples(index=False, name=None)
        self.all: list[Hashable] = [row if len(row) > 1 else row[0] for row in rows]
        # The command line has only text, so the text of a key finds it too.
        self._positions = {_text(key): i for i, key in enumerate(self.all)}
        self._positions |= {key: i for i, key in enumerate(self.all)}

    def __contains__(self, key: Any) -> bool:
        return self._find(key) is not None

    def position(self, key: Any) -> int:
        if (found := self._find(key)) is None:
            raise UnknownSeries(str(unknown("series", key, map(_text, self.all))))
        return found

    def _find(self, key: Any) -> int | None:
        for form in (tuple(key) if isinstance(key, list) else key, _text(key)):
            if isinstance(form, Hashable) and form in self._positions:
                return self._positions[form]
        if well := well_name(key):  # A1, A01 and a1 are one well
            return next((i for i, own in enumerate(self.all) if well_name(own) == well), None)
        return None


def _text(key: Any) -> Hashable:
    return ", ".join(map(str, key)) if isinstance(key, tuple | list) else str(key)
