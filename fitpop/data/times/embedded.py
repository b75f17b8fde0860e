"""A time inside a longer text, such as "Raw Data (600) 12 - 0 h 52 min" or "Read 3 (0:20:00)"."""

import re
from collections.abc import Callable
from typing import TypeAlias

from fitpop.data.columns.names import SECONDS, UNITS
from fitpop.data.times.parse_text import is_time

# The time, and the text without it.
Found: TypeAlias = tuple[str, str] | None

_NUMBER = r"\d{1,9}(?:[.,]\d{1,9})?"
_FIXED_UNITS = "|".join(word for word, unit in UNITS.items() if unit in SECONDS)
_LONG_UNITS = "|".join(word for word in UNITS if len(word) > 1 and word != "ms")
_START = r"(?<![^\W_])(?<![.,:/])"
_END = r"(?![^\W_]|[.:/]\d)"
_CLOCK_IN_TEXT = re.compile(
    rf"{_START}(?:\d+\.)?\d+:[0-5]\d(?::[0-5]\d(?:\.\d+)?)?(?: ?[AP]M)?{_END}"
)
_DATE_IN_TEXT = re.compile(rf"{_START}(?:\d{{4}}-\d\d-\d\d|\d\d?([./])\d\d?\1\d{{4}}){_END}")
_AMOUNTS = re.compile(
    rf"(?<![\d.,])(?:{_NUMBER} ?(?:{_FIXED_UNITS})(?![^\W\d_]) ?)+", re.IGNORECASE
)
_COUNTED_IN_TEXT = re.compile(
    rf"{_START}(?:t|{_LONG_UNITS})[ _.=]?\d+(?:\.\d+)?{_END}", re.IGNORECASE
)
_YEAR_IN_TEXT = re.compile(rf"{_START}(?:1[5-9]|2[01])\d\d{_END}")
_LONGEST_HEADING = 200  # characters of a heading; a longer text is a sentence


def _last(pattern: re.Pattern[str], text: str, accepts: Callable[[str], bool]) -> Found:
    if len(text) > _LONGEST_HEADING:
        return None
    for found in reversed([*pattern.finditer(text)]):
        if accepts(time := found[0].strip()):
            return time, f"{text[: found.start()]} {text[found.end() :]}"
    return None


def duration_in(text: str) -> Found:
    """The last duration or time of day, as in "0:20:00", "1 h 5 min" or "day 3"."""
    hits = (
        _last(pattern, text, is_time) for pattern in (_CLOCK_IN_TEXT, _AMOUNTS, _COUNTED_IN_TEXT)
    )
    return next(filter(None, hits), None)


def date_in(text: str) -> Found:
    """The last date that is written in digits."""
    return _last(_DATE_IN_TEXT, text, is_time)


def year_in(text: str) -> Found:
    """The only year; of two, as in "Change 2010 to 2020", neither is the time."""
    return _last(_YEAR_IN_TEXT, text, lambda _: len(_YEAR_IN_TEXT.findall(text)) == 1)


def bare(text: str) -> str:
    """What is left of a text once its time is out, without the punctuation that held it."""
    return " ".join(re.sub(r"[(\[]\s*[)\]]", " ", text).split()).strip(" -–_.,:;=#@")
