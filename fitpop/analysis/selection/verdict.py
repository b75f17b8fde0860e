"""The result of a comparison, in plain sentences."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fitpop._text import fixed, percent, rounded
from fitpop.analysis.selection.density_dependence import NULL, TIED, BootstrapTest
from fitpop.analysis.selection.ranking import NAMES
from fitpop.fitting.diagnostics.misfit import no_better_than_null
from fitpop.fitting.results.fit import Fit, details

CLEAR_LEAD = 10.0  # in a criterion, by Burnham and Anderson's rule of thumb
TIED_ERROR = 0.05  # backtest errors within this share of the best are a tie
LARGEST_LEAD = 99  # in backtest error, as a multiple; the best may have no error at all
LOW_R_SQUARED = 0.5  # a best fit with a lower R² fits badly, whatever its flags


def verdict_on(table: pd.DataFrame, best: Fit, criterion: str, twins: Mapping[str, str]) -> str:
    """Which model the data support, how firmly, and whether it is any good.

    Args:
        table: Best row first.
        twins: For each model that drew the curve of an earlier one, that one.
    """
    ranked = table[table["delta"].notna()]
    if "no_growth" in best.flags:
        return "None of these models describes the data. The series is flat, and did not grow."
    if _shows_no_trend(best):
        return (
            f"These models find no clear trend: the best of them, {ranked.index[0]}, does no "
            "better than a constant. To ask whether the population is regulated, use "
            "--error state_space."
        )
    if "poor_fit" in best.flags:
        return (
            f"None of these models describes the data. The best of these still fits badly: "
            f"{ranked.index[0]} does no better than {_null_model(best)}."
        )
    shared = [
        f"{earlier} and {later} draw the same curve, and share its weight."
        for later, earlier in twins.items()
        if ranked["delta"].get(later, CLEAR_LEAD) <= TIED
    ]
    support = _support(ranked, criterion, twins)
    return " ".join(
        [support, *shared, *_lag_or_threshold(best, twins), *_misgivings(best, criterion)]
    )


def _shows_no_trend(best: Fit) -> bool:
    """Whether a constant describes one population as well as the best curve does."""
    own = details(best)
    one_population = own.model.populations and len(own.model.states) == 1 and best.data.timed
    if not one_population or own.model.inputs or own.settings.error_model.stepwise:
        return False
    if "decline" in best.flags:  # it rose and fell, which no constant describes
        return False
    with np.errstate(all="ignore"):
        return best.r_squared >= 0 and bool(no_better_than_null(own.optimum)[0])


def _lag_or_threshold(best: Fit, twins: Mapping[str, str]) -> list[str]:
    """A slow start is a lag or a start just above a threshold, and no rising curve says which."""
    model = details(best).model
    sizes = best.data.frame.iloc[:, 0]
    either = model.repeller or (model.rises_like and twins)
    if not either or sizes.iloc[-1] <= sizes.iloc[0]:
        return []
    return [
        "One rising series cannot tell a lag from an Allee effect, so this is no evidence of one. "
        "That takes several, started at different sizes and fitted with --share."
    ]


def _null_model(best: Fit) -> str:
    error_model = details(best).settings.error_model
    if len(details(best).model.states) > 1 and not error_model.stepwise:
        return f"{error_model.null_model} for one species or more"
    return error_model.null_model


def _support(ranked: pd.DataFrame, criterion: str, twins: Mapping[str, str]) -> str:
    """How far the first model is ahead of those that draw another curve."""
    first = ranked.index[0]
    own_twins = [later for later, earlier in twins.items() if earlier == first]
    others = ranked.drop([first, *own_twins], errors="ignore")
    if len(ranked) == 1:
        return f"Only {first} could be ranked, so there is nothing to compare it with."
    if others.empty:
        return f"The data cannot tell these apart: {', '.join(ranked.index)}."
    margin = TIED_ERROR * ranked["backtest_error"].iloc[0] if criterion == "backtest" else TIED
    if tied := list(others.index[others["delta"] <= margin]):
        simplest = ranked.loc[[first, *tied], "parameters"].idxmin()
        simpler = "" if simplest == first else f", and {simplest} is the simplest"
        return (
            f"The data cannot tell these apart: {', '.join([first, *tied])}. "
            f"By {NAMES[criterion]}, {first} is slightly ahead{simpler}."
        )
    second = others.index[0]
    if criterion == "backtest":
        ratio = others["backtest_error"].iloc[0] / max(ranked["backtest_error"].iloc[0], 1e-300)
        lead = min(ratio - 1, LARGEST_LEAD)
        return f"{first} forecasts best. The error of {second} is {fixed(100 * lead, 0)}% larger."
    lead = others["delta"].iloc[0]
    weight = ranked["weight"].drop(others.index).sum()
    return (
        f"The data {'clearly support' if lead >= CLEAR_LEAD else 'favour'} {first}, with "
        f"{percent(weight)} of the weight. It leads {second} by "
        f"{fixed(lead, 1)} in {NAMES[criterion]}."
    )


def _misgivings(best: Fit, criterion: str) -> list[str]:
    if best.r_squared < LOW_R_SQUARED and not details(best).settings.error_model.stepwise:
        return [
            f"The best of these still fits badly: it explains {percent(best.r_squared)} of "
            "the variation."
        ]
    if (
        "autocorrelated" in best.flags
        and criterion == "qaicc"
        and details(best).optimum.has_robust_intervals
    ):
        return ["Its residuals run in streaks, which the weights and tests allow for."]
    if "autocorrelated" in best.flags and criterion != "backtest":
        return [
            "The best of these still misses something: its residuals run in streaks, so the "
            "differences between models are less sure than they look."
        ]
    return []


def density_dependence_in_words(test: BootstrapTest, fits: Mapping[str, Fit]) -> str:
    """The outcome of the test against the best rival."""
    rival = fits[test.fuller]
    settings = details(rival).settings
    several = len({details(fit).settings.error for fit in fits.values()}) > 1
    who = f"Under {settings.error.replace('_', '-')} error, the counts" if several else "The counts"
    facts = f"{NULL} against {rival.model}, p = {rounded(test.p_value, 2)} by bootstrap"
    if not test.rejects:
        return f"{who} do not show that growth depends on density ({facts})."
    found = f"{who} show density dependence ({facts})."
    if any(details(fit).settings.error_model.estimates_states for fit in fits.values()):
        return found
    return f"{found} Counting error can pass for it, which --error state_space allows for."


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
