"""Reading the value of an option: numbers, and lists of names, models and NAME=VALUE pairs."""

import math
import re
from argparse import ArgumentTypeError
from typing import Any

_WELL_RANGE = re.compile(r"([A-P])(\d\d?) ?(?:[-:–]|\.\.) ?([A-P]?)(\d\d?)", re.IGNORECASE)


def number(text: str) -> float:
    """A finite number, which may be a fraction such as 1/50."""
    above, slash, below = text.partition("/")
    try:
        value = float(above) / float(below) if slash else float(above)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not math.isfinite(value):
        raise ArgumentTypeError(f"{text!r} is not a number. Write one like 400, 0.08, 1e6 or 1/50.")
    return value


def whole(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a whole number.") from None


def number_or_word(text: str) -> float | str:
    """A number if it is one. What else it may be is for the library to judge."""
    try:
        return number(text)
    except ArgumentTypeError:
        return text


def names(text: str) -> list[str]:
    """A comma belongs to a name if a space follows it ("Korea, Rep.") or a backslash leads it."""
    return [name.replace("\\,", ",") for name in re.split(r"(?<!\\),(?! )", text)]


def wells(text: str) -> list[str]:
    """The wells of a block such as A1-A12 or A1:H2, row by row. Other text is one name."""
    if not (found := _WELL_RANGE.fullmatch(text)):
        return [text]
    top, bottom = sorted(ord(row.upper()) for row in (found[1], found[3] or found[1]))
    left, right = sorted((found[2], found[4]), key=int)
    rows = [chr(row).lower() if found[1].islower() else chr(row) for row in range(top, bottom + 1)]
    columns = range(int(left), int(right) + 1)
    return [f"{row}{column:0{len(left)}}" for row in rows for column in columns]


def numbers(text: str) -> list[float]:
    return [number(part) for part in text.split(",")]


def words(text: str) -> list[str]:
    """The parts between commas. A comma inside brackets, as in max(N, 0), parts nothing."""
    parts = [""]
    depth = 0
    for sign in text:
        depth += {"(": 1, ")": -1}.get(sign, 0)
        if sign == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += sign
    if not (found := [part.strip() for part in parts if part.strip()]):
        raise ArgumentTypeError("the list is empty. Give one or more, joined by commas.")
    return found


def pairs(text: str, form: str) -> list[tuple[str, str]]:
    """A comma starts a new pair only where NAME= follows, so a value may hold commas."""
    parts = [part.partition("=") for part in re.split(r"(?<!\\),(?=[^,=]+=)", text)]
    if not all(name.strip() and sign for name, sign, _ in parts):
        raise ArgumentTypeError(f"cannot read {text!r}. Write {form}.")
    return [(n.strip().replace("\\,", ","), v.strip().replace("\\,", ",")) for n, _, v in parts]


def conditions(text: str) -> list[tuple[str, str]]:
    return pairs(text, "COLUMN=VALUE, such as country=Aruba")


def pooled(conditions: list[tuple[str, str]]) -> dict[str, str | list[str]]:
    """The labels wanted in each column: one, or a list where the column was named again."""
    found: dict[str, list[str]] = {}
    for column, label in conditions:
        found.setdefault(column, []).append(label)
    return {column: labels if labels[1:] else labels[0] for column, labels in found.items()}


def assignments(text: str) -> list[tuple[str, float]]:
    named = pairs(text.rstrip(", "), "NAME=VALUE, such as r=0.08,K=1000")
    return [(name, number(value)) for name, value in named]


def input_values(text: str) -> list[dict[str, float | list[float]]]:
    """NAME=VALUE pairs, in which a value may be a list: catch=15,12,9,effort=2."""
    named = pairs(text.rstrip(", "), "NAME=VALUE, such as catch=15 or catch=15,12,9")
    return [{name: numbers(value) if "," in value else number(value) for name, value in named}]


def input_sets(given: list[dict[str, Any]]) -> dict[str, Any] | list[dict[str, Any]]:
    """One set of inputs; or several, where an input is named again. Each changes the one before."""
    sets: list[dict[str, Any]] = [{}]
    named: set[str] = set()
    for inputs in given:
        if named & set(inputs):
            sets.append(dict(sets[-1]))
            named = set()
        sets[-1] |= inputs
        named |= set(inputs)
    return sets if len(sets) > 1 else sets[0]


def ranges(text: str) -> list[tuple[str, tuple[float | None, float | None]]]:
    """NAME=LOW:HIGH pairs, in which an end that is left out or infinite is None."""
    form = "NAME=LOW:HIGH, such as K=300:500"
    found = []
    for name, value in pairs(text, form):
        if value.count(":") != 1:
            raise ArgumentTypeError(f"cannot read {text!r}. Write {form}.")
        low, high = (end.strip() for end in value.split(":"))
        lower = None if low in ("", "-inf") else number(low)
        found.append((name, (lower, None if high in ("", "inf") else number(high))))
    return found


def target(text: str) -> float | dict[str, float]:
    """A size, or STATE=SIZE."""
    return dict(assignments(text)) if "=" in text else number(text)


def sweep(text: str) -> tuple[str, tuple[float, float] | None]:
    """NAME, or NAME=LOW:HIGH."""
    if "=" not in text:
        return text, None
    (name, (low, high)), *more = ranges(text)
    if more or low is None or high is None or not low < high:
        raise ArgumentTypeError(f"cannot read {text!r}. Give one rising range, such as h=0:40.")
    return name, (low, high)
