"""What can be learnt of a user's rate law by trying it at a fixed sample of points.

Callers silence floating-point warnings.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from fitpop._numdiff import finite_differences
from fitpop._typing import Array, Values
from fitpop.models.base import Parameter, initial_values
from fitpop.models.custom.units import Units
from fitpop.models.dynamics.run import NEAR_ZERO, Rate

PROBES = 48
VANISHING = 1e-12  # a rate below this at NEAR_ZERO goes to 0 with the state
DIFFERENCE_STEP = 1e-6  # central differences are then good to about 1e-9
EXACT = 1e-5  # a symmetry that holds to this share of its terms is no accident


def sample(count: int) -> Array:
    """`count` rows of points in (0.2, 0.9), so that shares and amplitudes stay below 1."""
    return np.random.default_rng(0).uniform(0.2, 0.9, (count, PROBES))


def _rates(law: Rate, t: Any, states: Array, params: Values) -> Array:
    return np.array(np.broadcast_arrays(*law(t, list(states), params), t)[:-1], float)


def behaviour_at_zero(
    law: Rate, states: Sequence[str], parameters: Sequence[Parameter]
) -> tuple[bool, tuple[Parameter, ...]]:
    """Whether the states are populations that stop at 0, and their initial values to match.

    They are not if one can be pulled below 0 by another, or by a term in t that changes sign, as
    in an oscillator, or if several form a linear system, like `linear`.
    """
    count = len(states)
    first = initial_values(*states)
    everything = (*parameters, *first)
    rows = sample(len(everything) + 2 * count + 1)
    params = {p.name: p.default or row[0] for p, row in zip(everything, rows)}
    spread = (rows[len(everything) :] - 0.55) / 0.35
    t = 10 * (1 + spread[0])
    here = 100 ** spread[1 : count + 1]
    there = 100 ** spread[count + 1 :]
    ends = _rates(law, t, here, params) + _rates(law, t, there, params)
    linear = np.allclose(ends, 2 * _rates(law, t, (here + there) / 2, params), 1e-9, 1e-9)
    absorbing = count == 1 or not linear
    vanishes = []
    for i in range(count):
        at_zero = np.arange(count)[:, None] == i
        edge = _rates(law, t, np.where(at_zero, NEAR_ZERO, here), params)[i]
        other = _rates(law, t, np.where(at_zero, NEAR_ZERO, there), params)[i]
        falls = (edge < -VANISHING).any()
        rises = (edge > VANISHING).any()
        if falls and (rises or not np.allclose(edge, other, equal_nan=True)):
            absorbing = False
        vanishes.append(not rises)
    fed: Literal["nonnegative", "real"] = "nonnegative" if absorbing else "real"
    others = initial_values(*states, domain=fed)
    return absorbing, tuple(a if v and absorbing else b for a, b, v in zip(first, others, vanishes))


def measure_units(
    law: Rate, count: int, names: Sequence[str], held: Mapping[str, float], *, curve: bool
) -> Units:
    """The units of a function's parameters, from Euler's theorem on homogeneous functions.

    A change of unit multiplies each argument x by its own power a of a factor, and the result f by
    its power b, so the sum of a x df/dx is b f at every point: a linear system for the powers.
    Where it has no solution, as when a number in the function hides a unit, the powers are 0.
    """
    point = sample(1 + count + len(names))

    def rates(copies: Array) -> Array:
        t, *variables = copies.transpose(2, 0, 1)
        params = {**held, **dict(zip(names, variables[count:]))}
        return np.moveaxis(_rates(law, t, np.array(variables[:count]), params), 0, -1)

    found = finite_differences(
        rates, point.T, DIFFERENCE_STEP, central=True, one_sided_fallback=False
    )
    result = found.value.T
    slopes = found.slopes.swapaxes(1, 2)
    levers = slopes * point[:, None]
    own = np.eye(count)[:, :, None] * result - levers[1 : count + 1]
    unknown = levers[count + 1 :]
    time = _combination(unknown, -levers[0] - (0 if curve else result))
    states = [_combination(unknown, wanted) for wanted in own]
    shared = False
    if any(powers is None for powers in states):
        states = [_combination(unknown, own.sum(0)), *[None] * (count - 1)]
        shared = count > 1 and states[0] is not None
    columns = [np.zeros(len(names)) if powers is None else powers for powers in (time, *states)]
    shifts = _combination(slopes[count + 1 :], -slopes[0])
    instants = frozenset(() if shifts is None else np.array(names, object)[shifts == 1])
    return Units(dict(zip(names, map(tuple, np.transpose(columns).tolist()))), instants, shared)


def _combination(parts: Array, total: Array) -> Array | None:
    """The weights with which the parts add up to the total at every point, if there are any."""
    matrix = parts.reshape(len(parts), total.size).T
    wanted = total.ravel()
    sizes = np.hypot(np.linalg.norm(matrix, axis=1), wanted)
    usable = np.isfinite(sizes) & (sizes > EXACT)
    if usable.sum() <= len(parts) or not len(parts):
        return None
    matrix = matrix[usable] / sizes[usable, None]
    wanted = wanted[usable] / sizes[usable]
    weights: Array = np.linalg.lstsq(matrix, wanted, rcond=EXACT)[0]
    if np.abs(matrix @ weights - wanted).max() < 100 * EXACT:
        return np.round(weights, 3) + 0.0
    return None
