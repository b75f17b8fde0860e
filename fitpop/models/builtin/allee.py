"""The Allee model, dN/dt = r (N - A) (1 - N/K), in which N - A is logistic."""

from typing import Any

import numpy as np

from fitpop._typing import Array, States, Values
from fitpop.models.base import OFFSET, Model, Parameter, Relative
from fitpop.models.builtin._common import (
    CAPACITY,
    LEVEL_OFF,
    NO_THRESHOLD,
    START,
    growth_figures,
)
from fitpop.models.builtin.logistic import between_roots, logistic_fastest, logistic_inflection
from fitpop.models.builtin.threshold import threshold_shapes
from fitpop.models.dynamics.formula import ClosedForm


def _allee_rate(t: Any, n: States, p: Values) -> States:
    return (p["r"] * (n[0] - p["A"]) * (1 - n[0] / p["K"]),)


def _allee_solution(p: Values, state: States, begin: Any, end: Any) -> Array:
    lower = p["A"]
    upper = p["K"]
    offset = p.get(OFFSET, state[0] - lower)
    size = between_roots(offset, lower, upper - lower, p["r"] / upper, end - begin)
    return np.where(lower < upper, size, np.nan)


def _allee_shapes(cube: Array) -> Values:
    shapes = threshold_shapes(cube)
    return {**shapes, "r": np.where(cube[3] < 0.8, shapes["r"], shapes["r"] / shapes["A"])}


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
    dynamics=ClosedForm(_allee_rate, _allee_solution),
    shapes=_allee_shapes,
    derived=growth_figures(_allee_inflection, _allee_fastest),
    relatives=(Relative("logistic", "boundary", _without_threshold),),
    ordered=("A", "K"),
    repeller="A",
    remedy={**LEVEL_OFF, "A": NO_THRESHOLD},
)
