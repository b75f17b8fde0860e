"""The asymmetric S-curves. Richards is logistic at theta = 1, and tends to Gompertz at theta = 0.

gompertz   dN/dt = r N log(K/N)            log(N/K) = log(N0/K) exp(-r t)
richards   dN/dt = r N (1 - (N/K)^theta)   N^theta is logistic, with rate r theta
"""

from typing import Any

import numpy as np

from fitpop._typing import Array, States, Values
from fitpop.models.base import Model, Parameter, Relative
from fitpop.models.builtin._common import (
    CAPACITY,
    DOUBLING,
    LARGEST_EXPONENT,
    LEVEL_OFF,
    NEAR_LIMIT,
    RATE,
    START,
    growth_figures,
)
from fitpop.models.builtin._shapes import (
    RISING,
    STEEPEST,
    log_uniform,
    midpoint,
    plateau,
    unsettled_start,
    weighted_line,
)
from fitpop.models.dynamics.formula import ClosedForm


def _gompertz_rate(t: Any, n: States, p: Values) -> States:
    return (p["r"] * n[0] * (np.log(p["K"]) - np.log(np.where(n[0] > 0, n[0], p["K"]))),)


def _gompertz_solution(p: Values, state: States, begin: Any, end: Any) -> Array:
    decay = -p["r"] * (end - begin)
    size = np.exp(np.log(state[0]) * np.exp(decay) - np.log(p["K"]) * np.expm1(decay))
    return np.where(state[0] == 0, 0.0, size)


def _gompertz_gradient(p: Values, elapsed: Array) -> tuple[Array, Values]:
    decay = -p["r"] * elapsed
    first = np.log(p["N0"])
    last = np.log(p["K"])
    left = np.exp(decay)
    gone = -np.expm1(decay)
    size = np.exp(first * left + last * gone)
    by_start = size * left
    return size, {"r": by_start * decay * (first - last), "K": size * gone, "N0": by_start}


def _gompertz_guess(times: Array, values: Array) -> Values:
    capacity = plateau(values)
    filled = np.clip(values / capacity, 0.02, 0.98)
    depth = -np.log(filled)
    intercept, slope = weighted_line(
        times, np.log(depth), np.maximum(filled * depth - 0.1, 1e-3) ** 2
    )
    return {"r": -slope, "K": capacity[:, 0], "N0": capacity[:, 0] * np.exp(-np.exp(intercept))}


def _gompertz_shapes(cube: Array) -> Values:
    rising = cube[0] < RISING
    # N0/K = exp(-depth) must stay within a float, which limits how sharp a late rise can be.
    depth = log_uniform(cube[1], 1.2, 550)
    r = np.log(depth) / np.maximum(midpoint(cube[0]) + 0.05, 0.005)
    r = np.where(rising, r, log_uniform(cube[1], 0.1, STEEPEST))
    start = np.where(rising, np.exp(-depth), unsettled_start(cube[0]))
    return {"r": r, "K": np.ones_like(r), "N0": start}


def _gompertz_inflection(p: Values) -> Any:
    return np.log(np.log(p["K"]) - np.log(p["N0"])) / p["r"]


def _gompertz_fastest(p: Values) -> Any:
    return p["r"] * p["K"] / np.e


def _without_slowing(p: Values) -> Values:
    """As near to exponential as a float K allows."""
    return {**p, "r": np.abs(p["r"]) / 500, "K": p["N0"] * np.exp(np.copysign(500, p["r"]))}


GOMPERTZ = Model(
    name="gompertz",
    summary="An S-curve that rises early and levels off slowly",
    equations=("dN/dt = r*N*log(K/N)",),
    states=("N",),
    parameters=(Parameter("r", "rate at which growth slows", time=-1), CAPACITY, *START),
    dynamics=ClosedForm(_gompertz_rate, _gompertz_solution, gradient=_gompertz_gradient),
    guess=_gompertz_guess,
    shapes=_gompertz_shapes,
    derived=growth_figures(_gompertz_inflection, _gompertz_fastest),
    relatives=(Relative("exponential", "limit", _without_slowing),),
    remedy=LEVEL_OFF,
)


def _richards_rate(t: Any, n: States, p: Values) -> States:
    return (-p["r"] * n[0] * np.expm1(p["theta"] * np.log(np.maximum(n[0] / p["K"], 1e-308))),)


def _richards_divisor(filled: Any, decay: Any) -> Array:
    """log(exp(decay) + (1 - exp(decay)) exp(filled)), by which theta log N falls short of N0's."""
    gone = -np.expm1(decay)
    excess = gone * np.expm1(filled)
    crowded = filled + np.log(gone)
    # One form holds as theta goes to 0, and the other where both terms are tiny or one is huge.
    return np.where(
        (np.isfinite(excess) & (excess > -0.5)) | (decay > 0),
        np.log1p(excess),
        np.maximum(decay, crowded) + np.log1p(np.exp(-np.abs(decay - crowded))),
    )


def _richards_solution(p: Values, state: States, begin: Any, end: Any) -> Array:
    theta = p["theta"]
    first = np.log(state[0])
    filled = theta * (first - np.log(p["K"]))
    divisor = _richards_divisor(filled, -p["r"] * theta * (end - begin))
    return np.where(state[0] == 0, 0.0, np.exp(first - divisor / theta))


def _richards_gradient(p: Values, elapsed: Array) -> tuple[Array, Values]:
    theta = p["theta"]
    first = np.log(p["N0"])
    depth = np.log(p["K"]) - first
    decay = -p["r"] * theta * elapsed
    divisor = _richards_divisor(-theta * depth, decay)
    growth = -divisor / theta
    size = np.exp(first + growth)
    # The log of (N/K)^theta. Its plain form would multiply rounding errors by a huge theta.
    forwards = -np.logaddexp(theta * depth + decay, np.log(-np.expm1(np.minimum(decay, -1e-300))))
    crowding = np.where(decay < 0, forwards, theta * (growth - depth))
    crowding = np.minimum(crowding, LARGEST_EXPONENT)
    by_rate = -p["r"] * elapsed * np.expm1(crowding) * size
    by_capacity = -np.expm1(decay) * np.exp(crowding) * size
    by_shape = by_rate + depth * by_capacity - growth * size
    return size, {"r": by_rate, "K": by_capacity, "theta": by_shape, "N0": size - by_capacity}


def _richards_shapes(cube: Array) -> Values:
    theta = log_uniform(cube[2], 0.05, 200)
    rising = cube[0] < RISING
    pace = np.where(
        rising, log_uniform(cube[1], 0.2, STEEPEST), log_uniform(cube[1], 0.02, STEEPEST)
    )
    r = pace / np.minimum(theta, 1)
    depth = np.logaddexp(0, r * theta * midpoint(cube[0]) + np.log(theta)) / theta
    start = np.where(rising, np.exp(-np.minimum(depth, 550)), unsettled_start(cube[0]))
    return {"r": r, "K": np.ones_like(r), "theta": theta, "N0": start}


def _richards_inflection(p: Values) -> Any:
    theta = p["theta"]
    depth = theta * (np.log(p["K"]) - np.log(p["N0"]))
    return (depth + np.log(-np.expm1(-depth) / theta)) / (p["r"] * theta)


def _richards_fastest(p: Values) -> Any:
    theta = p["theta"]
    return p["r"] * p["K"] * theta * np.exp(-(1 + 1 / theta) * np.log1p(theta))


def _symmetric(p: Values) -> Values:
    return {**p, "theta": np.ones_like(p["r"])}


def _gompertz_as_richards(p: Values) -> Values:
    return {**p, "r": p["r"] / NEAR_LIMIT, "theta": np.full_like(p["r"], NEAR_LIMIT)}


RICHARDS = Model(
    name="richards",
    aliases=("theta_logistic",),
    summary="An S-curve whose bend can come early or late",
    equations=("dN/dt = r*N*(1 - (N/K)^theta)",),
    states=("N",),
    parameters=(RATE, CAPACITY, Parameter("theta", "shape; 1 is logistic"), *START),
    dynamics=ClosedForm(_richards_rate, _richards_solution, gradient=_richards_gradient),
    shapes=_richards_shapes,
    derived=(DOUBLING, *growth_figures(_richards_inflection, _richards_fastest)),
    relatives=(
        Relative("logistic", "interior", _symmetric),
        Relative("gompertz", "limit", _gompertz_as_richards),
    ),
    remedy={
        **LEVEL_OFF,
        "theta-": "the curve slides to the Gompertz limit, theta = 0. Use --model gompertz.",
        "theta": "the data do not settle the shape of the bend. Use --model logistic.",
    },
)
