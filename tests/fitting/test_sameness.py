"""One series gets one answer: by any route, beside any neighbours, wherever a search stopped."""

import numpy as np
import pandas as pd
import pytest

import fitpop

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


def assert_same_by_every_route(table, model="logistic", **options):
    fits = fitpop.fit_many(table, model, **options)
    for _, row in fits.table.iterrows():
        alone = fitpop.fit(table[table["series"] == row["series"]], model, **options)
        for fit in (fits[row["series"]], alone):
            assert (fit.status, ", ".join(fit.flags)) == (row["status"], row["flags"])
            for name, ends in fit.confint().iterrows():
                listed = row[[f"{name}_lower", f"{name}_upper"]].to_numpy(float)
                width = np.ptp(listed) if np.isfinite(listed).all() else listed[0]
                assert list(ends) == pytest.approx(listed, abs=0.01 * width)


@pytest.mark.parametrize("model", TRUTHS)
def test_a_row_its_opened_fit_and_a_single_fit_agree(model):
    assert_same_by_every_route(streaky(model, 3), model)


def test_they_leave_the_same_ends_open():
    table = streaky("logistic", 4).query("time < 9")
    assert np.isinf(fitpop.fit_many(table).table["K_upper"]).any()
    assert_same_by_every_route(table)


@pytest.mark.parametrize("name", ["cultures", "countries", "animals"])
def test_they_agree_on_real_series(shared_data, name):
    table = pd.read_csv(shared_data / f"series/{name}.csv")
    keys = table["series"].unique()
    assert_same_by_every_route(table[table["series"].isin(keys[:: len(keys) // 10])])


def test_an_odd_neighbour_changes_no_other_row():
    table = streaky("logistic", 6)
    odd = table.query("series == 0").assign(series=6, time=np.where(TIMES == 5, 4, TIMES))
    without, beside = (fitpop.fit_many(each).table for each in (table, pd.concat([table, odd])))
    pd.testing.assert_frame_equal(without, beside.iloc[:6], rtol=1e-5)


def test_a_weak_well_keeps_its_estimate_beside_a_strong_one(logistic):
    noise = np.random.default_rng(0).normal(0, 0.0015, len(TIMES)) - 0.002
    weak, strong = (
        pd.DataFrame({"well": well, "time": TIMES, "OD": logistic(TIMES, 0.5, top, 0.001) + noise})
        for well, top in {"A1": 0.03, "A2": 2}.items()
    )
    alone, plate = (fitpop.fit_many(each, by="well") for each in (weak, pd.concat([weak, strong])))
    assert plate.table["r"][0] == pytest.approx(alone.table["r"][0])
    assert "faint" not in alone.table["flags"][0]
    assert list(plate.table["flags"].str.contains("faint")) == [True, False]
    assert plate["A1"].status == "doubtful"
    assert "drift" in plate["A1"].flags["faint"]


@pytest.mark.parametrize(
    ("model", "name", "values"),
    [
        ("logistic", "K", np.exp(0.1 * TIMES + 0.002 * TIMES**2)),
        ("richards", "r", 10 + 300 * np.expm1(-0.1 * TIMES) ** 2),
        ("N = a*(1 - exp(-b*t))", "a", 3 * TIMES + 0.01 * TIMES**2),
    ],
)
def test_a_runaway_estimate_does_not_show_where_the_search_stopped(model, name, values):
    bounds = {"b": (0, None)} if name == "a" else {}
    fits = [fitpop.fit((TIMES, values), model, seed=seed, bounds=bounds) for seed in (0, 1)]
    fits.append(fitpop.fit((TIMES, values), model, start={name: 1e30}, bounds=bounds))
    assert 1e7 < fits[0].params[name] < 1e16
    for fit in fits[1:]:
        assert fit.params == pytest.approx(fits[0].params, rel=1e-4, abs=0)


def test_a_remote_estimate_that_the_data_do_set_is_left_alone():
    years = np.arange(1900.0, 2000, 5)
    fit = fitpop.fit((years, 1e-24 * np.exp(0.03 * years)), "N = a*exp(r*t)")
    assert fit.params["a"] == pytest.approx(1e-24, rel=1e-4, abs=0)


def test_they_agree_on_a_plateau_of_the_rate(shared_data):
    table = pd.read_csv(shared_data / "series/animals.csv")
    level = table[table["series"].isin(["gpdd9654", "gpdd9682"])]
    assert_same_by_every_route(level, "gompertz", noise="lognormal")


def test_they_agree_that_two_rates_can_swap():
    values = 100 * (np.exp(-0.1 * TIMES) + np.exp(-0.6 * TIMES)) + 0.1 * (-1) ** TIMES
    table = pd.DataFrame({"series": 0, "time": TIMES, "value": values})
    fits = fitpop.fit_many(table, "N = 100*(exp(-a*t) + exp(-b*t))")
    assert "not_unique" in fits.table["flags"][0]
    assert "not_unique" in fits[0].flags


def test_a_shared_runaway_is_put_at_the_horizon_too():
    curves = {f"s{i}": i * np.exp(0.1 * TIMES + 0.002 * TIMES**2) for i in (1, 2, 3)}
    table = pd.DataFrame(curves).assign(time=TIMES)
    fits = fitpop.fit_many(table, by="run", share=["K"])
    assert fits.table["K"][0] == pytest.approx(1e12 * curves["s3"].max())


def test_a_shared_runaway_is_put_at_the_horizon_on_exact_data():
    curves = {f"s{i}": i * np.exp(0.1 * TIMES) for i in (1, 2, 3)}
    fits = fitpop.fit_many(pd.DataFrame(curves).assign(time=TIMES), by="run", share=["K"])
    assert fits.table["K"][0] == pytest.approx(1e12 * curves["s3"].max())


def test_a_known_baseline_changes_no_interval():
    values = streaky("logistic", 1)["value"] + 2 * np.sin(TIMES / 2)
    plain, raised = (fitpop.fit((TIMES, values + b), baseline=b).confint() for b in (0, 1000))
    pd.testing.assert_frame_equal(plain, raised, rtol=1e-3)


def test_the_order_of_rows_changes_no_interval_of_a_curve_in_columns():
    x, z, noise = np.random.default_rng(0).uniform(1, 2, (3, 30))
    table = pd.DataFrame({"x": x, "z": z, "y": 2 * x + z + 3 * noise})
    for model in ("y = a + b*x", "y = a + b*x + c*z"):
        fits = [fitpop.fit(rows, model) for rows in (table, table.sort_values("y"))]
        pd.testing.assert_frame_equal(*(fit.confint() for fit in fits), rtol=1e-3)
        assert fits[0].flags.keys() == fits[1].flags.keys()


def test_a_weak_well_is_cut_at_its_peak_beside_a_strong_one(logistic):
    noise = np.random.default_rng(0).normal(0, 0.0005, len(TIMES)) - 0.002
    rise = logistic(TIMES, 0.8, 1, 0.02)
    wells = pd.DataFrame({"A1": 0.035 * rise * np.minimum(1, 2 - TIMES / 12), "A2": 2 * rise})
    plate = wells.add(noise, axis=0).assign(time=TIMES)
    table = fitpop.fit_many(plate, by="well", until="peak").table
    assert table["observations"][0] < 15
