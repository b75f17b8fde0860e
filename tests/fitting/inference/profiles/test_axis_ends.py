"""The ends that tables give, against SciPy's refits and against those of single fits."""

import numpy as np
import pandas as pd
import pytest
from fitpop.fitting.inference.profiles.axis_ends import axis_ends
from scipy import optimize, stats

import fitpop
from fitpop.fitting.inference.profiles.ends import both_sides
from fitpop.fitting.inference.quantities import estimated
from fitpop.fitting.results.fit import details

TIMES = np.arange(25.0)
TRUTHS = {
    "logistic": {"r": 0.25, "K": 100, "N0": 4},
    "baranyi": {"r": 0.6, "K": 100, "lag": 6, "N0": 8},
    "richards": {"r": 0.3, "K": 100, "theta": 2, "N0": 4},
    "allee": {"r": 0.6, "A": 20, "K": 100, "N0": 21},
}


def streaky(model, count):
    rng = np.random.default_rng(0)
    curve = fitpop.simulate(model, TRUTHS[model], TIMES).to_numpy()[:, -1]
    errors = rng.normal(0, 1, (count, len(TIMES) + 1))
    values = curve + errors[:, 1:] + errors[:, :-1]
    keys = np.repeat(range(count), len(TIMES))
    return pd.DataFrame({"series": keys, "time": np.tile(TIMES, count), "value": values.ravel()})


def agreement(fits):
    """Whether each end of the table is as open as the single fit's, or within 4% of its width."""
    agree = []
    for _, row in fits.table.iterrows():
        fit = fits[row["series"]]
        intervals = fit.confint()
        for name, value in fit.params.items():
            theirs = np.array([intervals.lower[name], intervals.upper[name]])
            ours = row[[f"{name}_lower", f"{name}_upper"]].to_numpy(float)
            width = np.abs(theirs - value)[np.isfinite(theirs)].sum()
            agree += list(np.isclose(ours, theirs, rtol=0, atol=0.04 * width))
    return np.array(agree)


@pytest.mark.parametrize("share", [0.3, 1, 2])
def test_a_refit_at_each_end_rises_by_the_cutoff(logistic, share):
    values = logistic(TIMES, 0.25, 100, 4) + np.random.default_rng(0).normal(0, 5, len(TIMES))
    fit = fitpop.fit((TIMES, values))
    optimum = details(fit).optimum
    cutoff = share * fit.rss / 22 * stats.t.ppf(0.975, 22) ** 2
    with np.errstate(all="ignore"):
        found = axis_ends(optimum, both_sides(np.zeros(3, int), np.arange(3)), np.full(6, cutoff))
    best = np.array(list(fit.params.values()))
    for i, quantity in enumerate(estimated(optimum.problem)):
        for end in quantity.value(found.unconstrained[2 * i : 2 * i + 2])[0]:
            refit = optimize.least_squares(
                lambda rest, i=i, end=end: logistic(TIMES, *np.insert(rest, i, end)) - values,
                np.delete(best, i),
            )
            assert 2 * refit.cost - fit.rss == pytest.approx(cutoff, rel=0.02)


@pytest.mark.parametrize("model", TRUTHS)
def test_a_table_agrees_with_single_fits(model):
    assert agreement(fitpop.fit_many(streaky(model, 3), model)).all()


def test_a_table_leaves_open_what_single_fits_do():
    table = streaky("logistic", 4)
    fits = fitpop.fit_many(table[table["time"] < 9])
    assert np.isinf(fits.table["K_upper"]).any()
    assert agreement(fits).all()


@pytest.mark.parametrize("name", ["cultures", "countries"])
def test_a_table_of_real_series_agrees_with_single_fits(shared_data, name):
    table = pd.read_csv(shared_data / f"series/{name}.csv")
    keys = table["series"].unique()
    fits = fitpop.fit_many(table[table["series"].isin(keys[:: len(keys) // 10])])
    assert agreement(fits).mean() > 0.95
