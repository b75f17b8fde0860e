"""Ranking fits of the same observations: differences, weights, nested tests and a verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from fitpop._typing import Array
from fitpop.fitting.results.fit import Fit, details

Positions = NDArray[np.intp]
NAMES = {"aicc": "AICc", "aic": "AIC", "bic": "BIC", "backtest": "backtest error"}
TIED, CLEAR = 2.0, 10.0  # differences in a criterion: Burnham and Anderson's rules of thumb
TIED_ERROR = 0.05  # backtest errors within this share of the best are a tie
SAME_CURVE = 1e-3  # twins whose log-likelihoods are this close have drawn the same curve
WEAK = 0.5  # a best fit with a lower R² fits badly, whatever its flags
# Pairs that can trace the same curves, so that counting both would double that curve's weight.
TWINS = (("allee", "harvest"), ("saturation", "emigration"), ("competition", "glv"))
TEST_COLUMNS = ["simpler", "fuller", "statistic", "p_value", "boundary"]


def repeats(models: list[str], kinds: Sequence[object], loglik: Array) -> Positions:
    """For each fit, the position of an earlier twin that drew the same curve, or -1.

    `loglik` and the result are (series, fits). Twins must be of one kind: same noise and error.
    """
    result = np.full(loglik.shape, -1)
    for later in range(len(models)):
        for earlier in range(later):
            pair = {models[earlier], models[later]}
            if any(pair == set(twins) for twins in TWINS) and kinds[earlier] == kinds[later]:
                same = np.abs(loglik[:, earlier] - loglik[:, later]) < SAME_CURVE
                result[same, later] = earlier
    return result


def weigh(scores: Array, repeated: Positions, criterion: str) -> tuple[Array, Array]:
    """Differences from the best and weights, each (series, fits); NaN where there is no score.

    Twins split the weight of their one curve. Backtest errors are weighted by inverse squares.
    """
    with np.errstate(all="ignore"):
        best = np.fmin.reduce(scores, axis=1, keepdims=True)
        support = np.exp((best - scores) / 2)
        if criterion == "backtest":
            support = np.where(scores == best, 1, (best / scores) ** 2)
        series, later = np.nonzero(repeated >= 0)
        support[series, later] /= 2
        support[series, repeated[series, later]] /= 2
        return scores - best, support / np.nansum(support, axis=1, keepdims=True)


def nested_tests(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """A likelihood-ratio test for each pair in which one model is a special case of the other."""
    rows = []
    for label, fuller in fits.items():
        kinds = {
            r.name: r.kind
            for r in details(fuller).model.relatives
            if r.kind in ("interior", "boundary")
        }
        for other, simpler in fits.items():
            if simpler.model in kinds and _one_more(simpler, fuller):
                boundary = kinds[simpler.model] == "boundary"
                statistic = max(2 * (fuller.loglik - simpler.loglik), 0.0)
                rows.append(
                    (other, label, statistic, _chance(statistic, fuller, boundary), boundary)
                )
    return pd.DataFrame(rows, columns=TEST_COLUMNS)


def _one_more(simpler: Fit, fuller: Fit) -> bool:
    """Whether they differ in one parameter alone, which is free to take any value."""
    extra = set(fuller.params) - set(simpler.params)
    alike = replace(details(simpler).settings, start={}, seed=0) == replace(
        details(fuller).settings, start={}, seed=0
    )
    first, second = simpler.data.sigma, fuller.data.sigma
    alike &= first is second or (first is not None and first.equals(second))
    return alike and set(fuller.stderr) - set(simpler.stderr) == extra


def _chance(statistic: float, fuller: Fit, boundary: bool) -> float:
    """Where one noise level is estimated, the ratio is an F statistic in disguise.

    That reference is exact for a linear model, and chi-square is too eager on short series. On a
    boundary, half of all series would rest on it and give 0.
    """
    settings, dof = details(fuller).settings, details(fuller).errors.dof
    if statistic < 1e-6:
        return 1.0
    chance = special.chdtrc(1, statistic)
    if settings.noise != "poisson" and fuller.data.sigma is None:
        chance = special.fdtrc(1, dof, dof * np.expm1(min(statistic / fuller.observations, 700)))
    return float(chance / 2 if boundary else chance)


def verdict(table: pd.DataFrame, best: Fit, criterion: str, twins: Mapping[str, str]) -> str:
    """Which model the data support, how firmly, and whether it is any good. Best row first."""
    ranked = table[table["delta"].notna()]
    first, name = ranked.index[0], NAMES[criterion]
    others = ranked.drop([first, *(b for b, a in twins.items() if a == first)], errors="ignore")
    margin = TIED_ERROR * ranked["backtest_error"].iloc[0] if criterion == "backtest" else TIED
    tied = list(others.index[others["delta"] <= margin])
    if "poor_fit" in best.flags:
        whose = (
            "a constant for one species or more"
            if len(details(best).model.states) > 1
            else "a constant"
        )
        whose = "expecting no change" if details(best).settings.error == "process" else whose
        return (
            f"None of these models describes the data. The best of these still fits badly: "
            f"{first} does no better than {whose}."
        )
    if others.empty and len(ranked) > 1:
        sentences = [f"The data cannot tell these apart: {', '.join(ranked.index)}."]
    elif others.empty:
        sentences = [f"Only {first} could be ranked, so there is nothing to compare it with."]
    elif tied:
        simplest = ranked.loc[[first, *tied], "parameters"].idxmin()
        sentences = [
            f"The data cannot tell these apart: {', '.join([first, *tied])}. By {name}, {first} "
            "is slightly ahead"
            + ("." if simplest == first else f", and {simplest} is the simplest.")
        ]
    elif criterion == "backtest":
        lead = others["backtest_error"].iloc[0] / max(ranked["backtest_error"].iloc[0], 1e-300) - 1
        sentences = [
            f"{first} forecasts best. The error of {others.index[0]} is {min(lead, 99):.0%} larger."
        ]
    else:
        lead = others["delta"].iloc[0]
        sentences = [
            f"The data {'clearly support' if lead >= CLEAR else 'favour'} {first}, with "
            f"{ranked['weight'].iloc[0]:.0%} of the weight. It leads {others.index[0]} by "
            f"{lead:.1f} in {name}."
        ]
    sentences += [
        f"{a} and {b} draw the same curve, and share its weight." for b, a in twins.items()
    ]
    return " ".join([*sentences, *_misgivings(best)])


def _misgivings(best: Fit) -> list[str]:
    if best.r_squared < WEAK and details(best).settings.error != "process":
        return [
            f"The best of these still fits badly: it explains {best.r_squared:.0%} of "
            "the variation."
        ]
    if "autocorrelated" in best.flags:
        return [
            "The best of these still misses something: its residuals run in streaks, so the "
            "differences between models are less sure than they look."
        ]
    return []


def tally(table: pd.DataFrame, models: int, criterion: str) -> str:
    """The verdict on many series, from a table with a block of `models` rows for each."""
    winners = table.iloc[::models]
    ranked = winners[winners["delta"].notna()]
    if ranked.empty:
        return f"No model could be ranked for any series. {winners['reason'].iloc[0]}"
    wins = ", ".join(
        f"{label} for {count} series" for label, count in ranked.index.value_counts().items()
    )
    sentences = [f"By {NAMES[criterion]}, the best model is {wins}."]
    if (
        models > 1
        and criterion != "backtest"
        and (ties := (table["delta"].iloc[1::models] <= TIED).sum())
    ):
        sentences.append(f"For {ties}, the data cannot tell it from the next.")
    if poor := ranked["flags"].str.contains("poor_fit").sum():
        sentences.append(f"For {poor}, the best still fits badly.")
    if len(ranked) < len(winners):
        sentences.append(f"{len(winners) - len(ranked)} more could not be ranked.")
    return " ".join(sentences)
