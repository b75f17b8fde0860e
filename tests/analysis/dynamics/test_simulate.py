import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fitpop
from fitpop import FitError, InputError, simulate
from fitpop.analysis.dynamics.run_notes import simulation_notes
from fitpop.analysis.dynamics.runs import plan_run

LOGISTIC = {"r": 0.08, "K": 1000, "N0": 100}
CYCLE = {"alpha": 2, "beta": 0.001, "gamma": 10, "delta": 0.002, "N0": 5000, "P0": 100}


def notes_on(*arguments, **options):
    return simulation_notes(plan_run(*arguments, **options))


def test_starts_at_the_first_time():
    run = simulate("logistic", LOGISTIC, [1950, 1950 + np.log(81) / 0.08, 1950 - np.log(11) / 0.08])
    assert (run.index.name, list(run.columns)) == ("time", ["N"])
    assert_allclose(run.N, [100, 900, 10])


def test_a_typed_t_is_the_users_own_time():
    assert_allclose(simulate("dN/dt = 2*t", {"N0": 0}, [3, 5]).N, [0, 16])


def test_threshold_takes_either_sign():
    runs = [simulate("threshold", {"r": r, "A": 2, "K": 4, "N0": 3}, [0, 1]) for r in (1, -1)]
    assert runs[0].equals(runs[1])


def test_a_rate_may_be_zero():
    assert_allclose(simulate("harvest", {"r": 0, "K": 9, "h": 2, "N0": 5}, [0, 1, 3]).N, [5, 3, 0])


def test_euler_compounds():
    run = simulate("exponential", {"r": 1, "N0": 3}, [0, 0.5, 1, 3], method="euler")
    assert_allclose(run.N, [3, 4.5, 6.75, 20.25])


def test_euler_is_held_against_the_accurate_solution():
    (note,) = notes_on("exponential", {"r": 1, "N0": 1}, [0, 0.5, 1], method="euler")
    assert "ends at 2.25 against an accurate 2.71828, an error of 0.468 (17.2%)" in note


def test_euler_goes_negative_and_diverges():
    times = np.linspace(0, 5, 101)
    assert simulate("predator_prey", CYCLE, times, method="euler").min().min() < 0
    negative, diverged = notes_on("predator_prey", CYCLE, times, method="euler")
    assert "goes negative" in negative
    assert "diverges" in diverged


@pytest.mark.parametrize("model", ["emigration", "dN/dt = r*N - m"])
def test_notes_give_the_time_of_extinction(model):
    notes = notes_on(model, {"r": 1, "m": 2, "N0": 1}, [10, 20])
    assert notes == (f"N dies out at time {10 + np.log(2):.6g}.",)


def test_fading_is_not_called_extinction():
    (note,) = notes_on("exponential", {"r": -1, "N0": 1}, [0, 1e4])
    assert "counts as 0" in note


def test_notes_tell_of_negative_states_and_otherwise_nothing():
    assert (
        "At time 2, N1 is negative"
        in notes_on("linear", {"b1": -1, "a11": 0, "N1_0": 1}, [0, 2])[0]
    )
    assert notes_on("logistic", LOGISTIC, [0, 80]) == ()


@pytest.mark.parametrize(
    ("model", "params", "times", "message"),
    [
        ("exponential", {"r": 1, "N0": 200}, [0, 1000], r"overflows.* 704\.484.*10\^436\.6"),
        ("logistic", {"r": 1, "K": 1, "N0": 2}, [0, -3], "without bound at time -0.693147"),
        ("dN/dt = N^2", {"N0": 1}, [5, 9], "without bound at time 6"),
        ("N = log(5 - t)", {}, [0, 9], "no finite value at time 5"),
    ],
)
def test_a_breakdown_gives_its_time(model, params, times, message):
    with pytest.raises(FitError, match=message):
        simulate(model, params, times)


@pytest.mark.parametrize(
    ("noise", "spread", "variance"),
    [("normal", 3, 9), ("normal", None, 6.25), ("poisson", None, 50), ("negbin", 0.3, 275)],
)
def test_noise_has_its_stated_variance(noise, spread, variance):
    drawn = simulate("N = K", {"K": 50}, np.arange(20_000), noise=noise, spread=spread).N
    assert (drawn.mean(), drawn.var()) == pytest.approx((50, variance), 0.04)


def test_lognormal_noise_is_normal_in_logs():
    logs = np.log(simulate("N = K", {"K": 1}, np.arange(20_000), noise="lognormal", spread=0.5).N)
    assert (logs.mean(), logs.std()) == pytest.approx((0, 0.5), abs=0.01)


def test_the_seed_fixes_the_noise():
    a, b, c = (simulate("logistic", LOGISTIC, range(9), noise="poisson", seed=s) for s in (1, 1, 2))
    assert a.equals(b)
    assert not a.equals(c)


@pytest.mark.parametrize("noise", ["normal", "lognormal", "poisson", "negbin"])
def test_fit_reads_it_back(noise, tmp_path):
    simulate("logistic", LOGISTIC, range(100), noise=noise).to_csv(tmp_path / "run.csv")
    fit = fitpop.fit(tmp_path / "run.csv", "logistic", noise=noise)
    assert all(abs(fit.params[name] - LOGISTIC[name]) < 4 * fit.stderr[name] for name in LOGISTIC)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"params": {"r": 1}}, "no value for K, N0"),
        ({"params": LOGISTIC | {"k": 1}}, "Did you mean 'K'"),
        ({"params": LOGISTIC | {"K": 0}}, "K must be above 0"),
        ({"params": LOGISTIC | {"N0": -1}}, "N0 must be 0 or more"),
        ({"params": LOGISTIC | {"r": "fast"}}, "r must be a finite number"),
        ({"params": [1, 2, 3]}, "as a dict"),
        ({"model": "allee", "params": LOGISTIC | {"A": 2000}}, "A below K"),
        ({"times": []}, "times must be"),
        ({"times": 80}, "times must be"),
        ({"times": [0, np.nan]}, "times must be"),
        ({"times": np.array(["2020-01-01"], "datetime64[D]")}, "times must be"),
        ({"times": [0, 2, 1], "method": "euler"}, "Sort the times"),
        ({"method": "eular"}, "Did you mean 'euler'"),
        ({"noise": "gauss"}, "Unknown noise"),
        ({"noise": "poisson", "spread": 1}, "spread= needs"),
        ({"noise": "normal", "spread": -1}, "above 0"),
        ({"noise": "poisson", "params": LOGISTIC | {"N0": 1e30}}, "Counts end"),
        ({"seed": -1}, "seed="),
    ],
)
def test_refusals(change, message):
    with pytest.raises(InputError, match=message):
        simulate(**{"model": "logistic", "params": LOGISTIC, "times": [0, 1]} | change)


def test_simulation_and_analysis_import_nothing_heavy():
    code = (
        "import sys, fitpop; fitpop.simulate('x = t', {}, [0, 1]);"
        "fitpop.analyze('dx/dt = 1 - x');"
        "print({'lmfit', 'sympy', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_negative_threshold_rate_is_pointed_out():
    notes = notes_on("threshold", {"r": -0.5, "A": 10, "K": 100, "N0": 20}, [0, 10])
    assert "taken as 0.5" in notes[0]
