"""Many series at once: the same answers as one at a time, however the work is shared out."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import fitpop
from fitpop.fitting import batch
from fitpop.fitting import parallel as workers


def long(curves):
    frames = [
        pd.DataFrame({"series": key, "time": t, "value": y}) for key, (t, y) in curves.items()
    ]
    return pd.concat(frames, ignore_index=True)


@pytest.fixture(scope="module")
def cultures(logistic):
    """Of different lengths and times; some never level off, and some only wander."""
    rng, curves = np.random.default_rng(0), {}
    for i in range(18):
        times = np.sort(rng.uniform(0, 8 if i % 5 == 0 else 25, 14 + i % 3))
        drift = np.exp(rng.normal(0, 0.4, len(times)).cumsum()) if i % 4 == 0 else 1
        curves[f"s{99 - i}"] = (
            times,
            logistic(times, 0.5, 200, 3) * drift * rng.lognormal(0, 0.05, len(times)),
        )
    return curves


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("logistic", {}),
        ("gompertz", {"noise": "lognormal"}),
        ("exponential", {"error": "process"}),
        ("N = a + b*t", {}),
    ],
)
def test_the_batch_agrees_with_single_fits(cultures, model, options):
    fits = fitpop.fit_many(long(cultures), model, **options)
    assert list(fits) == fits.table["series"].tolist() == list(cultures)
    for row, (key, series) in zip(fits.table.to_dict("records"), cultures.items()):
        single = fitpop.fit(series, model, **options)
        assert (row["rss"], fits[key].rss) == pytest.approx((single.rss, single.rss), rel=1e-6)
        assert row["aicc"] == pytest.approx(single.aicc, abs=1e-4)
        assert row["flags"] == ", ".join(single.flags)
        if "unidentified" not in single.flags:
            errors = {name: row[f"{name}_stderr"] for name in single.stderr}
            assert errors == pytest.approx(single.stderr, rel=1e-3)


def test_real_series_reach_their_known_optima(shared_data):
    for name in ("countries", "cultures", "animals"):
        table = fitpop.fit_many(shared_data / f"series/{name}.csv", "logistic", by="series").table
        best = pd.read_csv(shared_data / f"optima/{name}.csv").query("model == 'logistic'")
        both = best.merge(table, on="series", suffixes=("_best", ""))
        assert len(both) == len(best)
        assert (both["rss"] <= both["rss_best"] * np.where(both["edge"], 1.01, 1.0001)).all()


def test_a_bad_series_keeps_its_row_and_stops_nothing(growth):
    times, values = growth
    curves = {"flat": (times, 0 * values + 3), "short": (times[:2], values[:2]), "good": growth}
    curves |= {"negative": (times, -values), "empty": (times, values * np.nan)}
    fits = fitpop.fit_many(long(curves))
    table = fits.table.set_index("series")
    assert table["K"].notna().tolist() == [False, False, True, False, False]
    for key, words in {
        "flat": "flat",
        "short": "Too few",
        "negative": "negative",
        "empty": "no ",
    }.items():
        assert words in table.loc[key, "reason"]
    with pytest.raises(fitpop.FitError, match="Too few"):
        fits["short"]
    with pytest.raises(fitpop.InputError, match="Did you mean 'good'"):
        fits["god"]


def test_several_key_columns(cultures):
    table = long(cultures).assign(r=lambda frame: frame["series"].str[-1].astype(int) % 2)
    fits = fitpop.fit_many(table, by=["r", "series"])
    assert fits[0, "s98"].rss == pytest.approx(fitpop.fit(cultures["s98"]).rss)
    assert list(fits.table.columns[:3]) == ["r_", "series", "r"]


def test_blank_wells_set_the_baseline(logistic):
    times = np.linspace(0, 20, 30)
    plate = pd.DataFrame(
        {"time": times, "A1": 0.08 + logistic(times, 0.7, 1.1, 0.01), "A2": 0.08, "A3": 0.08}
    )
    plate["A4"] = plate["A1"]  # a blank that was contaminated
    table = fitpop.fit_many(plate, by="well", blanks=["A2", "A3", "A4"]).table
    assert table.loc[0, ["r", "K", "N0", "baseline"]].tolist() == pytest.approx(
        [0.7, 1.1, 0.01, 0.08], rel=1e-5
    )
    assert table["reason"].str.contains("blank").tolist() == [False, True, True, True]
    chosen = fitpop.fit_many(plate, by="well", value=["A1", "A4"], blanks=["A2"])
    assert chosen["A1"].params["baseline"] == 0.08


def test_results_do_not_depend_on_chunks_or_workers(cultures, monkeypatch):
    table, calls = long(cultures), []
    monkeypatch.setattr(workers, "START_UP", 0)
    usual = fitpop.fit_many(table, progress=lambda *counts: calls.append(counts)).table
    assert calls[-1] == (18, 18)
    pd.testing.assert_frame_equal(fitpop.fit_many(table, jobs=2).table, usual, check_exact=True)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        pd.testing.assert_frame_equal(
            fitpop.fit_many(table, executor=pool).table, usual, check_exact=True
        )
    monkeypatch.setattr(batch, "QUICK_CHUNK", 30)
    pd.testing.assert_frame_equal(fitpop.fit_many(table).table, usual, rtol=1e-9)


def test_a_dask_cluster_gives_the_same_table(cultures):
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        for model in ("logistic", "N = a*exp(r*t)"):
            remote = fitpop.fit_many(long(cultures), model, executor=client.get_executor())
            pd.testing.assert_frame_equal(
                remote.table, fitpop.fit_many(long(cultures), model).table
            )


def test_a_joint_fit_agrees_with_scipy_on_the_whole_problem(logistic):
    rng, starts = np.random.default_rng(0), [2, 10, 150]
    times = [np.arange(20.0 - 3 * i) for i in range(3)]
    values = [logistic(t, 0.5, 100, n0) + rng.normal(0, 3, len(t)) for t, n0 in zip(times, starts)]

    def together(_, r, k, *n0):
        return np.concatenate([logistic(t, r, k, start) for t, start in zip(times, n0)])

    best, covariance = optimize.curve_fit(
        together, None, np.concatenate(values), [0.5, 100, *starts]
    )
    fits = fitpop.fit_many(long(dict(enumerate(zip(times, values)))), share=["r", "K"])
    table, errors = fits.table, np.sqrt(np.diag(covariance))
    assert [table["r"][1], table["K"][2], *table["N0"]] == pytest.approx(best, rel=1e-5)
    assert [fits[0].stderr["r"], table["K_stderr"][1], *table["N0_stderr"]] == pytest.approx(
        errors, rel=1e-3
    )
    assert fits[1].confint(method="wald").upper["N0"] == pytest.approx(
        best[3] + stats.t.ppf(0.975, 46) * errors[3], rel=1e-4
    )
    apart = sum(fitpop.fit(pair).rss for pair in zip(times, values))
    statistic = (table["rss"].sum() - apart) / 4 / (apart / 42)
    textbook = stats.f.sf(statistic, 4, 42)  # independent errors leave little to allow for
    assert textbook * (1 - 1e-4) <= fits.sharing.p_value < 1.4 * textbook


@pytest.mark.parametrize("model", ["threshold", "allee"])
def test_cultures_above_and_below_measure_a_threshold(model):
    truth, times = {"r": 0.4, "A": 20, "K": 100}, np.arange(20.0)
    curves = {
        n0: (
            times,
            fitpop.simulate(model, truth | {"N0": n0}, times, noise="normal", spread=0.7, seed=n0)[
                "N"
            ].to_numpy(),
        )
        for n0 in (16, 19, 22, 60)
    }
    fits = fitpop.fit_many(long(curves), model, share=list(truth))
    assert {name: fits[22].params[name] for name in truth} == pytest.approx(truth, rel=0.06)
    assert "consistent" in fits.sharing.verdict


def test_sharing_what_differs_is_not_justified(logistic):
    times, rng = np.arange(20.0), np.random.default_rng(0)
    curves = {r: (times, logistic(times, r, 100, 3) + rng.normal(0, 2, 20)) for r in (0.4, 0.8)}
    assert "not justified" in fitpop.fit_many(long(curves), share=["r"]).sharing.verdict


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"share": ["R"]}, "Did you mean 'r'"),
        ({"share": ["K"], "fix": {"K": 200}}, "held"),
        ({"jobs": 0}, "jobs="),
        ({"blanks": ["s99"], "baseline": 1}, "Drop one"),
    ],
)
def test_bad_options_are_refused(cultures, options, words):
    with pytest.raises(fitpop.InputError, match=words):
        fitpop.fit_many(long(cultures), **options)


def test_growth_in_two_phases_gets_the_full_search(logistic):
    rng, curves = np.random.default_rng(0), {}
    for i in range(30):
        times = np.sort(rng.uniform(0, 20, 12))
        both = logistic(times, 2, 50, 0.1) + logistic(times, 1, 50, 1e-4) + 1
        curves[i] = times, both * rng.lognormal(0, 0.1, 12)
    singles = [fitpop.fit(pair, noise="lognormal").rss for pair in curves.values()]
    assert fitpop.fit_many(long(curves), noise="lognormal").table["rss"].tolist() == pytest.approx(
        singles
    )


def test_a_blank_that_grows_is_refused(growth):
    with pytest.raises(fitpop.InputError, match="not flat: b"):
        fitpop.fit_many(long({"a": growth, "b": growth}), blanks=["b"])


def test_a_shared_start_belongs_to_one_time(growth):
    times, values = growth
    fits = fitpop.fit_many(
        long({"early": (times[::2], values[::2]), "late": (times[5::2], values[5::2])}),
        share=["r", "K", "N0"],
    )
    assert fits["late"].t0 == 0
    assert fits.sharing.p_value > 0.05


def test_joint_counts_have_one_dispersion(logistic):
    rng, times = np.random.default_rng(0), np.arange(20.0)
    counts = np.array(
        [rng.negative_binomial(k, k / (k + logistic(times, 0.5, 200, 6))) for k in (3, 60)]
    )

    def misfit(logs):
        r, capacity, size, *starts = np.exp(logs)
        means = logistic(times, r, capacity, np.array(starts)[:, None])
        return -stats.nbinom.logpmf(counts, size, size / (size + means)).sum()

    best = optimize.minimize(misfit, np.log([0.5, 200, 5, 6, 6]))
    fits = fitpop.fit_many(
        long({i: (times, c) for i, c in enumerate(counts)}), noise="negbin", share=["r", "K"]
    )
    assert fits.table["loglik"].sum() == pytest.approx(-best.fun, abs=1e-3)
    assert fits[0].loglik + fits[1].loglik == pytest.approx(-best.fun, abs=1e-3)


def test_a_series_of_a_joint_fit_is_refitted_alone_for_a_holdout(logistic):
    times = np.arange(24.0)
    noise = np.random.default_rng(0).normal(0, 5, (2, 24))
    curves = {i: (times, logistic(times, 0.4, 300, 8) + noise[i]) for i in range(2)}
    sources = fitpop.fit_many(long(curves), share=["r"])[0], fitpop.fit(curves[0])
    joint, alone = (fitpop.forecast(fit, holdout=14, interval="model").table for fit in sources)
    assert list(joint["upper"]) == pytest.approx(list(alone["upper"]), rel=1e-4)
