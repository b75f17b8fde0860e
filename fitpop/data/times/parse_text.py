"""The ways in which dates and durations are written."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fitpop.data.columns.names import SECONDS, UNITS, words
from fitpop.errors import InputError

Moments = NDArray[np.datetime64]
MOMENT = "datetime64[us]"  # nanoseconds would reach back only to 1677

LONGEST = 60  # characters of a time; the patterns below are slow on a long run of digits
# A two-digit year up to 40 is taken as 20xx and from 69 as 19xx. Those between could be either.
DOUBTFUL_YEARS = range(41, 69)

_MONTH_WORDS = (  # English, German, French and Spanish
    "january januar janvier enero",
    "february februar fevrier febrero",
    "march marz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august aout agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember decembre diciembre",
)
_MONTHS = {
    word[:length]: number
    for number, line in enumerate(_MONTH_WORDS, 1)
    for word in line.split()
    for length in (3, 4, len(word))
    if word[:length] != "jui"
}
_CLOCK = re.compile(
    r"(?:T|,? +)(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.年] ?|-?M)(\d\d?)(?:[-/.月] ?(\d\d?))?[.月日]?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_MONTH_YEAR = re.compile(r"(\d\d?)[-/.](\d{4})")
_YEAR_MONTH = re.compile(r"(\d{4})[- ]([^\W\d]{3,10})\.?")
_PART = re.compile(r"(?:(\d{4})[- ]?)?([QSHW])(\d\d?)(?:[- /](\d{4}))?", re.IGNORECASE)
_NAMED = re.compile(r"(?:\w+, )?(?:\d+(?:st|nd|rd|th)?[-./ ]*)?[^\W\d]{3,10}[-./ ]*\d[\w,./ -]*")
_STOPWATCH = re.compile(
    r"(?:(\d+)(?: days?,? |d ?|[.:](?=\d\d:\d\d:)))?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?"
    r" ?([ap]m)?",
    re.IGNORECASE,
)
_ISO_DURATION = re.compile(r"PT(\d+)H(\d+)M(\d+(?:\.\d+)?)S")  # a day or more, in an .ods file
_AMOUNT = re.compile(r"(\d+(?:\.\d+|,\d\d?)?) ?([^\W\d]+)\.? ?")
_COUNTED = re.compile(r"([^\W\d_]+)[ _.=]?(-?\d+(?:\.\d+)?)")
_SEASON = re.compile(r"(\d{4})[-/–](\d\d|\d{4})")
_NO_YEAR = re.compile(r"(\d\d?|[^\W\d]{3,10})[-./ ]+(\d\d?|[^\W\d]{3,10})\.?")
_RANGE = re.compile(r"(\d+(?:\.\d+)?) ?(?:[-–—/]|to) ?\d+(?:\.\d+)?(?: ?[^\W\d]+)?")


def _on_dial(hour: int, half: str | None) -> int:
    return hour % 12 + 12 * (half.lower() == "pm") if half else hour


def duration_seconds(text: str) -> float | None:
    """The length of "24:14:16", "1 day, 2:00", "600s" or "1 h 30 min"."""
    sign = -1 if text.startswith("-") else 1
    text = text.removeprefix("-")
    if found := _STOPWATCH.fullmatch(text):
        days, hours, minutes, seconds, half = found.groups()
        whole = 60 * (24 * int(days or 0) + _on_dial(int(hours), half)) + int(minutes)
        return sign * (60 * whole + float((seconds or "0").replace(",", ".")))
    if found := _ISO_DURATION.fullmatch(text):
        hours, minutes, seconds = map(float, found.groups())
        return sign * (60 * (60 * hours + minutes) + seconds)
    amounts = _AMOUNT.findall(text)
    units = [UNITS.get(word.lower(), "") for _, word in amounts]
    if not amounts or _AMOUNT.sub("", text) or not all(unit in SECONDS for unit in units):
        return None
    return sign * sum(float(n.replace(",", ".")) * SECONDS[u] for (n, _), u in zip(amounts, units))


def counted_time(text: str) -> tuple[float, str] | None:
    """The number and unit of "Day 3", "week_2" or "t0"."""
    found = _COUNTED.fullmatch(text)
    word = found[1].lower() if found else ""
    if found and (word in ("t", "time") or (word in UNITS and word not in ("s", "h"))):
        return float(found[2]), UNITS.get(word, "")
    return None


def season_start(text: str) -> int | None:
    """The first year of "1990/91" or "1990-1991"."""
    found = _SEASON.fullmatch(text)
    return int(found[1]) if found and str(int(found[1]) + 1).endswith(found[2]) else None


def month_number(text: str) -> int | None:
    """1 for "Jan" or "January", and so on."""
    return _MONTHS.get("".join(words(text)))


def is_time(text: str) -> bool:
    """Whether the text spells a date or a duration."""
    return (
        len(text) <= LONGEST
        and any(map(str.isdigit, text))
        and (
            _date_fields(_CLOCK.sub("", text), "dmy") is not None
            or duration_seconds(text) is not None
            or counted_time(text) is not None
            or season_start(text) is not None
        )
    )


def resembles_time(text: str) -> bool:
    """Whether a text that is no time was meant as one: a month, a range, a date with no year."""
    fields = re.findall(r"\d+|[^\W\d]+", text)
    in_digits = len(fields) > 1 and all(map(str.isdecimal, fields))
    return len(text) <= LONGEST and (in_digits or any(map(month_number, fields)))


def why_no_time(text: str) -> str:
    """What keeps a text from being a time, and a spelling that would be read."""
    found = _NO_YEAR.fullmatch(text)
    fields = found.groups() if found else ()
    named = any(map(month_number, fields))
    numbers = sorted(int(field) for field in fields if field.isdecimal())
    if month_number(text):
        return "is a month with no year. Add a column of years, or write it as 2024-03."
    if named or (len(numbers) == 2 and 1 <= numbers[0] <= 12 and numbers[1] <= 31):
        return "seems to be a date with no year. Add the year, as in 2024-03-01 or 01.03.2024."
    if found := _RANGE.fullmatch(text):
        return f"is a range. Write one time for each, such as its start ({found[1]}) or its middle."
    if is_time(text):
        return "is not in the calendar. Check --date-order, or write dates as 2024-03-01."
    if len(digits := re.findall(r"\d+(?:\.\d+)?", text)) == 1 and digits[0] != text:
        return f"has text beside its number. Leave only the number, as in {digits[0]}."
    return (
        "is no number, date or duration. Write times as 12.5, 2024-03-01 or 1:30:00, "
        "or choose another column with --time."
    )


def _date_fields(text: str, order: str) -> tuple[str, int, int] | None:
    """The year as written, the month and the day. A month or quarter stands for its first day."""
    if found := _YEAR_FIRST.fullmatch(text):
        return found[1], int(found[2]), int(found[3] or 1)
    if found := _YEAR_LAST.fullmatch(text):
        field = dict(zip(order, (found[1], found[3], found[4])))
        return field["y"], int(field["m"]), int(field["d"])
    if found := _MONTH_YEAR.fullmatch(text):
        return found[2], int(found[1]), 1
    if (found := _PART.fullmatch(text)) and (year := found[1] or found[4]):
        letter = found[2].upper()
        number = int(found[3])
        if letter != "W":
            return year, (number - 1) * (3 if letter == "Q" else 6) + 1, 1
        monday = pd.to_datetime(f"{year} {number} 1", format="%G %V %u", errors="coerce")
        return None if pd.isna(monday) else (str(monday.year), monday.month, monday.day)
    if (found := _YEAR_MONTH.fullmatch(text)) and (month := month_number(found[2])):
        return found[1], month, 1
    if not _NAMED.fullmatch(text):
        return None
    month = next((_MONTHS[word] for word in reversed(words(text)) if word in _MONTHS), None)
    numbers = re.findall(r"\d+", text)
    if month is None or len(numbers) > 2 or (len(numbers) == 1 and len(numbers[0]) != 4):
        return None  # "Jan-20" may be a day or a year
    if len(numbers) == 1:
        return numbers[0], month, 1
    year, day = numbers if len(numbers[0]) == 4 else reversed(numbers)
    return year, month, int(day)


def _iso(text: str, order: str) -> str | None:
    clock = _CLOCK.search(text)
    fields = _date_fields(text[: clock.start()] if clock else text, order)
    if fields is None or len(fields[0]) not in (2, 4):
        return None
    year, month, day = fields
    if len(year) == 2:
        if int(year) in DOUBTFUL_YEARS:
            raise InputError(f"{text!r} could be in 19{year} or 20{year}. Write years in full.")
        year = ("20" if int(year) < DOUBTFUL_YEARS.start else "19") + year
    hour, minute, second, half, zone = clock.groups() if clock else ("0", "00", None, None, None)
    offset = zone if zone and zone[0] in "+-" else "Z"
    hour = _on_dial(int(hour), half)
    return f"{year}-{month:02}-{day:02}T{hour:02}:{minute}:{second or '00'}{offset}"


def _moments(texts: Sequence[Any]) -> Moments:
    parsed = pd.to_datetime(pd.Index(texts, object), format="ISO8601", errors="coerce", utc=True)
    return parsed.tz_localize(None).to_numpy().astype(MOMENT)


def read_dates(texts: Sequence[str], order: str | None, remedy: str) -> tuple[Moments, str]:
    """Each text as a moment, NaT if it is none, and the order of day and month if it mattered.

    A time with a zone is turned into UTC. `remedy` ends the refusal of an ambiguous order.
    """
    if all(map(_ISO.fullmatch, texts)):
        return _moments(texts), ""
    numeric = [found for text in texts if (found := _YEAR_LAST.match(text))]
    if not numeric:
        return _moments([_iso(text, "dmy") for text in texts]), ""
    _, separator, _, year = numeric[0].groups()
    orders = [order] if order else ["dmy", "mdy"]
    if not order and separator == "-" and len(year) == 2:
        orders.append("ymd")
    tried = {each: _moments([_iso(text, each) for text in texts]) for each in orders}
    failures = {each: int(np.isnat(moments).sum()) for each, moments in tried.items()}
    best, *rivals = (each for each in orders if failures[each] == min(failures.values()))
    if separator != ".":  # nobody writes the month first with dots
        for rival in rivals:
            differ = (tried[best] != tried[rival]) & ~np.isnat(tried[best])
            if differ.any():
                at = int(differ.argmax())
                one, other = (tried[each][at].astype("datetime64[D]") for each in (best, rival))
                raise InputError(
                    f"The date {texts[at]!r} could be {one} ({best}) or {other} ({rival}). {remedy}"
                )
    return tried[best], best
