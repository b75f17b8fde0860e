"""Linear stability analysis: an equilibrium, and its kind from the Jacobian's eigenvalues there.

It attracts if every eigenvalue has a negative real part. A complex pair a ± bi makes small
oscillations of period 2 pi / b.

The fixed points of a map, x[t+1] = F(x[t]), are the zeros of F(x) - x. The eigenvalues m of F's
Jacobian, the multipliers, are those of that difference plus 1. A fixed point attracts if they all
lie inside the unit circle, and a complex pair makes oscillations of period 2 pi / arg m.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitpop._text import rounded
from fitpop._typing import Array
from fitpop.analysis.dynamics.vector_field import VectorField

ON_CIRCLE = 1e-8  # the error of a Jacobian by differences
DEPARTURE = 1e-3  # of the state: a departure whose cube is well above rounding


@dataclass(frozen=True)
class Equilibrium:
    """A state in which a model rests.

    Attributes:
        state: The value of each state, in the model's order.
        stable: It attracts every population that starts near it. A center does not.
        kind: For one species "stable", "unstable" or "semistable". For more, "node", "spiral",
            "saddle" or "center", or "degenerate" where an eigenvalue of 0 leaves it open.
        eigenvalues: Of the Jacobian, the greatest real part first. A species that is held at 0
            although its rate is negative has none, and nor has an infinite slope. For a map they
            are the multipliers, the greatest modulus first.
        period: Of small oscillations about a spiral or center; otherwise None.
    """

    state: tuple[float, ...]
    stable: bool
    kind: str
    eigenvalues: tuple[complex, ...]
    period: float | None = None


def tidy(value: float, digits: int = 14) -> float:
    """Without the last digits, which are rounding: a capacity of 10 is not 9.999999999999998."""
    return float(f"{value:.{digits}g}") + 0.0


def state_in_words(names: Sequence[str], state: Iterable[float]) -> str:
    """Such as "N1 = 50, N2 = 12.5"."""
    return ", ".join(f"{name} = {rounded(size)}" for name, size in zip(names, state))


def classify(state: Array, jacobian: Array, precision: float) -> Equilibrium:
    """The equilibrium of several species. The Jacobian is good to a relative `precision`."""
    place = tuple(tidy(size) for size in state)
    if not np.isfinite(jacobian).all():
        return Equilibrium(place, False, "degenerate", ())
    values = np.linalg.eigvals(jacobian).astype(complex)
    noise = precision * np.abs(values).max(initial=0)
    real = np.where(np.abs(values.real) > noise, values.real, 0)
    # A repeated eigenvalue splits by the square root of the error in the matrix.
    turning = np.abs(values.imag) > np.maximum(math.sqrt(precision) * np.abs(values), noise)
    values = np.sort(real + 1j * np.where(turning, values.imag, 0))[::-1]
    turns = values.imag[values.imag > 0]
    kind = _kind(values.real, values.imag)
    period = 2 * math.pi / float(turns[0]) if kind in ("center", "spiral") else None
    return Equilibrium(place, bool((real < 0).all()), kind, tuple(values.tolist()), period)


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
    kind = _kind(growth, multipliers.imag)
    period = 2 * math.pi / float(np.angle(turns[0])) if kind in ("center", "spiral") else None
    return replace(point, stable=bool((growth < 0).all()), kind=kind, period=period)


def _kind(growth: Array, imaginary: Array) -> str:
    """From how fast departures grow along each eigenvalue, and its imaginary part."""
    if (growth > 0).any() and (growth < 0).any():
        return "saddle"
    if ((growth == 0) & (imaginary == 0)).any():
        return "degenerate"
    if (imaginary > 0).any():
        return "center" if growth.max() == 0 else "spiral"
    return "node"


def _two_steps_near(field: VectorField, size: float) -> bool:
    """At a multiplier of -1: whether a small departure is smaller after two steps."""
    states = np.array([[size * (1 + DEPARTURE)]])
    for _ in range(2):
        states = states + field(states)
    return bool(abs(states.item() / size - 1) < DEPARTURE * (1 - ON_CIRCLE))
