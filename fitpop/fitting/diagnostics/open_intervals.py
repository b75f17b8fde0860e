"""Flags on the default intervals: one that only its widening opens, and those of a cheaper kind."""

import numpy as np

from fitpop._text import joined
from fitpop._typing import Mask
from fitpop.fitting.diagnostics.finding import Finding
from fitpop.fitting.estimate.optimum import Optimum
from fitpop.fitting.inference.budget import has_default_profiles
from fitpop.fitting.inference.intervals import LEVEL
from fitpop.fitting.inference.profile import Ends
from fitpop.fitting.inference.quantities import estimated, positions

NARROW = 0.1  # the reach of a Wald interval, unconstrained, within which a profile is symmetric too
AS_GOOD_AS_OPEN = np.log(30)  # an upper end so far above the estimate is as good as open


def symmetric_intervals(optimum: Optimum) -> Finding:
    """The default intervals are a cheaper kind. That is only a note where all are narrow."""
    cheaper = ~has_default_profiles(optimum) & (not optimum.joint)
    sentence = (
        "Following the likelihood of this system would take too long, so the intervals come from "
        "its curvature at the estimate. A wide one may really be lopsided or open. Hold "
        "parameters with --fix, or ask for --method profile."
    )
    narrow = optimum.unconstrained_errors * optimum.quantile(LEVEL)[:, None] < NARROW
    return Finding("symmetric_intervals", cheaper, lambda _: sentence, narrow.all(1))


def open_interval(optimum: Optimum, ends: Ends, undetermined: Mask) -> Finding:
    """An interval that is open, or as good as open, though the parameter is determined."""
    space = optimum.problem.transform
    is_start = np.isin(space.names, optimum.problem.model.initials)
    opened = ends.unbounded & ~undetermined[..., None]
    is_log = np.array([axis.kind == "log" for axis in space.axes], bool)
    estimates = positions(optimum.problem, estimated(optimum.problem), optimum.solution.point)
    remote = (
        (ends.unconstrained[..., 1] - estimates > AS_GOOD_AS_OPEN)
        & is_log
        & ~is_start
        & ~undetermined
    )

    def sentence(row: int) -> str:
        sides = {(True, False): "lower limit", (False, True): "upper limit", (True, True): "limit"}
        gaps = [
            f"no {sides[low, high]} to {name}" if low or high else f"hardly a limit to {name}"
            for name, (low, high), far in zip(space.names, opened[row].tolist(), remote[row])
            if low or high or far
        ]
        return (
            f"Allowing for errors that persist, the data set {joined(gaps)}. Do not quote the "
            "estimate without its interval. A longer record, or a model that follows the data more "
            "closely, would narrow it."
        )

    vague = opened.any(2) | remote
    # For an initial value, which few quote, it is enough that the interval says so.
    return Finding("open_interval", vague.any(1), sentence, is_note=~(vague & ~is_start).any(1))
