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
IGNORANCE = 0.2  # the scale one step ahead after a single error, however small that was

SHARES = np.array([0.69, 0.29, 0.00013, 0.21])  # of each of `scale_parts`
TAIL, TAIL_PER_ROUGHNESS = 1.6, 1.15  # rare shocks upset smooth series, which gives heavy tails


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


def scale_parts(
    record: Record, leads: Array, disagreement: Array, smoothness: float, roughness: float
) -> Array:
    """The four reasons for doubt at each lead, shape (4, leads)."""
    steps = np.maximum(leads, 1)
    # Growth can always change. Beyond the longest lag that was measured, it changes no further.
    change = steps * np.minimum(steps, LAGS[-1])
    # A rough series has upsets in store that a short record has not shown.
    unseen = roughness**2 * np.sqrt(steps / record.count)
    return np.stack([usual_error(record, leads, smoothness), disagreement, change, unseen])


def error_scale(parts: Array, leads: Array, count: Array | int) -> Array:
    """The scale of Student's t, after `count` one-step errors."""
    return SHARES @ parts + IGNORANCE * np.sqrt(np.maximum(leads, 1)) / count**2


def degrees_of_freedom(roughness: Array | float) -> Array:
    """Of Student's t; always above 1, so that the error has a mean."""
    return 1 + TAIL * np.exp(TAIL_PER_ROUGHNESS * np.asarray(roughness))
