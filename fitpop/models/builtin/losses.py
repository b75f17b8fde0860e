"""The one-species models in which a population can die out: by a threshold, outflow or catch."""

from typing import Any

import numpy as np

from fitpop._typing import Values
from fitpop.models.base import Derived, Model, Parameter, Relative, States
from fitpop.models.builtin import solutions, starts
from fitpop.models.builtin.growth import (
    CAPACITY,
    DOUBLING,
    EXPONENTIAL,
    LEVEL_OFF,
    NEAR_LIMIT,
    RATE,
    START,
    doubling_time,
    growth_figures,
    logistic_fastest,
    logistic_inflection,
)
from fitpop.models.builtin.threshold import threshold

NO_THRESHOLD = (
    "the data do not support a threshold. Use --model logistic, or fit cultures started above and "
    "below it together with --by and --share."
)


def _threshold_rate(t: Any, n: States, p: Values) -> States:
    return (-abs(p["r"]) * n[0] * (1 - n[0] / p["A"]) * (1 - n[0] / p["K"]),)


def _threshold_peak(p: Values) -> Any:
    ratio = p["A"] / p["K"]
    return p["K"] * (1 + ratio + np.sqrt(1 - ratio + ratio**2)) / 3


def _threshold_inflection(p: Values) -> Any:
    lower, upper, start, peak = p["A"], p["K"], p["N0"], _threshold_peak(p)
    away = np.log((1 - lower / peak) / (1 - lower / start))
    closer = np.log((upper / peak - 1) / (upper / start - 1))
    return (upper * away - lower * closer) / (p["r"] * (upper - lower))


def _threshold_fastest(p: Values) -> Any:
    return _threshold_rate(0, (_threshold_peak(p),), p)[0]


THRESHOLD = Model(
    name="threshold",
    summary="Dies out below a threshold, and grows to a carrying capacity above it",
    equations=("dN/dt = -r*N*(1 - N/A)*(1 - N/K)",),
    states=("N",),
    parameters=(
        Parameter("r", "rate of decline per head when rare", time=-1),
        Parameter("A", "threshold below which it dies out", states=(1,)),
        CAPACITY,
        *START,
    ),
    rate=_threshold_rate,
    solution=threshold,
    shapes=starts.threshold_shapes,
    derived=growth_figures(_threshold_inflection, _threshold_fastest),
    ordered=("A", "K"),
    repeller="A",
    remedy={**LEVEL_OFF, "A": NO_THRESHOLD},
)


def _allee_rate(t: Any, n: States, p: Values) -> States:
    return (p["r"] * (n[0] - p["A"]) * (1 - n[0] / p["K"]),)


def _allee_as_logistic(p: Values) -> Values:
    """N - A is logistic."""
    gap = p["K"] - p["A"]
    return {"r": p["r"] * gap / p["K"], "K": gap, "N0": p["N0"] - p["A"]}


def _allee_inflection(p: Values) -> Any:
    return logistic_inflection(_allee_as_logistic(p))


def _allee_fastest(p: Values) -> Any:
    return logistic_fastest(_allee_as_logistic(p))


def _without_threshold(p: Values) -> Values:
    return {**p, "A": 0 * p["K"]}


ALLEE = Model(
    name="allee",
    summary="Logistic growth that turns to decline below a threshold",
    equations=("dN/dt = r*N*(1 - N/K)*(1 - A/N)",),
    states=("N",),
    parameters=(
        Parameter("r", "growth rate per head without crowding or threshold", time=-1),
        Parameter("A", "threshold below which it dies out", states=(1,), domain="nonnegative"),
        CAPACITY,
        *START,
    ),
    rate=_allee_rate,
    solution=solutions.allee,
    shapes=starts.allee_shapes,
    derived=growth_figures(_allee_inflection, _allee_fastest),
    relatives=(Relative("logistic", "boundary", _without_threshold),),
    ordered=("A", "K"),
    repeller="A",
    remedy={**LEVEL_OFF, "A": NO_THRESHOLD},
)


def _emigration_rate(t: Any, n: States, p: Values) -> States:
    return (p["r"] * n[0] - p["m"],)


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
    rate=_emigration_rate,
    solution=solutions.emigration,
    shapes=starts.emigration_shapes,
    derived=(Derived("doubling_time", "doubling time without migration", doubling_time, time=1),),
    relatives=(
        Relative("exponential", "interior", _without_migration),
        Relative("saturation", "twin", _saturation_as_emigration),
    ),
)


def _harvest_rate(t: Any, n: States, p: Values) -> States:
    return (p["r"] * n[0] * (1 - n[0] / p["K"]) - p["h"],)


def _without_harvest(p: Values) -> Values:
    return {**p, "h": 0 * p["r"]}


def _allee_as_harvest(p: Values) -> Values:
    r, capacity = p["r"] * (1 + p["A"] / p["K"]), p["K"] + p["A"]
    return {"r": r, "K": capacity, "h": p["r"] * p["A"], "N0": p["N0"]}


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
    rate=_harvest_rate,
    solution=solutions.harvest,
    shapes=starts.harvest_shapes,
    derived=(
        DOUBLING,
        Derived("max_harvest", "largest sustainable harvest", logistic_fastest, -1, (1,)),
    ),
    relatives=(
        Relative("logistic", "boundary", _without_harvest),
        Relative("allee", "twin", _allee_as_harvest),
    ),
    remedy={**LEVEL_OFF, "h": "the data show no sign of a harvest. Use --model logistic."},
)
