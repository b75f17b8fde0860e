"""What a reader of a simulation should know: Euler's error, negative values, extinctions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fitpop._typing import Array
from fitpop.analysis.dynamics.runs import accurate_run, checked_run, euler_run
from fitpop.errors import FitError
from fitpop.models.base import Model
from fitpop.models.integrate.run import FADED
from fitpop.models.integrate.trajectory import run

DIVERGED = 10  # times the accurate solution's peak: no longer an approximation of it


def simulation_notes(
    model: str | Model, params: Mapping[str, float], times: Any, *, method: str | None = None
) -> tuple[str, ...]:
    """Sentences on the run that `simulate` gives for the same arguments."""
    found, values, when = checked_run(model, params, times, method)
    notes = [
        f"{p.name} is taken as {-values[p.name]:g}, since the equation already has the minus."
        for p in found.parameters
        if p.either_sign and values[p.name] < 0
    ]
    with np.errstate(all="ignore"):
        if method == "euler":
            return (*notes, *_euler_notes(found, values, when))
        states = accurate_run(found, values, when)
        if negative := _first(found, when, states < 0):
            notes.append(f"{negative} is negative, which no population can be.")
        return (*notes, *_extinction_notes(found, values, when, states))


def _first(model: Model, times: Array, marked: Any) -> str:
    """The first marked time and its state, as the start of a sentence; "" if there is none."""
    if not marked.any():
        return ""
    column = marked.any(0).argmax()
    return f"At time {times[column]:.6g}, {model.states[marked[:, column].argmax()]}"


def _euler_notes(model: Model, params: Mapping[str, float], times: Array) -> list[str]:
    rough = euler_run(model, params, times)
    notes = []
    try:
        exact = accurate_run(model, params, times)
    except FitError as error:
        return [f"Euler's steps have no accurate solution to be compared with. {error}"]
    if negative := _first(model, times, (rough < 0) & (exact >= 0)):
        notes.append(f"{negative} goes negative under Euler's method; the accurate one does not.")
    peaks = np.abs(exact).max(1, keepdims=True)
    if lost := _first(model, times, ~(np.abs(rough) <= DIVERGED * peaks)):
        return [*notes, f"{lost} diverges under Euler's method. Use more --steps."]
    for state, mine, true in zip(model.states, rough, exact):
        errors = np.abs(mine - true)
        share = f" ({100 * errors[-1] / abs(true[-1]):.3g}%)" if abs(true[-1]) > FADED else ""
        notes.append(
            f"Euler's {state} ends at {mine[-1]:.6g} against an accurate {true[-1]:.6g}, an error "
            f"of {errors[-1]:.3g}{share}. Its largest is {errors.max():.3g}, at time "
            f"{times[errors.argmax()]:.6g}."
        )
    return notes


def _extinction_notes(
    model: Model, params: Mapping[str, float], times: Array, states: Array
) -> list[str]:
    t0 = times[0]
    end = times.max()
    gone = np.flatnonzero((states[:, times > t0] == 0).any(1) & (states[:, 0] > 0))
    if not model.absorbing or not len(gone):
        return []
    deaths = run(model, params, np.array([end]), t0).extinctions
    return [
        f"{model.states[i]} dies out at time {deaths[i]:.6g}."
        if i in deaths
        else f"{model.states[i]} falls below {FADED:g}, and from there on counts as 0."
        for i in gone.tolist()
    ]
