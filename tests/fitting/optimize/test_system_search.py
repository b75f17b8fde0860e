"""Each stage of the search for systems, on series that are fitted wrongly without it.

The data are SciPy's solutions with noise, and a fit must be no worse than the truth.
"""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import odeint

import fitpop


def cycles(seed, turns, count, noise):
    """A table of prey and predators, and the sum of squares of the true curves."""
    rng = np.random.default_rng(seed)
    alpha, gamma = rng.uniform(0.6, 1.4, 2)
    times = np.linspace(0, turns * 2 * np.pi / np.sqrt(alpha * gamma), count)

    def rates(state, _):
        prey, predators = state
        return alpha * prey * (1 - predators), gamma * predators * (prey - 1)

    means = odeint(rates, [rng.uniform(2, 4), 1], times)
    values = means * rng.lognormal(0, noise, means.shape)
    table = pd.DataFrame({"time": times, "prey": values[:, 0], "predators": values[:, 1]})
    return table, ((values - means) ** 2).sum()


@pytest.mark.parametrize("seed", range(3))
def test_gradient_matching_finds_fast_cycles(seed):
    table, true_rss = cycles(seed, turns=12, count=70, noise=0.05)
    assert fitpop.fit(table, "predator_prey").rss <= true_rss


@pytest.mark.parametrize("seed", [3, 4])
def test_windows_keep_noisy_cycles_in_phase(seed):
    table, true_rss = cycles(seed, turns=8, count=60, noise=0.35)
    assert fitpop.fit(table, "predator_prey").rss <= true_rss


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
