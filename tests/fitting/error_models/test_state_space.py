"""State-space fits as a user meets them: known answers, invariances, refusals, and every verb."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import fitpop
from fitpop.cli.main import main

TIMES = np.arange(30)


def logistic_counts(seed, process_sd=0.1, observation_sd=0.15):
    rng = np.random.default_rng(seed)
    sizes = [8.0]
    for shock in rng.lognormal(0, process_sd, len(TIMES) - 1):
        sizes.append(300 / (1 + (300 / sizes[-1] - 1) * np.exp(-0.4)) * shock)
    return sizes * rng.lognormal(0, observation_sd, len(TIMES))


def fit(source, model="logistic", **options):
    return fitpop.fit(source, model, error="state_space", **options)


def test_the_gray_whales_grow_as_published(shared_data):
    whales = fit(shared_data / "published/graywhales.csv", "exponential")
    assert whales.params["r"] == pytest.approx(0.048, abs=5e-4)
    assert "poor_fit" not in whales.flags


@pytest.mark.parametrize("seed", range(3))
def test_the_redstart_has_the_published_optimum_and_not_its_second_mode(shared_data, seed):
    path = shared_data / "published/redstart.csv"
    params = fit(path, "gompertz", initial="stationary", seed=seed).params
    found = [np.exp(-params["r"]), params["process_sd"] ** 2, params["observation_sd"] ** 2]
    assert_allclose(found, [0.7934, 0.0973, 0.2315], atol=2e-4)


def test_units_and_the_origin_of_time_change_nothing():
    values = logistic_counts(0)
    days = fit((TIMES, values)).params
    hours = fit((5000 + 24 * TIMES, 1e6 * values)).params
    factors = {"r": 24, "K": 1e-6, "N0": 1e-6, "process_sd": 24**0.5, "observation_sd": 1}
    assert {name: hours[name] * factors[name] for name in hours} == pytest.approx(days, rel=1e-3)


def test_a_variance_of_0_is_said_and_has_an_interval():
    zigzag = 50 * np.exp(0.05 * TIMES + 0.1 * (-1.0) ** TIMES)
    found = fit((TIMES, zigzag), "exponential")
    lower, upper = found.confint().loc["process_sd"]
    assert found.params["process_sd"] == lower == 0
    assert 0 < upper < 0.1
    assert list(found.flags) == ["zero_variance"]
    assert found.flags["zero_variance"].startswith("process_sd is 0")
    assert 0 < found.confint(method="wald").loc["process_sd", "upper"] < 0.1


def test_counts_do_not_pass_for_exact_where_counting_error_is_estimated_as_0():
    steps = 0.1 * np.sin(TIMES / 1.5)
    found = fit((TIMES, np.exp(steps.cumsum())), "exponential")
    states = found.states()
    assert found.params["observation_sd"] == 0
    assert_allclose(states["estimate"], np.exp(steps.cumsum()))
    assert (states["upper"] > 1.005 * states["estimate"]).all()


def test_a_baseline_is_no_part_of_the_true_size():
    values = logistic_counts(1, 0.02, 0.02)
    states = fit((TIMES, values + 20), baseline=20).states()
    assert_allclose(states["estimate"][5:], values[5:], rtol=0.1)


def test_an_index_of_a_fished_stock_gives_its_size():
    rng = np.random.default_rng(0)
    catches = np.where(TIMES < 8, 170.0, 40.0)
    sizes = [1000.0]
    for catch, shock in zip(catches[:-1], rng.lognormal(0, 0.02, len(TIMES))):
        sizes.append((sizes[-1] + 0.5 * sizes[-1] * (1 - sizes[-1] / 1000) - catch) * shock)
    index = 0.01 * np.array(sizes) * rng.lognormal(0, 0.05, len(TIMES))
    index[:3] = np.nan  # the catches begin before the survey
    frame = pd.DataFrame({"year": 1990 + TIMES, "catch": catches, "index": index})
    model = "B[t+1] = B + r*B*(1 - B/K) - catch; index = q*B; B0 = K"
    states = fit(frame, model).states()
    assert set(states["species"]) == {"B"}
    assert ((states["lower"] < sizes[3:]) & (sizes[3:] < states["upper"])).mean() > 0.9
    assert_allclose(states["estimate"], sizes[3:], rtol=0.2)

    held = {"r": 0.5, "K": 1000, "q": 0.01, "process_sd": 0}
    exact = fit(frame, model, fix=held).states()["estimate"]
    assert exact[0] == pytest.approx(658.9733, rel=1e-6)  # three catches from K


def test_the_plot_and_the_command_show_the_true_sizes(tmp_path, capsys):
    found = fit((TIMES, logistic_counts(0)))
    states = found.states()
    ax = found.plot(Figure().subplots())
    (curve,) = (line for line in ax.lines if line.get_gid() == "curve")
    assert_allclose(curve.get_ydata(), states["estimate"])

    found.save(tmp_path / "fit.json")
    assert main(["fit", str(tmp_path / "fit.json"), "--states", "--format", "csv"]) == 0
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(capsys.readouterr().out)), states, check_dtype=False
    )


def test_many_series_give_what_each_does_alone():
    parts = {
        "even": pd.DataFrame({"time": TIMES, "n": logistic_counts(2)}),
        "uneven": pd.DataFrame({"time": TIMES // 2 * 2 + TIMES // 20, "n": logistic_counts(3)}),
        "zero": pd.DataFrame({"time": TIMES, "n": logistic_counts(4) * (TIMES != 5)}),
    }
    frame = pd.concat(parts, names=["site"]).reset_index(0)
    fits = fitpop.fit_many(frame, by="site", error="state_space")
    table = fits.table.set_index("site")
    for site in ("even", "uneven"):
        alone = fit(parts[site])
        assert table.loc[site, "loglik"] == pytest.approx(alone.loglik, abs=1e-5)
        assert table.loc[site, "process_sd"] == pytest.approx(alone.params["process_sd"], abs=1e-3)
    assert_allclose(fits["uneven"].states()["estimate"], alone.states()["estimate"], rtol=1e-3)
    assert "above 0" in table.loc["zero", "reason"]
    with pytest.raises(fitpop.InputError, match="share"):
        fitpop.fit_many(frame, by="site", error="state_space", share=["r"])


def test_a_backtest_steps_from_the_filtered_size():
    values = 50 * np.exp(0.05 * TIMES + 0.2 * (-1.0) ** TIMES)
    table = fitpop.backtest((TIMES, values), "exponential", horizon=1, error="state_space").table
    errors = table.set_index("model")["error"]
    assert errors["exponential"] < 0.25 < 0.35 < errors["drift"]


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("logistic", {"noise": "poisson"}, "lognormal"),
        ("logistic", {"baseline": "estimate"}, "known baseline"),
        ("logistic", {"baseline": 20}, "not above the baseline"),
        ("logistic", {"fix": {"N0": 5}}, "N0 cannot be set"),
        ("N = a*exp(b*t)", {}, "no state"),
        ("dN/dt = r*N", {"fix": {"process_sd": -1}}, "0 or more"),
        ("dN/dt = process_sd*N", {}, "Rename"),
        ("exponential", {"initial": "stationary"}, "stable equilibrium"),
        ("baranyi", {"initial": "stationary"}, "changes with time"),
    ],
)
def test_what_the_filter_cannot_take_is_refused(model, options, words):
    with pytest.raises(fitpop.FitpopError, match=words):
        fit((TIMES, logistic_counts(0)), model, **options)


def test_zeros_get_a_way_forward_that_works():
    source = TIMES, np.round(logistic_counts(0)) * (TIMES != 1)
    with pytest.raises(fitpop.InputError, match="0 at time 1.*negbin"):
        fit(source)
    assert fitpop.fit(source, noise="negbin").params["K"] == pytest.approx(300, rel=0.3)


def test_other_error_models_have_no_stationary_start_and_no_states():
    with pytest.raises(fitpop.InputError, match="state_space"):
        fitpop.fit("paramecium", initial="stationary")
    with pytest.raises(fitpop.InputError, match="state_space"):
        fitpop.fit("paramecium").states()
