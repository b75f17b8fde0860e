"""The hitting time: the least t at which a state x(t) equals a level.

A crossing is bracketed along the exact solution or the integrator's steps, and refined by Brent's
method.
"""

import math
from collections.abc import Callable
from itertools import islice

import numpy as np
from scipy.optimize import brentq

from fitpop._typing import Array
from fitpop.analysis.dynamics.stability import Equilibrium
from fitpop.analysis.dynamics.vector_field import VectorField
from fitpop.models.dynamics.map import WHOLE
from fitpop.models.dynamics.run import FADED, LARGEST
from fitpop.models.trajectory import on_clock, trajectory

HORIZONS = (10, 1e3, 1e5)  # times the model's slowest time scale, tried in turn
FOR_EVER = 1e200  # one species moves only one way, so its steps can grow without limit
MOST_SEARCHED_STEPS = 4000  # about a hundred cycles, and a second
SAMPLES = 9  # within a step, so that a peak which just passes the level is seen
CURVE_SAMPLES = 20_000
# The parameters can misstate the pace by any factor, as when r and K vanish together. With a sample
# in every decade of time, a crossing is still bracketed closely enough to be found.
DECADES = np.logspace(-200, 200, 401)
# A run that only approaches a level can touch it by rounding. One that reaches it is still moving:
# at that speed it would have covered this share of the level since the start.
MOVING = 1e-7
INSTANT = 1e-6  # the share of the time over which that speed is measured
BEYOND = 1e-6  # a numerical run must also pass the level by this share, well above its own error
AT_EQUILIBRIUM = 1e-12  # equilibria are known to about this relative error


def time_to_level(
    field: VectorField, equilibria: tuple[Equilibrium, ...], t0: float, species: int, level: float
) -> tuple[float, float]:
    """The time from t0 until a state has the level, or infinity, and how long was searched."""
    model = field.model
    params = field.params
    start = model.start(params)[species] if model.initials else math.nan
    if start == level:
        return 0.0, 0.0
    if level < 0 and model.absorbing:
        return math.inf, math.inf
    with np.errstate(all="ignore"):
        flows = not model.dynamics.why_no_rest and not model.dynamics.discrete
        one_way = len(model.states) == 1 and flows
        if one_way and _barred(field, equilibria, start, level):
            return math.inf, math.inf
        instants = [abs(params[p.name] - t0) for p in model.parameters if p.instant]
        horizons = [factor * max(field.durations + instants) for factor in HORIZONS]
        exact = not model.dynamics.costly and (level != 0 or not model.dynamics.has_state)
        if one_way:
            horizons = [*horizons, FOR_EVER] if exact else [FOR_EVER]
        search = _on_curve if exact else _on_run
        for horizon in horizons:
            time, searched = search(field, t0, species, level, horizon)
            if time < math.inf or searched < horizon:
                break
    if model.dynamics.discrete and time < math.inf:
        time = math.ceil(time - WHOLE)  # the first step at or past the level
    return time, math.inf if one_way else searched


def _barred(
    field: VectorField, equilibria: tuple[Equilibrium, ...], start: float, level: float
) -> bool:
    """One species cannot turn round, nor get to an equilibrium that has a finite slope."""
    low, high = sorted((start, level))
    between = any(
        e.eigenvalues and low * (1 - AT_EQUILIBRIUM) <= e.state[0] <= high * (1 + AT_EQUILIBRIUM)
        for e in equilibria
        if e.state[0] == level or abs(e.state[0] - start) > AT_EQUILIBRIUM * start
    )
    rate = field.at_edge(np.array([[start]])).item()
    return between or np.sign(rate) != np.sign(level - start)


def _first_crossing(curve: Callable[[Array], Array], times: Array, level: float) -> float:
    """When the curve first passes or hits the level while still moving, or infinity."""

    def gap(time: float) -> float:
        return float(np.clip(curve(np.array([time]))[0] - level, -LARGEST, LARGEST))

    signs = np.sign(curve(times) - level)
    for i in np.flatnonzero((signs[:-1] * signs[1:] <= 0) & (signs[:-1] != 0))[:SAMPLES]:
        time = brentq(gap, times[i], times[i + 1], xtol=1e-300, rtol=1e-13, disp=False)
        before = gap(time * (1 - INSTANT))
        if abs(before) / INSTANT > MOVING * abs(level) + FADED and abs(gap(time)) < abs(before):
            return float(time)
    return math.inf


def _on_curve(
    field: VectorField, t0: float, species: int, level: float, horizon: float
) -> tuple[float, float]:
    begin = on_clock(field.model, t0, t0)

    def curve(elapsed: Array) -> Array:
        return trajectory(field.model, field.params, begin + elapsed, begin)[species]

    if curve(np.zeros(1))[0] == level:
        return 0.0, 0.0
    early = np.geomspace(1e-12 * min(field.durations), horizon, CURVE_SAMPLES)
    even = np.linspace(0, horizon, CURVE_SAMPLES)
    times = np.unique(np.concatenate([DECADES[early[0] > DECADES], early, even]))
    return _first_crossing(curve, times, level), horizon


def _on_run(
    field: VectorField, t0: float, species: int, level: float, horizon: float
) -> tuple[float, float]:
    model = field.model
    searched = 0.0
    time = math.inf
    start = model.start(field.params)
    onward = np.sign(level - start[species])
    margin = 0 if horizon == FOR_EVER else BEYOND * abs(level)
    steps = model.dynamics.steps(field.params, start, on_clock(model, t0, t0), horizon)
    for step in islice(steps, MOST_SEARCHED_STEPS):
        searched = step.end
        if level == 0 and species in step.died:
            return float(step.end), searched
        times = np.linspace(step.start, step.end, SAMPLES)
        curve = step.curve()
        if time == math.inf:
            time = _first_crossing(lambda at: curve(at)[species], times, level)  # noqa: B023
        if time < math.inf and (onward * (curve(times)[species] - level)).max() > margin:
            return time, searched
    return math.inf, searched
