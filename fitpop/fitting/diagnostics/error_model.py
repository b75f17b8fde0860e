"""What a fit says of where its noise enters, and which error model would do better.

A fit with observation error that runs in streaks is refitted under process error, which takes only
a few steps of the solver. If it still runs in streaks, no error model helps. Residuals that zigzag
under process error are the mark of counting error, which only the state-space model allows for.
"""

from dataclasses import replace

import numpy as np

from fitpop._typing import Array, Mask
from fitpop.errors import InputError
from fitpop.fitting.diagnostics.finding import Finding
from fitpop.fitting.error_models.registry import ERROR_MODELS
from fitpop.fitting.estimate.autocorrelation import CLEAR, FEWEST, serial_correlation
from fitpop.fitting.estimate.optimum import Optimum
from fitpop.fitting.inference.refits import refit
from fitpop.fitting.likelihood.parameter_model import Deviation
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.problem.panel import Panel
from fitpop.fitting.problem.parameters import parameters_of
from fitpop.fitting.problem.validation import check_parameters, validation_errors

# In standard errors of the lag-1 correlation. A hint suffices to prefer the wider model, since
# counting error that is left out passes for density dependence.
STREAK_HINT = 1.28
ZIGZAG_HINT = 1.0
AT_ZERO = 1e-7  # in the coordinate of a variance


def with_remedy(finding: Finding, optimum: Optimum) -> Finding:
    """The finding, whose sentence goes on to name an error model that would do, if one would."""

    def sentence(row: int) -> str:
        return f"{finding.sentence(row)} {_remedy(optimum, row)}".strip()

    return replace(finding, sentence=sentence)


def counting_error(optimum: Optimum) -> Finding:
    """Under process error, residuals that clearly zigzag."""
    problem = optimum.problem
    applies = np.zeros(len(optimum), bool)
    correlation = np.zeros(len(optimum))
    if not problem.error_model.counting_error:
        correlation = serial_correlation(optimum)[0]
        enough = (problem.points >= FEWEST) & optimum.has_noise
        applies = enough & (_zigzag(optimum, correlation) > CLEAR)

    def sentence(row: int) -> str:
        panel = _panel(optimum, row)
        able = _takes(panel, optimum, "state_space", "lognormal")
        remedy = _options(problem.settings, "state_space") if able else "--error observation"
        return (
            f"The residuals zigzag (lag-1 correlation {correlation[row]:.2f}), as they do where "
            f"counts have errors. That overstates the noise and density dependence. Use {remedy}."
        )

    return Finding("counting_error", applies, sentence)


def _zigzag(optimum: Optimum, correlation: Array) -> Array:
    """How many standard errors the lag-1 correlation lies below 0."""
    problem = optimum.problem
    occasions = (np.diff(problem.times, axis=1) > 0).sum(1) * problem.seen.any(2).sum(1)
    return -correlation * np.sqrt(np.minimum(occasions, problem.points))


def _remedy(optimum: Optimum, row: int) -> str:
    problem = optimum.problem
    if problem.error_model.stepwise or optimum.joint:
        return ""
    optimum = optimum.take([row])
    if not serial_correlation(optimum, STREAK_HINT)[1][0]:
        return ""
    panel = _panel(optimum, 0)
    noise = "lognormal" if np.nanmin(panel.values) > 0 else "normal"
    both = _options(problem.settings, "state_space")
    filterable = _takes(panel, optimum, "state_space", "lognormal")
    if not _takes(panel, optimum, "process", noise):
        return f"If the population itself is pushed about, use {both}." if filterable else ""

    trial = refit(optimum, panel, settings=_settings(optimum, "process", noise))
    correlation, streaks = serial_correlation(trial)
    if streaks[0] or not trial.found[0]:
        return "Process noise would not explain the streaks: they lie in the rate of growth itself."
    process = _options(problem.settings, "process", noise)
    if not filterable:
        return f"Noise in the population itself explains the streaks: use {process}."
    if _zigzag(trial, correlation)[0] > ZIGZAG_HINT:
        return f"Noise in both the population and the counts explains the streaks: use {both}."
    return (
        f"Noise in the population itself explains the streaks: use {both}, or {process} if the "
        "counts are exact."
    )


def _panel(optimum: Optimum, row: int) -> Panel:
    """The readings of one series on the model's clock, with any that start the fit."""
    problem = optimum.problem.take([row])
    starting = problem.settings.skips_first & (problem.times == problem.times[:, :1])
    known = problem.seen | (starting[:, None] & problem.seen.any(2, keepdims=True))
    return Panel(problem.times, np.where(known, problem.values, np.nan), None)


def _settings(optimum: Optimum, error: str, noise: str) -> Settings:
    usual = optimum.problem.settings
    return replace(
        usual, error_model=ERROR_MODELS[error], noise=noise, noise_level="shared", known_sigma=False
    )


def _takes(panel: Panel, optimum: Optimum, error: str, noise: str) -> bool:
    """Whether the fit's other options and its readings allow that error model."""
    model = optimum.problem.model
    settings = _settings(optimum, error, noise)
    if settings.t0 is not None or not model.dynamics.has_state:
        return False
    try:
        check_parameters(settings, model)
    except InputError:
        return False
    return not validation_errors(panel, model, settings)


def _options(settings: Settings, error: str, noise: str = "lognormal") -> str:
    """What to give. The noise is named unless it follows by default, or is the user's already."""
    follows = noise == "lognormal" and settings.noise_model.scaled
    return f"--error {error}" if follows else f"--error {error} with --noise {noise}"


def zero_variances(optimum: Optimum) -> Mask:
    """Which axes are standard deviations that are estimated as 0, (series, axes)."""
    return optimum.problem.transform.is_variance & (optimum.solution.point < AT_ZERO)


def zero_variance(optimum: Optimum) -> Finding:
    problem = optimum.problem
    zeros = zero_variances(optimum)
    parameters = {p.name: p for p in parameters_of(problem.model, problem.settings)}

    def sentence(row: int) -> str:
        names = [name for name, zero in zip(problem.transform.names, zeros[row]) if zero]
        found = [p for name in names if isinstance(p := parameters[name], Deviation)]
        facts = " ".join(f"{p.name} is 0 at the best fit: {p.if_zero}." for p in found)
        return (
            f"{facts} That is common, and no proof that there is none: its interval says how "
            "large it may be. Replicate counts, or --sigma, tell the two kinds of noise apart."
        )

    return Finding("zero_variance", zeros.any(1), sentence, is_note=True)
