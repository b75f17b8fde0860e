"""Negative typed parameters, twin solutions, and the combinations that a ridge leaves fixed."""

import numpy as np
import pandas as pd
import pytest

import fitpop

TIMES = np.linspace(0, 12, 30)
ABSORPTION = "C = d*ka/(ka - ke)*(exp(-ke*t) - exp(-ka*t))"


def noise(seed, size=0.1):
    return np.random.default_rng(seed).normal(0, size, len(TIMES))


def test_a_negative_coefficient_is_noted_with_the_best_positive_fit():
    values = 20 - TIMES + noise(0)
    fit = fitpop.fit((TIMES, values), "N = a + b*t")
    sentence = fit.flags["negative_parameter"]
    assert sentence.startswith(f"b = {fit.params['b']:.4g} is negative")
    assert f"RSS {len(values) * values.var():.4g} instead of" in sentence
    assert f"a = {values.mean():.4g} and b near 0" in sentence
    assert fit.status == "ok"


def test_a_negative_rate_is_a_warning_unless_it_was_allowed():
    data = TIMES, 20 * np.exp(-0.2 * TIMES) + noise(0)
    assert fitpop.fit(data, "dN/dt = r*N").status == "doubtful"
    allowed = fitpop.fit(data, "dN/dt = r*N", bounds={"r": (None, None)})
    assert "negative_parameter" not in allowed.flags


def rainy_counts():
    """Counts whose growth falls with rain."""
    rng = np.random.default_rng(0)
    rain = rng.uniform(0, 2, 25)
    sizes = 100 * np.exp(np.append(0, np.cumsum(0.3 - 0.25 * rain[:-1])))
    return pd.DataFrame({"year": range(25), "N": sizes + rng.normal(0, 2, 25), "rain": rain})


@pytest.mark.parametrize(
    ("model", "status"),
    [
        ("N[t+1] = N*exp(b0 + b1*rain)", "ok"),
        ("r = b0 + b1*rain; dN/dt = r*N", "ok"),
        ("dN/dt = r*N + b1*(rain - m)*N; m = 1", "ok"),
        ("dN/dt = b1*rain*N - death*N", "doubtful"),
        ("dN/dt = (b0 + b1*rain)*N - death*N; b0 = 0.1", "doubtful"),
    ],
)
def test_a_negative_slope_is_a_note_and_a_negative_death_rate_a_warning(model, status):
    fit = fitpop.fit(rainy_counts(), model)
    assert fit.params["b1"] == pytest.approx(-0.25, abs=0.02)
    assert "negative_parameter" in fit.flags
    assert fit.status == status


def test_a_batch_flags_only_the_series_with_a_negative_parameter():
    table = pd.DataFrame({"time": TIMES, "up": 5 + TIMES + noise(1), "down": 20 - TIMES + noise(2)})
    fits = fitpop.fit_many(table.melt("time", var_name="series"), "N = a + b*t", by="series")
    flagged = fits.table.set_index("series")["flags"].str.contains("negative_parameter")
    assert flagged.to_dict() == {"up": False, "down": True}
    assert "negative_parameter" in fits["down"].flags


@pytest.mark.parametrize("seed", range(3))
def test_rates_that_can_swap_are_reported_until_bounds_choose(seed):
    data = TIMES, 12.5 * (np.exp(-0.3 * TIMES) - np.exp(-1.5 * TIMES)) + noise(seed)
    fit = fitpop.fit(data, ABSORPTION, seed=seed)
    twin = fit.flags["not_unique"].split("ka = ")[1].split()[0]
    assert float(twin) == pytest.approx(fit.params["ke"], rel=2e-3)
    assert "not_unique" not in fitpop.fit(data, ABSORPTION, bounds={"ka": (1, None)}).flags


def test_a_curve_with_one_solution_has_no_twin(growth):
    assert "not_unique" not in fitpop.fit(growth, "N = K/(1 + A*exp(-r*t))").flags


@pytest.mark.parametrize(
    ("model", "combination"),
    [("N = a*b*exp(r*t)", "a*b = 6"), ("N = c*exp((b - d)*t)", "b - d = 0.2")],
)
def test_the_combination_that_is_determined_is_named(model, combination):
    fit = fitpop.fit((TIMES, 6 * np.exp(0.2 * TIMES) + noise(0, 0.001)), model)
    assert f"determine only {combination}." in fit.flags["unidentified"]
