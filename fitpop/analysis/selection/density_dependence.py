"""The test of density dependence, by a parametric bootstrap of the likelihood ratio.

A random walk often looks as if it were drawn back to its own mean, so under process noise the ratio

    LR = 2 (loglik of the rival - loglik of exponential growth)

runs far above chi-square. Series are therefore simulated from the exponential fit, both models are
fitted to each, and p = (1 + those with as large a ratio) / (1 + all of them).

An information criterion is misled just as the ratio is. So exponential growth is scored as trailing
its best rival by q (LR / c - 1) + TIED, with c the bootstrap's 5% point and q that of chi-square.
It then trails by more than a tie exactly where the test rejects it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from fitpop._typing import Array
from fitpop.analysis.selection.verdict import TIED
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.inference.stochastic.replicas import DRAWS, replicas
from fitpop.fitting.optimize.multistart import optimize
from fitpop.fitting.problem.build import build_problem
from fitpop.fitting.problem.panel import Panel
from fitpop.fitting.problem.validation import validation_errors
from fitpop.fitting.results.fit import Fit, details

NULL = "exponential"
SIZE = 0.05
# Replicas are drawn in rounds up to these totals, until p is DECISIVE standard errors from SIZE.
# One less than a multiple of 20 makes the test's size exact.
ROUNDS = (39, 99, 199, 599)
COSTLY_ROUNDS = (39, 99)
DECISIVE = 2.5
ROUNDING = 1e-3  # of a ratio; the search is no more precise
FEWEST_REPLICAS = 19  # with fewer, no p reaches SIZE


@dataclass(frozen=True)
class BootstrapTest:
    """Exponential growth against one rival, which has `extra` parameters more.

    Attributes:
        critical: The ratio above which the test rejects.
    """

    statistic: float
    p_value: float
    critical: float
    extra: int

    @property
    def rejects(self) -> bool:
        return self.p_value <= SIZE

    def lead(self, by_criterion: float) -> float:
        """How far the rival should be ahead, given how far the criterion puts it."""
        nominal = special.chdtri(self.extra, SIZE)
        lead = nominal * (self.statistic / self.critical - 1) + TIED
        return float(lead if self.rejects else min(lead, by_criterion))


def is_null(fit: Fit) -> bool:
    """Whether it is exponential growth under an error model with process noise."""
    return fit.model == NULL and details(fit).settings.error in DRAWS


def rivals_of(null: Fit, alike: Mapping[str, Fit]) -> Iterator[str]:
    """Those of the fits with the same noise and error whose growth can depend on size."""
    for label, fit in alike.items():
        model = details(fit).model
        if fit.model != NULL and model.dynamics.has_state and len(model.states) == 1:
            yield label


def bootstrap_test(null: Fit, rival: Fit) -> BootstrapTest | None:
    """None where too few replicas can be fitted, as when most die out."""
    statistic = max(2 * (rival.loglik - null.loglik), 0.0)
    inside = details(null)
    rng = np.random.default_rng(inside.settings.seed)
    ratios = np.empty(0)
    with np.errstate(all="ignore"):
        for total in COSTLY_ROUNDS if details(rival).model.dynamics.costly else ROUNDS:
            panel = replicas(inside.optimum, inside.curves.panel, total - len(ratios), rng)
            ratios = np.append(ratios, _ratios(panel, null, rival))
            p_value = (1 + (ratios >= statistic - ROUNDING).sum()) / (1 + len(ratios))
            if abs(p_value - SIZE) > DECISIVE * np.sqrt(SIZE * (1 - SIZE) / (1 + len(ratios))):
                break
    if len(ratios) < FEWEST_REPLICAS:
        return None
    allowed = int(SIZE * (1 + len(ratios)) + 1e-9)  # that may reach the statistic, and one more
    critical = np.sort(ratios)[-allowed] + ROUNDING
    extra = max(len(rival.stderr) - len(null.stderr), 1)
    return BootstrapTest(statistic, float(p_value), float(critical), extra)


def _ratios(panel: Panel, null: Fit, rival: Fit) -> Array:
    """The likelihood ratio of each replica that both models can be fitted to."""
    simple = details(null)
    full = details(rival)
    refused = list(validation_errors(panel, full.model, full.settings))
    panel = panel.take(np.delete(np.arange(len(panel.times)), refused))
    if not len(panel.times):
        return np.empty(0)
    first = Optimum(*optimize(build_problem(panel, simple.model, simple.settings), wide=False))
    problem = build_problem(panel, full.model, full.settings)
    second = Optimum(*optimize(problem, wide=False, known={NULL: first.params}))
    ratios = 2 * (second.loglik - first.loglik)
    return np.maximum(ratios[first.found & second.found & np.isfinite(ratios)], 0)
