"""The optimum is global, and does not depend on how the data are written down."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import fitpop

NESTED = [
    ("logistic", "richards"),
    ("logistic", "allee"),
    ("logistic", "harvest"),
    ("logistic", "baranyi"),
    ("exponential", "emigration"),
    ("gompertz", "richards"),
]
seeds = st.integers(0, 10**6)


def wandering(seed):
    """A random walk in logs: no model is right for it, so false minima abound."""
    rng = np.random.default_rng(seed)
    return np.arange(25.0), 100 * np.exp(rng.normal(rng.uniform(-0.1, 0.2), 0.3, 25).cumsum())


@settings(max_examples=6)
@given(seeds)
def test_no_worse_than_differential_evolution(logistic, seed):
    times, values = wandering(seed)

    def rss(logs):
        r, k, n0 = np.exp(logs)[..., None]
        return ((logistic(times, r, k * values.max(), n0 * values.max()) - values) ** 2).sum(-1)

    best = optimize.differential_evolution(
        rss,
        [(-6, 2), (-6, 8), (-25, 2)],
        seed=0,
        vectorized=True,
        updating="deferred",
        polish=False,
    )
    assert fitpop.fit((times, values), "logistic").rss <= best.fun * (1 + 1e-6)


@pytest.mark.parametrize(("simpler", "fuller"), NESTED)
@settings(max_examples=3)
@given(seed=seeds)
def test_a_model_is_no_worse_than_one_inside_it(simpler, fuller, seed):
    data = wandering(seed)
    assert fitpop.fit(data, fuller).rss <= fitpop.fit(data, simpler).rss * (1 + 1e-6)


def test_logistic_reaches_its_exponential_limit():
    times = np.arange(12.0)
    data = times, np.exp(0.1 * times + 0.02 * times**2)
    assert fitpop.fit(data, "logistic").rss == pytest.approx(fitpop.fit(data, "exponential").rss)


@given(
    model=st.sampled_from(["exponential", "logistic", "gompertz", "richards", "saturation"]),
    noise=st.sampled_from(["normal", "lognormal"]),
    pace=st.floats(-4, 4).map(lambda x: 10**x),
    size=st.floats(-9, 9).map(lambda x: 10**x),
    origin=st.floats(-3000, 3000),
)
def test_units_and_origin_change_nothing(growth, model, noise, pace, size, origin):
    times, values = growth
    usual = fitpop.fit(growth, model, noise=noise)
    other = fitpop.fit(((times + origin) * pace, values * size), model, noise=noise)
    assert other.params["r"] * pace == pytest.approx(usual.params["r"], rel=1e-4)
    assert other.loglik + len(times) * np.log(size) == pytest.approx(usual.loglik, abs=1e-6)
    assert other.flags.keys() == usual.flags.keys()


@settings(max_examples=5)
@given(seeds)
def test_row_order_changes_nothing_even_among_replicates(growth, seed):
    times, values = growth
    table = pd.DataFrame({"t": [*times, *times], "y": [*values, *(values + np.cos(times * 5))]})
    shuffled = table.sample(frac=1, random_state=seed)
    assert fitpop.fit(shuffled, "logistic").params == fitpop.fit(table, "logistic").params


def test_a_late_jump_is_fitted_by_parameters_that_reproduce_it():
    """The best threshold curve starts as close to A as two floats can be."""
    times, values = np.arange(40.0), np.where(np.arange(40) < 33, 10.0, 200.0)
    fit = fitpop.fit((times, values), "threshold")
    curve = fitpop.simulate("threshold", fit.params, times).iloc[:, 0].to_numpy()
    assert ((curve - values) ** 2).sum() == pytest.approx(fit.rss, rel=1e-2)
    assert fit.r_squared > 0.99


def test_a_long_series_is_fitted_on_all_its_points(logistic):
    times = np.linspace(0, 24, 5000)
    values = logistic(times, 0.5, 300, 8) + np.random.default_rng(0).normal(0, 20, 5000)
    best = optimize.curve_fit(logistic, times, values, [0.5, 300, 8])[0]
    assert list(fitpop.fit((times, values), "logistic").params.values()) == pytest.approx(
        best, rel=1e-5
    )


def test_fitting_leaves_numpy_as_it_was(growth):
    before = np.geterr()
    fitpop.fit(growth, "threshold").confint()
    assert np.geterr() == before


@pytest.mark.parametrize("start", [{"r": 0.03}, {"r": 9, "K": 1, "N0": 4}])
def test_a_start_may_name_every_parameter_of_a_model_or_of_one_inside_it(growth, start):
    assert fitpop.fit(growth, start=start).rss == pytest.approx(fitpop.fit(growth).rss)


@pytest.mark.parametrize(
    ("typed", "built_in"),
    [("N = K/(1 + A*exp(-r*t))", "logistic"), ("N = a*e^(r*t)", "exponential")],
)
def test_a_typed_curve_on_calendar_years_matches_its_built_in_twin(typed, built_in):
    own, usual = fitpop.fit("us_census", typed), fitpop.fit("us_census", built_in)
    assert (own.rss, own.stderr["r"]) == pytest.approx((usual.rss, usual.stderr["r"]), rel=1e-4)
    assert own.confint().loc["r"].tolist() == pytest.approx(
        usual.confint().loc["r"].tolist(), rel=5e-3
    )


def test_a_remote_factor_beside_a_negative_term():
    times = np.arange(1900.0, 2000, 5)
    fit = fitpop.fit((times, 50 * np.exp(0.03 * (times - 1900)) - 20), "N = a*exp(r*t) + b")
    assert (fit.params["r"], fit.params["b"]) == pytest.approx((0.03, -20), rel=1e-5)


def test_a_polynomial_on_calendar_years_matches_polyfit(growth):
    times, values = growth
    best = ((np.polyval(np.polyfit(times, values, 2), times) - values) ** 2).sum()
    assert fitpop.fit((times + 1990, values), "N = a + b*t + c*t^2").rss == pytest.approx(best)


@pytest.mark.parametrize("held", ["N0", "r"])
def test_a_collapse_to_the_baseline_is_found_with_a_parameter_held(held):
    truth, times = {"r": 0.4, "A": 40, "K": 100, "N0": 37}, np.arange(20.0)
    means = 5 + fitpop.simulate("allee", truth, times)["N"].to_numpy()
    values = means * np.random.default_rng(0).lognormal(0, 0.1, 20)
    fit = fitpop.fit(
        (times, values), "allee", noise="lognormal", baseline=5, fix={held: truth[held]}
    )
    assert fit.rss <= (np.log(values / means) ** 2).sum()
