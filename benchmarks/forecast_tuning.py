"""Fitting the constants of the recommended forecast. Run it through `forecasts.py`."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any
from unittest import mock

import numpy as np
from scipy import optimize, special

from fitpop.analysis.forecast.counts import Counts
from fitpop.analysis.forecast.recommended import calibration, ensemble, tuned
from fitpop.analysis.forecast.recommended.calibration import LAGS, STANDARD_LEVEL, width_parts
from fitpop.analysis.forecast.recommended.distribution import Window
from fitpop.analysis.forecast.recommended.smoothing import NEGLIGIBLE

Constants = dict[str, Any]

# Round constants, and where their search starts.
# Each is tried at these multiples, and moves only for a gain of CLEAR_GAIN.
MEMBER_CONSTANTS = {
    "MEMORY": 6,
    "SPURT_LIFE": 2.5,
    "CYCLE_LIFE": 50,
    "LEAST_MOVE": 0.003,
    "ROUGH": 0.15,
}
ERROR_CONSTANTS = {
    "POWER": 0.3,
    "POWER_PER_SMOOTHNESS": 0.45,
    "ONE_STEP_PRIOR": 3,
    "SPELL_MEMORY": 3,
    "SPELL_POWER": 0.175,
}
MULTIPLES = (0.5, 2)
CLEAR_GAIN = 0.01
RIDGE = 5e-5  # holds a constant near its start where the data hardly care
COVERAGE_PENALTIES = {0.5: 1, 0.8: 1, 0.95: 10}  # on each level's squared miss, in binomial units
EVERY = 5  # intervals are slow to judge, so only one origin in this many is used for them
# For each kind of series: its say in the fit, the first origin, and the leads that are scored.
KINDS = {
    "countries": (1.0, 24, (2, 5, 10, 20)),
    "animals": (2.0, 12, (1, 2, 3, 5, 10)),
    "cultures": (0.15, 7, (1, 2, 5, 10)),
    "censuses": (0.2, 3, (1, 2, 3, 5)),
    "short": (0.3, 3, (1, 2, 5)),
    "simulated": (0.4, 7, (1, 2, 5, 10)),
}


@dataclass(frozen=True, eq=False)
class Series:
    """Values at even steps. A series and those cut from it share a `number`, and so a fold."""

    kind: str
    number: int
    values: np.ndarray

    def window(self) -> Window:
        counts = Counts(np.arange(len(self.values), dtype=float), self.values, 0.0)
        return Window(counts.times, counts.scale.logs(self.values))

    def scored(self, every: int = EVERY) -> np.ndarray:
        """Which forecasts count, shape (origins, LAGS)."""
        _, first, leads = KINDS[self.kind]
        origins = np.arange(len(self.values))[:, None]
        taken = (origins >= first) & ((origins + self.number) % every == 0)
        return taken & np.isin(LAGS, leads) & (origins + LAGS < len(self.values))


def simulated(count: int) -> Iterator[np.ndarray]:
    """Exponential, logistic and Gompertz curves with counting error, and random walks."""
    rng = np.random.default_rng(0)
    t = np.arange(36)
    for index in range(count):
        noise, shocks = rng.normal(0, np.exp(rng.uniform(np.log(0.01), np.log(0.2))), (2, len(t)))
        kinds = (
            rng.uniform(-0.1, 0.2) * t + noise,
            noise - np.log1p(np.exp(rng.uniform(2, 5) - rng.uniform(0.15, 0.6) * t)),
            noise - rng.uniform(2, 5) * np.exp(-rng.uniform(0.05, 0.25) * t),
            np.cumsum(shocks),
            np.cumsum(shocks + rng.uniform(-0.1, 0.1)) + rng.uniform() * noise,
        )
        yield np.exp(kinds[index % len(kinds)])


def training_series(real: dict[str, list[np.ndarray]]) -> list[Series]:
    """The real series, with thinned, shortened and simulated ones to keep the method general."""
    kinds = {
        **real,
        "censuses": [values[4::5] for values in real["countries"]],
        "short": [values[:14] for values in real["animals"]],
        "simulated": list(simulated(155)),
    }
    return [Series(kind, i, v) for kind, found in kinds.items() for i, v in enumerate(found)]


@contextmanager
def using(constants: Constants) -> Iterator[None]:
    """fitpop with other constants."""
    with ExitStack() as stack:
        for name, value in constants.items():
            stack.enter_context(mock.patch.object(tuned, name, value))
        yield


class Trials:
    """The scored forecasts of some series, flat, with weights that give each kind its say."""

    def __init__(self, series: list[Series], every: int = EVERY) -> None:
        columns = [np.nonzero(one.scored(every))[1] for one in series]
        kinds = [list(KINDS).index(one.kind) for one in series]
        self.kinds = np.repeat(kinds, [len(found) for found in columns])
        self.cells = self.kinds * len(LAGS) + np.concatenate(columns)
        self.says = np.array([say for say, *_ in KINDS.values()])
        self.says /= self.says.sum()
        self.weights = (self.says / np.bincount(self.kinds))[self.kinds]

    def usual(self, errors: np.ndarray) -> np.ndarray:
        """For each trial, the mean absolute error of its kind at its lead."""
        counts = np.maximum(np.bincount(self.cells), 1)
        return (np.bincount(self.cells, np.abs(errors)) / counts)[self.cells]


def with_round_constants(
    starts: Constants, fit: Callable[[], tuple[float, Constants]]
) -> Constants:
    """What `fit` finds, with each round constant halved or doubled where that clearly helps."""
    with using(starts):
        least, fitted = fit()
    for name, start in starts.items():
        for multiple in MULTIPLES:
            with using(tried := {**starts, name: start * multiple}):
                loss, found = fit()
            if loss < least * (1 - CLEAR_GAIN):
                least = loss
                fitted = found
                starts = tried
    return {**starts, **fitted}


def member_errors(series: list[Series]) -> list[np.ndarray]:
    """The members' errors, and the evidence for their weights, each (rows, trials)."""
    parts = []
    for one in series:
        window = one.window()
        scored = one.scored(every=1)
        errors = window.members - window.logs[window.targets]
        found = errors, *ensemble.evidence(window.past, window.members[..., 0])
        parts.append([np.broadcast_to(v, (len(v), *scored.shape))[:, scored] for v in found])
    return [np.hstack(blocks) for blocks in zip(*parts)]


def tune_weights(series: list[Series]) -> Constants:
    """The gating coefficients and the power of the record with the least absolute error."""
    trials = Trials(series, every=1)
    with using(MEMBER_CONSTANTS):
        usual = np.min([trials.usual(errors) for errors in member_errors(series)[0]], axis=0)

    def as_constants(vector: np.ndarray) -> Constants:
        return {"RECORD_POWER": vector[0], "GATING": vector[1:].reshape(-1, 3)}

    def fit() -> tuple[float, Constants]:
        errors, features, record, admitted = member_errors(series)
        errors = errors / usual

        def loss(vector: np.ndarray) -> tuple[float, np.ndarray]:
            with using(as_constants(vector)):
                weights = ensemble.weigh(features, record, admitted)
            combined = (weights * errors).sum(axis=0)
            size = np.hypot(combined, 0.01)  # the absolute value, rounded for the optimiser
            slopes = weights * (errors - combined) * (trials.weights * combined / size)
            gradient = np.append(-(slopes * record).sum(), slopes[1:] @ features.T)
            # The ridge pulls every member, the first included, to the mean of them all.
            gating = vector[1:].reshape(-1, 3)
            pull = np.append(vector[0], gating - gating.sum(axis=0) / len(errors))
            return trials.weights @ size + RIDGE * vector @ pull, gradient + 2 * RIDGE * pull

        start = np.zeros(1 + np.size(tuned.GATING))
        best = optimize.minimize(loss, start, jac=True, method="L-BFGS-B")
        return best.fun, as_constants(best.x)

    return with_round_constants(MEMBER_CONSTANTS, fit)


def judged(series: list[Series]) -> tuple[np.ndarray, list[calibration.ErrorComponents]]:
    """The absolute error of each trial, and what its interval was judged by, origin by origin."""
    errors = []
    components = []
    for one in series:
        window = one.window()
        for origin, scored in enumerate(one.scored()):
            if scored.any():
                times = origin + LAGS[scored]
                centre, component = window.judge(times, origin)
                errors.append(np.abs(centre - window.logs[times]))
                components.append(component)
    return np.concatenate(errors) + NEGLIGIBLE, components


def spread_fitter(series: list[Series]) -> Callable[[], tuple[float, Constants]]:
    """Finds the best log score and 95% interval score, with each kind's coverage near nominal."""
    trials = Trials(series)
    errors, components = judged(series)
    usual = trials.usual(errors)
    start = np.log([2, 1, 1, 0.002, 1, 4, 4])
    smoothness = np.concatenate(
        [np.full(len(component.leads), component.smoothness) for component in components]
    )
    # Quantiles are slow, and change gently with smoothness, so it is taken in tenths.
    steps, tenths = np.unique(np.round(smoothness, 1), return_inverse=True)

    def as_constants(vector: np.ndarray) -> Constants:
        *shares, erratic, smooth = np.exp(vector).tolist()
        return {"SHARES": tuple(shares), "DEGREES": (erratic, smooth)}

    def loss(vector: np.ndarray, parts: np.ndarray) -> float:
        with using(as_constants(vector)):
            widths = np.array([*tuned.SHARES, 1]) @ parts
            by_tenth = calibration.degrees_at(steps)
        scale = widths / special.stdtrit(by_tenth, (1 + STANDARD_LEVEL) / 2)[tenths]
        degrees = by_tenth[tenths]
        total = RIDGE * np.sum((vector - start) ** 2)
        for level, penalty in COVERAGE_PENALTIES.items():
            half = scale * special.stdtrit(by_tenth, (1 + level) / 2)[tenths]
            inside = special.expit(16 * np.log(half / errors))  # a step, rounded for the optimiser
            coverage = np.bincount(trials.kinds, trials.weights * inside) / trials.says
            total += penalty * trials.says @ (coverage - level) ** 2 / (level - level**2)
        interval_score = (2 * half + 40 * np.maximum(errors - half, 0)) / usual
        log_score = np.log(scale / usual) + (degrees + 1) / 2 * np.log1p(
            (errors / scale) ** 2 / degrees
        )
        log_score += special.betaln(0.5, by_tenth / 2)[tenths] + np.log(degrees) / 2
        return total + trials.weights @ (interval_score / 2 + log_score)

    def fit() -> tuple[float, Constants]:
        parts = np.hstack([width_parts(component) for component in components])
        bounds = optimize.Bounds(start - 3, start + 3)
        best = optimize.minimize(loss, start, (parts,), "L-BFGS-B", bounds=bounds, tol=1e-6)
        return best.fun, as_constants(best.x)

    return fit


def tune(series: list[Series]) -> Constants:
    """The constants by their names in fitpop."""
    constants = tune_weights(series)
    with using(constants):
        return constants | with_round_constants(ERROR_CONSTANTS, spread_fitter(series))
