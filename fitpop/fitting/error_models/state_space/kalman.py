"""The extended Kalman filter, and the Rauch-Tung-Striebel smoother.

    predict   m <- f(m),       P <- F P F' + Q
    update    m <- m + K v,    P <- P - K H P,    v = y - h(m),  S = H P H' + R,  K = P H' / S

The readings of one time are taken one after another, so S is a number. The innovations v are
independent and N(0, S), which gives the likelihood. Arrays have the batch last, as in `system`.
"""

from dataclasses import dataclass

import numpy as np

from fitpop._typing import Array, Rows
from fitpop.fitting.error_models.state_space.record import Record
from fitpop.fitting.error_models.state_space.start import from_first_readings, is_hidden, stationary
from fitpop.fitting.error_models.state_space.system import Gaussian, System

LEAST_VARIANCE = 1e-18  # of a reading: rounding, which keeps exact data from dividing by 0
SAME_STEP = 1e-9  # relative


@dataclass(frozen=True, eq=False)
class Filtered:
    """One pass of the filter. The lists have an entry for each occasion.

    Attributes:
        expected: h(m) before each reading was taken in, (copies, series, readings, occasions).
        variances: S, likewise; infinite in a gap.
        predicted, updated: The belief before and after the readings.
        slopes: The Jacobian of the step that leads to the occasion.
    """

    expected: Array
    variances: Array
    predicted: list[Gaussian]
    updated: list[Gaussian]
    slopes: list[Array]

    def at(self, occasions: Rows) -> Gaussian:
        """The updated beliefs at `occasions` (series, count): batch (copies, series * count)."""
        series = np.arange(len(occasions)).repeat(occasions.shape[1])
        mean, covariance = (np.stack(part, -1) for part in zip(*self.updated))
        place = (..., series, occasions.ravel())
        return Gaussian(mean[place], covariance[place])


def kalman_filter(system: System, record: Record) -> Filtered:
    """Filter every series at every copy of the parameters. A failure gives NaN."""
    times = record.times.T
    logs = record.logs.T[:, :, None]
    noise = _reading_variances(system, record)
    lengths = np.diff(times, axis=0, prepend=times[:1])
    unevenness = np.abs(lengths / system.step - 1).max(1)
    expected = np.empty(noise.shape)
    variances = np.empty(noise.shape)

    if system.settings.initial == "stationary":
        belief = stationary(system, record)
    else:
        belief = from_first_readings(system, record, noise[0])
        if not is_hidden(system.model):
            noise[0] = np.inf  # those readings are used up

    predicted = []
    updated = []
    slopes = [np.broadcast_to(system.identity, belief.covariance.shape)]
    for k in range(len(times)):
        if k:
            usual = unevenness[k] < SAME_STEP
            belief, slope = system.predict(belief, times[k - 1], times[k], usual=usual)
            slopes.append(slope)
        predicted.append(belief)
        for i in range(noise.shape[1]):
            expected[k, i], cross, own = reading_moments(system, belief, i, times[k])
            variances[k, i] = variance = own + noise[k, i]
            gain = cross / variance
            belief = Gaussian(
                belief.mean + gain * (logs[k, i] - expected[k, i]),
                belief.covariance - gain * cross[:, None],
            )
        updated.append(belief)
    order = (2, 3, 1, 0)
    return Filtered(
        expected.transpose(order), variances.transpose(order), predicted, updated, slopes
    )


def _reading_variances(system: System, record: Record) -> Array:
    """R, (occasions, readings, copies, series); infinite in a gap, which makes the gain 0."""
    precision = record.precision.T[:, :, None]
    level = system.observation_variance(record.logs.shape[1]) + LEAST_VARIANCE
    return level / precision


def reading_moments(
    system: System, belief: Gaussian, reading: int, time: Array
) -> tuple[Array, Array, Array]:
    """Of one log reading without its error: h(m), P H' and H P H'."""
    if system.observation.is_identity:
        cross = belief.covariance[:, reading]
        return belief.mean[reading], cross, cross[reading]
    logs, slopes = system.reading(belief.mean, time)
    cross = np.einsum("ij...,j...->i...", belief.covariance, slopes[reading])
    return logs[reading], cross, np.einsum("i...,i...->...", cross, slopes[reading])


def smooth(filtered: Filtered) -> list[Gaussian]:
    """The belief at each occasion given all the readings, from the last backwards.

    With G = P[k] F' / P[k+1|k]:   m[k] += G (m[k+1] - m[k+1|k]),   P[k] += G (P[k+1] - P[k+1|k]) G'
    """
    beliefs = [filtered.updated[-1]]
    for k in reversed(range(len(filtered.updated) - 1)):
        now = filtered.updated[k]
        ahead = filtered.predicted[k + 1]
        later = beliefs[-1]
        # A pseudo-inverse, since a state with no noise is known exactly.
        inverse = np.linalg.pinv(np.nan_to_num(ahead.covariance.T), hermitian=True).T
        gain = np.einsum(
            "ij...,kj...,kl...->il...", now.covariance, filtered.slopes[k + 1], inverse
        )
        shift = np.einsum("ij...,j...->i...", gain, later.mean - ahead.mean)
        change = later.covariance - ahead.covariance
        spread = np.einsum("ij...,jk...,lk...->il...", gain, change, gain)
        beliefs.append(Gaussian(now.mean + shift, now.covariance + spread))
    return beliefs[::-1]
