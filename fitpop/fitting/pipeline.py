"""The steps of a fit, for one series or for a table. A joint fit has its own in place of `search`.

    prepare     check the options against the model
    search      refuse what cannot be fitted, and find the optimum of the rest
    conclude    intervals, flags and status

Series go through them in panels, of which a single series is the case n = 1. A fit that is opened
again, from a table or a file, gets its optimum from `optimum_at` and not from `search`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitpop._typing import Array, Rows, Values
from fitpop.data.observations import Collection
from fitpop.fitting.diagnostics.finding import Diagnosis
from fitpop.fitting.diagnostics.flags import diagnose
from fitpop.fitting.diagnostics.identifiability import determined_anyway
from fitpop.fitting.diagnostics.shape import (
    ShapeRules,
    overflow,
    shape_rules,
    with_shapes,
    without_growth,
)
from fitpop.fitting.error_models.base import build_problem
from fitpop.fitting.estimate.optimum import Optimum
from fitpop.fitting.estimate.uncertainty import Uncertainty, with_joint_errors
from fitpop.fitting.inference.quantities import derived_values
from fitpop.fitting.likelihood.settings import Settings, with_scale
from fitpop.fitting.optimize.horizon import at_horizon
from fitpop.fitting.optimize.levenberg_marquardt import Solution, cost_of
from fitpop.fitting.optimize.lmfit_backend import polish
from fitpop.fitting.optimize.multistart import Known
from fitpop.fitting.problem.panel import Panel
from fitpop.fitting.problem.parameters import parameters_of
from fitpop.fitting.problem.rows import start_time
from fitpop.fitting.problem.validation import check_parameters, validation_errors
from fitpop.fitting.signs import best_signed
from fitpop.models.base import OFFSET, Model


@dataclass(frozen=True, eq=False)
class Plan:
    """A model, the settings for it on these data, and how to read the shapes of their series."""

    model: Model
    settings: Settings
    rules: ShapeRules | None


def prepare(collection: Collection, model: Model, settings: Settings) -> Plan:
    """Settings that come from a series of a joint fit lose its sharing, as it is fitted anew."""
    settings = with_scale(settings.apart(), model, collection.template)
    check_parameters(settings, model)
    return Plan(model, settings, shape_rules(collection, model, settings))


@dataclass(frozen=True, eq=False)
class Searched:
    """What became of each row of a panel.

    Attributes:
        refused: Why some could not be tried.
        optima: Groups of rows and their optima, each under the signs that suit it.
        lost: Those for which no curve was found.
    """

    refused: dict[int, str]
    optima: list[tuple[Rows, Optimum]]
    lost: Rows


def search(
    panel: Panel,
    model: Model,
    settings: Settings,
    *,
    wide: bool = False,
    known: Known | None = None,
    refused: Mapping[int, str] | None = None,
) -> Searched:
    """The optimum of each row, but for those that the caller has `refused` already.

    A `wide` search is for one series: it tries every start, and lmfit finishes it. `known` saves it
    from refitting the models nested in this one.
    """
    reasons = {**(refused or {}), **validation_errors(panel, model, settings)}
    rows = np.delete(np.arange(len(panel.times)), list(reasons))
    optima = []
    if len(rows):
        posed = build_problem(panel.take(rows) if reasons else panel, model, settings)
        for own, found in best_signed(posed, wide=wide, known=known):
            problem = found.problem
            solution = polish(problem, found.solution.point) if wide else found.solution
            solution = replace(at_horizon(problem, solution), rivals=found.solution.rivals)
            optima.append((rows[own], Optimum(problem, solution)))
    found_rows = np.concatenate([rows[:0], *(own for own, _ in optima)])
    return Searched(reasons, optima, np.setdiff1d(rows, found_rows))


def optimum_at(
    panel: Panel,
    model: Model,
    settings: Settings,
    params: Values,
    errors: Uncertainty | None = None,
) -> Optimum:
    """The optimum that these parameters, each (series, 1), are known to be.

    The noise is fitted to them. One series of a joint fit takes it from that fit's `errors`.
    """
    problem = build_problem(panel, model, settings)
    joint = errors if settings.parameters.shared else None
    point = problem.transform.encode({k: v for k, v in params.items() if k != OFFSET})
    if joint and joint.noise:
        problem = problem.with_noise(joint.noise)
    elif problem.noise_is_fitted:
        problem = problem.with_noise_fitted(point)
    gram = problem.normal_equations(point, central=True)
    optimum = Optimum(problem, Solution(point, cost_of(gram), gram))
    return with_joint_errors(optimum, joint) if joint else optimum


@dataclass(frozen=True, eq=False)
class Conclusion:
    """All that a table or a fit shows of some series. Each array is (series,).

    Attributes:
        t0: The time of the initial values.
        stderr: Infinite where the data do not determine the parameter.
        derived: NaN where they do not determine the quantity, or it does not apply.
    """

    optimum: Optimum
    diagnosis: Diagnosis
    t0: Array
    params: dict[str, Array]
    stderr: dict[str, Array]
    derived: dict[str, Array]


def conclude(
    plan: Plan, panel: Panel, optimum: Optimum, overflows: Sequence[int], *, flat: bool = False
) -> Conclusion:
    """For the optimum of a panel, of whose series so many readings overflowed.

    `flat` says that they neither rose nor fell, which then stands for the faults that follow.
    """
    problem = optimum.problem
    names = problem.transform.names
    diagnosis = with_shapes(diagnose(optimum), optimum, panel, plan.rules)
    if flat and names:
        diagnosis = without_growth(diagnosis, optimum)
    diagnosis = replace(diagnosis, findings=[*diagnosis.findings, overflow(overflows)])

    t0 = start_time(panel, plan.model, problem.settings)
    marked = diagnosis.undetermined
    params = {
        p.name: optimum.params[p.name] for p in parameters_of(problem.model, problem.settings)
    }
    known = params | {n: np.where(marked[:, [i]], np.nan, params[n]) for i, n in enumerate(names)}
    derived = derived_values(problem.model, known, t0)
    if problem.model.typed_quantities and marked.any():
        values = derived_values(problem.model, params, t0)
        doubtful = np.hstack([np.isnan(derived[n]) & np.isfinite(values[n]) for n in values])
        for name, settled in zip(values, determined_anyway(optimum, list(values), doubtful).T):
            derived[name] = np.where(settled[:, None], values[name], derived[name])
    return Conclusion(
        optimum,
        diagnosis,
        t0[:, 0],
        params={name: value[:, 0] for name, value in params.items()},
        stderr=dict(zip(names, np.where(marked, np.inf, optimum.errors).T)),
        derived={name: value[:, 0] for name, value in derived.items()},
    )
