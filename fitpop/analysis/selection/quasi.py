"""QAICc: AICc with each model's lack of fit discounted for errors that persist.

Among models with the same noise, the one of highest likelihood is the reference. Another falls
short of it by D = 2 (loglik of the reference - loglik). Errors that are uneven or persist
inflate D by c: the design effect along the difference between the two curves, times the
reference's allowance for streaks. So it counts only

    n log(1 + (exp(D / n) - 1) / c),   or D / c where the noise is known,

which is the excess sum of squares divided by c. With c = 1, QAICc is AICc.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fitpop._typing import Array, Rows
from fitpop.analysis.selection.candidates import Entry
from fitpop.fitting.batch import chunks
from fitpop.fitting.estimate.optimum import Optimum
from fitpop.fitting.problem.panel import panel_from
from fitpop.fitting.results.fit import Fit, details
from fitpop.fitting.results.fits import BatchDetails

LARGEST_EXPONENT = 700  # exp overflows a little beyond


@dataclass(frozen=True, eq=False)
class Rivals:
    """Several models fitted to the same series.

    Attributes:
        blocks: Splits series into those that fit in one batch under a model, by its position.
        optimum: The fits of one model to a block.
    """

    entries: Sequence[Entry]
    blocks: Callable[[int, Rows], Iterator[Rows]]
    optimum: Callable[[int, Rows], Optimum]


def rivals_on_one(entries: Sequence[Entry], fits: dict[str, Fit]) -> Rivals:
    return Rivals(
        entries,
        blocks=lambda _, rows: iter([rows]),
        optimum=lambda model, _: details(fits[entries[model].label]).optimum,
    )


def rivals_on_many(entries: Sequence[Entry], batches: Sequence[BatchDetails]) -> Rivals:
    def blocks(model: int, rows: Rows) -> Iterator[Rows]:
        batch = batches[model]
        return chunks(batch.collection, rows, batch.model, batch.settings)

    return Rivals(entries, blocks, lambda model, rows: _optimum_of(batches[model], rows))


def _optimum_of(batch: BatchDetails, rows: Rows) -> Optimum:
    return batch.optimum(rows, panel_from(batch.collection, rows, batch.model))


def inflation_between(reference: Optimum, other: Optimum) -> Array:
    """The factor c for each series: the design effect times the persistence.

    Intervals and tests square the persistence. Here that would seldom name a winner, even one that
    all replicates show.
    """
    gap = np.nan_to_num(reference.problem.misfit(other.means) - reference.residuals)
    return reference.design_effect(gap) * reference.persistence


def quasi_aicc(rivals: Rivals, loglik: Array, aicc: Array) -> tuple[Array, Array]:
    """QAICc and the inflation c. All are (series, models), with NaN where there is no fit."""
    inflation = np.where(np.isnan(aicc), np.nan, 1.0)
    scores = aicc.copy()
    with np.errstate(all="ignore"):
        for best, others, rows in _contests(rivals, np.where(np.isnan(aicc), np.nan, loglik)):
            reference = rivals.optimum(best, rows)
            if not reference.has_robust_intervals:
                continue
            for model in others:
                own = np.flatnonzero(~np.isnan(aicc[rows, model]))
                if not len(own):
                    continue
                at = rows[own]
                against = reference if len(own) == len(rows) else reference.take(own)
                inflation[at, model] = factor = inflation_between(
                    against, rivals.optimum(model, at)
                )
                shortfall = 2 * (loglik[at, best] - loglik[at, model])
                scores[at, model] += _discounted(shortfall, factor, against) - shortfall
    return scores, inflation


def _contests(rivals: Rivals, loglik: Array) -> Iterator[tuple[int, list[int], Rows]]:
    """Each reference model, the others of its kind, and a block of series on which it leads."""
    kinds = [entry.kind for entry in rivals.entries]
    for kind in dict.fromkeys(kinds):
        members = [model for model, own in enumerate(kinds) if own == kind]
        scores = np.nan_to_num(loglik[:, members], nan=-np.inf, neginf=-np.inf)
        contested = np.isfinite(scores).sum(1) > 1
        for place, best in enumerate(members):
            leads = np.flatnonzero(contested & (scores.argmax(1) == place))
            for rows in rivals.blocks(best, leads) if len(leads) else ():
                yield best, [model for model in members if model != best], rows


def _discounted(shortfall: Array, inflation: Array, reference: Optimum) -> Array:
    if reference.problem.noise_is_known:
        return shortfall / inflation
    count = reference.problem.points
    excess = np.expm1(np.minimum(shortfall / count, LARGEST_EXPONENT))
    return np.where(inflation > 1, count * np.log1p(excess / inflation), shortfall)
