"""The logistic model, and its forms with a constant catch and with a lag.

    logistic   dN/dt = r N (1 - N/K)        N = N0 / (exp(-r t) + (N0/K) (1 - exp(-r t)))
    harvest    dN/dt = r N (1 - N/K) - h    logistic between the rate's two roots, if they are real
    baranyi    dN/dt = a(t) r N (1 - N/K)   logistic, with the integral of a(t) in place of t

The adjustment function of Baranyi and Roberts is a(t) = 1 / (1 + (exp(r lag) - 1) exp(-r t)).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fitpop._text import exact, rounded
from fitpop._typing import Array, States, Values
from fitpop.models.base import Derived, Model, Parameter, Relative
from fitpop.models.builtin._common import (
    CAPACITY,
    DOUBLING,
    LARGEST_EXPONENT,
    LEVEL_OFF,
    RATE,
    START,
    accrued,
    exp_and_expm1,
    growth_figures,
    without_ceiling,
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


def _logistic_rate(t: Any, n: States, p: Values) -> States:
    return (p["r"] * n[0] * (1 - n[0] / p["K"]),)


def _logistic_after(start: Any, capacity: Any, growth: Any) -> Array:
    left, lost = exp_and_expm1(-growth)
    divisor = left - (start / capacity) * lost
    # Run backwards from above K, the solution passes through infinity.
    return np.where(start == 0, 0.0, start / np.maximum(divisor, 0))


def _logistic_solution(p: Values, state: States, begin: Any, end: Any) -> Array:
    return _logistic_after(state[0], p["K"], p["r"] * (end - begin))


def _logistic_gradient(p: Values, elapsed: Array) -> tuple[Array, Values]:
    # Written in place: this is the inner loop of fitting many curves.
    filled = p["N0"] / p["K"]
    by_rate = -p["r"] * elapsed
    by_start, by_capacity = exp_and_expm1(by_rate)
    by_capacity *= -filled
    share = 1 / (by_start + by_capacity)
    size = p["N0"] * share
    by_start *= share
    by_start *= size
    by_capacity *= share
    by_capacity *= size
    by_rate *= by_start
    by_rate *= filled - 1
    return size, {"r": by_rate, "K": by_capacity, "N0": by_start}


def _logistic_guess(times: Array, values: Array) -> Values:
    """A straight line through the logits, weighted to where they are well measured."""
    capacity = plateau(values)
    filled = np.clip(values / capacity, 0.02, 0.98)
    empty = 1 - filled
    weight = np.maximum(filled * empty - 0.06, 1e-3) ** 2
    intercept, slope = weighted_line(times, np.log(filled / empty), weight)
    return {"r": slope, "K": capacity[:, 0], "N0": capacity[:, 0] / (1 + np.exp(-intercept))}


def _logistic_shapes(cube: Array) -> Values:
    rising = cube[0] < RISING
    r = np.where(rising, log_uniform(cube[1], 1, STEEPEST), log_uniform(cube[1], 0.02, STEEPEST))
    start = np.where(rising, 1 / (1 + np.exp(r * midpoint(cube[0]))), unsettled_start(cube[0]))
    return {"r": r, "K": np.ones_like(r), "N0": start}


def logistic_inflection(p: Values) -> Any:
    return (np.log(p["K"] - p["N0"]) - np.log(p["N0"])) / p["r"]


def logistic_fastest(p: Values) -> Any:
    return p["r"] * p["K"] / 4


LOGISTIC = Model(
    name="logistic",
    summary="Growth that slows to a carrying capacity",
    equations=("dN/dt = r*N*(1 - N/K)",),
    states=("N",),
    parameters=(RATE, CAPACITY, *START),
    dynamics=ClosedForm(_logistic_rate, _logistic_solution, gradient=_logistic_gradient),
    guess=_logistic_guess,
    shapes=_logistic_shapes,
    derived=(DOUBLING, *growth_figures(logistic_inflection, logistic_fastest)),
    relatives=(Relative("exponential", "limit", without_ceiling),),
    remedy=LEVEL_OFF,
)


def _harvest_rate(t: Any, n: States, p: Values) -> States:
    return (p["r"] * n[0] * (1 - n[0] / p["K"]) - p["h"],)


def between_roots(offset: Any, lower: Any, gap: Any, crowding: Any, elapsed: Any) -> Array:
    """Solves N' = crowding (N - lower)(lower + gap - N) from lower + offset, stopping at 0."""
    rate = crowding * gap
    divisor = np.exp(-rate * elapsed) + crowding * offset * accrued(-rate, elapsed)
    size = np.maximum(lower + offset / np.maximum(divisor, 0), 0)
    return np.where(offset == 0, lower, size)


def _harvest_solution(p: Values, state: States, begin: Any, end: Any) -> Array:
    r = p["r"]
    capacity = p["K"]
    h = p["h"]
    start = state[0]
    elapsed = end - begin
    slack = 1 - 4 * h / (r * capacity)
    root = np.sqrt(np.abs(slack))
    lower = 2 * h / (r * (1 + root))
    sustained = between_roots(start - lower, lower, capacity * root, r / capacity, elapsed)
    # Past the largest sustainable harvest the roots are complex, and the stock falls as a tangent.
    angle = 0.5 * r * root * elapsed
    height = (2 * start / capacity - 1) / root
    tangent = np.tan(angle)
    change = (r * start * (1 - start / capacity) - h) * 2 * tangent / (r * root)
    falling = np.maximum(start + change / (1 + height * tangent), 0)
    phase = np.arctan(height) - angle
    falling = np.where(phase <= -np.pi / 2, 0.0, np.where(phase >= np.pi / 2, np.inf, falling))
    return np.where(slack >= 0, sustained, falling)


def _harvest_shapes(cube: Array) -> Values:
    r = log_uniform(cube[1], 0.3, 100)
    start = log_uniform(cube[0], 0.02, 5)
    return {"r": r, "K": np.ones_like(r), "h": r / 4 * 2 * cube[2], "N0": start}


def _without_harvest(p: Values) -> Values:
    return {**p, "h": 0 * p["r"]}


def _allee_as_harvest(p: Values) -> Values:
    r = p["r"] * (1 + p["A"] / p["K"])
    capacity = p["K"] + p["A"]
    return {"r": r, "K": capacity, "h": p["r"] * p["A"], "N0": p["N0"]}


def _harvest_outcome(p: Values, stocks: Sequence[float]) -> list[str]:
    h = p["h"]
    rule = (
        f"The stock collapses from any start once h exceeds rK/4 = {rounded(logistic_fastest(p))}"
    )
    if not h:
        return [f"{rule}."]
    if not stocks:
        return [f"{rule}, as h = {exact(h)} does."]
    return [f"{rule}.", f"At h = {exact(h)} it collapses only from below N = {rounded(stocks[0])}."]


HARVEST = Model(
    name="harvest",
    summary="Logistic growth less a constant catch",
    equations=("dN/dt = r*N*(1 - N/K) - h",),
    states=("N",),
    parameters=(
        RATE,
        CAPACITY,
        Parameter("h", "catch per unit of time", -1, (1,), domain="nonnegative"),
        *START,
    ),
    dynamics=ClosedForm(_harvest_rate, _harvest_solution),
    shapes=_harvest_shapes,
    derived=(
        DOUBLING,
        Derived("max_harvest", "largest sustainable harvest", logistic_fastest, -1, (1,)),
    ),
    relatives=(
        Relative("logistic", "boundary", _without_harvest),
        Relative("allee", "twin", _allee_as_harvest),
    ),
    remedy={**LEVEL_OFF, "h": "the data show no sign of a harvest. Use --model logistic."},
    outcome=_harvest_outcome,
)


def _baranyi_rate(t: Any, n: States, p: Values) -> States:
    waiting = -np.expm1(-p["r"] * p["lag"]) * np.exp(
        np.minimum(p["r"] * (p["lag"] - t), LARGEST_EXPONENT)
    )
    return (_logistic_rate(t, n, p)[0] / (1 + waiting),)


def _growth_after_lag(r: Any, lag: Any, elapsed: Any) -> Array:
    """The integral of r times Baranyi and Roberts' adjustment function."""
    growth = np.maximum(r * elapsed, -LARGEST_EXPONENT / 2)
    ahead = growth - r * lag
    capped = np.minimum(ahead, LARGEST_EXPONENT)
    return np.log1p(np.exp(capped) * -exp_and_expm1(-growth)[1]) + (ahead - capped)


def _baranyi_solution(p: Values, state: States, begin: Any, end: Any) -> Array:
    growth = _growth_after_lag(p["r"], p["lag"], end) - _growth_after_lag(p["r"], p["lag"], begin)
    return _logistic_after(state[0], p["K"], growth)


def _baranyi_gradient(p: Values, elapsed: Array) -> tuple[Array, Values]:
    # With G the growth after the lag, exp(G) = 1 + gained. The rest is as for the logistic.
    filled = p["N0"] / p["K"]
    work = p["r"] * p["lag"]
    growth = p["r"] * elapsed
    ahead = growth - work
    gone = np.exp(np.minimum(ahead, LARGEST_EXPONENT))
    gone *= -exp_and_expm1(-growth)[1]
    left = 1 / (1 + gone)
    gone *= left
    by_capacity = filled * gone
    share = 1 / (left + by_capacity)
    size = p["N0"] * share
    by_start = left * share
    by_start *= size
    by_capacity *= share
    by_capacity *= size
    by_growth = by_start * (1 - filled)
    ahead *= gone
    growth *= left
    growth *= np.exp(-work)
    by_rate = (ahead + growth) * by_growth
    gone *= by_growth
    gone *= -p["r"]
    return size, {"r": by_rate, "K": by_capacity, "lag": gone, "N0": by_start}


def _baranyi_shapes(cube: Array) -> Values:
    r = log_uniform(cube[1], 1, STEEPEST)
    start = log_uniform(cube[2], 1e-4, 10)
    return {"r": r, "K": np.ones_like(r), "lag": cube[0], "N0": start}


def _without_lag(p: Values) -> Values:
    return {**p, "lag": 0 * p["r"]}


BARANYI = Model(
    name="baranyi",
    summary="Logistic growth after a lag (Baranyi and Roberts 1994); t counts from t0",
    equations=("dN/dt = r*N*(1 - N/K)/(1 + (exp(r*lag) - 1)*exp(-r*t))",),
    states=("N",),
    parameters=(
        Parameter("r", "growth rate per head after the lag", time=-1),
        CAPACITY,
        Parameter("lag", "length of the lag", time=1, domain="nonnegative"),
        *START,
    ),
    dynamics=ClosedForm(
        _baranyi_rate, _baranyi_solution, clock="elapsed", gradient=_baranyi_gradient
    ),
    shapes=_baranyi_shapes,
    derived=(DOUBLING,),
    relatives=(Relative("logistic", "boundary", _without_lag),),
    rises_like=("allee", "harvest"),  # each is a constant plus a logistic
    remedy={**LEVEL_OFF, "lag": "the data show no clear lag. Use --model logistic."},
)
