"""The recommended forecast's interval, calibrated on the series' own rolling-origin errors.

The error of a log forecast follows Student's t. Its half-width at STANDARD_LEVEL is

    SHARES . (the filters' deviation, past error, disagreement, drift of growth, upsets) + ignorance

with the terms of `width_parts`. Times and leads are in steps.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fitpop._typing import Array
from fitpop.analysis.forecast.recommended import tuned
from fitpop.analysis.forecast.recommended.smoothing import NEGLIGIBLE

LAGS = np.array([1, 2, 3, 5, 10, 20])  # observations ahead at which errors are recorded
LOG_LEADS = np.linspace(0, np.log(LAGS[-1]), 30)  # where they are averaged, to be interpolated
IGNORANCE = 0.6  # the half-width after a single error, however small; a judgement, and not tuned
STANDARD_LEVEL = 0.95

# The fitted shares favour the score, and cover too little where real change is erratic. So its
# terms are raised by this much at a smoothness of 0 or less, and by nothing at 1.
ERRATIC_MARGIN = 0.15
# A curve's error is largely its known distance from the present count, so its tails are lighter.
CURVE_DEGREES = 12.0
DISTANCE_SHARE = 1.6  # with which a curve's 80% interval reaches the recommended estimate
LUCKY_RATIO = 0.75  # a ratio of errors nearer to 1 may be luck, and earns no narrower interval


@dataclass(frozen=True, eq=False)
class PastErrors:
    """Absolute errors of rolling-origin forecasts, and their leads, both (origins, LAGS).

    The origins are consecutive, oldest first. An error is NaN where the outcome is not yet known.
    An origin's `relevance` is near 1 in the present phase of growth, and near 0 before it.
    """

    errors: Array
    leads: Array
    relevance: Array

    @property
    def count(self) -> int:
        """The number of one-step errors."""
        return int(np.isfinite(self.errors[:, 0]).sum())


def usual_error(record: PastErrors, leads: Array, smoothness: float) -> Array:
    """The absolute error to expect at each lead, judging by those made at similar leads."""
    power = max(tuned.POWER + tuned.POWER_PER_SMOOTHNESS * smoothness, 0)
    origin, column = np.nonzero(np.isfinite(record.errors))
    # Counting error does not shrink with the lead, so nothing is taken off inside one step.
    past_leads = np.maximum(record.leads[origin, column], 1)
    leads = np.maximum(leads, 1)
    units = record.errors[origin, column] / past_leads**power
    distances = LOG_LEADS[:, None] - np.log(past_leads)
    # Forecasts k steps ahead overlap, so only about one in k is fresh evidence.
    prior = (column == 0) * tuned.ONE_STEP_PRIOR / record.count
    weights = (np.exp(-(distances**2)) / LAGS[column] + prior) * record.relevance[origin]
    one_step = units[column == 0] + NEGLIGIBLE
    latest = np.average(one_step, weights=np.exp(origin[column == 0] / tuned.SPELL_MEMORY))
    usual = np.average(one_step, weights=record.relevance[origin[column == 0]])
    spell = (latest / usual) ** tuned.SPELL_POWER
    unit = np.interp(np.log(leads), LOG_LEADS, weights @ units / weights.sum(axis=1))
    return unit * spell * leads**power


@dataclass(frozen=True, eq=False)
class ErrorComponents:
    """What the errors to come at `leads` are judged by.

    Attributes:
        disagreement: The root mean square distance of the members from the estimate at each lead.
        deviation: The state-space models' standard deviation at each lead.
        counting: The share of the noise that they put down to counting error.
    """

    record: PastErrors
    leads: Array
    disagreement: Array
    deviation: Array
    counting: float
    smoothness: float
    roughness: float


def width_parts(components: ErrorComponents) -> Array:
    """The terms of the half-width at each lead, shape (6, leads). The last is added in full."""
    steps = np.maximum(components.leads, 1)
    count = components.record.count
    # Counting error behaves as the filters say. Real change does not, and is judged by experience.
    change = [
        usual_error(components.record, components.leads, components.smoothness),
        components.disagreement,
        steps**1.5,  # however steady it has been, the rate of growth may begin to wander
        components.roughness**2 * np.sqrt(steps / count),  # upsets that the record has not shown
    ]
    return np.vstack(
        [
            components.counting * components.deviation,
            (1 - components.counting) * np.array(change),
            IGNORANCE * np.sqrt(steps) / count**2,
        ]
    )


def degrees_at(smoothness: Array | float) -> Array:
    """The degrees of freedom of the recommended forecast's errors."""
    erratic, smooth = tuned.DEGREES
    return erratic * (smooth / erratic) ** np.asarray(smoothness)


def _half_width(components: ErrorComponents) -> tuple[Array, Array]:
    """The two parts of the half-width: what the record shows, and the allowance for its brevity."""
    counting, *change, ignorance = width_parts(components)
    widening = 1 + ERRATIC_MARGIN * (1 - max(components.smoothness, 0))
    return tuned.SHARES[0] * counting + widening * np.dot(tuned.SHARES[1:], change), ignorance


def student(components: ErrorComponents) -> Array:
    """The scale and the degrees of freedom of the recommended forecast's t, shape (2, leads)."""
    shown, ignorance = _half_width(components)
    return _student(shown + ignorance, degrees_at(components.smoothness))


def student_about_curve(
    components: ErrorComponents, distance: Array, own: PastErrors, rival: PastErrors
) -> Array:
    """The same for a curve at some `distance` from the recommended forecast.

    The recommended interval is widened for the distance. It shrinks in so far as the curve's `own`
    errors were smaller than those of the recommended forecast, its `rival`, from the same origins.
    """
    shown, ignorance = _half_width(components)
    errors = [
        usual_error(record, components.leads, components.smoothness) for record in (own, rival)
    ]
    ratio = (errors[0] + NEGLIGIBLE) / (errors[1] + NEGLIGIBLE)
    shrinkage = np.minimum(ratio / LUCKY_RATIO, 1)
    half_width = np.hypot(shown, DISTANCE_SHARE * distance)
    return _student(shrinkage * half_width + ignorance, CURVE_DEGREES)


def _student(half_width: Array, degrees: Array | float) -> Array:
    scale = half_width / special.stdtrit(degrees, (1 + STANDARD_LEVEL) / 2)
    return np.stack(np.broadcast_arrays(scale, degrees))
