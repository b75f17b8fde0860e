"""The parameters, derived quantities and special functions that one-species models share."""

from typing import Any

import numpy as np

from fitpop._typing import Array, Values
from fitpop.models.base import Derived, Parameter, initial_values

NEAR_LIMIT = 1e-9  # a model this close to a limit draws the limit's curve to nine digits
LARGEST_EXPONENT = 700.0  # its exponential is still a float
CANCELLING = 0.03  # for an x nearer to 0, exp(x) - 1 loses more than a digit or two
RATE = Parameter("r", "growth rate per head when rare", time=-1)
CAPACITY = Parameter("K", "carrying capacity", states=(1,))
START = initial_values("N")
LEVEL_OFF = {
    "K": "the counts do not show where they level off. Hold K with --fix K=..., or use "
    "--model exponential.",
    "K~": "the counts rise and fall with little trend, so they show no growth towards a ceiling. "
    "Hold r with --fix r=..., or add counts from a time when the population was far from its "
    "usual size.",
}


NO_THRESHOLD = (
    "the data do not support a threshold. Use --model logistic, or fit cultures started above and "
    "below it together with --by and --share."
)


def doubling_time(p: Values) -> Any:
    return np.where(p["r"] > 0, np.log(2) / p["r"], np.nan)


DOUBLING = Derived("doubling_time", "doubling time when rare", doubling_time, time=1)


def growth_figures(inflection: Any, fastest: Any) -> tuple[Derived, ...]:
    return (
        Derived("inflection", "time of fastest growth", inflection, time=1, instant=True),
        Derived("max_growth", "greatest growth rate", fastest, time=-1, states=(1,)),
    )


def without_ceiling(p: Values) -> Values:
    """Exponential growth, as the limit of a model with a carrying capacity."""
    return {**p, "K": p["N0"] * np.exp(300)}


def softplus(x: Any) -> Array:
    """log(1 + exp(x)); several times as fast as `np.logaddexp`."""
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def exp_and_expm1(x: Any) -> tuple[Array, Array]:
    """Both for the price of one: subtraction keeps the digits, but for an x near 0."""
    x = np.maximum(x, -LARGEST_EXPONENT)  # an underflow is slow
    grown = np.exp(x)
    gained = np.asarray(grown - 1)
    return grown, np.expm1(x, out=gained, where=np.abs(x) < CANCELLING)


def accrued(rate: Any, elapsed: Any) -> Array:
    """(exp(rate * elapsed) - 1) / rate, which is `elapsed` at a rate of 0."""
    return np.where(rate == 0, elapsed, np.expm1(rate * elapsed) / rate)
