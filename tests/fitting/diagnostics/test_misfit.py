"""A fit is poor where it says nothing, and not where its answer is that little changed."""

import numpy as np
import pandas as pd
import pytest

import fitpop

TIMES = np.arange(30.0)


def scatter(seed, size=0.1):
    return np.exp(np.random.default_rng(seed).normal(0, size, len(TIMES)))


def level(seed):
    """Counts whose regression on time has no slope."""
    values = 200 * scatter(seed, 0.2)
    return np.round(values - np.polyfit(TIMES, values, 1)[0] * (TIMES - TIMES.mean()))


def surveys(**columns):
    rising = 50 * np.exp(0.05 * TIMES) * scatter(0)
    flat = np.where(TIMES > 22, 80 * scatter(1, 0.02), np.nan)
    return pd.DataFrame({"time": TIMES, "aerial": rising, "ground": flat, **columns})


def test_a_flat_survey_does_not_void_the_others():
    fit = fitpop.fit(surveys(), "dN/dt = r*N; aerial = N; ground = q*N", noise="lognormal")
    assert "poor_fit" not in fit.flags
    assert fit.params["r"] == pytest.approx(0.05, abs=0.01)


def test_a_species_is_lost_only_if_none_of_its_surveys_is_described():
    model = "dN/dt = r*N; dP/dt = r*P; aerial = N; ground = q*N; nests = P"
    described = surveys(nests=9 * np.exp(0.05 * TIMES) * scatter(2))
    assert "poor_fit" not in fitpop.fit(described, model, noise="lognormal").flags
    model = "dN/dt = r*N; dP/dt = c*N; aerial = N; ground = q*N; nests = P"
    flags = fitpop.fit(surveys(nests=level(2)), model, noise="lognormal").flags
    assert "a constant for nests," in flags["poor_fit"]


@pytest.mark.parametrize("model", ["exponential", "N[t+1] = N*exp(r)", "N = a + r*t"])
@pytest.mark.parametrize("seed", range(3))
def test_no_trend_is_an_answer(model, seed):
    fit = fitpop.fit((TIMES, level(seed)), model)
    lower, upper = fit.confint().loc["r"]
    assert lower < 0 < upper
    assert fit.status != "unusable"


@pytest.mark.parametrize("model", ["logistic", "gompertz", "N = a*(t + 100)"])
@pytest.mark.parametrize("seed", range(3))
def test_a_curve_that_is_no_mere_trend_is_unusable_on_noise(model, seed):
    assert fitpop.fit((TIMES, level(seed)), model).status == "unusable"


def test_a_table_judges_each_trend_as_if_alone():
    columns = {
        "level": level(0),
        "short": np.where(TIMES > 9, level(1), np.nan),
        "rising": np.round(20 * np.exp(0.1 * TIMES) * scatter(2)),
    }
    fits = fitpop.fit_many(pd.DataFrame({"time": TIMES, **columns}), "exponential", by="site")
    alone = [", ".join(fitpop.fit((TIMES, v), "exponential").flags) for v in columns.values()]
    assert list(fits.table["flags"]) == alone
    assert "unusable" not in set(fits.table["status"])


@pytest.mark.parametrize("error", ["observation", "process", "state_space"])
@pytest.mark.parametrize("model", ["logistic", "gompertz", "ricker"])
def test_a_level_series_is_not_sent_to_exponential(model, error):
    drifting = np.round(level(0) + 0.7 * TIMES)
    flags = fitpop.fit((TIMES, drifting), model, error=error).flags
    assert "exponential" not in flags.get("unidentified", "")


@pytest.mark.parametrize("rate", [0.1, 0.9])
def test_growth_with_no_ceiling_is_sent_to_exponential(rate):
    values = 5 * np.exp(rate * TIMES)
    assert "exponential" in fitpop.fit((TIMES, values), "logistic").flags["unidentified"]
