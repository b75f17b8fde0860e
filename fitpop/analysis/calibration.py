"""The width of a forecast's interval, from the errors of earlier forecasts of the same series.

Values are logs, and times and leads are in steps. The error of a forecast is taken to follow
Student's t. `benchmarks/forecast_tuning.py` fits the constants.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fitpop.analysis.history import NEGLIGIBLE
from fitpop.models.definition import Array

LAGS = np.array([1, 2, 3, 5, 10, 20])  # observations ahead at which errors are recorded
LOG_LEADS = np.linspace(0, np.log(LAGS[-1]), 30)  # where they are averaged, to be interpolated
# Errors grow as a power of the lead: hardly at all for counting error, fast for a smooth series.
POWER, POWER_PER_SMOOTHNESS = 0.3, 0.45
ONE_STEP_PRIOR = 3.0  # at any lead, the one-step errors count as at least this many errors
SPELL_MEMORY, SPELL_POWER = 3.0, 0.35  # calm and troubled spells persist, so the latest count more
IGNORANCE = 0.6  # the half-width after a single error, however small; a judgement, and not tuned
STANDARD_LEVEL = 0.95


@dataclass(frozen=True)
class Spread:
    """The width and the shape of an interval.

    Attributes:
        shares: Of each of `width_parts` in the half-width at STANDARD_LEVEL.
        degrees: Of freedom, for the quietest and the roughest series. Quiet ones are upset by rare
            shocks, which gives heavy tails.
    """

    shares: tuple[float, ...]
    degrees: tuple[float, float]


COMBINATION = Spread((1.72, 0.96, 0.002, 0.51), (1.6, 8.1))
# A curve's error is largely its known distance from the present count, so its tails are lighter.
CURVE = Spread((0.62, 1.12, 0.0014, 2.75), (11.1, 11.1))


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
    distances = LOG_LEADS[:, None] - np.log(past_leads)
    # Forecasts k steps ahead overlap, so only about one in k is fresh evidence.
    weights = np.exp(-(distances**2)) / LAGS[column] + (column == 0) * ONE_STEP_PRIOR / record.count
    one_step = units[column == 0] + NEGLIGIBLE
    latest = np.average(one_step, weights=np.exp(origin[column == 0] / SPELL_MEMORY))
    spell = (latest / one_step.mean()) ** SPELL_POWER
    unit = np.interp(np.log(leads), LOG_LEADS, weights @ units / weights.sum(axis=1))
    return unit * spell * leads**power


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


def width_parts(doubts: Doubts) -> Array:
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


def student(parts: Array, roughness: Array | float, spread: Spread) -> tuple[Array, Array]:
    """The scale and the degrees of freedom of Student's t at each lead."""
    half_width = np.array([*spread.shares, 1]) @ parts
    quiet, rough = spread.degrees
    degrees = quiet * (rough / quiet) ** np.asarray(roughness)
    return half_width / special.stdtrit(degrees, (1 + STANDARD_LEVEL) / 2), degrees + 0 * half_width
