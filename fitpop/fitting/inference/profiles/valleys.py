"""A profile follows one valley of the likelihood. A full search at its end may find another."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fitpop._typing import Array
from fitpop.fitting.inference.profiles.ends import ROUGH_HEIGHT, profile_ends
from fitpop.fitting.inference.quantities import Quantity
from fitpop.fitting.inference.solution import Optimum
from fitpop.fitting.optimize.levenberg_marquardt import minimize
from fitpop.fitting.optimize.multistart import optimize

VALLEYS = 3  # how often an end is checked by a full search


def other_valleys(
    optimum: Optimum,
    quantities: Sequence[Quantity],
    which: int,
    side: float,
    end: float,
    cutoff: Array,
) -> Iterator[tuple[Array, float]]:
    """Where a full search with a parameter held at its end still fits, follow the profile on.

    For a batch of one. Yields each last point inside, and the end that it leads to.
    """
    problem = optimum.problem
    quantity = quantities[which]
    highest = optimum.solution.cost + cutoff
    for _ in range(VALLEYS):
        value = quantity.value(end).item()
        if not np.isfinite(end) or np.isclose(value, quantity.limits, rtol=1e-6, atol=0).any():
            return
        held = problem.with_model(
            problem.model,
            replace(problem.settings, fix={**problem.settings.fix, quantity.name: value}),
        )
        found = optimize(held, fit_noise=False)[1]
        point = np.nan_to_num(problem.transform.encode(held.transform.decode(found.point)))
        there = Optimum(problem, minimize(problem, point, iterations=0))
        if not highest - there.solution.cost > ROUGH_HEIGHT * cutoff:
            return
        task = np.array([0]), np.array([which]), np.array([side])
        further = profile_ends(there, quantities, task, highest - there.solution.cost)
        end = side * max(side * further.unconstrained[0], side * end)
        yield further.last_inside, end
