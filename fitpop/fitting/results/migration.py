"""Bringing the record of a saved fit up to the current format, one version at a time."""

from collections.abc import Callable
from typing import Any

from fitpop.fitting.diagnostics.finding import ALLOWED_FOR

Record = dict[str, Any]

# What flags of format 1 say of the default intervals that is no longer so, and what is.
OUTDATED = {
    "Use 'fitpop fit --method bootstrap', or --error process.": "Robust intervals allow for that.",
    "Use 'fitpop fit --method bootstrap'.": "Robust intervals allow for that.",
    " and the intervals are off.": ". Robust intervals allow for that.",
    "so the intervals are too": "so standard errors and Wald or profile intervals are too",
}


def _from_format_1(record: Record) -> Record:
    """Format 2 has more kinds of fit. What it adds gets the value that format 1 implied."""
    errors = dict(record["errors"])
    errors["residual_variance"] = errors.pop("dispersion")
    errors["widening"] = None
    notes = [code for code in record["flags"] if code in ALLOWED_FOR]
    # No name in its equations was that of a column.
    data = {**record["data"], "inputs": None, "time_column": "", "timed": True}
    data["scale"] = "linear"  # whatever its heading said
    flags = {code: _reworded(sentence) for code, sentence in record["flags"].items()}
    return {**record, "data": data, "errors": errors, "flags": flags, "notes": notes}


def _reworded(sentence: str) -> str:
    for old, new in OUTDATED.items():
        sentence = sentence.replace(old, new)
    return sentence


# By the version that each one reads.
MIGRATIONS: dict[int, Callable[[Record], Record]] = {1: _from_format_1}


def migrated(record: Record) -> Record:
    """The record in the current format. One of an unknown version is returned as it is."""
    while migrate := MIGRATIONS.get(version := record["format_version"]):
        record = {**migrate(record), "format_version": version + 1}
    return record
