"""One run of a model's rate law, by SciPy's solvers, with errors held relative to each state.

DOP853 does the work, and Radau takes over while the system is stiff. LSODA would switch by itself,
but in older SciPy it prints its troubles and cannot run in two threads.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import DOP853, Radau
from scipy.optimize import brentq

from fitpop._typing import Array
from fitpop.errors import FitError
from fitpop.models.base import Model

# Radau's error estimate is two orders below its result, so the two give about the same error.
TOLERANCE = {DOP853: 1e-11, Radau: 1e-8}
SMALLEST, LARGEST = 1e-290, 1e300  # the range of a float, less room for the solvers' arithmetic
FADED = 1e-280  # a state that comes to 0 from below this has underflowed, not died out
ROUNDING = 1e-14  # a rate is known to about this share of its terms, and no step can do better
REVIEW = 30  # steps between looks at the Jacobian, which costs about one step
# The step times the fastest rate of decay. DOP853 is stable up to 6 and accurate below 1.
STIFF, RELAXED = 3.0, 0.1
FORCED_STEPS = 200  # at least this many if the rate depends on t, so as not to step over a pulse
MAX_STEPS = 200_000  # thousands of cycles, and about half a minute
STALL_STEPS, STALL_GAIN = 3000, 1e-4  # so many steps that add so small a share to the time covered
HOP = 1e-13  # of the time covered: a few hundred floats, enough to get past a jump in the rate
MAX_HOPS = 20  # in a row; more means a singularity, not a jump
IMMINENT = 1e-9  # of the time covered: a state that changes by its own size in less is at its end

UNBOUNDED = "grows without bound"
OVERFLOWS = "overflows, passing 1e300,"
UNDEFINED = "has no finite rate"
TOO_FAST = "changes too fast or too often to follow"


@dataclass(frozen=True)
class Step:
    """One step of a run. Times are distances from its beginning.

    Attributes:
        curve: Gives the function from distances within the step to states; it costs some work,
            and holds only until the next step is taken.
        died: The states that reached 0 at `end`.
        failure: Why the run ends here, as words that follow "the solution"; otherwise "".
    """

    start: float
    end: float
    state: Array
    curve: Callable[[], Callable[[Any], Array]]
    died: tuple[int, ...] = ()
    failure: str = ""


@dataclass(frozen=True)
class Run:
    """States (states, times), NaN past a failure. Times are on the model's clock."""

    states: Array
    extinctions: dict[int, float]
    failure: str = ""
    failed_at: float = np.nan


def solve_ode(model: Model, params: Mapping[str, float], times: Array, begin: float) -> Array:
    """The states at `times`, in any order, from the initial values at `begin`: (states, times)."""
    run = follow(model, params, times, begin)
    if run.failure:
        gap = run.failed_at - begin
        when = f"{abs(gap):.6g} units of time {'before' if gap < 0 else 'after'} its start"
        when = f"at time {run.failed_at:.6g}" if model.clock == "absolute" else when
        raise FitError(
            f"The solution {run.failure} {when}. Stop short of that, or check the parameters."
        )
    return run.states


def follow(model: Model, params: Mapping[str, float], times: Array, begin: float) -> Run:
    """As `solve_ode`, but a failure is part of the result."""
    offsets = np.asarray(times, float) - begin
    states = np.full((len(model.states), len(offsets)), np.nan)
    states[:, offsets == 0] = [[params[name]] for name in model.initials]
    extinctions: dict[int, float] = {}
    for direction in (1, -1):
        wanted = np.flatnonzero(direction * offsets > 0)
        wanted = wanted[np.argsort(direction * offsets[wanted])]
        distances, done = direction * offsets[wanted], 0
        if not len(wanted):
            continue
        with np.errstate(all="ignore"):
            for step in steps(model, params, begin, direction * distances[-1]):
                if step.failure:
                    return Run(states, extinctions, step.failure, begin + direction * step.end)
                passed = int(np.searchsorted(distances, step.end, "right"))
                if passed > done:
                    states[:, wanted[done:passed]] = step.curve()(distances[done:passed])
                    done = passed
                if direction > 0:
                    extinctions = dict.fromkeys(step.died, begin + step.end) | extinctions
    return Run(np.maximum(states, 0) if model.absorbing else states, extinctions)


class _Flow:
    """The rate law by distance from the beginning, with extinct states held at 0."""

    def __init__(
        self, model: Model, params: Mapping[str, float], begin: float, sign: float
    ) -> None:
        assert model.rate is not None
        self.law, self.absorbing, self.begin, self.sign = model.rate, model.absorbing, begin, sign
        self.params = {name: np.float64(value) for name, value in params.items()}
        self.peak = np.zeros(len(model.states))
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
        rate, matrix = self(distance, state), np.zeros((len(state), len(state)))
        # A state that rests at 0 is left out, so that no rounding in Radau's algebra revives it.
        for i in np.flatnonzero((state != 0) | (rate != 0)):
            moved = state.copy()
            moved[i] += max(1e-7 * abs(state[i]), 1e-10 * self.peak[i], SMALLEST)
            matrix[:, i] = (self(distance, moved) - rate) / (moved[i] - state[i])
        return np.where(np.isfinite(matrix), matrix, 0)


def steps(model: Model, params: Mapping[str, float], begin: float, span: float) -> Iterator[Step]:
    """The steps from the initial values at `begin` to `begin + span`, or to a failure.

    The caller silences floating-point warnings.
    """
    flow, length = _Flow(model, params, begin, np.sign(span)), abs(span)
    state = np.array([params[name] for name in model.initials], float)
    longest = length if model.clock == "none" else length / FORCED_STEPS
    now, size, method, count, hops, mark = 0.0, 0.0, DOP853, 0, 0, (0, 0.0)
    while now < length:
        flow.restart(state)
        rate = flow(now, state)
        failure = _obstacle(state, rate, now)
        if count - mark[0] >= STALL_STEPS:
            if now - mark[1] < STALL_GAIN * now or count > MAX_STEPS:
                failure = failure or TOO_FAST
            mark = (count, now)
        if failure or hops > MAX_HOPS:
            yield _line(now, state, now, state, failure or UNDEFINED)
            return
        solver, method = _solver(flow, method, now, state, length, size, longest)
        for step in _stretch(solver, flow):
            yield step
            now, state, size, count = step.end, step.state, solver.step_size, count + 1
        hops = hops + 1 if solver.status == "failed" else 0
        if hops:
            step = _hop(flow, now, state, length)
            yield step
            if step.failure:
                return
            now, state, size, method = step.end, step.state, 0.0, DOP853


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


def _stretch(solver: Any, flow: _Flow) -> Iterator[Step]:
    """Steps until it is time for a review, a state dies, or the solver stops."""
    for _ in range(REVIEW):
        before = solver.y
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
        if solver.status == "finished" or np.abs(solver.y).max() > LARGEST:
            return


def _extinction(solver: Any, before: Array) -> Step:
    """The solver's last step, cut short where the first state reaches 0."""
    curve, start, end = solver.dense_output(), solver.t_old, solver.t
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
    rate, later = flow(now, state), min(now + HOP * (abs(flow.begin) + (now or end)), end)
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
