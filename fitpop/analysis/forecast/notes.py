"""What a reader should know before trusting a forecast."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fitpop._text import exact, rounded
from fitpop._typing import Array
from fitpop.analysis.forecast.counts import LARGEST_LOG, Counts, step_of
from fitpop.analysis.forecast.horizon import count_of_steps, named_time
from fitpop.analysis.forecast.paths import is_stochastic
from fitpop.analysis.forecast.predictor import Predictor
from fitpop.analysis.forecast.recommended.distribution import PredictiveDistribution
from fitpop.errors import listing
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.results.fit import details

SHORT = 15  # with fewer times, the allowances for a short record widen the interval markedly
TESTED_STEPS = 20  # the furthest that benchmarks/forecasts.py and risk.py look ahead
USUAL_RANGE = 0.95  # a curve outside this interval of the recommended forecast is pointed out
# A fit words these flags for its robust intervals, which a forecast does not use.
IGNORED_BY_MODEL_INTERVAL = {
    "autocorrelated": "The residuals run in streaks, which this interval does not allow for.",
    "heteroscedastic": "The scatter is uneven or too large, and this interval ignores that.",
}


def notes_on(predictor: Predictor, times: Array, table: pd.DataFrame) -> Iterator[str]:
    """Sentences about the series, the distance ahead, and any fit behind the forecast."""
    capped = predictor.calibrated or predictor.simulates(times.max())
    if capped and table["upper"].max() >= np.exp(LARGEST_LOG) / 2:
        yield "Values past 1e300 are given as 1e300. Ask for times nearer to the data."
    several = len(predictor.counts) > 1
    columns: dict[str, list[str]] = {}
    for name, counts in predictor.counts.items():
        course = () if predictor.fits else _on_course(counts)
        for note in (*course, *_on_counts(counts, times, calibrated=predictor.calibrated)):
            columns.setdefault(note, []).append(name)
    for note, names in columns.items():
        yield f"{listing(names)}: {note}" if several else note
    yield from on_distance(predictor, times.max())
    if not predictor.fits:
        if several:
            yield "Each species is forecast from its own past. For interactions, give --model."
        return
    _, fit = max(predictor.fits, key=lambda pair: pair[0])
    for code, sentence in fit.flags.items():
        if predictor.calibrated and code in IGNORED_BY_MODEL_INTERVAL:
            continue
        doubt = IGNORED_BY_MODEL_INTERVAL.get(code, sentence)
        yield f"{fit.model}: {doubt}" if len(predictor.fits) > 1 else doubt
    if not predictor.calibrated:
        yield from _on_model_interval(predictor, times.max())
        gone = table["time"][(table["upper"] == 0) & (table["estimate"] == 0)]
        if len(gone) and not predictor.simulates(times.max()):
            yield (
                f"The curve has died out by {named_time(predictor.data, gone.min())}, and its "
                "interval with it. With other likely parameters it may last longer."
            )
    elif predictor.inputs:
        yield (
            f"The interval takes {listing(predictor.inputs)} as known. It widens where the model "
            "departs from what the counts alone suggest; --interval model trusts the model."
        )
    if details(fit).settings.error_model.stepwise:
        return  # it steps from the last observation
    first = times.min()
    astray = []
    for column, (name, counts) in enumerate(predictor.counts.items()):
        now, then = predictor.curves(np.array([counts.times[-1], first]))[column]
        if _strays(counts, now, first, then):
            astray.append(name)
    if astray:
        curve = f"The curve of {listing(astray)}" if several else "The curve"
        yield (
            f"{curve} does not go on from where the population now is. The recommended "
            "forecast, without --model, does."
        )


def on_distance(predictor: Predictor, end: float) -> Iterator[str]:
    """A note if a time is further ahead than the methods were tested."""
    steps = count_of_steps(predictor.data, end)
    if round(steps) > TESTED_STEPS:
        yield (
            f"The method was tested on real series up to {TESTED_STEPS} steps ahead, and this "
            f"forecast goes {exact(round(steps))}. Beyond that, its intervals and chances are "
            "untested."
        )


def _on_model_interval(predictor: Predictor, end: float) -> Iterator[str]:
    if predictor.simulates(end):
        yield (
            "Intervals and chances hold only if the model is right. On real populations, a model "
            "with a ceiling is often too sure. --interval calibrated does not assume the model."
        )
        return
    yield (
        "This interval holds only if the model is right. On real populations it is usually "
        "far too narrow; --interval calibrated allows for that."
    )
    if all(is_stochastic(fit) for _, fit in predictor.fits):
        yield (
            "So many steps would take too long to simulate, so the interval comes from a linear "
            "approximation. Ask for times nearer to the data."
        )


def _strays(counts: Counts, now: float, time: float, then: float) -> bool:
    """Whether a curve misses the last count `now`, and is `then` far from what is recommended."""
    distribution = PredictiveDistribution(counts)
    _, lower, upper = distribution.band(np.array([time]), USUAL_RANGE)
    curve, seen = counts.scale.logs(np.array([now, counts.values[-1]]))
    usual_miss = distribution.student_t(counts.times[-1:] + step_of(counts.times)).scale.item()
    return bool(abs(curve - seen) > usual_miss and not lower <= then <= upper)


def _on_course(counts: Counts) -> Iterator[str]:
    """What the recommended forecast made of readings near 0."""
    if counts.start:
        yield (
            f"The faint readings before the rise ({counts.start} of {len(counts.times)}) were left "
            "out, as they say little about growth since."
        )
    if counts.zeros and counts.amounts.any():
        least = counts.values[counts.amounts > 0].min()
        yield (
            f"The record has never come back from so long at {counts.floor:g} ({counts.zeros} of "
            f"{len(counts.times)} times), so the estimate stays there. Its smallest other value is "
            f"{least:g}: a population below that may have gone unseen, and chances for smaller "
            "sizes are rough."
        )


def _on_counts(counts: Counts, times: Array, *, calibrated: bool) -> Iterator[str]:
    count = len(counts.times)
    floor = counts.floor
    if count < SHORT and calibrated:
        yield (
            f"Fewer than {SHORT} times were observed, so few forecasts could be checked. The "
            "interval is widened to allow for that."
        )
    if np.ptp(counts.values) == 0:
        yield "The values never changed, so the interval says little about how far they could."
    if (below := int((counts.values < floor).sum())) and calibrated:
        yield f"Values below {floor:g} ({below} of {count}) were taken as {floor:g}."
    ahead = times.max() - counts.times[-1]
    span = counts.times[-1] - counts.times[0]
    if ahead > span:
        steps = ahead / step_of(counts.times)
        yield (
            f"The forecast reaches {rounded(steps, 3)} steps ahead, further than "
            "the record is long, where its errors could not be measured."
        )


def on_unused_options(settings: Settings) -> Iterator[str]:
    """A note on the fitting options that the recommended forecast has no use for."""
    used = ("baseline", "seed", "scale")
    if given := [f"--{name.replace('_', '-')}" for name in settings.chosen if name not in used]:
        yield f"Without --model, these change nothing: {', '.join(given)}."
