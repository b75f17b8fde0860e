"""The models whose rate is linear in N, and their exact solutions.

exponential   dN/dt = r N         N = N0 exp(r t)
saturation    dN/dt = r (K - N)   N = K + (N0 - K) exp(-r t)
emigration    dN/dt = r N - m     N = m/r + (N0 - m/r) exp(r t), until it reaches 0
"""

from typing import Any

import numpy as np

from fitpop._typing import Array, States, Values
from fitpop.models.base import Derived, Model, Parameter, Relative, initial_values
from fitpop.models.builtin._common import (
    LEVEL_OFF,
    NEAR_LIMIT,
    START,
    accrued,
    doubling_time,
)
from fitpop.models.builtin._shapes import (
    STEEPEST,
    log_uniform,
    weighted_line,
)
from fitpop.models.dynamics.formula import ClosedForm


def _exponential_rate(t: Any, n: States, p: Values) -> States:
    return (p["r"] * n[0],)


def _exponential_solution(p: Values, state: States, begin: Any, end: Any) -> Array:
    half = np.exp(0.5 * p["r"] * (end - begin))  # in halves, as a tiny N0 may offset a huge factor
    return np.where(state[0] == 0, 0.0, state[0] * half * half)


def _exponential_gradient(p: Values, elapsed: Array) -> tuple[Array, Values]:
    growth = p["r"] * elapsed
    size = np.exp(growth + np.log(p["N0"]))
    return size, {"r": size * elapsed, "N0": size}


def _exponential_guess(times: Array, values: Array) -> Values:
    positive = np.maximum(values, 1e-6)
    intercept, slope = weighted_line(times, np.log(positive), positive)
    return {"r": slope, "N0": np.exp(intercept)}


def _exponential_shapes(cube: Array) -> Values:
    r = np.sinh(np.arcsinh(STEEPEST) * (2 * cube[0] - 1))
    return {"r": r, "N0": np.exp(-np.maximum(r, 0))}


def _halving(p: Values) -> Any:
    return np.where(p["r"] < 0, -np.log(2) / p["r"], np.nan)


def _log10_size(p: Values, elapsed: float) -> float:
    return float(np.log10(p["N0"]) + p["r"] * elapsed / np.log(10))


EXPONENTIAL = Model(
    name="exponential",
    aliases=("malthus",),
    summary="Growth or decline by a constant share per unit of time",
    equations=("dN/dt = r*N",),
    states=("N",),
    parameters=(Parameter("r", "growth rate per head", time=-1, domain="real"), *START),
    dynamics=ClosedForm(_exponential_rate, _exponential_solution, gradient=_exponential_gradient),
    guess=_exponential_guess,
    shapes=_exponential_shapes,
    derived=(
        Derived("doubling_time", "doubling time", doubling_time, time=1),
        Derived("halving_time", "halving time", _halving, time=1),
    ),
    log10_size=_log10_size,
)


def _saturation_rate(t: Any, n: States, p: Values) -> States:
    return (p["r"] * (p["K"] - n[0]),)


def _saturation_solution(p: Values, state: States, begin: Any, end: Any) -> Array:
    decay = -p["r"] * (end - begin)
    return state[0] * np.exp(decay) - p["K"] * np.expm1(decay)


def _saturation_gradient(p: Values, elapsed: Array) -> tuple[Array, Values]:
    decay = -p["r"] * elapsed
    left = np.exp(decay)
    by_capacity = -p["K"] * np.expm1(decay)
    by_rate = (p["N0"] - p["K"]) * decay * left
    return p["N0"] * left + by_capacity, {"r": by_rate, "K": by_capacity, "N0": left}


def _saturation_shapes(cube: Array) -> Values:
    r = log_uniform(cube[1], 0.02, STEEPEST)
    return {"r": r, "K": np.ones_like(r), "N0": log_uniform(cube[0], 1e-3, 100)}


SATURATION = Model(
    name="saturation",
    summary="Closes a constant share of the gap to a ceiling per unit of time",
    equations=("dN/dt = r*(K - N)",),
    states=("N",),
    parameters=(
        Parameter("r", "rate of approach", time=-1),
        Parameter("K", "level that it approaches", states=(1,)),
        *initial_values("N", domain="nonnegative"),
    ),
    dynamics=ClosedForm(_saturation_rate, _saturation_solution, gradient=_saturation_gradient),
    shapes=_saturation_shapes,
    derived=(Derived("half_time", "time to close half the gap to K", doubling_time, time=1),),
    remedy=LEVEL_OFF,
)


def _emigration_rate(t: Any, n: States, p: Values) -> States:
    return (p["r"] * n[0] - p["m"],)


def _emigration_solution(p: Values, state: States, begin: Any, end: Any) -> Array:
    r = p["r"]
    m = p["m"]
    start = state[0]
    elapsed = end - begin
    gained = accrued(r, elapsed)
    surplus = r * start - m
    decaying = start * np.exp(r * elapsed) - m * gained
    growing = np.where(surplus == 0, start, start + surplus * gained)
    return np.maximum(np.where(r < 0, decaying, growing), 0)


def _emigration_shapes(cube: Array) -> Values:
    r = np.sinh(np.arcsinh(100) * (1.8 * cube[1] - 1))
    change = np.sinh(10 * cube[0] - 4)  # over the record, in units of N0; below -1 it dies out
    return {"r": r, "m": r - change * r / np.expm1(r), "N0": np.ones_like(r)}


def _without_migration(p: Values) -> Values:
    return {**p, "m": 0 * p["r"]}


def _saturation_as_emigration(p: Values) -> Values:
    return {"r": -p["r"], "m": -p["r"] * p["K"], "N0": np.maximum(p["N0"], NEAR_LIMIT * p["K"])}


EMIGRATION = Model(
    name="emigration",
    summary="Exponential growth less a constant outflow",
    equations=("dN/dt = r*N - m",),
    states=("N",),
    parameters=(
        EXPONENTIAL.parameters[0],
        Parameter("m", "net outflow; negative for an inflow", -1, (1,), domain="real"),
        *START,
    ),
    dynamics=ClosedForm(_emigration_rate, _emigration_solution),
    shapes=_emigration_shapes,
    derived=(Derived("doubling_time", "doubling time without migration", doubling_time, time=1),),
    relatives=(
        Relative("exponential", "interior", _without_migration),
        Relative("saturation", "twin", _saturation_as_emigration),
    ),
)
