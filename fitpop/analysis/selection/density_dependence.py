"""The test of density dependence, by a parametric bootstrap of the likelihood ratio.

A random walk often looks as if it were drawn back to its own mean, so under process noise the ratio

    LR = 2 (loglik of the rival - loglik of exponential growth)

runs far above chi-square. Series are therefore simulated from the exponential fit, both models are
fitted to each, and p = (1 + those with as large a ratio) / (1 + all of them).

An information criterion is misled just as the ratio is. So exponential growth is scored against its
best rival by the test. With c the bootstrap's 5% point and q that of chi-square, the rival leads by

    TIED + q (LR / c - 1)   where the test rejects, and else by TIED (LR / c - 1) at most.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from fitpop._typing import Array, Rows
from fitpop.analysis.selection.candidates import Entry, Fitted
from fitpop.fitting.estimate.optimum import Optimum
from fitpop.fitting.inference.refits import refit
from fitpop.fitting.parallel import Workers
from fitpop.fitting.problem.panel import Panel
from fitpop.fitting.problem.validation import validation_errors
from fitpop.fitting.results.fit import Fit, details
from fitpop.fitting.results.fits import Fits, batch_details

NULL = "exponential"
SIZE = 0.05
TIED = 2.0  # a smaller difference in a criterion is a tie: Burnham and Anderson's rule of thumb
# Replicas are added in rounds until p is DECISIVE standard errors from SIZE. Each total is one less
# than a multiple of 20, which makes the size exact. The last round is only for the best rival.
ROUNDS = (39, 160, 400)
DECISIVE = 2.5
ROUNDING = 0.01  # of a ratio; the refits are no more precise
FEWEST_REPLICAS = 19  # with fewer, no p reaches SIZE


@dataclass(frozen=True)
class BootstrapTest:
    """Exponential growth against one rival.

    Attributes:
        simpler, fuller: Their labels.
        strength: The ratio over that at which the test rejects.
        extra: How many parameters more the rival has.
        leading: It is the best rival, whose test sets the score of exponential growth.
    """

    simpler: str
    fuller: str
    statistic: float
    p_value: float
    strength: float
    extra: int
    leading: bool

    @property
    def rejects(self) -> bool:
        return self.p_value <= SIZE

    def lead(self, by_criterion: float) -> float:
        """How far the rival should be ahead, given how far the criterion puts it."""
        if self.rejects:
            return float(TIED + special.chdtri(self.extra, SIZE) * (self.strength - 1))
        return min(TIED * (self.strength - 1), by_criterion)


@dataclass(frozen=True, eq=False)
class Contest:
    """Exponential growth and its rivals on one series.

    Attributes:
        fits: By label: exponential growth, and then the rivals from the best down.
        discounts: How much of each rival's ratio the criterion puts down to persistent errors.
    """

    fits: Mapping[str, Fit]
    discounts: Mapping[str, float]


def tested_scores(
    entries: Sequence[Entry],
    fits: Fitted,
    scores: Array,
    undiscounted: Array,
    workers: Workers,
    *,
    every_rival: bool,
) -> tuple[Array, list[BootstrapTest]]:
    """The scores with those of exponential growth made to agree with the tests, and the tests.

    Args:
        scores: (series, entries), and NaN where there is no fit.
        undiscounted: The same with no allowance for errors that persist.
        every_rival: Test against all the rivals, though only the best one moves a score.
    """
    if not any(map(_is_null, entries)):
        return scores, []

    def arguments(rows: Rows) -> tuple[list[Contest]]:
        at = int(rows[0])
        discounts = np.nan_to_num(undiscounted[at] - scores[at])
        contests = []
        for null, rivals in _pairings(entries, scores[at]):
            chosen = rivals if every_rival else rivals[:1]
            labels = [entries[i].label for i in (null, *chosen)]
            contests.append(
                Contest(
                    {label: _opened(fits[label], at) for label in labels},
                    {entries[i].label: discounts[null] - discounts[i] for i in chosen},
                )
            )
        return (contests,)

    column = {entry.label: i for i, entry in enumerate(entries)}
    tested = scores.copy()
    made: list[BootstrapTest] = []
    singly = list(np.arange(len(scores))[:, None])
    for (at,), tests in workers.over_series(_bootstrap_tests, singly, arguments, len(scores)):
        made += tests
        for test in tests:
            rival = tested[at, column[test.fuller]]
            gap = tested[at, column[test.simpler]] - rival
            if test.leading and np.isfinite(gap):
                tested[at, column[test.simpler]] = rival + test.lead(gap)
    return tested, made


def _pairings(entries: Sequence[Entry], scores: Array) -> Iterator[tuple[int, list[int]]]:
    """In one series, the position of each null model that has rivals, and theirs, best first."""
    ranked = [i for i in np.argsort(scores, kind="stable").tolist() if not np.isnan(scores[i])]
    for null in ranked:
        if not _is_null(entries[null]):
            continue
        if rivals := [i for i in ranked if _is_rival(entries[i], entries[null])]:
            yield null, rivals


def _opened(fitted: Fit | Fits, position: int) -> Fit:
    return fitted if isinstance(fitted, Fit) else batch_details(fitted).open(position)


def _is_null(entry: Entry) -> bool:
    """Whether it is exponential growth with process noise."""
    return entry.model.name == NULL and entry.settings.error_model.stepwise


def _is_rival(entry: Entry, null: Entry) -> bool:
    """Whether it has the same errors, and growth that can depend on the one population's size."""
    model = entry.model
    alone = model.dynamics.has_state and len(model.states) == 1 and not model.readings
    return entry.kind == null.kind and model.name != NULL and alone and not model.inputs


def _bootstrap_tests(contests: Sequence[Contest]) -> list[BootstrapTest]:
    """A test against each rival, unless hardly any replica can be fitted."""
    with np.errstate(all="ignore"):
        return [test for contest in contests for test in _tests_of(contest)]


def _tests_of(contest: Contest) -> Iterator[BootstrapTest]:
    """All rivals are fitted to the same replicas."""
    fits = contest.fits
    null, *rivals = fits
    inside = details(fits[null])

    @cache
    def drawn(turn: int) -> tuple[Panel, Optimum] | None:
        rng = np.random.default_rng([inside.settings.seed, turn])
        panel = inside.curves.replicas(ROUNDS[turn], rng)
        refused = list(validation_errors(panel, inside.model, inside.settings))
        panel = panel.take(np.delete(np.arange(ROUNDS[turn]), refused))
        return (panel, refit(inside.optimum, panel)) if len(panel.times) else None

    for label in rivals:
        rival = fits[label]
        leading = label == rivals[0]
        statistic = max(2 * (rival.loglik - fits[null].loglik), 0.0)
        judged = statistic
        if "autocorrelated" in rival.flags:  # the replicas' shocks are independent, unlike these
            judged -= contest.discounts[label]
        ratios = np.empty(0)
        affordable = leading and not details(rival).model.dynamics.costly
        for turn in range(len(ROUNDS) if affordable else len(ROUNDS) - 1):
            if found := drawn(turn):
                ratios = np.append(ratios, _ratios(*found, details(rival).optimum))
            p_value = float(1 + (ratios >= judged - ROUNDING).sum()) / (1 + len(ratios))
            error = np.sqrt(SIZE * (1 - SIZE) / (1 + len(ratios)))
            if len(ratios) >= FEWEST_REPLICAS and abs(p_value - SIZE) > DECISIVE * error:
                break
        if len(ratios) >= FEWEST_REPLICAS:
            critical = np.sort(ratios)[-((1 + len(ratios)) // round(1 / SIZE))] + ROUNDING
            extra = max(len(rival.stderr) - len(fits[null].stderr), 1)
            yield BootstrapTest(null, label, statistic, p_value, judged / critical, extra, leading)


def _ratios(panel: Panel, simple: Optimum, rival: Optimum) -> Array:
    """The likelihood ratio of each replica that both models can be fitted to."""
    nested = [
        {**simple.params, **relative.embed(simple.params)}
        for relative in rival.problem.model.relatives
        if relative.name == NULL
    ]
    full = refit(rival, panel, nested)
    ratios = 2 * (full.loglik - simple.loglik)
    return np.maximum(ratios[simple.found & full.found & np.isfinite(ratios)], 0)
