"""The stability of the fixed points of a map, x[t+1] = F(x[t]).

They are the zeros of F(x) - x. The eigenvalues m of F's Jacobian, the multipliers, are those of
that difference plus 1. A fixed point attracts if they all lie inside the unit circle, and a complex
pair makes oscillations of period 2 pi / arg m.
"""

import math
from dataclasses import replace

import numpy as np

from fitpop.analysis.dynamics.stability import Equilibrium
from fitpop.analysis.dynamics.vector_field import VectorField

ON_CIRCLE = 1e-8  # the error of a Jacobian by differences
PROBE = 1e-3  # of the state: a departure whose cube is well above rounding


def as_fixed_point(field: VectorField, rest: Equilibrium) -> Equilibrium:
    """The fixed point at a zero of F(x) - x, which was classified as if that were a rate."""
    if not rest.eigenvalues:
        return rest
    multipliers = 1 + np.array(rest.eigenvalues)
    multipliers[np.abs(multipliers) < ON_CIRCLE] = 0
    growth = field.model.dynamics.exponents(multipliers - 1).real
    growth[np.abs(growth) < ON_CIRCLE] = 0
    order = np.lexsort((-multipliers.imag, -growth))
    multipliers = multipliers[order]
    growth = growth[order]
    point = replace(rest, eigenvalues=tuple(multipliers.tolist()), period=None)
    if len(rest.state) == 1:
        # With a multiplier above 0 no step overshoots, and the signs of F(x) - x still decide.
        if multipliers[0].real >= 0 or rest.state[0] == 0:
            return point
        stable = bool(growth[0] < 0 or (growth[0] == 0 and _two_steps_near(field, rest.state[0])))
        return replace(point, stable=stable, kind="stable" if stable else "unstable")
    turns = multipliers[multipliers.imag > 0]
    if (growth > 0).any() and (growth < 0).any():
        kind = "saddle"
    elif ((growth == 0) & (multipliers.imag == 0)).any():
        kind = "degenerate"
    elif len(turns):
        kind = "center" if growth.max() == 0 else "spiral"
    else:
        kind = "node"
    period = 2 * math.pi / float(np.angle(turns[0])) if kind in ("center", "spiral") else None
    return replace(point, stable=bool((growth < 0).all()), kind=kind, period=period)


def _two_steps_near(field: VectorField, size: float) -> bool:
    """At a multiplier of -1: whether a small departure is smaller after two steps."""
    states = np.array([[size * (1 + PROBE)]])
    for _ in range(2):
        states = states + field(states)
    return bool(abs(states.item() / size - 1) < PROBE * (1 - ON_CIRCLE))
