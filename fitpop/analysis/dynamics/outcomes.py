"""What the equilibria mean, in plain sentences."""

import numpy as np

from fitpop.analysis.dynamics.equilibria.linear import PRECISION, as_community
from fitpop.analysis.dynamics.stability import Equilibrium
from fitpop.analysis.dynamics.vector_field import VectorField


def outcome_notes(field: VectorField, equilibria: tuple[Equilibrium, ...]) -> list[str]:
    """The outcome of a competition or a harvest, and what oscillates."""
    model = field.model
    with np.errstate(all="ignore"):
        notes = _competition(field, equilibria) if len(model.states) == 2 else []
    if model.outcome:
        notes += model.outcome(field.params, [e.state[0] for e in equilibria if e.state[0] > 0])
    for e in equilibria:
        where = ", ".join(f"{name} = {value:.4g}" for name, value in zip(model.states, e.state))
        if e.period:
            # Their own pair of eigenvalues decides; another direction may repel all the same.
            trend = np.sign(next(value.real for value in e.eigenvalues if value.imag))
            fate = ("die away", "neither grow nor shrink, to first order", "grow")[int(trend) + 1]
            if trend <= 0 < e.eigenvalues[0].real:
                fate += ", but it repels in another direction"
            notes.append(
                f"Small oscillations about {where} have period {e.period:.4g}, and {fate}."
            )
        elif e.kind == "degenerate" and not any(value.real > 0 for value in e.eigenvalues):
            notes.append(
                f"The eigenvalues do not decide whether {where} attracts. Simulate near it."
            )
    return notes


def _competition(field: VectorField, equilibria: tuple[Equilibrium, ...]) -> list[str]:
    """Each species either can or cannot invade the other, which makes four outcomes."""
    community = as_community(field)
    names = field.model.states
    if community is None or not community.per_capita:
        return []
    growth = community.constants
    own = np.diag(community.matrix)
    cross = np.diag(np.fliplr(community.matrix))
    rivals = field.model.competitors or (cross < 0).all()
    if not rivals or (growth <= 0).any() or (own >= 0).any():
        return []
    invasion = growth - cross * (growth / own)[::-1]
    signs = np.where(np.abs(invasion) > PRECISION * growth, np.sign(invasion), 0)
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
