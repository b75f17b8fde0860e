"""QAICc: AICc with each model's lack of fit discounted for errors that persist.

Among models with the same noise, the one of highest likelihood is the reference. Another falls
short of it by D = 2 (loglik of the reference - loglik). Errors that are uneven or persist
inflate D by c: the design effect along the difference between the two curves, times the
reference's allowance for streaks. So it counts only

    n log(1 + (exp(D / n) - 1) / c),   or D / c where the noise is known,

which is the excess sum of squares divided by c. With c = 1, QAICc is AICc.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fitpop._typing import Array, Rows
from fitpop.analysis.selection.candidates import Entry, Fitted
from fitpop.fitting.batch import chunks
from fitpop.fitting.estimate.optimum import Optimum
from fitpop.fitting.problem.panel import panel_from
from fitpop.fitting.results.fit import Fit, details
from fitpop.fitting.results.fits import Fits, batch_details

LARGEST_EXPONENT = 700  # exp overflows a little beyond


def _blocks(fitted: Fit | Fits, rows: Rows) -> Iterable[Rows]:
    """The series, split into those that fit in one batch."""
    if isinstance(fitted, Fit):
        return [rows]
    batch = batch_details(fitted)
    return chunks(batch.collection, rows, batch.model, batch.settings)


def _optimum(fitted: Fit | Fits, rows: Rows) -> Optimum:
    """The fits of one model to a block of series."""
    if isinstance(fitted, Fit):
        return details(fitted).optimum
    batch = batch_details(fitted)
    return batch.optimum(rows, panel_from(batch.collection, rows, batch.model))


def inflation_between(reference: Optimum, other: Optimum) -> Array:
    """The factor c for each series: the design effect times the persistence.

    Intervals and tests square the persistence. Here that would seldom name a winner, even one that
    all replicates show.
    """
    gap = np.nan_to_num(reference.problem.misfit(other.means) - reference.residuals)
    return reference.design_effect(gap) * reference.persistence


def quasi_aicc(
    entries: Sequence[Entry], fits: Fitted, loglik: Array, aicc: Array
) -> tuple[Array, Array]:
    """QAICc and the inflation c. All are (series, models), with NaN where there is no fit."""
    inflation = np.where(np.isnan(aicc), np.nan, 1.0)
    scores = aicc.copy()
    scored = np.where(np.isnan(aicc), np.nan, loglik)
    with np.errstate(all="ignore"):
        for best, others, rows in _references(entries, fits, scored):
            reference = _optimum(fits[entries[best].label], rows)
            if not reference.has_robust_intervals:
                continue
            for model in others:
                own = np.flatnonzero(~np.isnan(aicc[rows, model]))
                if not len(own):
                    continue
                at = rows[own]
                against = reference if len(own) == len(rows) else reference.take(own)
                factor = inflation_between(against, _optimum(fits[entries[model].label], at))
                inflation[at, model] = factor
                shortfall = 2 * (loglik[at, best] - loglik[at, model])
                scores[at, model] += _discounted(shortfall, factor, against) - shortfall
    return scores, inflation


def _references(
    entries: Sequence[Entry], fits: Fitted, loglik: Array
) -> Iterator[tuple[int, list[int], Rows]]:
    """Each reference model, the others of its kind, and a block of series on which it leads."""
    kinds = [entry.kind for entry in entries]
    for kind in dict.fromkeys(kinds):
        members = [model for model, own in enumerate(kinds) if own == kind]
        scores = np.nan_to_num(loglik[:, members], nan=-np.inf, neginf=-np.inf)
        contested = np.isfinite(scores).sum(1) > 1
        for place, best in enumerate(members):
            leads = np.flatnonzero(contested & (scores.argmax(1) == place))
            for rows in _blocks(fits[entries[best].label], leads) if len(leads) else ():
                yield best, [model for model in members if model != best], rows


def _discounted(shortfall: Array, inflation: Array, reference: Optimum) -> Array:
    if reference.problem.noise_is_known:
        return shortfall / inflation
    count = reference.problem.points
    excess = np.expm1(np.minimum(shortfall / count, LARGEST_EXPONENT))
    return np.where(inflation > 1, count * np.log1p(excess / inflation), shortfall)
