"""The bootstrap test of density dependence, and the weights and verdict that go with it."""

import numpy as np
import pandas as pd
import pytest

import fitpop

PAIR = ["exponential", "gompertz"]
TIMES = np.arange(30)


def logs_of(seed, carry=1.0):
    logs = [0.0]
    for shock in np.random.default_rng(seed).normal(0, 0.2, len(TIMES) - 1):
        logs.append(carry * logs[-1] + shock)
    return np.array(logs)


def compare(logs, models=PAIR, error="process", **options):
    return fitpop.compare((TIMES, 100 * np.exp(logs)), models, error=error, **options)


def ratios_by_regression(logs):
    """The likelihood ratio of each row: its changes against its level, if they fall with it."""
    changes, levels = (v - v.mean(1, keepdims=True) for v in (np.diff(logs), logs[:, :-1]))
    correlation = (changes * levels).sum(1) / np.sqrt((changes**2).sum(1) * (levels**2).sum(1))
    return -changes.shape[1] * np.log(1 - np.minimum(correlation, 0) ** 2)


def test_p_values_are_those_of_the_regression_on_simulated_walks():
    for seed in range(4):
        logs = logs_of(seed, carry=0.7)
        steps = np.diff(logs)
        shocks = np.random.default_rng(9).normal(steps.mean(), steps.std(ddof=1), (20_000, 30))
        statistic = ratios_by_regression(logs[None]).item()
        exact = np.mean(ratios_by_regression(shocks.cumsum(1)) >= statistic)
        test = compare(logs).tests.iloc[0]
        assert (test["simpler"], test["fuller"]) == tuple(PAIR)
        assert test["statistic"] == pytest.approx(statistic, abs=1e-3)
        assert test["p_value"] == pytest.approx(exact, abs=0.02 + 3 * np.sqrt(exact / 100))


def test_weights_and_verdict_agree_with_the_test_and_aicc_by_name_does_not():
    outcomes = set()
    for seed in range(7):
        found = compare(logs_of(seed, carry=0.75))
        rejected = found.tests["p_value"].item() <= 0.05
        assert (found.table["delta"]["exponential"] > 2) == rejected
        assert ("show density dependence" in found.verdict) == rejected
        aicc = found.table["aicc"]
        outcomes.add((rejected, aicc["exponential"] - aicc["gompertz"] > 2))
    assert {(True, True), (False, True)} <= outcomes

    textbook = compare(logs_of(0, carry=0.75), criterion="aicc").table
    np.testing.assert_allclose(textbook["delta"], textbook["aicc"] - textbook["aicc"].min())


def test_counting_error_passes_for_density_dependence_only_under_process_error():
    logs = logs_of(0) / 2 + np.random.default_rng(2).normal(0, 0.4, len(TIMES))
    found = compare(logs, error="all")
    p_values = found.tests.set_index("simpler")["p_value"]
    assert p_values["exponential (process error)"] <= 0.05
    assert p_values["exponential (state-space error)"] > 0.05
    assert {fit.observations for fit in found.fits.values()} == {29}
    assert len(found.table) == 6


def test_many_series_are_weighed_as_each_is_alone():
    series = {seed: pd.Series(100 * np.exp(logs_of(seed, 0.7)), name="n") for seed in (1, 2)}
    frame = pd.concat(series, names=["site", "time"]).reset_index()
    table = fitpop.compare(frame, PAIR, by="site", error="process").table
    for seed in series:
        alone = compare(logs_of(seed, 0.7)).table["weight"]
        assert table["weight"][table["site"] == seed].to_dict() == pytest.approx(dict(alone), 1e-3)


@pytest.mark.parametrize("noise", ["normal", "poisson", "negbin"])
def test_every_noise_finds_a_plain_ceiling(noise):
    found = fitpop.compare("paramecium", ["exponential", "logistic"], error="process", noise=noise)
    assert found.tests["p_value"].item() <= 0.05


@pytest.mark.parametrize("model", ["exponential", "dN/dt = r*N"])
def test_a_steady_trend_is_an_estimate_and_no_poor_fit(model):
    fit = fitpop.fit((TIMES, np.exp(logs_of(3))), model, error="process")
    lower, upper = fit.confint().loc["r"]
    assert lower < 0 < upper
    assert fit.status == "ok"
