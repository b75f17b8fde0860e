"""Noisy and ill-fitting data for systems of equations, simulated and real, by name."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import odeint

Rng = np.random.Generator
Array = np.ndarray
Made = tuple[pd.DataFrame, str, dict]  # a table, a model and its options

SEEDS = 16
PAIR_LENGTH = 25
NOISES = ("lognormal", "normal")
SIR = "dI/dt = beta*S*I - gamma*I; dS/dt = -beta*S*I"
SATURATING = "dN/dt = r*N*(1 - N/K) - a*N*P/(h + N); dP/dt = b*N*P/(h + N) - m*P"


@dataclass(frozen=True)
class Case:
    kind: str
    name: str
    table: pd.DataFrame
    model: str
    options: dict = field(default_factory=dict)


def observed(rng: Rng, times: Array, states: Array, noise: float) -> pd.DataFrame:
    values = states * rng.lognormal(0, noise, states.shape)
    return pd.DataFrame({"time": times} | {f"y{i}": column for i, column in enumerate(values.T)})


def lotka_volterra(rng: Rng) -> tuple[Callable, Array, float]:
    """Rates per head, a start, and the period of small cycles."""
    alpha, gamma = np.exp(rng.uniform(-0.8, 0.8, 2))
    phase = rng.uniform(0, 2 * np.pi)
    start = np.exp(rng.uniform(0.4, 1.3) * np.array([np.cos(phase), np.sin(phase)]))
    period = 2 * np.pi / np.sqrt(alpha * gamma)
    return lambda n: np.array([alpha * (1 - n[1]), gamma * (n[0] - 1)]), start, period


def saturating_cycles(rng: Rng) -> tuple[Array, Array]:
    """A limit cycle of Rosenzweig and MacArthur."""
    half = rng.uniform(0.25, 0.35)
    death = rng.uniform(0.4, 0.46)

    def rates(n: Array, _: float) -> tuple[float, float]:
        eaten = n[0] * n[1] / (half + n[0])
        return n[0] * (1 - n[0]) - eaten, eaten - death * n[1]

    times = np.linspace(0, rng.uniform(35, 70), 40)
    return times, 100 * odeint(rates, rng.uniform(0.2, 0.7, 2), times)


def noisy_cycles(rng: Rng) -> Made:
    growth, start, period = lotka_volterra(rng)
    turns = rng.uniform(1, 8)
    times = np.linspace(0, turns * period, max(20, round(turns * rng.uniform(6, 9))))
    states = odeint(lambda n, _: n * growth(n), start, times)
    return observed(rng, times, states * [500, 20], rng.uniform(0.2, 0.6)), "predator_prey", {}


def buffeted_cycles(rng: Rng) -> Made:
    """Two or three turns, with shocks to the populations that no solution can follow."""
    growth, state, period = lotka_volterra(rng)
    times = np.linspace(0, rng.uniform(2, 3) * period, 45)
    state = np.sqrt(state)
    states = []
    for _ in times:
        states.append(state)
        state = odeint(lambda n, _: n * (growth(n) - 0.1 * np.log(n)), state, times[:2])[1]
        state = state * rng.lognormal(0, 0.15, 2)
    return observed(rng, times, np.array(states) * [1000, 25], 0.1), "predator_prey", {}


def drifting_cycles(rng: Rng) -> Made:
    """Two or three shallow turns about levels that wander, as in most wildlife records."""
    times = np.arange(float(rng.integers(30, 55)))
    phase = rng.uniform(0, 2 * np.pi) + 2 * np.pi * rng.uniform(2, 3) * times / times[-1]
    cycles = np.column_stack([np.cos(phase), np.sin(phase + rng.normal(0, 0.6))])
    levels = rng.normal(0, 0.1, (len(times), 2)).cumsum(0)
    states = np.exp(rng.uniform(0.1, 0.35, 2) * cycles + levels)
    return observed(rng, times, states * [1000, 25], 0.1), "predator_prey", {}


def wrong_cycles(rng: Rng) -> Made:
    model = rng.choice(["predator_prey", "predator_prey_logistic"])
    return observed(rng, *saturating_cycles(rng), 0.25), str(model), {}


def typed_cycles(rng: Rng) -> Made:
    bounds = dict.fromkeys(["r", "K", "a", "h", "b", "m"], (0, None))
    return observed(rng, *saturating_cycles(rng), 0.25), SATURATING, {"bounds": bounds}


def competitors(rng: Rng) -> Made:
    rates = rng.uniform(0.5, 1.5, 2)
    crowding = np.array([[1, rng.uniform(0.3, 1.6)], [rng.uniform(0.2, 1.2), 1]])
    times = np.linspace(0, 20, 25)
    states = odeint(lambda n, _: rates * n * (1 - crowding @ n), rng.uniform(0.01, 0.05, 2), times)
    return observed(rng, times, 200 * states, 0.2), "competition", {}


def community(rng: Rng) -> Made:
    effects = rng.normal(0, 0.7, (3, 3))
    effects = effects - effects.T - 0.1 * np.eye(3)
    times = np.linspace(0, 15, 35)
    states = odeint(lambda n, _: n * (effects @ (n - 1)), rng.uniform(0.3, 2.5, 3), times)
    return observed(rng, times, states, 0.15), "glv", {}


def epidemic(rng: Rng) -> Made:
    """Only the infected are counted."""
    gamma = rng.uniform(0.15, 0.5)
    beta = gamma * rng.uniform(1.8, 5) / 1000
    times = np.linspace(0, 10 / gamma, 25)
    states = odeint(
        lambda n, _: ((beta * n[1] - gamma) * n[0], -beta * n[0] * n[1]), [2, 1000], times
    )
    bounds = dict.fromkeys(["beta", "gamma"], (0, None))
    return observed(rng, times, states[:, :1], 0.3), SIR, {"bounds": bounds}


SIMULATED: dict[str, Callable] = {
    "noisy cycles": noisy_cycles,
    "slow cycles with shocks": buffeted_cycles,
    "cycles of another model": wrong_cycles,
    "typed limit cycles": typed_cycles,
    "competitors": competitors,
    "three species, any signs": community,
    "epidemics, one state seen": epidemic,
    "slow cycles that drift": drifting_cycles,
}


def simulated() -> Iterator[Case]:
    for number, (kind, make) in enumerate(SIMULATED.items()):
        for seed in range(SEEDS):
            table, model, options = make(np.random.default_rng([number, seed]))
            noise = NOISES[seed % 2]
            yield Case(kind, f"{make.__name__} {seed}", table, model, options | {"noise": noise})


def real(folder: Path) -> Iterator[Case]:
    """Whole records, and their first and last two thirds, under each noise."""
    records = {
        "published/hare_lynx": ["predator_prey", "predator_prey_logistic"],
        "asked/moose_wolves": ["predator_prey", "predator_prey_logistic"],
        "published/isle_royale": ["predator_prey"],
        "published/gause_competition": ["competition", "glv"],
    }
    for path, models in records.items():
        whole = pd.read_csv(folder / f"{path}.csv")
        if "isle_royale" in path:  # the prey go first
            whole = whole[[whole.columns[0], *whole.columns[:0:-1]]]
        most = round(len(whole) * 2 / 3)
        parts = {"whole": whole, "first": whole[:most], "last": whole[-most:]}
        for part, table in parts.items():
            for model in models:
                for noise in NOISES:
                    if noise == "normal" or not (table.iloc[:, 1:] <= 0).any(axis=None):
                        name = f"{Path(path).name} {part} {model} {noise}"
                        yield Case("real", name, table, model, {"noise": noise})


def unrelated(folder: Path) -> Iterator[Case]:
    """Pairs of real animal series that have nothing to do with each other."""
    series = [
        rows["value"].to_numpy()
        for _, rows in pd.read_csv(folder / "series/animals.csv").groupby("series")
    ]
    usable = [
        values[:PAIR_LENGTH] for values in series if len(values) >= PAIR_LENGTH and values.min() > 0
    ]
    for number in range(SEEDS):
        prey, predators = usable[2 * number : 2 * number + 2]
        table = pd.DataFrame({"time": np.arange(PAIR_LENGTH), "prey": prey, "predators": predators})
        yield Case(
            "real, unrelated pairs",
            f"pair {number}",
            table,
            "predator_prey",
            {"noise": "lognormal"},
        )
