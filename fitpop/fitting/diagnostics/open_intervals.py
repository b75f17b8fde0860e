"""Flags on the default intervals: one that only its widening opens, and those of a cheaper kind."""

import numpy as np

from fitpop._typing import Mask
from fitpop.fitting.diagnostics.finding import Finding, joined
from fitpop.fitting.inference.cost import has_default_profiles
from fitpop.fitting.inference.intervals import LEVEL
from fitpop.fitting.inference.profiles.ends import Ends
from fitpop.fitting.inference.solution import Optimum

NARROW = 0.1  # the reach of a Wald interval, unconstrained, within which a profile is symmetric too


def _narrow(optimum: Optimum) -> Mask:
    return optimum.unconstrained_errors * optimum.quantile(LEVEL)[:, None] < NARROW


def symmetric_intervals(optimum: Optimum) -> Finding:
    """The default intervals are a cheaper kind. That is only a note where all are narrow."""
    cheaper = ~has_default_profiles(optimum) & (not optimum.pooled)
    sentence = (
        "Following the likelihood of this system would take too long, so the intervals come from "
        "its curvature at the estimate. A wide one may really be lopsided or open. Hold "
        "parameters with --fix, or ask for --method profile."
    )
    return Finding("symmetric_intervals", cheaper, lambda _: sentence, _narrow(optimum).all(1))


def open_interval(optimum: Optimum, ends: Ends, undetermined: Mask) -> Finding:
    space = optimum.problem.transform
    opened = ends.unbounded & ~undetermined[..., None]

    def sentence(row: int) -> str:
        sides = {(True, False): "lower limit", (False, True): "upper limit", (True, True): "limit"}
        gaps = [
            f"no {sides[low, high]} to {name}"
            for name, (low, high) in zip(space.names, opened[row].tolist())
            if low or high
        ]
        return (
            f"Allowing for errors that persist, the data set {joined(gaps)}. Quote the "
            "interval rather than the estimate. A longer record, or a model that follows the data "
            "more closely, would narrow it."
        )

    # The interval says that it is open. That is enough for an initial value, which few quote, and
    # for an estimate that the readings themselves pin closely.
    is_start = np.isin(space.names, optimum.problem.model.initials)
    doubted = (opened.all(2) | (opened.any(2) & ~_narrow(optimum))) & ~is_start
    return Finding("open_interval", opened.any((1, 2)), sentence, is_note=~doubted.any(1))
