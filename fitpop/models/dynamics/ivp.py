"""One run of a model's rate law, by SciPy's solvers, with errors held relative to each state.

DOP853 does the work, and Radau takes over while the system is stiff. LSODA would switch by itself,
but in older SciPy it prints its troubles and cannot run in two threads.

Where the rate depends on time, a step ends at each time that is asked for. An event that lasts from
one such time to the next is thus never stepped over.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.integrate import DOP853, Radau
from scipy.optimize import brentq

from fitpop._numdiff import finite_differences
from fitpop._typing import Array, Mask, States, Values
from fitpop.models.dynamics.base import numpy_floats
from fitpop.models.dynamics.run import (
    FADED,
    LARGEST,
    OVERFLOWS,
    SMALLEST,
    TOO_FAST,
    TOO_LONG,
    UNBOUNDED,
    UNDEFINED,
    RateLaw,
    Run,
    Step,
)

# Radau's error estimate is two orders below its result, so the two give about the same error.
TOLERANCE = {DOP853: 1e-11, Radau: 1e-8}
RATE_PRECISION = 1e-14  # a rate is known to about this share of its terms; no step can do better
FORCED_STEPS = 200  # at least this many if the rate depends on t, so as not to step over a pulse

# Stiffness is the step times the fastest rate of decay. DOP853 is stable to 6 and accurate below 1.
STIFF = 3.0
NOT_STIFF = 0.1
STEPS_PER_JACOBIAN = 30  # the Jacobian, which shows the stiffness, costs about one step
JACOBIAN_STEP = 1e-7  # of a state, for forward differences
LEAST_JACOBIAN_STEP = 1e-10  # of the state's peak

STEP_BUDGET = 200_000  # thousands of cycles, and about half a minute
STALL_STEPS = 3000  # a run has stalled when so many steps add no more than
STALL_GAIN = 1e-4  # this share to the time covered
PACE_BLOCK = 1000  # steps: a few dozen cycles, so that a block's pace does not depend on its phase
LARGEST_GROWTH = 100  # of log(g^m) in `Pace`, beyond which the pace sets no limit

EULER_STEP = 1e-13  # of the time covered: a few hundred floats, enough to pass a jump in the rate
MOST_EULER_STEPS = 20  # in a row; more means a singularity, not a jump
IMMINENT = 1e-9  # of the time covered: a state that changes by its own size in less is at its end


class Pace:
    """How far a run will get within a budget of steps. Call `count` after each step.

    If the last block of steps covered d, which is g times what the block before covered, then the
    m blocks that are left cover at most about  m d max(g, 1)^m.

    Attributes:
        reach: The distance that the budget will cover; infinite until it can be judged.
    """

    def __init__(self, budget: int) -> None:
        self.reach = math.inf
        self._budget = budget
        self._steps = 0
        self._marks = [0.0]

    def count(self, distance: float) -> None:
        """Take note of a step that ended at this distance from the start."""
        self._steps += 1
        if self._steps % PACE_BLOCK:
            return
        self._marks = [*self._marks[-2:], distance]
        if len(self._marks) < 3 or self._marks[1] == self._marks[0]:
            return
        gain = distance - self._marks[1]
        if gain < STALL_GAIN * distance:  # it has stalled, which `steps` reports
            return
        ratio = max(gain / (self._marks[1] - self._marks[0]), 1)
        left = max(self._budget - self._steps, 0) / PACE_BLOCK
        growth = math.exp(min(left * math.log(ratio), LARGEST_GROWTH))
        self.reach = distance + left * gain * growth


def follow(law: RateLaw, params: Values, start: States, begin: float, times: Array) -> Run:
    """The run from `start` at `begin` to the `times`, which may come in any order."""
    offsets = np.asarray(times, float) - begin
    states = np.full((len(start), len(offsets)), np.nan)
    states[:, offsets == 0] = np.array(start, float)[:, None]
    extinctions: dict[int, float] = {}
    for direction in (1, -1):
        wanted = np.flatnonzero(direction * offsets > 0)
        wanted = wanted[np.argsort(direction * offsets[wanted])]
        distances = direction * offsets[wanted]
        done = 0
        if not len(wanted):
            continue
        stops = distances if law.clock == "absolute" else None
        pace = Pace(STEP_BUDGET)
        with np.errstate(all="ignore"):
            for step in steps(law, params, start, begin, direction * distances[-1], stops):
                if stops is None:  # a rate that depends on time may change its pace at any moment
                    pace.count(step.end)
                if failure := step.failure or (TOO_LONG if pace.reach < distances[-1] else ""):
                    return Run(states, extinctions, failure, begin + direction * step.end)
                passed = int(np.searchsorted(distances, step.end, "right"))
                if passed > done:
                    states[:, wanted[done:passed]] = step.curve()(distances[done:passed])
                    done = passed
                if direction > 0:
                    extinctions = dict.fromkeys(step.died, begin + step.end) | extinctions
    return Run(np.maximum(states, 0) if law.absorbing else states, extinctions)


class _Flow:
    """The rate law by distance from the beginning, with extinct states held at 0."""

    def __init__(self, law: RateLaw, params: Values, count: int, begin: float, sign: float) -> None:
        self.law = law.rate
        self.absorbing = law.absorbing
        self.begin = begin
        self.sign = sign
        self.params = numpy_floats(params)
        self.peak = np.zeros(count)
        self.held: list[int] = []

    def restart(self, state: Array) -> None:
        self.peak = np.maximum(self.peak, np.abs(state))
        self.held = np.flatnonzero(state == 0).tolist() if self.absorbing else []

    def __call__(self, distance: float, state: Array) -> Array:
        t = np.float64(self.begin + self.sign * distance)
        rate = self.sign * np.array(self.law(t, list(state), self.params), float)
        # Going a little below 0 keeps the rate smooth where a state dies, if it is defined there.
        if self.absorbing and np.isnan(rate.sum()):
            clamped = np.maximum(state, SMALLEST)
            rate = self.sign * np.array(self.law(t, list(clamped), self.params), float)
            rate[(state <= 0) & (np.abs(rate) < np.sqrt(SMALLEST))] = 0
        for i in self.held:
            if state[i] <= 0 and rate[i] < 0:
                rate[i] = 0
        return rate

    def jacobian(self, distance: float, state: Array) -> Array:
        def rates(copies: Array) -> Array:
            return np.array([[self(distance, copy[0])] for copy in copies])

        least = np.maximum(LEAST_JACOBIAN_STEP * self.peak, SMALLEST)
        step = np.maximum(JACOBIAN_STEP * np.abs(state), least)
        rate, slopes = finite_differences(rates, state[None], (state + step) - state)
        matrix = slopes[:, 0].T
        # A state that rests at 0 is left out, so that no rounding in Radau's algebra revives it.
        moving = (state != 0) | (rate[0] != 0)
        return np.where(np.isfinite(matrix) & moving, matrix, 0)


def steps(
    law: RateLaw,
    params: Values,
    start: States,
    begin: float,
    span: float,
    stops: Array | None = None,
) -> Iterator[Step]:
    """The steps from `start` at `begin` to `begin + span`, or to a failure.

    No step passes one of the `stops`, which are rising distances from `begin` that end with the
    whole span. The caller silences floating-point warnings.
    """
    flow = _Flow(law, params, len(start), begin, np.sign(span))
    length = abs(span)
    stops = np.array([length]) if stops is None else stops
    longest = length if law.clock == "none" else length / FORCED_STEPS
    state = np.array(start, float)
    method = DOP853
    now = size = marked_time = 0.0
    count = euler_steps = marked_count = 0
    while now < length:
        flow.restart(state)
        rate = flow(now, state)
        failure = _obstacle(state, rate, now)
        if count - marked_count >= STALL_STEPS:
            if now - marked_time < STALL_GAIN * now or count > STEP_BUDGET:
                failure = failure or TOO_FAST
            marked_count = count
            marked_time = now
        if failure or euler_steps > MOST_EULER_STEPS:
            yield _instant_step(now, state, now, state, failure or UNDEFINED)
            return
        solver, method = _solver(flow, method, now, state, length, size, longest)
        stuck = False
        for _ in range(STEPS_PER_JACOBIAN):
            stop = stops[stops.searchsorted(now, "right")]
            if stuck := not _take_step(solver, stop):
                break
            dying = flow.absorbing and _reaching_zero(state, solver.y).any()
            if dying:
                step = _extinction(solver, state)
            else:
                step = Step(solver.t_old, solver.t, solver.y, solver.dense_output)
            yield step
            now = step.end
            state = step.state
            size = solver.step_size
            if now < stop:  # the steps that the caller asked for are no sign of trouble
                count += 1
            if dying or now >= length or np.abs(state).max() > LARGEST:
                break
        euler_steps = euler_steps + 1 if stuck else 0
        if stuck:
            step = _euler_step(flow, now, state, stop)
            yield step
            if step.failure:
                return
            now = step.end
            state = step.state
            size = 0.0
            method = DOP853


def _obstacle(state: Array, rate: Array, now: float) -> str:
    """Why no step can start from this state, or ""."""
    if (np.abs(state) > LARGEST).any():
        return UNBOUNDED if (np.abs(state / rate) < IMMINENT * now).any() else OVERFLOWS
    return "" if np.isfinite(rate).all() else UNDEFINED


def _solver(
    flow: _Flow, method: Any, now: float, state: Array, end: float, size: float, longest: float
) -> tuple[Any, Any]:
    """A solver that suits the system as it is here, and its class. `size` is the last step."""
    jacobian = flow.jacobian(now, state)
    fastest = np.abs(np.linalg.eigvals(jacobian)).max()
    if size == 0:
        size = max(min(0.01 / fastest, 1e-3 * end), EULER_STEP * now)
    elif size * fastest > (NOT_STIFF if method is Radau else STIFF):
        method = Radau
    else:
        method = DOP853
    # Only what other states add can be noise that outlasts the state itself.
    others = np.abs(jacobian - np.diag(np.diag(jacobian))) @ (RATE_PRECISION * np.abs(state))
    decay = np.abs(np.diag(jacobian)).clip(1 / size)
    floor = np.minimum(others / decay, RATE_PRECISION * flow.peak)
    options: dict[str, Any] = {"jac": flow.jacobian} if method is Radau else {}
    options |= {"rtol": TOLERANCE[method], "atol": floor + 1 / LARGEST, "max_step": longest}
    return method(flow, now, state, end, first_step=min(size, end - now), **options), method


def _take_step(solver: Any, stop: float) -> bool:
    """One step of the solver, which ends at `stop` or before. False if it can take none."""
    if stop != solver.t_bound:
        # SciPy has no call that moves a solver's end, and a new solver would lose its step size
        # and Radau's factorisation at every stop. Both attributes are documented.
        solver.t_bound = stop
        solver.status = "running"
    try:
        solver.step()
    except ValueError:  # Radau's linear algebra refuses an overflow
        return False
    return bool(solver.status != "failed")


def _reaching_zero(before: Array, after: Array) -> Mask:
    return (after < SMALLEST) & (after < before)


def _extinction(solver: Any, before: Array) -> Step:
    """The solver's last step, cut short where the first state reaches 0."""
    curve = solver.dense_output()
    start = solver.t_old
    end = solver.t
    falling = np.flatnonzero(_reaching_zero(before, solver.y))
    zeros = np.full(len(falling), end)
    precision = EULER_STEP * end
    for at, i in enumerate(falling):
        if curve(start)[i] > 0 > curve(end)[i]:
            zeros[at] = brentq(lambda s, i=i: curve(s)[i], start, end, xtol=precision, disp=False)
    first = falling[zeros == zeros.min()]
    state = np.maximum(curve(zeros.min()), 0)
    state[first] = 0
    died = first[before[first] > FADED]
    return Step(start, zeros.min(), state, lambda: curve, tuple(died.tolist()))


def _euler_step(flow: _Flow, now: float, state: Array, end: float) -> Step:
    """Where no step is small enough: a blow-up, an abrupt extinction, or a jump in the rate."""
    rate = flow(now, state)
    later = min(now + EULER_STEP * (abs(flow.begin) + (now or end)), end)
    imminent = np.abs(state) < IMMINENT * now * np.abs(rate)
    growing = (np.sign(state) == np.sign(rate)) & (np.abs(state) >= flow.peak)
    if (growing & (np.maximum(np.abs(state), np.abs(rate)) > 1e-9 * LARGEST)).any():
        return _instant_step(now, state, now, state, UNBOUNDED if imminent.any() else OVERFLOWS)
    if (imminent & growing & (np.abs(flow(now, 2 * state)) > 2 * np.abs(rate))).any():
        return _instant_step(now, state, now, state, UNBOUNDED)
    after = state + (later - now) * rate
    if flow.absorbing:
        after = np.where(imminent & (rate < 0), 0, np.maximum(after, 0))
    return _instant_step(now, state, later, after, "" if np.isfinite(after).all() else UNDEFINED)


def _instant_step(start: float, before: Array, end: float, after: Array, failure: str) -> Step:
    """A step so short that the state at its end stands for all of it."""

    def curve(distances: Any) -> Array:
        return np.multiply.outer(after, np.ones_like(distances))

    died = tuple(np.flatnonzero((after == 0) & (before > FADED)).tolist())
    return Step(start, end, after, lambda: curve, died, failure)
