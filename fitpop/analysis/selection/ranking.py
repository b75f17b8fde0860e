"""Differences in an information criterion, and Akaike weights.

delta_i = IC_i - min IC,    w_i = exp(-delta_i / 2) / sum_j exp(-delta_j / 2)
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fitpop._typing import Array
from fitpop.models.base import Model

Positions = NDArray[np.intp]
TEXTBOOK = {"aicc": "AICc", "aic": "AIC", "bic": "BIC"}  # these take errors to be independent
NAMES = {"qaicc": "QAICc", **TEXTBOOK, "backtest": "backtest error"}
TIED = 2.0  # a smaller difference in a criterion is a tie: Burnham and Anderson's rule of thumb
SAME_CURVE = 1e-3  # twins whose log-likelihoods are this close have drawn the same curve


def repeats(models: Sequence[Model], kinds: Sequence[object], loglik: Array) -> Positions:
    """For each fit, the position of the first twin that drew the same curve, or -1.

    `loglik` and the result are (series, fits). Twins must be of one kind: same noise and error.
    """
    result = np.full(loglik.shape, -1)
    for later in range(len(models)):
        for earlier in reversed(range(later)):
            if _equivalent(models[earlier], models[later]) and kinds[earlier] == kinds[later]:
                same = np.abs(loglik[:, earlier] - loglik[:, later]) < SAME_CURVE
                result[same, later] = earlier
    return result


def _equivalent(one: Model, other: Model) -> bool:
    """Whether they can draw the same curve, so that counting both would double its weight."""
    return one.name in other.equivalents or other.name in one.equivalents


def weigh(scores: Array, repeated: Positions, criterion: str) -> tuple[Array, Array]:
    """Differences from the best and weights, each (series, fits); NaN where there is no score.

    Twins split the weight of their one curve. Backtest errors are weighted by inverse squares.
    """
    with np.errstate(all="ignore"):
        first = np.where(repeated >= 0, repeated, np.arange(scores.shape[1]))
        if criterion != "backtest":  # the last digits of a search must not put one twin ahead
            firsts_score = np.take_along_axis(scores, first, 1)
            scores = np.where(np.abs(scores - firsts_score) < 2 * SAME_CURVE, firsts_score, scores)
        best = np.fmin.reduce(scores, axis=1, keepdims=True)
        support = np.exp((best - scores) / 2)
        if criterion == "backtest":
            support = np.where(scores == best, 1, (best / scores) ** 2)
        support /= (first[:, :, None] == first[:, None, :]).sum(2)
        return scores - best, support / np.nansum(support, axis=1, keepdims=True)
