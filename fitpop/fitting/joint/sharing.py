"""Whether parameters can be shared, and whether that is justified: the extra-sum-of-squares test.

F = (RSS shared - RSS apart) / extra parameters / (RSS apart / its degrees of freedom)

Errors that are uneven or persist inflate F as they do the variances of the shared parameters. So F
is divided by the mean of those factors, which is Rao and Scott's first-order correction.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from fitpop._text import rounded
from fitpop._typing import Rows
from fitpop.data.observations import Collection
from fitpop.errors import InputError, unknown
from fitpop.fitting.estimate.optimum import EXACT, Optimum
from fitpop.fitting.joint.robust import common_persistence
from fitpop.fitting.likelihood.settings import Settings
from fitpop.fitting.problem.parameters import fixed_names, parameters_of
from fitpop.models.base import Model

SIGNIFICANT = 0.05
POOLED_SHARE = 0.25  # of the readings repeat a time; a stray repeat pools nothing
POOLED = (
    "But these series have several readings at a time. If they pool individuals or wells that were "
    "followed over time, p is too small and the intervals are too narrow. Fit each individual on "
    "its own, and test the groups with contrast."
)


@dataclass(frozen=True)
class Sharing:
    """Whether the series of a joint fit agree on the shared parameters.

    Attributes:
        parameters: Their names.
        rss, separate_rss: The sums of squares over all series, with and without sharing.
        p_value: The chance of so large a difference if they do agree: allowing for errors
            that persist. NaN if the series are too short to fit apart.
        verdict: That in a sentence.
    """

    parameters: tuple[str, ...]
    rss: float
    separate_rss: float
    p_value: float
    verdict: str


def with_shared(
    settings: Settings, names: list[str], model: Model, collection: Collection, usable: Rows
) -> Settings:
    """The settings for a joint fit of the usable series, in which these parameters are shared."""
    if not settings.error_model.fits_jointly:
        raise InputError(
            f"--share cannot be used with --error {settings.error}. Drop one of them, or hold the "
            "parameter with --fix."
        )
    known = [parameter.name for parameter in parameters_of(model, settings)]
    observed = np.arange(len(model.states)) < collection.values.shape[1]
    for name in names:
        if name not in known:
            raise unknown(f"parameter of {model.name}:", name, known)
        if name in fixed_names(model, settings, observed):
            raise InputError(
                f"{name} is held, so it cannot be shared too. Leave it out of --share."
            )
    timed = model.clock == "elapsed" or set(names) & set(model.initials)
    own_starts = settings.starts_at_first or model.needs_rows
    if timed and not own_starts and settings.t0 is None and len(usable):
        # An initial value or a lag is the same thing in two series only from the same time.
        settings = replace(settings, t0=float(collection.times[collection.offsets[usable]].min()))
    return settings.with_parameters(settings.parameters.sharing(names))


def sharing_test(joint: Optimum, separate: Optimum) -> Sharing:
    names = joint.problem.settings.parameters.shared
    rss = float(joint.deviance.sum())
    apart = float(separate.deviance.sum())
    shown = [joint.problem.reported_rss(each) for each in (rss, apart)]
    known = joint.problem.noise_is_known
    dof = separate.dof.sum()
    what = ", ".join(names)
    if (separate.dof < 0).any() or (dof <= 0 and not known):
        verdict = f"The series are too short to test whether they agree on {what}."
        return Sharing(names, shown[0], shown[1], np.nan, verdict)

    extra = (len(joint) - 1) * len(names)
    rise = max(rss - apart, 0)
    variance = 1.0 if known else max(apart, joint.rounding.sum() * EXACT) / dof
    statistic = rise / variance / np.array([1, _inflation(separate, names, variance)])
    textbook, chance = (
        special.chdtrc(extra, statistic) if known else special.fdtrc(extra, dof, statistic / extra)
    )

    p = "p < 0.0001" if chance < 1e-4 else f"p = {rounded(chance, 2)}"
    verdict = f"The series are consistent with sharing {what} ({p})."
    if chance < SIGNIFICANT:
        verdict = (
            f"The series differ in {what} ({p}), so sharing is not justified. Share fewer "
            "parameters, or fit the series apart."
        )
    elif textbook < SIGNIFICANT:
        verdict += " They differ by no more than errors that persist would explain."
    if _has_replicates(separate):
        verdict += f" {POOLED}"
    return Sharing(names, shown[0], shown[1], float(chance), verdict)


def _has_replicates(separate: Optimum) -> bool:
    """Whether the series mostly have several readings at a time. Padding is no reading."""
    problem = separate.problem
    read = problem.seen.any(1)
    repeated = (problem.times[:, 1:] == problem.times[:, :-1]) & read[:, 1:]
    return bool(repeated.sum() >= POOLED_SHARE * read.sum())


def _inflation(separate: Optimum, names: tuple[str, ...], variance: float) -> float:
    """The shared parameters' robust variances over those that a common `variance` gives them."""
    shared = np.isin(separate.problem.transform.names, names)
    textbook, robust = separate.sandwich
    effects = np.einsum("sii->si", robust / textbook)[:, shared]
    levels = separate.residual_variance / variance
    mean = np.where(separate.dof > 0, effects.mean(1) * levels, 1.0).mean()
    return common_persistence(separate, separate.solution.point.size) ** 2 * np.fmax(mean, 1)
