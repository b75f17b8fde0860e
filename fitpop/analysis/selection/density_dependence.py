"""The test of density dependence, by a parametric bootstrap of the likelihood ratio.

A random walk often looks as if it were drawn back to its own mean, so under process noise the ratio

    LR = 2 (loglik of the rival - loglik of exponential growth)

runs far above chi-square. Series are therefore simulated from the exponential fit, both models are
fitted to each, and p = (1 + those with as large a ratio) / (1 + all of them).

An information criterion is misled just as the ratio is. So exponential growth is scored as trailing
its best rival by q (LR / c - 1) + TIED, with c the bootstrap's 5% point and q that of chi-square.
It then trails by more than a tie exactly where the test rejects it.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from fitpop._typing import Array
from fitpop.analysis.selection.candidates import Entry
from fitpop.analysis.selection.verdict import TIED
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.inference.stochastic.refits import refit
from fitpop.fitting.inference.stochastic.replicas import DRAWS, replicas
from fitpop.fitting.problem.panel import Panel
from fitpop.fitting.problem.validation import validation_errors
from fitpop.fitting.results.fit import Fit, details

NULL = "exponential"
SIZE = 0.05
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
        critical: The ratio above which the test rejects.
        extra: How many parameters more the rival has.
        leading: It is the best rival, whose test sets the score of exponential growth.
    """

    simpler: str
    fuller: str
    statistic: float
    p_value: float
    critical: float
    extra: int
    leading: bool

    @property
    def rejects(self) -> bool:
        return self.p_value <= SIZE

    def lead(self, by_criterion: float) -> float:
        """How far the rival should be ahead, given how far the criterion puts it."""
        nominal = special.chdtri(self.extra, SIZE)
        lead = nominal * (self.statistic / self.critical - 1) + TIED
        return float(lead if self.rejects else min(lead, by_criterion))


def contests(entries: Sequence[Entry]) -> Iterator[tuple[str, list[str]]]:
    """Each exponential model with process noise, and its rivals: those with the same errors."""
    for null in entries:
        if null.model.name == NULL and null.settings.error in DRAWS:
            rivals = [
                entry.label
                for entry in entries
                if entry.kind == null.kind
                and entry.model.name != NULL
                and entry.model.dynamics.has_state
                and len(entry.model.states) == 1
            ]
            if rivals:
                yield null.label, rivals


def bootstrap_tests(
    entries: Sequence[Entry], fits: Mapping[str, Fit], *, only_leading: bool = False
) -> list[BootstrapTest]:
    """The tests that these fits allow. There is none where most replicas cannot be fitted."""
    tests: list[BootstrapTest] = []
    for null, rivals in contests([entry for entry in entries if entry.label in fits]):
        ranked = sorted(rivals, key=lambda label: np.nan_to_num(fits[label].aicc, nan=np.inf))
        with np.errstate(all="ignore"):
            tests += _against(null, ranked[:1] if only_leading else ranked, fits)
    return tests


def with_allowance(scores: Array, labels: Sequence[str], tests: Sequence[BootstrapTest]) -> Array:
    """The scores of one series, with those of exponential growth made to agree with the tests."""
    scores = scores.copy()
    for test in tests:
        null = labels.index(test.simpler)
        rival = labels.index(test.fuller)
        if test.leading and np.isfinite(gap := scores[null] - scores[rival]):
            scores[null] = scores[rival] + test.lead(gap)
    return scores


def _against(null: str, rivals: Sequence[str], fits: Mapping[str, Fit]) -> Iterator[BootstrapTest]:
    """The best rival comes first. All are fitted to the same replicas."""
    inside = details(fits[null])

    @cache
    def drawn(turn: int) -> tuple[Panel, Optimum] | None:
        rng = np.random.default_rng([inside.settings.seed, turn])
        panel = replicas(inside.optimum, inside.curves.panel, ROUNDS[turn], rng)
        refused = list(validation_errors(panel, inside.model, inside.settings))
        panel = panel.take(np.delete(np.arange(ROUNDS[turn]), refused))
        return (panel, refit(inside.optimum, panel)) if len(panel.times) else None

    for label in rivals:
        rival = fits[label]
        leading = label == rivals[0]
        statistic = max(2 * (rival.loglik - fits[null].loglik), 0.0)
        ratios = np.empty(0)
        affordable = leading and not details(rival).model.dynamics.costly
        for turn in range(len(ROUNDS) if affordable else len(ROUNDS) - 1):
            if found := drawn(turn):
                ratios = np.append(ratios, _ratios(*found, details(rival).optimum))
            p_value = float(1 + (ratios >= statistic - ROUNDING).sum()) / (1 + len(ratios))
            error = np.sqrt(SIZE * (1 - SIZE) / (1 + len(ratios)))
            if len(ratios) >= FEWEST_REPLICAS and abs(p_value - SIZE) > DECISIVE * error:
                break
        if len(ratios) >= FEWEST_REPLICAS:
            critical = np.sort(ratios)[-((1 + len(ratios)) // round(1 / SIZE))] + ROUNDING
            extra = max(len(rival.stderr) - len(fits[null].stderr), 1)
            yield BootstrapTest(null, label, statistic, p_value, critical, extra, leading)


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
