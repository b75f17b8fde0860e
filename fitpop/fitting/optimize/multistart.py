"""The global search: which search each series gets, and the fit of the noise around it.

Nested models are fitted first and give starts, so that a model never does worse than one inside
it. Noise with parameters of its own is fitted by block coordinate descent: noise and curve in turn.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from fitpop._typing import Array, Rows, Values
from fitpop.fitting.optimize.curve_search import (
    first_fit,
    has_first_fit,
    has_narrow_search,
    near_optimum,
    search_curves,
    search_narrowly,
)
from fitpop.fitting.optimize.levenberg_marquardt import Solution, minimize
from fitpop.fitting.optimize.schedules import NOISE
from fitpop.fitting.optimize.system_search import search_system
from fitpop.fitting.problem.parameters import restrict
from fitpop.fitting.problem.problem import Problem
from fitpop.models.registry import find_model

# Parameters already fitted to the same problem, by model name.
Known = Mapping[str, Values]
FittedNoise = TypeVar("FittedNoise")

WIDE_BLOCK = 4000  # observations searched at a time, which bounds the memory
NARROW_BLOCK = 128_000
NOISE_ROUNDS = 30


def optimize(
    problem: Problem, *, wide: bool = True, known: Known | None = None, fit_noise: bool = True
) -> tuple[Problem, Solution]:
    """The best point of each series, and the problem with its noise fitted too.

    Unless `wide`, only series whose first fit is in doubt get the full search. Unless
    `fit_noise`, the weights and dispersion stay as they are.
    """
    if not fit_noise:
        return problem, _search(problem, wide, known or {})
    if problem.noise_is_fitted and problem.settings.noise_level == "species":
        squares = problem.null_deviance() + problem.rounding()[:, None]
        problem = problem.with_levels(squares[..., None])
    solution = _search(problem, wide, known or {})
    if problem.noise_is_fitted:
        problem, solution = _settle_noise(problem, solution)
        rows = np.arange(len(problem))  # the best basin may be another under the fitted noise
        solution = solution.updated(rows, _search(problem, wide, known or {}))
        problem, settled = _settle_noise(problem, solution)
        solution = replace(settled, rivals=solution.rivals)
    return problem, solution


def _settle_noise(problem: Problem, solution: Solution) -> tuple[Problem, Solution]:
    """Fit the noise and the curve in turn; each turn raises the likelihood."""
    descend = partial(minimize, iterations=NOISE.iterations, tolerance=NOISE.tolerance)
    return alternate(solution.point, problem.with_noise_fitted, descend, NOISE_ROUNDS)


def alternate(
    point: Array,
    fit_noise: Callable[[Array], FittedNoise],
    fit_curve: Callable[[FittedNoise, Array], Solution],
    rounds: int,
) -> tuple[FittedNoise, Solution]:
    """Block coordinate ascent of the noise and the curve, until the curve no longer moves."""
    for _ in range(rounds):
        noise = fit_noise(point)
        solution = fit_curve(noise, point)
        if np.array_equal(solution.point, point, equal_nan=True):
            break
        point = solution.point
    return noise, solution


def _search(problem: Problem, wide: bool, known: Known) -> Solution:
    if not problem.transform.axes:
        return minimize(problem, problem.transform.lower)
    if wide or not has_first_fit(problem):
        solution = _unsolved(problem)
        first_fits = solution.point[None][:0]
        rows = np.arange(len(problem))
    else:
        solution, trusted = first_fit(problem)
        first_fits = solution.point[None]
        rows = np.flatnonzero(~trusted)
    narrow = not wide and has_narrow_search(problem)
    width = max((NARROW_BLOCK if narrow else WIDE_BLOCK) // problem.values[0].size, 1)
    for first in range(0, len(rows), width):
        block = rows[first : first + width]
        part = problem.take(block)
        nested = _nested_fits(part, _of_rows(known, block), wide=not narrow)
        if narrow:
            found = search_narrowly(part, nested, first_fits[:, block])
        else:
            found = _search_widely(part, nested, wide)
        solution = solution.updated(block, found)
    return solution


def _of_rows(known: Known, rows: Rows) -> Known:
    return {model: {k: v[rows] for k, v in params.items()} for model, params in known.items()}


def _search_widely(problem: Problem, nested: Array, wide: bool) -> Solution:
    own = problem.own_search(nested, lambda plain: _search(plain, False, {}).point)
    if own is not None:
        return minimize(problem, own, iterations=0)
    if problem.model.dynamics.costly:
        return search_system(problem, nested, wide=wide)
    return search_curves(problem, nested)


def _unsolved(problem: Problem) -> Solution:
    series, axes = problem.transform.lower.shape
    gram = np.full((series, axes + 1, axes + 1), np.nan)
    return Solution(np.zeros((series, axes)), np.full(series, np.inf), gram)


def _nested_fits(problem: Problem, known: Known, *, wide: bool) -> Array:
    """The best fits of the simpler models inside this one, as its own candidates."""
    known = dict(known)
    found = [np.empty((0, *problem.transform.lower.shape))]
    for relative in problem.model.relatives:
        if relative.name not in known:
            model = find_model(relative.name)
            simpler = problem.with_model(model, restrict(problem.settings, model))
            rough = not wide and has_narrow_search(simpler) and simpler.transform.axes
            best = near_optimum(simpler) if rough else _search(simpler, True, known).point
            known[relative.name] = simpler.transform.decode(best)
        params = known[relative.name]
        point = problem.transform.encode({**params, **relative.embed(params)})
        found.append(np.nan_to_num(point)[None])
    return np.concatenate(found)
