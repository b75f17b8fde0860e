"""Embedded Runge-Kutta pairs for many parameter sets at once, each with its own step size.

A step h is accepted where its error estimate e, in units of the tolerance, is at most 1. The next
is h * SAFETY * e^(-1/order), and is cut short to land on each time that is asked for.
"""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import DOP853, RK45

from fitpop._typing import Array, Values
from fitpop.models.dynamics.run import NEAR_ZERO, RateLaw

SAFETY = 0.9  # aim a little short of the largest step that would pass
SHRINK = 0.2  # the least and
GROW = 5  # the greatest factor between one step and the next
FIRST_CHANGE = 0.3  # the share by which a state may change in the first step
LEAST_FIRST_STEP = 1e-4  # of the span: a state that is fed from next to nothing needs no less
FLOOR = 1e-3  # of a state's first size: errors in smaller values count as absolute
COMPACT = 0.7  # finished rows are dropped from the arrays once fewer than this share are live
RUNAWAY = 1e8  # times the data's scale: such a curve fits nothing, so stop following it
HOPELESS = 30  # give up on a row whose step would need this many times the budget
TRIAL_SHARE = 0.2  # of the budget; from then on, a row must be on course to finish within it
WARM_UP = 12  # steps allowed for a first step that was far off to be corrected
REVIEW_EVERY = 4  # steps between the tests of whether to give a row up
DYING = 100  # steps from 0, at its present rate


@dataclass
class Tally:
    """How often the rates of a whole batch have been worked out."""

    stages: int = 0


@dataclass(frozen=True)
class Accuracy:
    """An embedded Runge-Kutta pair, its relative tolerance, and its budget of steps.

    A `tally` is added to by each integration, so that a caller can tell what one costs.
    """

    stages: Array
    nodes: Array
    error: Array
    order: int
    tolerance: float
    spare_steps: int
    steps_per_time: int
    tally: Tally | None = None


def _pair(
    method: type, error: Array, order: int, tolerance: float, spare: int, per_time: int
) -> Accuracy:
    """SciPy's tableau, with the step's result as a last stage that the next step reuses."""
    a, b, c = (getattr(method, name) for name in "ABC")
    stages = np.zeros((len(b) + 1, len(b)))
    stages[: len(a), : a.shape[1]] = a
    stages[-1] = b
    return Accuracy(stages, np.append(c, 1), error, order, tolerance, spare, per_time)


# To find a basin; to measure an interval; to finish a fit. The error estimates are of lower order
# than the results, so the errors are some ten to a hundred times below these tolerances.
ROUGH = _pair(RK45, RK45.E, 5, 3e-4, 60, 3)
FAIR = _pair(RK45, RK45.E, 5, 2e-5, 400, 6)
FINE = _pair(DOP853, DOP853.E5, 6, 1e-8, 1500, 10)


def integrate(
    law: RateLaw,
    params: Values,
    state: Array,
    begin: Array,
    times: Array,
    scale: Array,
    accuracy: Accuracy,
) -> Array:
    """The states at `times`, shape (copies, rows, states, times); NaN once a row is given up.

    The copies of a row take the steps of its first copy, which makes finite differences between
    them smooth.

    Args:
        params: Each (copies, rows).
        state: At `begin`, shape (states, copies, rows).
        begin: Shape (rows,).
        times: Shape (rows, times), visited in order.
        scale: The size of each state in the data, shape (states, rows).
    """
    count = times.shape[1]
    result = np.full((len(begin), count, *state.shape[:2]), np.nan)
    budget = accuracy.spare_steps + accuracy.steps_per_time * count
    rows = np.arange(len(begin))
    reached = np.zeros(len(begin), int)
    at_start = times[:, 0] == begin
    result[at_start, 0] = np.moveaxis(state[..., at_start], -1, 0)
    reached += at_start
    t = begin.astype(float)
    y = state.copy()
    first = np.abs(state[:, 0])
    floor = FLOOR * np.where(first > 0, np.minimum(first, scale), scale)
    ceiling = RUNAWAY * np.maximum(first, scale)
    span = np.abs(times - begin[:, None]).max(1)
    slopes = np.empty((len(accuracy.nodes), *y.shape))
    _rates(law, t, y, params, slopes[0])
    size = np.fmin(span, FIRST_CHANGE / (np.abs(slopes[0, :, 0]) / (first + floor)).max(0))
    size = np.maximum(size, LEAST_FIRST_STEP * span)
    live = (reached < count) & np.isfinite(slopes[0, :, 0]).all(0)
    for attempt in range(budget):
        alive = np.count_nonzero(live)
        if not alive:
            break
        if alive < COMPACT * len(live):
            rows, reached, t, size, span = (a[live] for a in (rows, reached, t, size, span))
            y, floor, ceiling, slopes = (a.compress(live, -1) for a in (y, floor, ceiling, slopes))
            params = {name: value.compress(live, -1) for name, value in params.items()}
            live = live[live]
        goal = times[rows, np.minimum(reached, count - 1)]
        gap = goal - t
        pieces = np.maximum(np.ceil(np.abs(gap) / size), 1)
        step = gap / pieces
        trial = _attempt(law, t, y, params, step, slopes, accuracy)
        drift = accuracy.error @ slopes[:, :, 0].reshape(len(slopes), -1)
        allowed = accuracy.tolerance * (np.maximum(np.abs(y[:, 0]), np.abs(trial[:, 0])) + floor)
        error = (np.abs(drift.reshape(allowed.shape) * step) / allowed).max(0)
        accepted = (error <= 1) & live
        factor = np.fmin(np.fmax(SAFETY * error ** (-1 / accuracy.order), SHRINK), GROW)
        # A step that was cut short to land on a time says little about the next one.
        size = np.maximum(np.abs(step) * factor, np.where(factor == GROW, size, 0))
        np.copyto(y, trial, where=accepted)
        np.copyto(slopes[0], slopes[-1], where=accepted)
        arrived = accepted & (pieces == 1)
        t = np.where(arrived, goal, t + step * accepted)
        landed = arrived.nonzero()[0]
        if len(landed):
            result[rows[landed], reached[landed]] = y.transpose(2, 0, 1)[landed]
            reached += arrived
            live &= reached < count
        if attempt % REVIEW_EVERY:
            continue
        live &= (np.abs(y[:, 0]) <= ceiling).all(0)
        if attempt >= WARM_UP:
            hopeful = size * budget * HOPELESS >= span
            if attempt > TRIAL_SHARE * budget:  # one straggler would hold up the whole batch
                done = np.maximum(reached / count, np.abs(t - begin[rows]) / span)
                hopeful &= done * budget * 1.5 >= attempt
            if law.absorbing and law.guarded:  # steps are small at an extinction, but few
                hopeful |= (y[:, 0] + DYING * size * slopes[0, :, 0] < 0).any(0)
            live &= hopeful
    return result.transpose(3, 0, 2, 1)


def _attempt(
    law: RateLaw, t: Array, y: Array, params: Values, step: Array, slopes: Array, pair: Accuracy
) -> Array:
    """One step from `y`, whose slope is slopes[0]; fills in the other slopes."""
    if pair.tally:
        pair.tally.stages += len(slopes) - 1
    flat = slopes.reshape(len(slopes), -1)
    for i in range(1, len(slopes)):
        trial = (pair.stages[i, :i] @ flat[:i]).reshape(y.shape)
        trial *= step
        trial += y
        # The built-in rates vanish at 0 by themselves.
        alive = np.maximum(trial, NEAR_ZERO) if law.absorbing and law.guarded else trial
        now = t if law.clock == "none" else t + pair.nodes[i] * step
        _rates(law, now, alive, params, slopes[i])
    return np.maximum(trial, 0) if law.absorbing else trial


def _rates(law: RateLaw, t: Array, y: Array, params: Values, out: Array) -> None:
    for i, rate in enumerate(law.rate(t, list(y), params)):
        out[i] = rate
