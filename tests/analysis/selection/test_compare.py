"""Rankings, weights, nested tests and verdicts."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitpop

TIMES = np.arange(30.0)


def sample(model, params, spread=3.0, seed=0):
    return fitpop.simulate(model, params, TIMES, noise="normal", spread=spread, seed=seed)


@pytest.fixture(scope="module")
def logistic():
    return sample("logistic", {"r": 0.4, "K": 300, "N0": 8})


@pytest.mark.parametrize("criterion", ["aicc", "aic", "bic"])
def test_differences_and_weights_follow_the_single_fits(criterion):
    models = ["exponential", "logistic", "gompertz"]
    scores = pd.Series({m: getattr(fitpop.fit("gause_paramecium", m), criterion) for m in models})
    delta = (scores - scores.min()).sort_values()
    result = fitpop.compare("gause_paramecium", models, criterion=criterion)
    assert result.table["delta"].to_dict() == pytest.approx(delta.to_dict())
    assert result.table["weight"].tolist() == pytest.approx(
        list(np.exp(-delta / 2) / np.exp(-delta / 2).sum())
    )
    assert list(result.fits) == list(result.table.index) == list(delta.index)
    assert result.best.model == delta.index[0]


@pytest.mark.parametrize(
    ("model", "params"),
    [
        ("gompertz", {"r": 0.2, "K": 300, "N0": 2}),
        ("threshold", {"r": 0.15, "A": 60, "K": 300, "N0": 65}),
        ("saturation", {"r": 0.2, "K": 300, "N0": 20}),
    ],
)
def test_the_model_that_made_clear_data_wins(model, params):
    result = fitpop.compare(sample(model, params))
    assert len(result.table) == 8
    assert result.best.model == model


def test_nested_pairs_get_the_f_test_halved_on_a_boundary():
    data = sample("allee", {"r": 0.5, "A": 4, "K": 300, "N0": 10})
    result = fitpop.compare(data, ["logistic", "allee", "richards", "gompertz"], criterion="aicc")
    tests, simple = result.tests.set_index("fuller"), result.fits["logistic"].rss
    assert sorted(tests.index) == ["allee", "richards"]
    for fuller, share in (("allee", 0.5), ("richards", 1)):
        chance = stats.f.sf((simple / result.fits[fuller].rss - 1) * 26, 1, 26)
        assert tests.loc[fuller, "p_value"] == pytest.approx(share * chance)


def test_a_held_extra_parameter_gets_no_test(logistic):
    assert fitpop.compare(logistic, ["logistic", "richards"], fix={"theta": 2}).tests.empty


def test_twins_share_one_weight():
    data = sample("allee", {"r": 0.6, "A": 30, "K": 300, "N0": 33}, spread=9)
    alone = fitpop.compare(data, ["logistic", "richards", "allee"]).table["weight"]
    both = fitpop.compare(data, ["logistic", "richards", "allee", "harvest"])
    assert both.table["weight"][["allee", "harvest"]].sum() == pytest.approx(
        alone["allee"], rel=1e-3
    )
    assert "same curve" in both.verdict


def test_verdicts(logistic):
    assert (
        "clearly support logistic" in fitpop.compare(logistic, ["exponential", "logistic"]).verdict
    )
    assert (
        "cannot tell these apart"
        in fitpop.compare("gause_paramecium", ["logistic", "gompertz"]).verdict
    )
    noise = TIMES, np.random.default_rng(0).normal(100, 10, 30)
    for models in (["exponential", "logistic"], ["gompertz", "logistic"]):
        assert "no clear trend" in fitpop.compare(noise, models).verdict
    outbreak = TIMES, 5 + 100 * np.exp(-((TIMES - TIMES.mean()) ** 2) / TIMES.var() * 3)
    assert "still fits badly" in fitpop.compare(outbreak, ["exponential", "N = a + b*t"]).verdict


def test_a_model_with_too_few_points_keeps_its_row():
    data = range(5), [2, 5, 11, 18, 22]
    table = fitpop.compare(
        data, ["richards", "exponential", "N = a + b*t + c*t^2 + d*t^3 + e*t^4"]
    ).table
    assert table["weight"].fillna(0).tolist() == [1, 0, 0]
    assert "AICc" in table["reason"].iloc[1]
    assert "Too few points" in table["reason"].iloc[2]


def test_process_and_curve_fits_count_the_same_observations():
    result = fitpop.compare("us_census", ["logistic"], error="both", noise="lognormal")
    assert [fit.observations for fit in result.fits.values()] == [21, 21]
    curve = result.fits["logistic (observation error)"]
    assert curve.loglik == pytest.approx(
        fitpop.fit("us_census", since=1800, noise="lognormal").loglik
    )
    given = fitpop.compare(
        [fitpop.fit("us_census", noise="lognormal"), fitpop.fit("us_census", error="process")]
    )
    pd.testing.assert_frame_equal(given.table, result.table)


def test_unfair_comparisons_are_refused():
    usual = fitpop.fit("paramecium")
    with pytest.raises(fitpop.InputError, match="different observations"):
        fitpop.compare([usual, fitpop.fit("paramecium", since=3)])
    with pytest.raises(fitpop.InputError, match="Count noise"):
        fitpop.compare({"normal": usual, "counts": fitpop.fit("paramecium", noise="poisson")})


def test_an_option_applies_to_the_models_that_have_the_parameter(logistic):
    result = fitpop.compare(logistic, ["exponential", "logistic"], fix={"K": 310})
    assert result.fits["logistic"].params["K"] == 310
    with pytest.raises(fitpop.InputError, match="theta"):
        fitpop.compare(logistic, ["exponential", "logistic"], fix={"theta": 2})


def test_ranking_by_backtest(logistic):
    table = fitpop.compare(logistic, ["exponential", "logistic"], criterion="backtest").table
    assert list(table.index) == ["logistic", "exponential"]
    assert table["backtest_error"].is_monotonic_increasing


def test_many_series_are_each_ranked_as_if_alone(logistic):
    curves = {
        "s": logistic,
        "g": sample("gompertz", {"r": 0.2, "K": 300, "N0": 2}),
        "short": logistic[:2],
    }
    models = ["logistic", "gompertz"]
    result = fitpop.compare(pd.concat(curves, names=["strain"]).reset_index(), models, by="strain")
    assert {key: fit.model for key, fit in result.best.items()} == {
        "s": "logistic",
        "g": "gompertz",
    }
    block = result.table[result.table["strain"] == "g"]
    assert block["delta"].to_dict() == pytest.approx(
        fitpop.compare(curves["g"], models).table["delta"].to_dict()
    )
    assert "1 more could not be ranked" in result.verdict


def test_a_held_start_gets_no_credit_for_the_first_observation(logistic):
    result = fitpop.compare([fitpop.fit(logistic, initial=how) for how in ("first", "estimate")])
    assert [fit.observations for fit in result.fits.values()] == [29, 29]


def test_each_fit_keeps_its_own_standard_deviations(logistic):
    table = logistic.assign(sd=np.linspace(2, 4, 30))
    fits = [fitpop.fit(logistic, "richards", error="process"), fitpop.fit(table, sigma="sd")]
    forward, backward = (fitpop.compare(order).table["aicc"] for order in (fits, fits[::-1]))
    assert forward.to_dict() == backward.to_dict()
    assert fitpop.compare([fitpop.fit(logistic, "richards"), fits[1]]).tests.empty


def test_twins_alone_cannot_be_told_apart():
    data = sample("saturation", {"r": 0.2, "K": 300, "N0": 20})
    assert "cannot tell these apart" in fitpop.compare(data, ["saturation", "emigration"]).verdict


def test_a_lag_is_not_announced_as_a_threshold():
    data = sample("baranyi", {"r": 0.7, "K": 300, "lag": 9, "N0": 30})
    result = fitpop.compare(data)
    assert list(result.table.index[:2]) == ["baranyi", "allee"]
    assert "baranyi and allee draw the same curve" in result.verdict
    assert "no evidence" in result.verdict
    assert "no evidence" in fitpop.compare(data, ["logistic", "allee"]).verdict


def test_three_models_with_one_curve_have_the_weight_of_one():
    data = sample("baranyi", {"r": 0.7, "K": 300, "lag": 9, "N0": 30}, spread=25)
    alone = fitpop.compare(data, ["richards", "baranyi"]).table["weight"]
    weights = fitpop.compare(data, ["richards", "baranyi", "allee", "harvest"]).table["weight"]
    assert weights["richards"] == pytest.approx(alone["richards"], rel=1e-3)
