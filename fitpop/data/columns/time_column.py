"""Which column of a long table holds the times."""

from dataclasses import replace
from typing import Any

import numpy as np

from fitpop.data.columns import names
from fitpop.data.columns.groups import coded
from fitpop.data.columns.time_parts import joined_time, unnamed_months
from fitpop.data.tables.kinds import (
    HEAD,
    Kind,
    counts_rows,
    head_numbers,
    is_evenly_stepped,
    is_ordered,
    is_years,
    sample,
)
from fitpop.data.tables.table import RawTable
from fitpop.data.times.parse_text import resembles_time
from fitpop.errors import InputError, listing


def with_time(table: RawTable, kinds: dict[str, Kind], given: Any, species: int | None) -> RawTable:
    """The table with its `time` set. `kinds` has the columns that are free to be it."""
    if given is not None and not table.across:
        return replace(table, time=table.require(given, "--time"))
    if table.time:
        return table
    if monthly := unnamed_months(table, kinds):
        return monthly
    usable = [name for name, kind in kinds.items() if kind >= Kind.NUMBER]
    named = [name for name in kinds if kinds[name] and names.is_called_time(name)]
    if len(named) > 1 and (joined := joined_time(table, kinds, named)):
        return joined
    named = [name for name in named if kinds[name] >= Kind.NUMBER] or (
        named[:1] if len(usable) < 2 else []
    )
    named = named or [name for name in usable if kinds[name] == Kind.TIME]
    if not named and not usable:
        raise InputError(f"No column holds times. The columns are: {listing(table.columns)}.")
    time = _agreed(table, named) if named else _unread(table, kinds, usable)
    time = time or _guessed(table, usable, species)
    _check_alone(
        table, time, [n for n in table.columns if kinds.get(n, Kind.NUMBER) >= Kind.NUMBER]
    )
    return replace(table, time=time)


def _unread(table: RawTable, kinds: dict[str, Kind], usable: list[str]) -> str | None:
    """A column of text that is meant as the times, and must be refused rather than replaced.

    Row numbers beside it would otherwise pass for times, as would a count that only rises.
    """
    numbers = table.columns[usable[0]]
    hinted = any(names.time_rank(name) and not names.numbers_rows(name) for name in usable[:HEAD])
    if hinted or is_years(numbers):
        return None
    unmeant = usable[0] in table.unnamed or names.numbers_rows(usable[0])
    unmeant = unmeant or (counts_rows(numbers) and names.is_one_of(usable[0], names.IDENTIFIER))
    for name in (name for name, kind in kinds.items() if kind == Kind.TEXT):
        texts = {names.tidy(cell) for cell in sample(table.columns[name])} - {""}
        called = names.is_called_time(name) or names.mentions(name, names.DATE)
        resembles = 2 * sum(map(resembles_time, texts)) > len(texts)
        if len(texts) > 1 and (called or (resembles and (unmeant or names.time_rank(name)))):
            return name
    return None


def _check_alone(table: RawTable, time: str, usable: list[str]) -> None:
    """In "time, A, time, B" each series has times of its own, which must not serve for another."""
    if time not in usable or time in table.unnamed:
        return
    words = names.words(time)
    cells = table.columns[time]
    later = usable[usable.index(time) + 1 :]
    twins = [name for name in later[1:-1] if names.words(name)[:1] == words[:1]]
    interleaved = bool(twins) and names.words(later[0])[:1] != words[:1]
    if not interleaved and names.time_rank(time) == 2:  # "Control time" and "Treated time"
        alike = [name for name in later[1:-1] if names.words(name)[-1:] == words[-1:]]
        twins = [name for name in alike if is_ordered(table.columns[name])]
        interleaved = bool(twins) and names.words(later[0])[-1:] != words[-1:]
    if interleaved and not all(np.array_equal(cells, table.columns[name]) for name in twins):
        raise _ask([time, *twins])


def _ask(choices: list[str]) -> InputError:
    return InputError(f"Which column holds the times? Choose with --time: {listing(choices)}.")


def _agreed(table: RawTable, named: list[str]) -> str:
    """The first of several columns of time, if they all say the same."""
    if len(named) == 1:
        return named[0]
    codes = {name: coded(table.columns[name]) for name in named}
    varying = [name for name in named if codes[name].max() > 0] or named
    if not all(np.array_equal(codes[name], codes[varying[0]]) for name in varying):
        raise _ask(varying)
    return varying[0]


def _guessed(table: RawTable, usable: list[str], species: int | None) -> str:
    """With no plain name for time, the first column of numbers, unless something speaks against."""
    by_name = {names.folded(names.without_unit(name)): name for name in usable}
    if "t" in by_name and (by_name["t"].startswith("t") or by_name["t"] == usable[0]):
        return by_name["t"]
    are_keys = [names.is_one_of(name, names.KEY) for name in usable]
    if len(table.columns) == 2 and are_keys == [True, False]:
        # The other column holds the values, so it must not be taken for the times.
        if names.folded(usable[0]) != "index":
            raise _ask(usable)
        return usable[0]
    usable = [name for name, is_key in zip(usable, are_keys) if not is_key] or usable
    first, *rest = usable
    cells = table.columns[first]
    hinted = [name for name in usable if names.time_rank(name) == 2]
    if "x" in by_name and "y" in by_name and not hinted and not is_years(cells):
        return by_name["x"] if first in table.unnamed or first == by_name["y"] else first
    if hinted and names.numbers_rows(first) and is_ordered(table.columns[hinted[0]]):
        return hinted[0]  # "avg. time [s]" beside the number of the reading
    if names.time_rank(first) or not rest:
        return first
    if first in table.unnamed and rest[0] not in table.unnamed and len(rest) > 1:
        if is_years(cells) or (head_numbers(cells) % 1).any():
            return first
        if hinted or names.time_rank(rest[0]):  # under row numbers from R or pandas
            return (hinted or rest)[0]
        if is_evenly_stepped(cells) and not is_ordered(table.columns[rest[0]]):
            return first
        raise _ask(usable)
    if is_evenly_stepped(cells):
        return first
    if hinted and not is_years(cells):
        return hinted[0]
    rivals = [
        name
        for name in rest[:HEAD]
        if is_evenly_stepped(table.columns[name]) or is_years(table.columns[name])
    ]
    alone = len(rest) == 1 and (species or 1) == 1 and first in table.unnamed
    if is_years(cells) or (not rivals and (alone or is_ordered(cells))):
        return first
    raise _ask(usable)
