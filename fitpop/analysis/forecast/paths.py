"""Forecasts and first passages of stochastic fits, by Monte Carlo.

Each path has its own draw of the parameters, and starts from the fit's last state.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fitpop._typing import Array
from fitpop.analysis.forecast.risk import Threshold
from fitpop.errors import FitError
from fitpop.fitting.error_models.base import Simulator, error_model_of
from fitpop.fitting.inference.posterior import posterior_draws
from fitpop.fitting.results.fit import Fit, details

PAIRS = 5000  # of paths; a chance then has a standard error of 0.005 at most
# The most steps that are simulated, which take a few seconds.
MOST_SIMULATED_STEPS = 2000
MOST_INTEGRATED_STEPS = 200
MOST_LOST = 0.05  # of the paths in one step; fewer than this stay where they were
# Separate streams of random numbers.
DRAWS = 0
SHOCKS = 1
COUNTING = 2


@dataclass(frozen=True, eq=False)
class Paths:
    """Simulated futures of some fits of one series, each with a share of the paths by its weight.

    Each path has its own draw of the parameters from their posterior, starts from the fit's last
    state, and takes the series' usual steps. Only the present step is held, so memory does not grow
    with the horizon. The same seed gives the same paths, however far they are followed.

    Results have a row for each of the first `columns` species.
    """

    fits: Sequence[tuple[float, Fit]]
    columns: int
    seed: int

    @cached_property
    def simulators(self) -> list[Simulator]:
        found: list[Simulator] = []
        for weight, fit in self.fits:
            if pairs := round(weight * PAIRS):
                inside = details(fit)
                simulator = error_model_of(inside.settings).simulator
                assert simulator is not None
                rng = self._rng(DRAWS, len(found))
                with np.errstate(all="ignore"):
                    draws = posterior_draws(inside.optimum, inside.undetermined, pairs, rng)
                    points = np.tile(draws.points, (2, 1))  # for paired shocks
                    found.append(simulator(inside.curves, points, np.tile(draws.variances, 2)))
        return found

    @property
    def most_steps(self) -> int:
        dynamics = [details(fit).model.dynamics for _, fit in self.fits]
        integrated = any(each.costly and not each.discrete for each in dynamics)
        return MOST_INTEGRATED_STEPS if integrated else MOST_SIMULATED_STEPS

    def quantiles(self, steps: Array, times: Array, shares: Sequence[float]) -> Array:
        """Quantiles of the counts at any `times` up to the last step: (shares, species, times)."""
        distinct, places = np.unique(times, return_inverse=True)
        found = np.empty((len(shares), self.columns, len(distinct)))
        rng = self._rng(COUNTING, 0)
        with np.errstate(all="ignore"):
            for place, states in enumerate(self._states(steps, distinct)):
                counts = [
                    each.counts(own, distinct[place], rng)
                    for each, own in zip(self.simulators, states)
                ]
                found[..., place] = np.quantile(
                    self._pooled(counts), shares, axis=0, method="inverted_cdf"
                )
        return found[..., places]

    def first_passage(self, steps: Array, threshold: Threshold) -> Array:
        """The share of paths whose true size has been beyond it by each step: (species, steps)."""
        crossed = np.zeros((1, self.columns), bool)
        shares = np.empty((self.columns, len(steps)))
        with np.errstate(all="ignore"):
            for place, states in enumerate(self._states(steps, steps)):
                sizes = [
                    each.sizes(own, steps[place]) for each, own in zip(self.simulators, states)
                ]
                crossed = crossed | (threshold.sign * (self._pooled(sizes) - threshold.size) < 0)
                shares[:, place] = crossed.mean(0)
        return shares

    def _pooled(self, readings: Sequence[Array]) -> Array:
        return np.concatenate([own[:, : self.columns, 0] for own in readings])

    def _states(self, steps: Array, times: Array) -> Iterator[tuple[Array, ...]]:
        """Each simulator's states at each of the rising `times`."""
        walks = (
            _walk(simulator, steps, times, self._rng(SHOCKS, turn))
            for turn, simulator in enumerate(self.simulators)
        )
        return zip(*walks)

    def _rng(self, stream: int, turn: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream, turn])


def is_stochastic(fit: Fit) -> bool:
    """Whether noise moves the fitted population itself, so that its future can be simulated."""
    return details(fit).settings.error_model.stepwise


def _walk(
    simulator: Simulator, steps: Array, times: Array, rng: np.random.Generator
) -> Iterator[Array]:
    """The states at `times`. One between two steps is a branch, which leaves the paths alone."""
    branches = np.random.default_rng(rng.integers(2**63))
    now, states = simulator.last(rng)
    ends = np.union1d(steps, times)
    for end, is_step, wanted in zip(ends, np.isin(ends, steps), np.isin(ends, times)):
        later = states
        if end > now:
            later = _step(simulator, states, now, end, rng if is_step else branches)
        if is_step:
            now = end
            states = later
        if wanted:
            yield later


def _step(
    simulator: Simulator, states: Array, begin: float, end: float, rng: np.random.Generator
) -> Array:
    later = simulator.step(states, begin, end, simulator.paired_shocks(states.shape[1], rng), rng)
    lost = np.isnan(later).any(1, keepdims=True)
    if lost.mean() > MOST_LOST:
        raise FitError(
            f"Many simulated paths blow up or are undefined by time {end:g}. Ask for times "
            "nearer to the data."
        )
    return np.where(lost, states, later)
