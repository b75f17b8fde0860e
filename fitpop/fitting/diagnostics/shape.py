"""Flags from the shape of the readings: no growth, or a decline or a pause that the curve lacks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitpop._text import rounded
from fitpop._typing import Array, Mask, Rows
from fitpop.data.growth.classify import DOUBLED, LEAST_DECLINE, SWING, Shapes, peak_times
from fitpop.data.growth.cultures import (
    are_cultures,
    are_surveys,
    as_populations,
    drift_of_plate,
    shapes_of,
)
from fitpop.data.growth.readings import FEWEST_TIMES, readings_of
from fitpop.data.observations import Collection
from fitpop.data.scales import BASES, LINEAR
from fitpop.fitting.diagnostics.finding import Diagnosis, Finding
from fitpop.fitting.estimate.autocorrelation import serial_correlation
from fitpop.fitting.estimate.optimum import Optimum
from fitpop.fitting.likelihood.observation import BASELINE, observation_of
from fitpop.fitting.likelihood.scale import scale_for
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.problem.panel import Panel
from fitpop.models.base import Model

NO_GROWTH = "No growth: the series is flat, but for noise and drift, so it has no rate to fit."
DRAWN = 0.5  # a curve draws a decline if it falls by this share of it
# In so long a series, a shape that the curve lacks leaves residuals at least so correlated.
LONG = 24
STREAKY = 0.2
LINE = 2  # a model of so many parameters, a level and a slope, is settled by a flat series
FAINT = (
    "It changes so little beside the plate's other wells that this may be the drift of an empty "
    "one. Look at its readings before you quote its rate."
)
TWO_PHASES = (
    "It grew in two phases, and the curve draws one, so its rate is that of neither. Fit each "
    "phase alone with --since and --until, or take the steepest from summarize."
)


@dataclass(frozen=True)
class ShapeRules:
    """How to read the shapes of some series.

    Attributes:
        wells: Whether they are cultures, and not a census or a wild population.
        one_curve: Whether a fit is one curve through all the readings.
        drift: A change of no more than this may be that of an empty well on the same plate.
    """

    wells: bool
    baseline: float
    one_curve: bool
    drift: float


def shape_rules(collection: Collection, model: Model, settings: Settings) -> ShapeRules | None:
    """None unless the readings are of one population, left to itself over time."""
    template = collection.template
    single = len(model.states) == 1 and collection.values.shape[1] == 1
    if not (single and template.timed and model.populations) or model.inputs:
        return None
    if template.scale != LINEAR and scale_for(model, template.scale) not in BASES:
        return None  # a curve of the logarithms as they stand
    baseline = observation_of(model, settings).fixed.get(BASELINE.name, 0.0)
    wells = are_cultures(collection, baseline)
    one_curve = not settings.error_model.stepwise
    if not wells and (model.custom or not one_curve):  # a steady level may be just what it models
        return None
    return ShapeRules(wells, baseline, one_curve, drift_of_plate(collection, baseline))


def flat_series(collection: Collection, rules: ShapeRules | None) -> Rows:
    """The positions of an instrument's series that neither rose nor fell.

    A census or a count that stays level is a finding, with a trend and a size to estimate.
    """
    if rules is None or are_surveys(collection):
        return np.zeros(0, int)
    collection = as_populations(collection)
    flat = np.zeros(len(collection), bool)
    candidates = None if rules.wells else _narrow_readings(collection)
    with np.errstate(all="ignore"):
        for shapes in shapes_of(collection, rules.baseline, candidates):
            if shapes.readings.length >= FEWEST_TIMES:
                flat[shapes.readings.positions] = shapes.flat
    return np.flatnonzero(flat)


def _narrow_readings(collection: Collection) -> Mask:
    """Which series are no counts, and by their extremes could be flat and need the full test."""
    filled = np.diff(collection.offsets) > 0
    narrow = np.zeros(len(collection), bool)
    if filled.any():
        values = collection.values[:, 0]
        starts = collection.offsets[:-1][filled]
        low = np.fmin.reduceat(values, starts)
        high = np.fmax.reduceat(values, starts)
        counts = (low >= 0) & ~np.logical_or.reduceat(values > np.floor(values), starts)
        # Noise about 0 reaches about as far down as up.
        narrow[filled] = ~counts & ((high - low <= SWING * high) | (high < -low / SWING))
    return narrow


def without_growth(diagnosis: Diagnosis, optimum: Optimum) -> Diagnosis:
    """The diagnosis of flat series: that one fact, in place of the faults that follow from it."""
    problem = optimum.problem
    found = Finding("no_growth", np.ones(len(optimum), bool), lambda row: NO_GROWTH)
    kept = [finding for finding in diagnosis.findings if finding.code == "poor_fit"]
    names = problem.transform.names
    timed = [p.name for p in problem.model.parameters if p.time and len(names) > LINE]
    undetermined = diagnosis.undetermined | np.isin(names, timed)
    return replace(diagnosis, findings=[found, *kept], undetermined=undetermined)


def with_shapes(
    diagnosis: Diagnosis, optimum: Optimum, panel: Panel, rules: ShapeRules | None
) -> Diagnosis:
    """With the flags `decline`, `two_phases` and `faint`. The panel holds the same series."""
    if rules is None or not rules.one_curve:
        return diagnosis
    sizes = panel.values[:, 0]
    if rules.wells:
        streaky = serial_correlation(optimum)[0] > STREAKY
        rows = np.flatnonzero(streaky | (sizes.shape[1] < LONG))
    else:
        rows = np.flatnonzero(_ended_low(sizes))
    fitted = np.where(np.isnan(sizes[rows]), np.nan, optimum.means[rows, 0])
    owners = np.repeat(rows, sizes.shape[1])
    blocks = (
        readings_of(owners, panel.times[rows].ravel(), values.ravel(), rules.baseline)
        for values in (sizes[rows], np.where(np.isinf(fitted), 0, fitted))
    )
    declines, ends = np.zeros((2, len(sizes)))
    paused = np.zeros(len(sizes), bool)
    for readings, curves in zip(*blocks):
        seen = Shapes(readings, rules.wells)
        drawn = Shapes(curves, rules.wells)
        missed = seen.declined & (rules.wells | seen.orderly)
        if missed.any():
            missed &= drawn.decline < DRAWN * seen.decline
            declines[readings.positions] = np.where(missed, seen.decline, 0)
            ends[readings.positions] = _unless_at_peak(seen)
        if rules.wells and (seen.paused & ~missed).any():
            paused[readings.positions] = seen.paused & ~missed & ~drawn.paused
    findings = [
        Finding("decline", declines > 0, lambda row: _decline(declines[row], ends[row])),
        Finding("two_phases", paused, lambda row: TWO_PHASES),
        Finding("faint", np.ptp(optimum.means[:, 0], axis=1) < rules.drift, lambda row: FAINT),
    ]
    return replace(diagnosis, findings=[*findings, *diagnosis.findings])


def _ended_low(sizes: Array) -> Mask:
    """Which series doubled from their first reading, and ended well below their peak."""
    peaks = np.fmax.reduce(sizes, axis=1)
    return ~(sizes[:, -1] > (1 - LEAST_DECLINE) * peaks) & ~(DOUBLED * sizes[:, 0] > peaks)


def _unless_at_peak(shapes: Shapes) -> Array:
    """NaN where --until peak cuts a series; else, as it grew again, the time before its fall."""
    smooth = shapes.readings.smooth
    highest = np.maximum.accumulate(smooth, axis=1)
    series = np.arange(len(smooth))
    before = (smooth == highest[series, (highest - smooth).argmax(1)][:, None]).argmax(1)
    return np.where(np.isinf(peak_times(shapes)), shapes.readings.times[series, before], np.nan)


def _decline(share: float, end: float) -> str:
    until = "peak" if np.isnan(end) else rounded(end).replace(",", "")
    return (
        f"It grew and then fell by {share:.0%}, which the curve does not draw, so its rate and "
        f"ceiling describe neither part. Fit the growth alone with --until {until}."
    )


def overflow(counts: Sequence[int]) -> Finding:
    """Readings above an instrument's range are censored, so too little of the top is seen."""

    def sentence(row: int) -> str:
        readings = "1 reading was" if counts[row] == 1 else f"{counts[row]} readings were"
        return (
            f"{readings} above the instrument's range and left out, so the top of the curve is a "
            "guess. Measure again with a lower gain, or dilute."
        )

    return Finding("overflow", np.array(counts) > 0, sentence)
