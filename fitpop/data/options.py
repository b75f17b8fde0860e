"""What `load` accepts."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypedDict

import pandas as pd

from fitpop.data.columns.names import UNITS, folded, tidy
from fitpop.data.observations import Data
from fitpop.data.scales import SCALES
from fitpop.errors import InputError, unknown

PEAK = "peak"  # as `until`, ends each series at its own
_CHOICES = {
    "decimal": {".": ".", ",": ",", "point": ".", "comma": ","},
    "date_order": {"dmy": "dmy", "mdy": "mdy", "ymd": "ymd"},
    "scale": {scale: scale for scale in SCALES},
}

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series | tuple[Any, Any] | Data


class LoadOptions(TypedDict, total=False):
    """The options of `load`, which every verb passes on. None means not given."""

    time: str | None
    value: str | Sequence[str | None] | None
    sigma: str | Sequence[str] | None
    where: Mapping[str, Any] | None
    since: Any
    until: Any
    sheet: str | int | None
    time_unit: str | None
    decimal: str | None
    date_order: str | None
    encoding: str | None
    pool: bool | None
    scale: str | None
    layout: Any


@dataclass(frozen=True)
class LoadRequest:
    """The options of `load`, checked and in one form each. None in `value` is an unseen species.

    `also` names series to read even if `value` or `where` chooses others.
    """

    time: Any = None
    value: tuple[Any, ...] = ()
    sigma: tuple[Any, ...] = ()
    where: Mapping[Any, Any] = field(default_factory=dict)
    since: Any = None
    until: Any = None
    sheet: str | int | None = None
    time_unit: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    pool: bool = False
    scale: str | None = None
    layout: Any = None
    until_peak: bool = False
    also: tuple[Any, ...] = ()


def as_tuple(given: Any) -> tuple[Any, ...]:
    """None, one name or several, as a tuple. A mapping is one condition."""
    if isinstance(given, Mapping) and given:
        return (given,)
    return () if given is None else tuple(given) if pd.api.types.is_list_like(given) else (given,)


def conditions_in(blanks: Sequence[Any]) -> dict[Any, list[Any]]:
    """The labels wanted in each column, of those blanks that are "strain=none" or a mapping."""
    conditions: dict[Any, list[Any]] = {}
    for blank in blanks:
        if isinstance(blank, Mapping):
            for name, labels in blank.items():
                conditions.setdefault(name, []).extend(as_tuple(labels))
        elif isinstance(blank, str) and "=" in blank[1:]:
            name, _, label = blank.partition("=")
            conditions.setdefault(name.strip(), []).append(label.strip())
    return conditions


def request_of(options: Mapping[str, Any]) -> LoadRequest:
    """Check the options that can be checked without the data."""
    given = {key: value for key, value in options.items() if value is not None}
    for key in given.keys() - LoadOptions.__annotations__.keys():
        raise unknown("option", key, LoadOptions.__annotations__)
    if not isinstance(given.get("where", {}), Mapping):
        raise InputError('where maps columns to labels, as in where={"country": "Aruba"}.')
    for key in ("time", "value", "sigma"):
        for name in as_tuple(given.get(key)):
            if not pd.api.types.is_scalar(name) or (key == "time" and name is not given[key]):
                raise InputError(f"--{key} takes the name of a column, not its content.")
    if any(isinstance(name, float) for name in as_tuple(given.get("sigma"))):
        raise InputError("--sigma takes the name of a column. Put the numbers in the table.")
    value = tuple(None if name == "-" else name for name in as_tuple(given.get("value")))
    if value and all(name is None for name in value):
        raise InputError("--value marks every species as unobserved. Name at least one column.")
    given.update(
        value=value, sigma=tuple(s for s in as_tuple(given.get("sigma")) if s not in (None, "-"))
    )
    if given.get("pool", False) not in (True, False):
        raise InputError(f"pool is True or False, not {given['pool']!r}.")
    if isinstance(given.get("until"), str) and folded(given["until"]) == PEAK:
        given.update(until=None, until_peak=True)
    for key, choices in _CHOICES.items():
        if key in given:
            if folded(given[key]) not in choices:
                offer = " or ".join(map(repr, dict.fromkeys(choices.values())))
                raise InputError(f"--{key.replace('_', '-')} must be {offer}, not {given[key]!r}.")
            given[key] = choices[folded(given[key])]
    if "time_unit" in given:
        given["time_unit"] = UNITS.get(folded(given["time_unit"]), tidy(given["time_unit"])) or None
    if "encoding" in given:
        given["encoding"] = str(given["encoding"])
    return LoadRequest(**given)
