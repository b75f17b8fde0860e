"""Fitted models scored by a criterion, and ranked by its differences and Akaike weights.

    delta_i = IC_i - min IC,    w_i = exp(-delta_i / 2) / sum_j exp(-delta_j / 2)

Arrays have shape (series, entries), and one series is the case of one row.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fitpop._typing import Array, Mask
from fitpop.analysis.selection.candidates import Entry, Fitted
from fitpop.analysis.selection.density_dependence import BootstrapTest, tested_scores
from fitpop.analysis.selection.quasi import quasi_aicc
from fitpop.data.observations import Data
from fitpop.fitting.parallel import Workers
from fitpop.models.base import Model

Positions = NDArray[np.intp]
TEXTBOOK = {"aicc": "AICc", "aic": "AIC", "bic": "BIC"}  # these take errors to be independent
NAMES = {"qaicc": "QAICc", **TEXTBOOK, "backtest": "backtest error"}
SAME_CURVE = 1e-3  # twins whose log-likelihoods are this close have drawn the same curve
TOO_FEW = "Too few points for AICc. Add data, or use --criterion aic."
UNRANKED = {
    "qaicc": TOO_FEW,
    "aicc": TOO_FEW,
    "backtest": "It could not be backtested: the early data are too few, or it failed on them.",
}


@dataclass(frozen=True, eq=False)
class Ranking:
    """The entries of a comparison in order.

    Attributes:
        table: A block of rows for each series, with the best first.
        twins: For each fit, the position of the first entry that drew the same curve, or -1.
        tests: Those of density dependence.
    """

    table: pd.DataFrame
    twins: Positions
    tests: list[BootstrapTest]


def rank(
    entries: Sequence[Entry],
    fits: Fitted,
    columns: Mapping[str, Array],
    criterion: str,
    series: Callable[[int], Data],
    workers: Workers,
    *,
    all_tests: bool = False,
) -> Ranking:
    """Score the fits, test for density dependence, and put each series' entries in order.

    Args:
        columns: The figures of the fits, with their `flags`, `reason` and `status`.
        series: The observations at a position.
        all_tests: Make even the tests that change no score, so that they can be reported.
    """
    figures = dict(columns)
    flags = figures.pop("flags")
    reasons = figures.pop("reason").astype(object)
    statuses = figures.pop("status")
    fitted = reasons == ""

    quasi = {}
    tests: list[BootstrapTest] = []
    if criterion == "backtest":
        figures["backtest_error"] = _backtest_errors(entries, series, fitted)
    if criterion == "qaicc":
        aicc = figures["aicc"]
        qaicc, inflation = quasi_aicc(entries, fits, figures["loglik"], aicc)
        qaicc, tests = tested_scores(entries, fits, qaicc, aicc, workers, every_rival=all_tests)
        quasi = {"qaicc": qaicc, "inflation": inflation}
    elif all_tests:
        aic = figures["aic"]
        _, tests = tested_scores(entries, fits, aic, aic, workers, every_rival=True)
    scores = (figures | quasi)["backtest_error" if criterion == "backtest" else criterion]
    scores = np.where(fitted, scores, np.nan)
    reasons[fitted & np.isnan(scores)] = UNRANKED.get(criterion, "")

    twins = _twins(entries, np.where(np.isnan(scores), np.nan, figures["loglik"]))
    delta, weight = _weigh(scores, twins, criterion)
    # Rounded, so that twins keep the order in which they were given.
    order = np.argsort(delta if criterion == "backtest" else delta.round(4), axis=1, kind="stable")
    shown = {**figures, "delta": delta, "weight": weight, "flags": flags, "reason": reasons}
    shown |= {"status": statuses, **quasi}
    labels = np.array([entry.label for entry in entries], object)[order.ravel()]
    table = pd.DataFrame(
        {name: np.take_along_axis(values, order, 1).ravel() for name, values in shown.items()},
        pd.Index(labels, name="model"),
    )
    return Ranking(table.astype({"parameters": "Int64"}), twins, tests)


def _backtest_errors(
    entries: Sequence[Entry], series: Callable[[int], Data], fitted: Mask
) -> Array:
    """NaN for a series that no model was fitted to."""
    from fitpop.analysis.forecast.backtest import backtest_errors

    models = [(entry.model, entry.settings) for entry in entries]
    errors = np.full(fitted.shape, np.nan)
    for position in np.flatnonzero(fitted.any(1)).tolist():
        errors[position] = backtest_errors(series(position), models)
    return errors


def _twins(entries: Sequence[Entry], loglik: Array) -> Positions:
    """As in `Ranking`. Twins must be of one kind: same noise and error."""
    result = np.full(loglik.shape, -1)
    for later, entry in enumerate(entries):
        for earlier in reversed(range(later)):
            other = entries[earlier]
            if _equivalent(other.model, entry.model) and other.kind == entry.kind:
                same = np.abs(loglik[:, earlier] - loglik[:, later]) < SAME_CURVE
                result[same, later] = earlier
    return result


def _equivalent(one: Model, other: Model) -> bool:
    """Whether they can draw the same curve, so that counting both would double its weight."""
    return one.name in other.equivalents or other.name in one.equivalents


def _weigh(scores: Array, twins: Positions, criterion: str) -> tuple[Array, Array]:
    """Differences from the best and weights; NaN where there is no score.

    Twins split the weight of their one curve. Backtest errors are weighted by inverse squares.
    """
    with np.errstate(all="ignore"):
        first = np.where(twins >= 0, twins, np.arange(scores.shape[1]))
        if criterion != "backtest":  # the last digits of a search must not put one twin ahead
            firsts_score = np.take_along_axis(scores, first, 1)
            scores = np.where(np.abs(scores - firsts_score) < 2 * SAME_CURVE, firsts_score, scores)
        best = np.fmin.reduce(scores, axis=1, keepdims=True)
        support = np.exp((best - scores) / 2)
        if criterion == "backtest":
            support = np.where(scores == best, 1, (best / scores) ** 2)
        support /= (first[:, :, None] == first[:, None, :]).sum(2)
        return scores - best, support / np.nansum(support, axis=1, keepdims=True)
