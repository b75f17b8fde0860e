"""What the equilibria mean, in plain sentences."""

import numpy as np

from fitpop._text import rounded
from fitpop.analysis.dynamics.attractors import find_attractors, orbit_start
from fitpop.analysis.dynamics.equilibria import EXACT_PRECISION, linear_rates
from fitpop.analysis.dynamics.stability import Equilibrium, state_in_words
from fitpop.analysis.dynamics.vector_field import VectorField


def outcome_notes(field: VectorField, equilibria: tuple[Equilibrium, ...]) -> list[str]:
    """The outcome of a competition or a harvest, and what oscillates."""
    model = field.model
    notes = []
    if model.dynamics.discrete:
        notes += _orbit(field, equilibria)
    elif len(model.states) == 2:
        with np.errstate(all="ignore"):
            notes += _competition(field, equilibria)
    if model.outcome:
        notes += model.outcome(field.params, [e.state[0] for e in equilibria if e.state[0] > 0])
    for e in equilibria:
        where = state_in_words(model.states, e.state)
        growth = field.growth_rates(e.eigenvalues)
        if e.period:
            # Their own pair of eigenvalues decides; another direction may repel all the same.
            trend = np.sign(next(rate for rate, value in zip(growth, e.eigenvalues) if value.imag))
            fate = ("die away", "neither grow nor shrink, to first order", "grow")[int(trend) + 1]
            if trend <= 0 < growth[0]:
                fate += ", but it repels in another direction"
            notes.append(
                f"Small oscillations about {where} have period {rounded(e.period)}, and {fate}."
            )
        elif e.kind == "degenerate" and not (growth > 0).any():
            notes.append(
                f"The eigenvalues do not decide whether {where} attracts. Simulate near it."
            )
    return notes


def _orbit(field: VectorField, equilibria: tuple[Equilibrium, ...]) -> list[str]:
    """Where a map's orbit ends up, unless that is a fixed point."""
    start = orbit_start(field, equilibria)
    (attractor,) = find_attractors([field], np.array([start]))
    if attractor is None:
        return []
    names = field.model.states
    origin = state_in_words(names, start)
    first = attractor.points[0]
    extent = f"{names[0]} between {rounded(first.min())} and {rounded(first.max())}"
    if attractor.kind == "cycle":
        return [f"From {origin} it settles on a cycle of {attractor.period} steps, with {extent}."]
    if attractor.kind == "quasiperiodic":
        return [f"From {origin} it circles for ever without repeating, with {extent}."]
    return [
        f"From {origin} it is chaotic, with {extent}. The Lyapunov exponent is about "
        f"{rounded(attractor.exponent, 2)}, so a small error doubles every "
        f"{rounded(np.log(2) / attractor.exponent, 2)} steps."
    ]


def _competition(field: VectorField, equilibria: tuple[Equilibrium, ...]) -> list[str]:
    """Each species either can or cannot invade the other, which makes four outcomes."""
    rates = linear_rates(field)
    names = field.model.states
    if rates is None or not rates.per_capita:
        return []
    growth = rates.constants
    own = np.diag(rates.matrix)
    cross = np.diag(np.fliplr(rates.matrix))
    rivals = field.model.competitors or (cross < 0).all()
    if not rivals or (growth <= 0).any() or (own >= 0).any():
        return []
    invasion = growth - cross * (growth / own)[::-1]
    signs = np.where(np.abs(invasion) > EXACT_PRECISION * growth, np.sign(invasion), 0)
    if signs[0] != signs[1]:
        winner, loser = names if signs[0] > signs[1] else names[::-1]
        return [f"Exclusion: {winner} drives out {loser} from any start with both present."]
    if signs[0] < 0:
        return ["The outcome depends on the start: either species can drive out the other."]
    if signs[0] == 0:
        return []
    if any(e.stable and min(e.state) > 0 for e in equilibria):
        return ["Coexistence: both species persist, from any start with both present."]
    return ["Each species helps the other more than it crowds itself, so both grow without bound."]
