"""One run of a model's rate law, by SciPy's solvers, with errors held relative to each state.

DOP853 does the work, and Radau takes over while the system is stiff. LSODA would switch by itself,
but in older SciPy it prints its troubles and cannot run in two threads.

Where the rate depends on time, a step ends at each time that is asked for. An event that lasts from
one such time to the next is thus never stepped over.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.integrate import DOP853, Radau
from scipy.optimize import brentq

from fitpop._numdiff import finite_differences
from fitpop._typing import Array, States, Values
from fitpop.models.integrate.pace import Pace
from fitpop.models.integrate.run import (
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
ROUNDING = 1e-14  # a rate is known to about this share of its terms, and no step can do better
REVIEW = 30  # steps between looks at the Jacobian, which costs about one step
# The step times the fastest rate of decay. DOP853 is stable up to 6 and accurate below 1.
STIFF = 3.0
RELAXED = 0.1
NUDGE = 1e-7  # of a state, for the Jacobian's forward differences
LEAST_NUDGE = 1e-10  # of the state's peak
FORCED_STEPS = 200  # at least this many if the rate depends on t, so as not to step over a pulse
MAX_STEPS = 200_000  # thousands of cycles, and about half a minute
STALL_STEPS = 3000  # a run has stalled when so many steps add no more than
STALL_GAIN = 1e-4  # this share to the time covered
HOP = 1e-13  # of the time covered: a few hundred floats, enough to get past a jump in the rate
MAX_HOPS = 20  # in a row; more means a singularity, not a jump
IMMINENT = 1e-9  # of the time covered: a state that changes by its own size in less is at its end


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
        pace = Pace(MAX_STEPS)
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
        self.params = {name: np.float64(value) for name, value in params.items()}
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

        step = np.maximum(NUDGE * np.abs(state), np.maximum(LEAST_NUDGE * self.peak, SMALLEST))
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
    count = hops = marked_count = 0
    while now < length:
        flow.restart(state)
        rate = flow(now, state)
        failure = _obstacle(state, rate, now)
        if count - marked_count >= STALL_STEPS:
            if now - marked_time < STALL_GAIN * now or count > MAX_STEPS:
                failure = failure or TOO_FAST
            marked_count = count
            marked_time = now
        if failure or hops > MAX_HOPS:
            yield _line(now, state, now, state, failure or UNDEFINED)
            return
        solver, method = _solver(flow, method, now, state, length, size, longest)
        for step in _stretch(solver, flow, stops):
            yield step
            now = step.end
            state = step.state
            size = solver.step_size
            if now < solver.t_bound:  # the steps that the caller asked for are no sign of trouble
                count += 1
        hops = hops + 1 if solver.status == "failed" else 0
        if hops:
            step = _hop(flow, now, state, solver.t_bound)
            yield step
            if step.failure:
                return
            now = step.end
            state = step.state
            size = 0.0
            method = DOP853


def _obstacle(state: Array, rate: Array, now: float) -> str:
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
        size = max(min(0.01 / fastest, 1e-3 * end), HOP * now)
    elif size * fastest > (RELAXED if method is Radau else STIFF):
        method = Radau
    else:
        method = DOP853
    # Only what other states add can be noise that outlasts the state itself.
    others = np.abs(jacobian - np.diag(np.diag(jacobian))) @ (ROUNDING * np.abs(state))
    floor = np.minimum(others / np.abs(np.diag(jacobian)).clip(1 / size), ROUNDING * flow.peak)
    options: dict[str, Any] = {"jac": flow.jacobian} if method is Radau else {}
    options |= {"rtol": TOLERANCE[method], "atol": floor + 1 / LARGEST, "max_step": longest}
    return method(flow, now, state, end, first_step=min(size, end - now), **options), method


def _stretch(solver: Any, flow: _Flow, stops: Array) -> Iterator[Step]:
    """Steps until it is time for a review, a state dies, or the solver stops."""
    for _ in range(REVIEW):
        before = solver.y
        solver.t_bound = stops[stops.searchsorted(solver.t, "right")]
        solver.status = "running"
        try:
            solver.step()
        except ValueError:  # Radau's linear algebra refuses an overflow
            solver.status = "failed"
        if solver.status == "failed":
            return
        if flow.absorbing and ((solver.y < SMALLEST) & (solver.y < before)).any():
            yield _extinction(solver, before)
            return
        yield Step(solver.t_old, solver.t, solver.y, solver.dense_output)
        if solver.t >= stops[-1] or np.abs(solver.y).max() > LARGEST:
            return


def _extinction(solver: Any, before: Array) -> Step:
    """The solver's last step, cut short where the first state reaches 0."""
    curve = solver.dense_output()
    start = solver.t_old
    end = solver.t
    falling = np.flatnonzero((solver.y < SMALLEST) & (solver.y < before))
    zeros = np.full(len(falling), end)
    for at, i in enumerate(falling):
        if curve(start)[i] > 0 > curve(end)[i]:
            zeros[at] = brentq(lambda s, i=i: curve(s)[i], start, end, xtol=HOP * end, disp=False)
    first = falling[zeros == zeros.min()]
    state = np.maximum(curve(zeros.min()), 0)
    state[first] = 0
    died = first[before[first] > FADED]
    return Step(start, zeros.min(), state, lambda: curve, tuple(died.tolist()))


def _hop(flow: _Flow, now: float, state: Array, end: float) -> Step:
    """Where no step is small enough: a blow-up, an abrupt extinction, or a jump in the rate."""
    rate = flow(now, state)
    later = min(now + HOP * (abs(flow.begin) + (now or end)), end)
    imminent = np.abs(state) < IMMINENT * now * np.abs(rate)
    growing = (np.sign(state) == np.sign(rate)) & (np.abs(state) >= flow.peak)
    if (growing & (np.maximum(np.abs(state), np.abs(rate)) > 1e-9 * LARGEST)).any():
        return _line(now, state, now, state, UNBOUNDED if imminent.any() else OVERFLOWS)
    if (imminent & growing & (np.abs(flow(now, 2 * state)) > 2 * np.abs(rate))).any():
        return _line(now, state, now, state, UNBOUNDED)
    after = state + (later - now) * rate
    if flow.absorbing:
        after = np.where(imminent & (rate < 0), 0, np.maximum(after, 0))
    return _line(now, state, later, after, "" if np.isfinite(after).all() else UNDEFINED)


def _line(start: float, before: Array, end: float, after: Array, failure: str) -> Step:
    """A step so short that the state at its end stands for all of it."""

    def curve(distances: Any) -> Array:
        return np.multiply.outer(after, np.ones_like(distances))

    died = tuple(np.flatnonzero((after == 0) & (before > FADED)).tolist())
    return Step(start, end, after, lambda: curve, died, failure)
