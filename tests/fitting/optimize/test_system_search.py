"""Each stage of the search for systems, on series that are fitted wrongly without it.

The data are SciPy's solutions with noise, and a fit must be no worse than the truth.
"""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import odeint

import fitpop


def table_of(times, values):
    return pd.DataFrame({"time": times} | {f"y{i}": column for i, column in enumerate(values.T)})


def community(seed, species, count=40):
    """Species that cycle, and the sum of squares of the true curves."""
    rng = np.random.default_rng(seed)
    effects = rng.normal(0, 0.5, (species, species))
    effects = effects - effects.T - 0.05 * np.eye(species)
    times = np.linspace(0, 20, count)
    means = odeint(lambda n, _: n * (effects @ (n - 1)), rng.uniform(0.3, 2, species), times)
    values = means * rng.lognormal(0, 0.03, means.shape)
    return table_of(times, values), ((values - means) ** 2).sum()


@pytest.mark.parametrize("seed", range(2))
def test_gradient_matching_finds_a_large_community(seed):
    table, true_rss = community(seed, species=8)
    fit = fitpop.fit(table, "glv")
    assert fit.rss <= true_rss
    assert "not_converged" not in fit.flags


@pytest.mark.parametrize("seed", [3, 4, 6])
def test_windows_follow_a_chaotic_map(seed):
    rng = np.random.default_rng(seed)
    sizes = [rng.uniform(20, 80)]
    for _ in range(19):
        sizes.append(sizes[-1] * np.exp(2.8 * (1 - sizes[-1] / 100)))
    noise = rng.normal(0, 3, 20)
    assert fitpop.fit((np.arange(20), sizes + noise), "ricker").rss <= noise @ noise


def test_slow_shallow_cycles_are_found_under_a_drift():
    def rates(state, _):
        prey, predators = state
        return 0.7 * prey * (1 - predators), 0.15 * predators * (prey - 1)

    times = np.arange(48.0)
    means = odeint(rates, [1.35, 1], times)
    drift = np.outer(times / times[-1] - 0.5, [0.6, 0.2])
    errors = drift + np.random.default_rng(0).normal(0, 0.1, means.shape)
    table = table_of(times, means * np.exp(errors))
    assert fitpop.fit(table, "predator_prey", noise="lognormal").rss <= (errors**2).sum()


@pytest.mark.parametrize("seed", [1, 2])
def test_balanced_starts_find_the_slow_cycle_of_moose_and_wolves(shared_data, seed):
    path = shared_data / "asked/moose_wolves.csv"
    fit = fitpop.fit(path, "predator_prey", noise="lognormal", seed=seed)
    assert fit.rss == pytest.approx(7.8665, rel=1e-4)
    assert "unidentified" not in fit.flags


@pytest.mark.parametrize("seed", range(2))
def test_sobol_starts_find_an_epidemic_whose_susceptibles_are_unseen(seed):
    times = np.arange(15.0)
    truth = odeint(lambda n, _: (-2e-3 * n[0] * n[1], (2e-3 * n[0] - 0.4) * n[1]), [760, 3], times)
    noise = np.random.default_rng(seed).normal(0, 2, len(times))
    fit = fitpop.fit(
        (times, truth[:, 1] + noise),
        "dI/dt = beta*S*I - gamma*I; dS/dt = -beta*S*I",
        fix={"S0": 760},
        seed=seed,
    )
    assert fit.rss <= noise @ noise


def test_a_system_too_large_to_fit_is_refused_with_its_cost():
    table = table_of(np.arange(500.0), np.random.default_rng(0).lognormal(size=(500, 20)))
    with pytest.raises(fitpop.FitError, match=r"440 parameters of 20 species .* about \d+ min"):
        fitpop.fit(table, "glv", value=list(table.columns[1:]))
