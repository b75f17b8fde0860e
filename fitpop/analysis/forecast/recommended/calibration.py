"""The width of a forecast's interval, from the series' noise and its earlier forecasts' errors.

Values are logs, and times and leads are in steps. The error of a forecast is taken to follow
Student's t. `benchmarks/forecast_tuning.py` fits the constants.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fitpop._typing import Array
from fitpop.analysis.forecast.recommended.kalman import NEGLIGIBLE

LAGS = np.array([1, 2, 3, 5, 10, 20])  # observations ahead at which errors are recorded
LOG_LEADS = np.linspace(0, np.log(LAGS[-1]), 30)  # where they are averaged, to be interpolated
# Errors grow as a power of the lead: hardly at all for counting error, fast for a smooth series.
POWER, POWER_PER_SMOOTHNESS = 0.3, 0.45
ONE_STEP_PRIOR = 3.0  # at any lead, the one-step errors count as at least this many errors
SPELL_MEMORY, SPELL_POWER = 3.0, 0.35  # calm and troubled spells persist, so the latest count more
IGNORANCE = 0.6  # the half-width after a single error, however small; a judgement, and not tuned
STANDARD_LEVEL = 0.95

SHARES = (1.54, 1.55, 2.02, 0.0015, 2.01)  # of `width_parts` in the half-width at STANDARD_LEVEL
# The fitted shares favour the score, and cover too little where real change is erratic. So its
# terms are raised by this much at a smoothness of 0 or less, and by nothing at 1.
WIDENING = 0.15
# Degrees of freedom at a smoothness of 0 and of 1. Smooth series are upset by rare shocks, which
# gives heavy tails.
DEGREES = (5.0, 1.7)
# A curve's error is largely its known distance from the present count, so its tails are lighter.
CURVE_DEGREES = 12.0
DISTANCE_SHARE = 1.6  # with which a curve's 80% interval reaches the recommended estimate
CLEARLY_BETTER = 0.75  # a ratio of errors nearer to 1 may be luck, and earns no narrower interval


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

    Attributes:
        disagreement: The root mean square distance of the members from the estimate at each lead.
        deviation: The state-space models' standard deviation at each lead.
        counting: The share of the noise that they put down to counting error.
    """

    record: Record
    leads: Array
    disagreement: Array
    deviation: Array
    counting: float
    smoothness: float
    roughness: float


def width_parts(doubts: Doubts) -> Array:
    """The reasons for doubt at each lead, shape (6, leads). The last is added in full."""
    steps, count = np.maximum(doubts.leads, 1), doubts.record.count
    # Counting error behaves as the filters say. Real change does not, and is judged by experience.
    change = [
        usual_error(doubts.record, doubts.leads, doubts.smoothness),
        doubts.disagreement,
        steps**1.5,  # however steady it has been, the rate of growth may begin to wander
        doubts.roughness**2 * np.sqrt(steps / count),  # upsets that the record has not shown
    ]
    return np.vstack(
        [
            doubts.counting * doubts.deviation,
            (1 - doubts.counting) * np.array(change),
            IGNORANCE * np.sqrt(steps) / count**2,
        ]
    )


def degrees_at(smoothness: Array | float) -> Array:
    """The degrees of freedom of the recommended forecast's errors."""
    erratic, smooth = DEGREES
    return erratic * (smooth / erratic) ** np.asarray(smoothness)


def _half_width(doubts: Doubts) -> tuple[Array, Array]:
    """The two parts of the half-width: what the record shows, and the allowance for its brevity."""
    counting, *change, ignorance = width_parts(doubts)
    widening = 1 + WIDENING * (1 - max(doubts.smoothness, 0))
    return SHARES[0] * counting + widening * np.dot(SHARES[1:], change), ignorance


def student(doubts: Doubts) -> Array:
    """The scale and the degrees of freedom of the recommended forecast's t, shape (2, leads)."""
    shown, ignorance = _half_width(doubts)
    return _student(shown + ignorance, degrees_at(doubts.smoothness))


def student_about_curve(doubts: Doubts, distance: Array, own: Record, rival: Record) -> Array:
    """The same for a curve at some `distance` from the recommended forecast.

    The recommended interval is widened for the distance. It shrinks in so far as the curve's `own`
    errors were smaller than those of the recommended forecast, its `rival`, from the same origins.
    """
    shown, ignorance = _half_width(doubts)
    errors = [usual_error(record, doubts.leads, doubts.smoothness) for record in (own, rival)]
    ratio = (errors[0] + NEGLIGIBLE) / (errors[1] + NEGLIGIBLE)
    shrinkage = np.minimum(ratio / CLEARLY_BETTER, 1)
    half_width = np.hypot(shown, DISTANCE_SHARE * distance)
    return _student(shrinkage * half_width + ignorance, CURVE_DEGREES)


def _student(half_width: Array, degrees: Array | float) -> Array:
    scale = half_width / special.stdtrit(degrees, (1 + STANDARD_LEVEL) / 2)
    return np.stack(np.broadcast_arrays(scale, degrees))
