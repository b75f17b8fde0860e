"""Linear stability analysis: an equilibrium, and its kind from the Jacobian's eigenvalues there.

It attracts if every eigenvalue has a negative real part. A complex pair a ± bi makes small
oscillations of period 2 pi / b.
"""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fitpop._typing import Array

ALL_SUBSETS = 4096  # beyond this many sets of surviving species, only the likeliest are tried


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


@dataclass(frozen=True)
class EquilibriumSet:
    """The isolated equilibria of a model, and sentences on whatever a list cannot say."""

    equilibria: tuple[Equilibrium, ...]
    notes: tuple[str, ...] = ()


def tidy(value: float, digits: int = 14) -> float:
    """Without the last digits, which are rounding: a capacity of 10 is not 9.999999999999998."""
    return float(f"{value:.{digits}g}") + 0.0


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
    if (real > 0).any() and (real < 0).any():
        kind = "saddle"
    elif (values == 0).any():
        kind = "degenerate"
    elif len(turns):
        kind = "center" if real.max() == 0 else "spiral"
    else:
        kind = "node"
    period = 2 * math.pi / float(turns[0]) if kind in ("center", "spiral") else None
    return Equilibrium(place, bool((real < 0).all()), kind, tuple(values.tolist()), period)


def survivors(count: int, limit: int = ALL_SUBSETS) -> tuple[list[list[int]], tuple[str, ...]]:
    """The sets of species to try as the ones present, and a note if that is not all of them."""
    complete = 2**count <= limit
    sizes = range(count + 1) if complete else sorted({0, 1, count - 1, count})
    note = (
        f"With {count} species, only equilibria with at most one of them present, or at most one "
        "absent, were sought."
    )
    subsets = [list(subset) for size in sizes for subset in combinations(range(count), size)]
    return subsets, () if complete else (note,)


def line_note(states: tuple[str, ...], present: list[int]) -> str:
    """The statement that stands for equilibria which are not isolated."""
    absent = [state for i, state in enumerate(states) if i not in present]
    where = f" with {' = '.join(absent)} = 0" if absent else ""
    return (
        f"There is a whole line or surface of equilibria{where}, which is not listed. Where on it "
        "a run comes to rest, if it does, depends on the start."
    )
