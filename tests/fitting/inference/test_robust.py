"""Robust intervals, tests and weights, against the truth behind simulated series."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitpop

TIMES = np.linspace(0, 20, 36)
CURVE = 200 / (1 + 19 * np.exp(-0.45 * TIMES))


def ar1(count, correlation, seed=0):
    errors = np.random.default_rng(seed).standard_normal((count, len(TIMES)))
    for i in range(1, len(TIMES)):
        errors[:, i] = correlation * errors[:, i - 1] + np.sqrt(1 - correlation**2) * errors[:, i]
    return errors


def wide(values):
    return pd.DataFrame(values.T).add_prefix("s").assign(time=TIMES)


def coverage(table, **truth):
    return [
        table[f"{p}_lower"].le(v).mul(table[f"{p}_upper"].ge(v)).mean() for p, v in truth.items()
    ]


@pytest.mark.parametrize(
    "errors",
    [4 * ar1(300, 0), 4 * ar1(300, 0.75), 0.08 * CURVE * ar1(300, 0)],
    ids=["independent", "persistent", "growing"],
)
def test_intervals_hold_the_truth(errors):
    table = fitpop.fit_many(wide(CURVE + errors), by="run").table
    assert min(coverage(table, r=0.45, K=200)) > 0.89


@pytest.mark.parametrize("noise", ["normal", "lognormal", "poisson", "negbin"])
def test_independent_errors_cost_little_width(noise):
    rng = np.random.default_rng(1)
    means = np.tile(CURVE, (40, 1))
    values = {
        "normal": rng.normal(means, 4),
        "lognormal": means * rng.lognormal(0, 0.1, means.shape),
        "poisson": rng.poisson(means),
        "negbin": rng.negative_binomial(30, 30 / (30 + means)),
    }[noise]
    table = fitpop.fit_many(wide(values), by="run", noise=noise).table
    textbook = 2 * 2.0 * table["r_stderr"]
    assert 0.97 < ((table["r_upper"] - table["r_lower"]) / textbook).median() < 1.15


def half_widths(fit, method):
    return np.ptp(fit.confint(method=method).to_numpy(), axis=1) / 2


def test_uneven_errors_about_a_line_get_whites_sandwich():
    """The signs alternate, so there are no streaks to allow for."""
    errors = (-1) ** np.arange(len(TIMES)) * (TIMES - 10) ** 2 / 20
    fit = fitpop.fit((TIMES, 50 + 3 * TIMES + errors), "N = a + b*t")
    design = np.vander(TIMES, 2, increasing=True)
    influence = np.linalg.pinv(design)
    residuals = errors - design @ influence @ errors
    hc1 = np.sqrt(influence**2 @ residuals**2 * 36 / 34)
    assert half_widths(fit, "robust") == pytest.approx(stats.t.ppf(0.975, 34) * hc1, rel=0.01)


def test_streaks_about_a_level_get_the_documented_allowance():
    values = 100 + 4 * ar1(1, 0.8)[0]
    fit = fitpop.fit((TIMES, values), "N = a + 0*t")
    residuals = values - values.mean()
    rho = 1 - np.sum(np.diff(residuals) ** 2) / np.sum(residuals**2) / 2
    rho = np.sqrt(rho**2 - (1 - rho**2) / (4 * 36))
    allowance = 1 + rho**1.5 * np.sqrt(values.mean() / residuals.std())
    assert half_widths(fit, "robust") / half_widths(fit, "wald") == pytest.approx(
        allowance, rel=0.01
    )


def test_a_plateau_pins_the_carrying_capacity():
    fit = fitpop.fit("paramecium")
    plateau = fit.data.frame.iloc[-10:, 0]
    lower, upper = fit.confint().loc["K"]
    assert 0.9 * plateau.min() < lower < plateau.mean() < upper < 1.1 * plateau.max()


@pytest.mark.parametrize("noise", ["normal", "lognormal", "poisson", "negbin"])
def test_a_prediction_band_holds_the_confidence_band(noise):
    counts = np.maximum(np.round(CURVE * np.exp(0.3 * ar1(1, 0.9)[0]) / 10), 1)
    fit = fitpop.fit((TIMES, counts), noise=noise)
    curve, new = (fit.band(np.arange(40.0), kind=kind) for kind in ("confidence", "prediction"))
    assert (new.lower <= curve.lower).all()
    assert (new.upper >= curve.upper).all()


def test_robust_intervals_contain_the_profile_and_ignore_units():
    values = CURVE + 4 * ar1(1, 0.8)[0]
    fit = fitpop.fit((TIMES, values))
    robust = fit.confint(derived=True)
    profile = fit.confint(method="profile", derived=True)
    assert (robust.lower < profile.lower).all()
    assert (robust.upper > profile.upper).all()
    scaled = fitpop.fit((TIMES * 60, values * 1e6)).confint()
    assert list(scaled.loc["r"] * 60) == pytest.approx(list(robust.loc["r"]), rel=0.01)


def test_a_band_holds_the_true_curve_under_persistent_errors():
    def holds(values, method):
        band = fitpop.fit((TIMES, values)).band(TIMES[::5], method=method)
        return ((band.lower <= CURVE[::5]) & (CURVE[::5] <= band.upper)).mean()

    series = CURVE + 4 * ar1(20, 0.8)
    assert np.mean([holds(values, "robust") for values in series]) > 0.85
    assert np.mean([holds(values, "wald") for values in series]) < 0.7


def test_streaks_do_not_pass_for_another_model():
    table = wide(CURVE + 4 * ar1(100, 0.75))

    def dismissed(**options):
        result = fitpop.compare(table, ["logistic", "richards"], by="run", **options)
        return (result.table.weight["logistic"] < 0.05).mean()

    assert dismissed() <= 0.1
    assert dismissed(criterion="aicc") > 0.15


def test_one_series_is_ranked_as_it_is_among_many():
    values = CURVE + 4 * ar1(2, 0.75)
    models = ["exponential", "logistic", "gompertz", "richards"]
    many = fitpop.compare(wide(values), models, by="run").table.query("run == 's0'")
    one = fitpop.compare((TIMES, values[0]), models).table
    assert one["qaicc"].to_dict() == pytest.approx(many["qaicc"].to_dict(), abs=0.05)
    assert (one["qaicc"] <= one["aicc"] + 1e-9).all()


def test_a_joint_fit_allows_for_streaks():
    runs = [
        fitpop.fit_many(wide(CURVE + 4 * ar1(4, 0.75, seed)), by="run", share=["r"])
        for seed in range(15)
    ]
    assert sum(fits.sharing.p_value < 0.05 for fits in runs) <= 2
    assert coverage(pd.concat(fits.table for fits in runs), r=0.45)[0] > 0.8
    listed = runs[0].table.loc[0, ["r_lower", "r_upper"]]
    assert list(runs[0]["s0"].confint().loc["r"]) == pytest.approx(list(listed), rel=1e-3)


@pytest.mark.parametrize(("correlation", "widest"), [(0, 1.4), (0.7, 4)])
def test_close_replicates_neither_hide_nor_invent_streaks(correlation, widest):
    values = (CURVE + 6 * ar1(150, correlation)).repeat(3, 1)
    values += np.random.default_rng(1).normal(0, 0.5, values.shape)
    keys = {"series": np.repeat(range(150), 108), "time": np.tile(TIMES.repeat(3), 150)}
    table = fitpop.fit_many(pd.DataFrame({**keys, "value": values.ravel()})).table
    assert min(coverage(table, r=0.45, K=200)) > 0.87
    assert (table["r_upper"] - table["r_lower"]).median() < widest * 3.92 * table["r"].std()


def test_replicates_along_a_dose_are_taken_as_independent():
    dose = np.repeat([0, 0.1, 0.25, 0.5, 1, 2, 4], 4)
    rate = 0.6 / (1 + dose**2) * np.random.default_rng(0).lognormal(0, 0.04, len(dose))
    fit = fitpop.fit(pd.DataFrame({"dose": dose, "rate": rate}), "rate = top/(1 + (dose/half)^h)")
    robust, profile = (fit.confint(method=m).loc["top"] for m in ("robust", "profile"))
    assert np.ptp(robust.to_numpy()) < 3 * np.ptp(profile.to_numpy())


def test_a_joint_fit_widens_alike_at_every_level():
    fit = fitpop.fit_many(wide(CURVE + 4 * ar1(4, 0.75)), by="run", share=["r"])["s0"]
    widenings = [
        np.diff(np.log(fit.confint(level=level).loc["r"]))
        / np.diff(fit.confint(level=level, method="wald").loc["r"])
        * fit.params["r"]
        for level in (0.5, 0.95, 0.99)
    ]
    assert widenings[0] > 1.5
    assert np.ptp(widenings) < 1e-3


def test_a_saved_joint_fit_keeps_its_intervals(tmp_path):
    fit = fitpop.fit_many(wide(CURVE + 4 * ar1(3, 0.75)), by="run", share=["K"])["s1"]
    fit.save(tmp_path / "fit.json")
    opened = fitpop.load_fit(tmp_path / "fit.json")
    assert opened.confint().to_numpy() == pytest.approx(fit.confint().to_numpy())
    assert opened.status == fit.status


@pytest.mark.parametrize("name", ["countries", "cultures"])
def test_early_intervals_of_real_series_hold_later_estimates(shared_data, name):
    table = pd.read_csv(shared_data / f"series/{name}.csv")
    groups = table.groupby("series")
    early = table[groups.cumcount() < 0.7 * groups["time"].transform("size")]
    whole, first = (fitpop.fit_many(part, by="series").table for part in (table, early))
    assert min(coverage(first, r=whole["r"], K=whole["K"])) > 0.8
