"""Intervals and bands against exact results, SciPy and lmfit."""

import lmfit
import numpy as np
import pytest
from scipy import optimize, signal, stats

import fitpop

LINE = "N = a + b*t"


@pytest.fixture(scope="module")
def line():
    times = np.arange(30.0)
    return times, 100 + 3 * times + np.random.default_rng(2).normal(0, 4, 30)


@pytest.mark.parametrize(
    ("method", "slack"), [("wald", 1e-6), ("profile", 1e-3), ("bootstrap", 0.1)]
)
def test_a_straight_line_has_students_interval(line, method, slack):
    exact = stats.linregress(*line)
    ends = fitpop.fit(line, LINE).confint(0.9, method, 4000).loc["b"] - exact.slope
    half = stats.t.ppf(0.95, 28) * exact.stderr
    assert ends.tolist() == pytest.approx([-half, half], rel=slack)


def test_profile_ends_are_where_a_refit_reaches_the_f_cutoff(growth, logistic):
    times, values = growth[0][:12], growth[1][:12]
    fit = fitpop.fit((times, values), "logistic")
    ends = fit.confint(method="profile", derived=True)
    cutoff = fit.rss * (1 + stats.f.ppf(0.95, 1, 9) / 9)
    with_held = {
        "K": lambda held, r, n0: logistic(times, r, held, n0),
        "inflection": lambda held, r, k: k / (1 + np.exp(-r * (times - held))),
    }
    for name, start in (("K", [0.5, 8]), ("inflection", [0.5, 300])):
        for end in ends.loc[name]:
            curve = with_held[name]
            refit = optimize.least_squares(lambda p, f=curve, at=end: f(at, *p) - values, start)
            assert 2 * refit.cost == pytest.approx(cutoff, rel=1e-3)
    assert ends.loc["doubling_time"].tolist() == pytest.approx(
        np.log(2) / ends.loc["r"].to_numpy()[::-1], rel=1e-3
    )


def test_counts_use_the_chi_square_cutoff(logistic):
    times = np.arange(20.0)
    data = times, np.random.default_rng(0).poisson(logistic(times, 0.5, 60, 2))
    fit = fitpop.fit(data, "logistic", noise="poisson")
    for end in fit.confint(method="profile").loc["r"]:
        held = fitpop.fit(data, "logistic", noise="poisson", fix={"r": end})
        assert 2 * (fit.loglik - held.loglik) == pytest.approx(stats.chi2.ppf(0.95, 1), rel=2e-3)


def test_a_system_has_profiles_too():
    truth = {"alpha": 0.6, "beta": 0.03, "gamma": 0.8, "delta": 0.025, "N0": 30, "P0": 6}
    data = fitpop.simulate("predator_prey", truth, range(20), noise="lognormal", spread=0.1)
    fit = fitpop.fit(data, "predator_prey", noise="lognormal")
    held = fitpop.fit(
        data,
        "predator_prey",
        noise="lognormal",
        fix={"alpha": fit.confint(method="profile").upper["alpha"]},
    )
    assert held.rss == pytest.approx(fit.rss * (1 + stats.f.ppf(0.95, 1, 34) / 34), rel=1e-3)


@pytest.mark.parametrize("method", ["wald", "profile", "bootstrap"])
def test_no_ceiling_gives_an_infinite_end(method):
    times = np.arange(10.0)
    values = 5 * np.exp(0.3 * times) * (1 + 0.02 * (-1) ** times)
    ends = fitpop.fit((times, values), "logistic", noise="lognormal").confint(method=method)
    assert ends.upper["K"] == np.inf
    assert np.isfinite(ends.loc["r"]).all()


def test_the_bootstrap_keeps_serial_correlation():
    times, memory = np.arange(300.0), 0.8
    errors = signal.lfilter([1], [1, -memory], np.random.default_rng(0).normal(0, 2, 300))
    fit = fitpop.fit((times, 100 + times + errors), LINE)
    wald, drawn = (np.ptp(fit.confint(method=m).loc["b"].to_numpy()) for m in ("wald", "bootstrap"))
    assert drawn / wald == pytest.approx(np.sqrt((1 + memory) / (1 - memory)), rel=0.3)


def test_the_bootstrap_follows_the_seed(growth):
    first, again, other = (
        fitpop.fit(growth, seed=s).confint(method="bootstrap", draws=100) for s in (1, 1, 2)
    )
    assert first.equals(again)
    assert not np.allclose(first, other, rtol=1e-4)


def test_bands_agree_with_lmfit(growth, logistic):
    result = lmfit.Model(logistic).fit(growth[1], t=growth[0], r=0.5, k=300, n0=8)
    times = np.array([5.0, 10, 30])
    confidence = result.eval_uncertainty(sigma=0.95, t=times)
    fit = fitpop.fit(growth, "logistic")
    for kind, half in (("confidence", confidence), ("prediction", result.dely_predicted)):
        band = fit.band(times, kind=kind, method="wald")
        assert ((band["upper"] - band["lower"]) / 2).to_numpy() == pytest.approx(half, rel=1e-3)


@pytest.mark.parametrize("noise", ["lognormal", "poisson", "negbin"])
def test_a_prediction_band_holds_new_observations(logistic, noise):
    times, rng = np.linspace(0, 24, 600), np.random.default_rng(0)
    curve = logistic(times, 0.5, 900, 40)
    draw = {
        "lognormal": lambda: curve * rng.lognormal(0, 0.3, 600),
        "poisson": lambda: rng.poisson(curve),
        "negbin": lambda: rng.negative_binomial(8, 8 / (8 + curve)),
    }[noise]
    band = fitpop.fit((times, draw()), "logistic", noise=noise).band(times, 0.8, "prediction")
    new = np.array([draw() for _ in range(20)])
    inside = (new >= band["lower"].to_numpy()) & (new <= band["upper"].to_numpy())
    assert inside.mean() == pytest.approx(0.8, abs=0.04)


def test_a_process_band_widens_as_a_random_walk_does():
    steps = np.random.default_rng(0).normal(0.02, 0.1, 25)
    values = 100 * np.exp(np.append(0, steps.cumsum()))
    fit = fitpop.fit((np.arange(26.0), values), "exponential", error="process")
    ahead = np.array([1, 4, 10])
    band = fit.band(25 + ahead, kind="prediction", method="wald")
    half = stats.t.ppf(0.975, 24) * steps.std(ddof=1) * np.sqrt(ahead + ahead**2 / 25)
    assert np.log(band["upper"] / values[-1]).to_numpy() == pytest.approx(
        ahead * steps.mean() + half, rel=1e-4
    )


def test_the_band_of_an_undetermined_ceiling_spans_both_futures():
    times = np.arange(10.0)
    values = 5 * np.exp(0.3 * times) * (1 + 0.02 * (-1) ** times)
    fit = fitpop.fit((times, values), "logistic", noise="lognormal")
    band = fit.band([40]).iloc[0]
    assert band["lower"] <= fit.confint().lower["K"] * 1.1
    assert band["upper"] >= 5 * np.exp(0.3 * 40)


@pytest.mark.parametrize("options", [{"level": 95}, {"method": "profil"}, {"draws": 3}])
def test_bad_options_are_refused(growth, options):
    with pytest.raises(fitpop.InputError):
        fitpop.fit(growth).confint(**options)


@pytest.mark.parametrize(
    ("model", "truth", "name"),
    [
        ("emigration", {"r": 0.1, "m": 8, "N0": 60}, "r"),
        ("allee", {"r": 0.4, "A": 40, "K": 100, "N0": 37}, "K"),
    ],
)
def test_no_other_valley_fits_beyond_the_end_of_an_interval(model, truth, name):
    times = np.arange(20.0)
    values = fitpop.simulate(model, truth, times)["N"].to_numpy() + np.random.default_rng(0).normal(
        0, 3, 20
    )
    fit, dof = fitpop.fit((times, values), model), 20 - len(truth)
    end, cutoff = (
        fit.confint(method="profile").upper[name],
        fit.rss * (1 + stats.f.ppf(0.95, 1, dof) / dof),
    )
    beyond = fitpop.fit((times, values), model, fix={name: min(1.02 * end, 1e6)})
    assert (beyond.rss < cutoff) == np.isinf(end)


def test_a_background_of_counts_is_never_negative():
    times = np.arange(20.0)
    counts = np.random.default_rng(0).poisson(40 * np.exp(-0.4 * times))
    fit = fitpop.fit((times, counts), "exponential", noise="poisson", baseline="estimate")
    assert fit.params["baseline"] >= 0
    assert fit.confint().lower["r"] < -0.4 < fit.confint(method="profile").upper["r"]
