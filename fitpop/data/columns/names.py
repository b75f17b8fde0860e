"""What the name of a column says about its content, and the units of time."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

SECONDS = {
    "millisecond": 0.001,
    "second": 1.0,
    "minute": 60.0,
    "hour": 3600.0,
    "day": 86_400.0,
    "week": 604_800.0,
    "month": 2_629_746.0,  # a twelfth of the year below
    "year": 31_556_952.0,  # the mean Gregorian year
}


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_UNIT_WORDS = {
    "millisecond": "ms millisecond milliseconds",
    "second": "s sec secs second seconds sekunden",
    "minute": "min mins minute minutes minuten minutos",
    "hour": "h hr hrs hour hours stunde stunden heure heures hora horas",
    "day": "d day days tag tage jour jours dia dias doy",
    "week": "wk wks week weeks woche wochen semaine semana",
    "month": "month months monat monate mois mes",
    "year": "yr yrs year years jahr jahre annee annees ano anos anio anno jaar rok год 年",
    "generation": "generation generations",
}
UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}
DATE = _set("date dates datetime timestamp datum fecha stichtag дата 日期")
_TIME = DATE | _set(
    "time times timepoint elapsed period quarter zeit uhrzeit temps tiempo tempo tijd время 时间"
)
# As likely to be something else: a minimum, a temperature, a state called S or H.
_PERHAPS_TIME = _set("t x s h d ms min tag age step cycle season")
_DEVIATION = _set("sd se sem std stdev stddev stderr sigma err error errors uncertainty deviation")
_TEMPERATURE = _set("temp temperature temperatur")
VALUE = _set("value obsvalue wert valeur valor")
SPECIES = _set("species taxon")
REPLICATE = _set("rep reps replicate replicates replica repeat replication")
SERIES = SPECIES | _set(
    "series well strain country entity geo region site location station plot group treatment "
    "condition culture sex indicator variable subject plate city county area curve flask "
    "sample run trial batch"
)
IDENTIFIER = _set("id code index row lat latitude lon long longitude")
KEY = IDENTIFIER | SERIES | REPLICATE
REMARK = _set("flag flags status note notes comment comments remark remarks footnote footnotes")
# Headings in languages that may write a thousand as 1.000.
CONTINENTAL = _set(
    "jahr jahre monat woche tage stunde stunden zeit datum stichtag anzahl einwohner bevolkerung "
    "bestand wert falle annee annees effectif habitants valeur ano anos anio fecha tiempo "
    "poblacion habitantes cantidad casos valor populacao anno popolazione abitanti valore jaar "
    "tijd aantal bevolking inwoners antal befolkning tahun jumlah"
)
_TOTAL = _set("total totals sum subtotal grand mean average median summe gesamt insgesamt")
UNIT = _set("unit units einheit unite unidad")
_DESCRIPTIVE = UNIT | _set("name label type dose conc concentration dilution medium content info")
_LOGGED = _set("plate barcode humidity co2 o2")

_COUNTER = re.compile(
    r"(?:kinetic )?(?:cycle|zyklus|read|reading|repeat|step|frame) ?(?:n[or]\.?|number|#)?",
    re.IGNORECASE,
)
# "T° 600" and "T[°C]", with the degree sign as any code page shows it: T∞, TÂ°, T?, T.. from R.
_DEGREES = re.compile(
    r"[Tt] ?[(\[]?(?:[^\x00-\x7f]{0,2}[^\w\x00-\x7f’–]|º|\?|[øｰ掳](?![a-z]))|T\.\.[^.]"
    r"|.*[(\[][^\x00-\x7f]{1,3}C[)\]]$"
)
_BRACKETS = re.compile(r"[(\[]([^)\]]{0,200})[)\]]")
_ASIDES = re.compile(rf"{_BRACKETS.pattern}| #\d+$")  # with the number that tells twins apart
_MADE_UP = re.compile(r"Unnamed: \d\S*|\.\.\.\d+")
_CONTROLS = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\ufeff]")


def tidy(cell: Any) -> str:
    """A name or label as text, without stray spaces and control characters."""
    if isinstance(cell, float):
        cell = "" if cell != cell else int(cell) if cell.is_integer() else cell
    text = "" if cell is None else _CONTROLS.sub("", str(cell))
    return " ".join(unicodedata.normalize("NFC", text).split())


def title_of(label: Any) -> str:
    """The name of a column, or "" if it has none or only the one that pandas or readr made up."""
    if isinstance(label, tuple):
        return " ".join(filter(None, map(title_of, label)))
    title = tidy(label)
    return "" if _MADE_UP.fullmatch(title) else title.removesuffix(" 00:00:00")


def folded(name: Any) -> str:
    """The form in which two spellings of a name are equal."""
    return tidy(name).casefold()


@lru_cache(maxsize=1024)  # each name is asked about many times
def words(name: str) -> tuple[str, ...]:
    """The words of a name outside its brackets, in lower case and without accents."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", _ASIDES.sub(" ", name)))
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold()
    return tuple(re.findall(r"[^\W\d_]+|\d+|/", parted))


def is_one_of(name: str, vocabulary: frozenset[str]) -> bool:
    """Whether the name is such a word, alone or as in "Country Name" and "well_id"."""
    parts = words(name)
    if len(parts) > 1 and parts[-1] in ("name", "id", "code", "no", "nr", "number", "label"):
        return parts[-1] in vocabulary or parts[-2] in vocabulary
    return "".join(parts) in vocabulary


def mentions(name: str, vocabulary: frozenset[str]) -> bool:
    """Whether any word of the name is in the vocabulary."""
    return not vocabulary.isdisjoint(words(name))


def time_rank(name: str) -> int:
    """How surely this names time: 3 for "Time (h)", 2 for "census year", 1 for "t", else 0."""
    parts = words(name)
    if len(parts) == 1 and parts[0] in _PERHAPS_TIME:
        return 1 if parts[0] in ("t", "x") or name[:1].islower() or len(parts[0]) > 1 else 0
    timely = [p in _TIME or (p in UNITS and p not in _PERHAPS_TIME) for p in parts]
    if parts and all(sure or p in (*UNITS, "t", "in", "/") for sure, p in zip(timely, parts)):
        return 3 if any(timely) else 2 if parts[0] == "t" else 0
    if "per" in parts or "/" in parts or any(p.isdigit() for p in parts):
        return 0
    return 2 if any(timely) else 0


def is_called_time(name: str) -> bool:
    """Whether the name is one for time and nothing else, such as "Time (h)" or "Year"."""
    return time_rank(name) == 3


def time_unit_in(name: str) -> str:
    """The unit of time that a name such as "Time [s]" or "days" gives, or ""."""
    inside = [word for part in _BRACKETS.findall(name) if ":" not in part for word in words(part)]
    return next((UNITS[word] for word in [*inside, *words(name)] if word in UNITS), "")


def unit_in(name: str) -> str:
    """What stands in brackets at the end of a name, or ""."""
    found = _BRACKETS.findall(name)
    return found[-1].strip().removeprefix("in ") if found and name.endswith((")", "]")) else ""


def without_unit(name: str) -> str:
    """The name without its brackets."""
    return _BRACKETS.sub("", name).strip()


def is_deviation(name: str) -> bool:
    """Whether the name is that of a standard deviation or error."""
    return mentions(name.replace("s.d.", "sd").replace("s.e.", "se"), _DEVIATION) or name in (
        "σ",
        "±",
        "yerr",
    )


def is_temperature(name: str) -> bool:
    """Whether the name is that of a temperature, as plate readers write it."""
    parts = words(name)
    return bool(_DEGREES.match(name)) or (
        bool(parts) and parts[0] in _TEMPERATURE and not any(p.isdigit() for p in parts)
    )


def is_counter(name: str) -> bool:
    """Whether the name is that of the number of a reading, such as "Cycle Nr."."""
    return _COUNTER.fullmatch(name) is not None


def numbers_rows(name: str) -> bool:
    """Whether the name is one that is given to the numbers of rows or readings."""
    return is_counter(name) or re.fullmatch(r"X|#|(?i:n[or]\.?)", name) is not None


def is_setting(name: str) -> bool:
    """Whether the name is that of something that an instrument logs beside its readings."""
    logged = "".join(words(name)) in _LOGGED
    return logged or is_called_time(name) or is_counter(name) or is_temperature(name)


def describes_columns(label: str) -> bool:
    """Whether a row with this label says what the columns are, and is no observation."""
    return mentions(label, _DESCRIPTIVE | KEY) or is_setting(label)


def is_total(cell: Any) -> bool:
    """Whether a cell labels a row of totals or means."""
    return isinstance(cell, str) and mentions(cell, _TOTAL)


def matching(wanted: Any, spellings: Mapping[str, tuple[str, ...]]) -> list[str]:
    """The names that `wanted` means: as written, else in any case, else by another spelling."""
    if tidy(wanted) in spellings:
        return [tidy(wanted)]
    key = folded(wanted)
    return [name for name in spellings if folded(name) == key] or [
        name
        for name, others in spellings.items()
        if key in map(folded, (without_unit(name), *others))
    ]
