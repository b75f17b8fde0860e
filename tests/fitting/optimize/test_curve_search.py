"""Each stage of the search for curves, on series that are fitted wrongly without it."""

import numpy as np
import pandas as pd
import pytest

import fitpop

TIMES = np.arange(25.0)


def random_walk(seed):
    """No model is right for it, so false minima abound."""
    rng = np.random.default_rng(seed)
    return 100 * np.exp(rng.normal(rng.uniform(-0.1, 0.2), 0.3, len(TIMES)).cumsum())


def best_logistic_on_a_grid(values):
    """Over rates and midpoints, each at its best height."""
    rates, middles = np.meshgrid(np.geomspace(0.01, 10, 120), np.linspace(-25, 50, 300))
    shapes = 1 / (1 + np.exp(-rates[..., None] * (TIMES - middles[..., None])))
    return values @ values - ((shapes @ values) ** 2 / ((shapes**2).sum(-1) + 1e-300)).max()


MISLEADING_FIRST_FIT = [3, 11, 12, 20, 24, 29]


@pytest.mark.parametrize("seed", MISLEADING_FIRST_FIT)
def test_the_screen_finds_what_the_start_from_the_data_misses(seed):
    values = random_walk(seed)
    assert fitpop.fit((TIMES, values), "logistic", seed=seed).rss <= best_logistic_on_a_grid(values)


def test_a_batch_searches_further_where_its_first_fit_is_in_doubt():
    walks = {f"walk {seed}": random_walk(seed) for seed in MISLEADING_FIRST_FIT}
    table = pd.DataFrame({"time": TIMES, **walks}).melt("time", var_name="series")
    found = fitpop.fit_many(table, "logistic", by="series").table.set_index("series")["rss"]
    for name, values in walks.items():
        assert found[name] <= best_logistic_on_a_grid(values)


@pytest.mark.parametrize("model", ["gompertz", "baranyi", "saturation", "threshold"])
@pytest.mark.parametrize("noise", ["normal", "lognormal"])
def test_a_batch_fits_as_well_as_single_fits_whatever_its_times(model, noise):
    series = {seed: (TIMES ** (1 + seed % 2 / 10), random_walk(seed)) for seed in range(3)}
    series[2][1][[4, 9]] = np.nan
    table = pd.concat(
        pd.DataFrame({"series": seed, "time": times, "value": values})
        for seed, (times, values) in series.items()
    )
    found = fitpop.fit_many(table, model, noise=noise).table["rss"]
    alone = [fitpop.fit(pair, model, noise=noise).rss for pair in series.values()]
    assert (found <= np.multiply(alone, 1 + 1e-4)).all()


@pytest.mark.parametrize("seed", [2, 11])
def test_a_nested_model_gives_a_start_at_a_limit_that_descent_only_nears(seed):
    data = TIMES, random_walk(seed)
    assert fitpop.fit(data, "richards").rss <= fitpop.fit(data, "gompertz").rss * (1 + 1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_the_users_start_reaches_beyond_the_screen(seed):
    rng = np.random.default_rng(seed)
    times = np.sort(rng.uniform(0, 100, 60))
    noise = rng.normal(0, 0.1, 60)
    values = 5 + 2 * np.sin(40 * times) + noise
    fit = fitpop.fit((times, values), "N = m + a*sin(w*t)", start={"w": 40.001}, seed=seed)
    assert fit.rss <= noise @ noise


@pytest.mark.parametrize("seed", range(6))
def test_richards_reaches_its_limit_of_growth_that_stops_dead(seed):
    means = np.minimum(5 * np.exp(0.1 * TIMES), 30)
    noise = np.random.default_rng(seed).normal(0, 0.5, len(TIMES))
    assert fitpop.fit((TIMES, means + noise), "richards").rss <= noise @ noise
