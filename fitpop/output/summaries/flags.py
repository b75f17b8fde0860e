"""Flags and status in words, for one fit and for many."""

from collections import Counter
from collections.abc import Iterable

from fitpop._text import exact
from fitpop.fitting.diagnostics.finding import (
    ALLOWED_FOR,
    DOUBTFUL,
    OK,
    STATUSES,
    UNUSABLE,
    severity,
    status_of,
)
from fitpop.fitting.results.fit import Fit, details
from fitpop.output.render.blocks import Paragraph, Warnings

ADVICE = {
    OK: "use it as printed",
    DOUBTFUL: "read the warning first",
    UNUSABLE: "do not use these estimates",
}
# The flags whose consequence each kind of interval but the default carries.
CARRIED_BY = {"bootstrap": {"autocorrelated"}}
# The flags that are about the default intervals alone, by the kinds that they do not concern.
MOOT_UNDER = {"profile": {"symmetric_intervals"}, "bootstrap": {"symmetric_intervals"}}
# A single fit has a sentence with its own figures. These stand for any number of series.
FLAG_MEANINGS = {
    "no_growth": "nothing grew, so there is no rate to fit",
    "decline": "growth gave way to a decline that the curve does not draw; try --until peak",
    "two_phases": "growth came in two phases, and the curve draws one",
    "faint": "the change is so slight beside other wells that it may be drift",
    "not_converged": "the search was still improving when it stopped",
    "unidentified": "the data do not determine some parameter",
    "open_interval": "an interval is open once errors that persist are allowed for",
    "zero_variance": "one of the two noises is estimated as 0; see its interval",
    "counting_error": "residuals zigzag, as counting error makes them; try --error state_space",
    "at_bound": "a parameter rests on a bound",
    "overflow": "readings above the instrument's range were left out",
    "few_points": "there are few observations for so many parameters",
    "pooled_individuals": "the replicates are individuals, so the intervals are too narrow",
    "poor_fit": "the model does no better than a constant",
    "autocorrelated": "the residuals run in streaks, which the intervals allow for",
    "heteroscedastic": "the scatter is uneven or too large, which the intervals allow for",
    "initial_sensitive": "the result depends on --initial",
    "negative_population": "the fitted curve goes below 0",
    "negative_parameter": "a typed parameter is negative",
    "not_unique": "other values of the parameters draw the same curve",
    "symmetric_intervals": "the intervals come from the curvature at the estimate, to save time",
}


def status_beside(warnings: Warnings) -> str:
    """The status of a fit that is shown with these flags."""
    return status_of(warnings.sentences, warnings.notes)


def status_in_words(status: str) -> Paragraph:
    return Paragraph(f"Status: {status} ({ADVICE[status]}).")


def fit_warnings(fit: Fit, method: str | None = None, **more: str) -> Warnings:
    """Its flags and any `more`, worst first. Those that intervals of this kind carry are notes."""
    flags = fit.flags | more
    notes = details(fit).notes
    if method not in (None, details(fit).default_method):
        notes &= CARRIED_BY.get(str(method), set())
    moot = MOOT_UNDER.get(str(method), set())
    codes = sorted(flags, key=lambda code: -severity(code, notes))
    return Warnings({code: flags[code] for code in codes if code not in moot}, notes)


def status_and_warnings(status: str, flags: str) -> str:
    """One cell of a table of many: the status, and those of its flags that are more than notes."""
    warnings = ", ".join(code for code in flags.split(", ") if code not in ALLOWED_FOR)
    return status if status == OK else f"{status}: {warnings or flags}"


def status_counts(statuses: Iterable[str]) -> Paragraph:
    counts = Counter(statuses)
    found = [f"{exact(counts[status])} {status}" for status in STATUSES if counts[status]]
    return Paragraph(f"Status: {', '.join(found)}.")


def flag_counts(flags: Iterable[str], statuses: Iterable[str] = ()) -> Warnings:
    """How many series carry each flag, worst first. One that leaves a series ok is a note."""
    flags = list(flags)
    counts = Counter(code for codes in flags for code in codes.split(", ") if code)
    harmless = (codes for codes, status in zip(flags, statuses) if status == OK)
    notes = ALLOWED_FOR.union(*(codes.split(", ") for codes in harmless))
    ranked = sorted(counts.most_common(), key=lambda pair: -severity(pair[0], notes))
    sentences = {code: f"In {exact(n)} series, {FLAG_MEANINGS[code]}." for code, n in ranked}
    return Warnings(sentences, notes - {""})
