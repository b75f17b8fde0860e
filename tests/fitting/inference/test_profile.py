"""Profiles along ridges, against SciPy and against limits that are known by algebra."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.integrate import odeint

import fitpop

MONOD = "dx/dt = umax*x*s/(ks+s); ds/dt = -umax*x*s/(ks+s)/Yxs; dp/dt = umax*x*s/(ks+s)/Yps"


@pytest.mark.parametrize("level", [0.7, 0.95, 0.995])
def test_a_refit_at_each_end_rises_by_the_cutoff(logistic, level):
    times = np.arange(25.0)
    values = logistic(times, 0.25, 100, 4) + np.random.default_rng(0).normal(0, 5, len(times))
    fit = fitpop.fit((times, values))
    cutoff = fit.rss / 22 * stats.f.ppf(level, 1, 22)
    best = np.array(list(fit.params.values()))
    for i, ends in enumerate(fit.confint(level=level, method="profile").to_numpy()):
        for end in ends:
            refit = optimize.least_squares(
                lambda rest, i=i, end=end: logistic(times, *np.insert(rest, i, end)) - values,
                np.delete(best, i),
            )
            assert 2 * refit.cost - fit.rss == pytest.approx(cutoff, rel=0.02)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("seed", range(2))
def test_a_curve_that_never_bends_has_no_limit(seed, sign):
    """As b goes to 0 with a*b held, the curve becomes the straight line that the data follow."""
    times = np.arange(1.0, 13)
    values = 50 + sign * 3 * times + np.random.default_rng(seed).normal(0, 0.5, 12)
    fit = fitpop.fit((times, values), "N = 50 + a*(1 - exp(-b*t))", bounds={"b": (0, None)})
    ends = fit.confint(method="profile")
    assert sign * np.inf in ends.loc["a"].tolist()
    assert ends.lower["b"] == 0
    assert np.isinf([fit.stderr["a"], fit.stderr["b"]]).all()


def test_trees_that_still_grow_set_no_height(shared_data):
    fit = fitpop.fit(shared_data / "asked/tree_height.csv", "height = x*(1 - exp(-y*t))^z")
    ends = fit.confint(method="profile")
    assert (ends.upper["x"], ends.lower["y"]) == (np.inf, 0)
    assert "x and y are not determined" in fit.flags["unidentified"]


def test_a_profile_goes_on_where_another_parameter_has_reached_zero(shared_data):
    table = pd.read_csv(shared_data / "asked/monod_ethanol.csv")
    fit = fitpop.fit(table, MONOD)
    lowest = fit.confint(method="profile").lower["umax"]

    def residuals(others):
        """With ks = 0, growth is exponential until the substrate runs out."""
        to_cells, to_product, x0, s0, p0 = others
        grown = np.minimum(x0 * np.expm1(lowest * table["t"]), s0 * to_cells)
        curves = np.column_stack([x0 + grown, s0 - grown / to_cells, p0 + grown / to_product])
        return (curves - table[["x", "s", "p"]].to_numpy()).ravel()

    rss = 2 * optimize.least_squares(residuals, [0.09, 1.6, 0.27, 9.4, 0.03]).cost
    assert rss - fit.rss == pytest.approx(fit.rss / 29 * stats.t.ppf(0.975, 29) ** 2, rel=0.02)


def test_a_profile_calls_on_a_parameter_that_the_fit_left_at_zero():
    """The start of an epidemic fixes beta - gamma, so their upper ends go together."""
    times = np.arange(12.0)
    values = 45 * np.exp(0.35 * times + 0.004 * times**2) + 60 * np.cos(2 * times)
    model = "dI/dt = beta*S*I/N - gamma*I; dS/dt = -beta*S*I/N; dR/dt = gamma*I"
    fit = fitpop.fit((times, np.abs(values)), model, fix={"S0": 1e6, "N": 1e6, "R0": 0})
    ends = fit.confint(method="profile")
    assert ends.upper["gamma"] > 0.5
    assert ends.upper["beta"] - ends.upper["gamma"] == pytest.approx(0.43, abs=0.06)
    assert "determine only beta - gamma = 0.4" in fit.flags["unidentified"]


def test_profiles_that_would_take_minutes_give_way_or_are_refused():
    rng = np.random.default_rng(0)
    effects = rng.normal(0, 0.4, (10, 10))
    effects = effects - effects.T - 0.1 * np.eye(10)
    times = np.linspace(0, 20, 40)
    means = odeint(lambda n, _: n * (effects @ (n - 1)), rng.uniform(0.3, 2, 10), times)
    table = pd.DataFrame(means * rng.lognormal(0, 0.03, means.shape)).add_prefix("y")
    fit = fitpop.fit(table.assign(time=times), "glv", value=list(table), noise="lognormal")
    assert "symmetric_intervals" in fit.flags
    ends = fit.confint().filter(regex="^a", axis=0)
    assert ((ends.lower < effects.ravel()) & (effects.ravel() < ends.upper)).mean() > 0.85
    with pytest.raises(fitpop.FitError, match=r"would take about \d+ min"):
        fit.confint(method="profile")


def test_a_stiff_ridge_stays_open_and_keeps_its_band_by_the_data(shared_data):
    """Kermack and McKendrick's curve is the limit of an infinite town with R0 = 1."""
    model = "dS/dt = -beta*S*I/S0; dI/dt = beta*S*I/S0 - gamma*I; deaths = gamma*I"
    fit = fitpop.fit(shared_data / "published/bombay_plague.csv", model, noise="negbin")
    assert np.isinf(fit.stderr["S0"])
    band = fit.band([17, 20])
    assert (band.upper < 2.5 * band.lower).all()
