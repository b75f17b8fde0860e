"""Where the orbit of a map ends up, if not at a fixed point: on a cycle, on a loop, or in chaos.

The orbit is followed past its transient. It is a cycle of period p if x[t + p] = x[t]. Otherwise
the largest Lyapunov exponent decides: the mean log growth per step of the distance to a nearby
orbit, which is put back to its first length after each step (Benettin's method).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fitpop._typing import Array
from fitpop.analysis.dynamics.stability import Equilibrium
from fitpop.analysis.dynamics.vector_field import VectorField

ORBIT_KINDS = ("cycle", "quasiperiodic", "chaos")
TRANSIENT = 3000  # steps
RECORDED = 1024  # steps, over which the exponent is averaged
LONGEST_PERIOD = 64
# As shares of a state's size: an orbit that returns this closely has settled on a cycle, and two of
# its points that lie this close are one.
RETURNED = 1e-9
SAME_POINT = 1e-4
NEIGHBOUR = 1e-8  # the distance to the neighbouring orbit, likewise
CHAOTIC = 0.01  # a smaller exponent cannot be told from 0 in so many steps
SAME_WIDTH = 0.01  # a loop's width changes by a smaller share than this; a slow spiral's by more
OFF_REST = 0.9  # with no initial values, an orbit starts at this share of a fixed point


@dataclass(frozen=True, eq=False)
class Attractor:
    """An orbit that neither rests nor runs away.

    Attributes:
        kind: One of ORBIT_KINDS.
        points: (states, steps): one turn of a cycle, and otherwise a long stretch.
        exponent: The largest Lyapunov exponent, per step.
    """

    kind: str
    points: Array
    exponent: float

    @property
    def period(self) -> int | None:
        return self.points.shape[1] if self.kind == "cycle" else None


def orbit_start(field: VectorField, equilibria: Sequence[Equilibrium]) -> list[float]:
    """The initial values if they are known, and otherwise a state near the fullest fixed point."""
    try:
        return [float(size) for size in field.model.start(field.params)]
    except KeyError:
        pass
    states = [e.state for e in equilibria if max(e.state) > 0]
    if not states:
        return [OFF_REST * field.sizes[0]] * len(field.model.states)
    fullest = max(states, key=lambda state: (np.count_nonzero(state), state))
    return [OFF_REST ** (i + 1) * size for i, size in enumerate(fullest)]


def find_attractors(fields: Sequence[VectorField], starts: Array) -> list[Attractor | None]:
    """The attractor of one map at each of some parameter sets, from `starts` (sets, states).

    There is none for a model that is no map, and for an orbit that rests, runs away or is still
    settling.
    """
    if not fields or not fields[0].model.dynamics.discrete:
        return [None] * len(fields)
    with np.errstate(all="ignore"):
        early, late, exponents = _orbits(fields, np.transpose(starts))
        return [
            _attractor(early[..., i].T, late[..., i].T, float(exponent))
            for i, exponent in enumerate(exponents)
        ]


def _orbits(fields: Sequence[VectorField], states: Array) -> tuple[Array, Array, Array]:
    """The end of the transient and the recorded steps, (steps, states, sets); and the exponents."""
    model = fields[0].model
    params = {name: np.array([f.params[name] for f in fields]) for name in fields[0].params}
    least = 0 if model.absorbing else -np.inf

    def step(now: Array) -> Array:
        return np.maximum(now + np.array(model.dynamics.rate(np.inf, list(now), params)), least)

    transient = []
    for _ in range(TRANSIENT):
        states = step(states)
        transient.append(states)
    early = np.array(transient[-RECORDED:])
    sizes = np.abs(early).max(0) + np.finfo(float).tiny
    direction = np.ones_like(states) / np.sqrt(len(states))
    growth = np.zeros(len(fields))
    late = []
    for _ in range(RECORDED):
        neighbour = step(states + NEIGHBOUR * sizes * direction)
        states = step(states)
        late.append(states)
        gap = (neighbour - states) / (NEIGHBOUR * sizes)
        length = np.sqrt((gap**2).sum(0))
        growth += np.log(np.maximum(length, NEIGHBOUR))
        direction = np.where(length > 0, gap / length, direction)
    return early, np.array(late), growth / RECORDED


def _attractor(early: Array, late: Array, exponent: float) -> Attractor | None:
    """From two successive stretches of an orbit, each (states, steps)."""
    if not np.isfinite(late).all():
        return None
    sizes = np.abs(np.hstack([early, late])).max(1, keepdims=True) + np.finfo(float).tiny
    periods = np.arange(1, LONGEST_PERIOD + 1)
    last = late[:, -1:]
    mismatch = (np.abs(late[:, -1 - periods] - last) / sizes).max(0)
    if mismatch.min() < RETURNED:
        period = periods[mismatch < SAME_POINT][0]
        return None if period == 1 else Attractor("cycle", late[:, -period:], exponent)
    widths = np.ptp(late, axis=1).sum() / np.ptp(early, axis=1).sum()
    if exponent > CHAOTIC and widths < 2:  # steady growth also parts neighbours
        return Attractor("chaos", late, exponent)
    if len(late) > 1 and abs(widths - 1) < SAME_WIDTH and mismatch.min() > SAME_POINT:
        return Attractor("quasiperiodic", late, exponent)
    return None
