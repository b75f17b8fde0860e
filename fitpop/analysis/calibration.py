"""The width of a forecast's interval, from the errors of earlier forecasts of the same series.

Values are logs, and times and leads are in steps. The error of a forecast is taken to follow
Student's t. `benchmarks/forecast_tuning.py` fits the constants.
"""

from dataclasses import dataclass

import numpy as np

from fitpop.analysis.history import NEGLIGIBLE
from fitpop.models.definition import Array

LAGS = np.array([1, 2, 3, 5, 10, 20])  # observations ahead at which errors are recorded
# Errors grow as a power of the lead: hardly at all for counting error, fast for a smooth series.
POWER, POWER_PER_SMOOTHNESS = 0.3, 0.45
ONE_STEP_PRIOR = 3.0  # at any lead, the one-step errors count as at least this many errors
SPELL_MEMORY, SPELL_POWER = 3.0, 0.35  # calm and troubled spells persist, so the latest count more
IGNORANCE = 0.2  # the scale after a single error, however small; a judgement, and not tuned


@dataclass(frozen=True)
class Spread:
    """Student's t: the share of each of `scale_parts` in its scale, and its degrees of freedom."""

    shares: tuple[float, ...]
    degrees: float


COMBINATION = Spread((0.59, 0.31, 0.00053, 0.19), 3.4)
# A curve's error is largely its known distance from the present count, so its tails are lighter.
CURVE = Spread((0.28, 0.52, 0.00061, 1.25), 11.0)


@dataclass(frozen=True, eq=False)
class Record:
    """Absolute errors of rolling-origin forecasts, and their leads, both (origins, LAGS).

    The origins are consecutive, oldest first. An error is NaN where the outcome is not yet known.
    """

    errors: Array
    leads: Array

    @property
    def count(self) -> int:
        """The number of one-step errors."""
        return int(np.isfinite(self.errors[:, 0]).sum())


def usual_error(record: Record, leads: Array, smoothness: float) -> Array:
    """The absolute error to expect at each lead, judging by those made at similar leads."""
    power = max(POWER + POWER_PER_SMOOTHNESS * smoothness, 0)
    origin, column = np.nonzero(np.isfinite(record.errors))
    # Counting error does not shrink with the lead, so nothing is taken off inside one step.
    past_leads, leads = np.maximum(record.leads[origin, column], 1), np.maximum(leads, 1)
    units = record.errors[origin, column] / past_leads**power
    distances = np.log(np.minimum(leads, LAGS[-1])[:, None] / past_leads)
    # Forecasts k steps ahead overlap, so only about one in k is fresh evidence.
    weights = np.exp(-(distances**2)) / LAGS[column] + (column == 0) * ONE_STEP_PRIOR / record.count
    one_step = units[column == 0] + NEGLIGIBLE
    latest = np.average(one_step, weights=np.exp(origin[column == 0] / SPELL_MEMORY))
    spell = (latest / one_step.mean()) ** SPELL_POWER
    return weights @ units / weights.sum(axis=1) * spell * leads**power


@dataclass(frozen=True, eq=False)
class Doubts:
    """What the errors to come at `leads` are judged by.

    `disagreement` is the root mean square distance of the members from the estimate at each lead.
    """

    record: Record
    leads: Array
    disagreement: Array
    smoothness: float
    roughness: float


def scale_parts(doubts: Doubts) -> Array:
    """The reasons for doubt at each lead, shape (5, leads). The last is added in full."""
    steps, count = np.maximum(doubts.leads, 1), doubts.record.count
    return np.stack(
        [
            usual_error(doubts.record, doubts.leads, doubts.smoothness),
            doubts.disagreement,
            steps**1.5,  # however steady it has been, the rate of growth may begin to wander
            doubts.roughness**2 * np.sqrt(steps / count),  # upsets that the record has not shown
            IGNORANCE * np.sqrt(steps) / count**2,
        ]
    )


def error_scale(parts: Array, spread: Spread) -> Array:
    """The scale of Student's t at each lead."""
    return np.array([*spread.shares, 1]) @ parts
