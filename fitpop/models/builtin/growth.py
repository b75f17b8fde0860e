"""The one-species models of plain growth."""

from typing import Any

import numpy as np

from fitpop._typing import Values
from fitpop.models.base import Derived, Model, Parameter, Relative, States, initial_values
from fitpop.models.builtin import solutions, starts

NEAR_LIMIT = 1e-9  # a model this close to a limit draws the limit's curve to nine digits

RATE = Parameter("r", "growth rate per head when rare", time=-1)
CAPACITY = Parameter("K", "carrying capacity", states=(1,))
START = initial_values("N")
LEVEL_OFF = {
    "K": "the counts do not show where they level off. Hold it with --fix K=..., or use "
    "--model exponential."
}


def doubling_time(p: Values) -> Any:
    return np.where(p["r"] > 0, np.log(2) / p["r"], np.nan)


def _halving(p: Values) -> Any:
    return np.where(p["r"] < 0, -np.log(2) / p["r"], np.nan)


def growth_figures(inflection: Any, fastest: Any) -> tuple[Derived, ...]:
    return (
        Derived("inflection", "time of fastest growth", inflection, time=1, instant=True),
        Derived("max_growth", "greatest growth rate", fastest, time=-1, states=(1,)),
    )


DOUBLING = Derived("doubling_time", "doubling time when rare", doubling_time, time=1)


def _exponential_rate(t: Any, n: States, p: Values) -> States:
    return (p["r"] * n[0],)


EXPONENTIAL = Model(
    name="exponential",
    aliases=("malthus",),
    summary="Growth or decline by a constant share per unit of time",
    equations=("dN/dt = r*N",),
    states=("N",),
    parameters=(Parameter("r", "growth rate per head", time=-1, domain="real"), *START),
    rate=_exponential_rate,
    solution=solutions.exponential,
    gradient=solutions.exponential_gradient,
    guess=starts.exponential_guess,
    shapes=starts.exponential_shapes,
    derived=(
        Derived("doubling_time", "doubling time", doubling_time, time=1),
        Derived("halving_time", "halving time", _halving, time=1),
    ),
)


def logistic_rate(t: Any, n: States, p: Values) -> States:
    return (p["r"] * n[0] * (1 - n[0] / p["K"]),)


def logistic_inflection(p: Values) -> Any:
    return (np.log(p["K"] - p["N0"]) - np.log(p["N0"])) / p["r"]


def logistic_fastest(p: Values) -> Any:
    return p["r"] * p["K"] / 4


def _without_ceiling(p: Values) -> Values:
    return {**p, "K": p["N0"] * np.exp(300)}


LOGISTIC = Model(
    name="logistic",
    summary="Growth that slows to a carrying capacity",
    equations=("dN/dt = r*N*(1 - N/K)",),
    states=("N",),
    parameters=(RATE, CAPACITY, *START),
    rate=logistic_rate,
    solution=solutions.logistic,
    gradient=solutions.logistic_gradient,
    guess=starts.logistic_guess,
    shapes=starts.logistic_shapes,
    derived=(DOUBLING, *growth_figures(logistic_inflection, logistic_fastest)),
    relatives=(Relative("exponential", "limit", _without_ceiling),),
    remedy=LEVEL_OFF,
)


def _saturation_rate(t: Any, n: States, p: Values) -> States:
    return (p["r"] * (p["K"] - n[0]),)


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
    rate=_saturation_rate,
    solution=solutions.saturation,
    shapes=starts.saturation_shapes,
    derived=(Derived("half_time", "time to close half the gap to K", doubling_time, time=1),),
    remedy=LEVEL_OFF,
)


def _gompertz_rate(t: Any, n: States, p: Values) -> States:
    return (p["r"] * n[0] * (np.log(p["K"]) - np.log(np.where(n[0] > 0, n[0], p["K"]))),)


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
    rate=_gompertz_rate,
    solution=solutions.gompertz,
    gradient=solutions.gompertz_gradient,
    guess=starts.gompertz_guess,
    shapes=starts.gompertz_shapes,
    derived=growth_figures(_gompertz_inflection, _gompertz_fastest),
    relatives=(Relative("exponential", "limit", _without_slowing),),
    remedy=LEVEL_OFF,
)


def _richards_rate(t: Any, n: States, p: Values) -> States:
    return (-p["r"] * n[0] * np.expm1(p["theta"] * np.log(np.maximum(n[0] / p["K"], 1e-308))),)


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
    rate=_richards_rate,
    solution=solutions.richards,
    shapes=starts.richards_shapes,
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


def _baranyi_rate(t: Any, n: States, p: Values) -> States:
    waiting = -np.expm1(-p["r"] * p["lag"]) * np.exp(np.minimum(p["r"] * (p["lag"] - t), 700))
    return (logistic_rate(t, n, p)[0] / (1 + waiting),)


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
    rate=_baranyi_rate,
    solution=solutions.baranyi,
    shapes=starts.baranyi_shapes,
    derived=(DOUBLING,),
    relatives=(Relative("logistic", "boundary", _without_lag),),
    clock="elapsed",
    remedy={**LEVEL_OFF, "lag": "the data show no clear lag. Use --model logistic."},
)
