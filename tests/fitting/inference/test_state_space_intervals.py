"""Intervals of state-space fits, against refits with the parameter held."""

import numpy as np
import pandas as pd
import pytest

import fitpop
from fitpop.fitting.results.fit import details

TIMES = np.arange(25)


def rises_at_the_ends(source, model, names):
    """For each end that is no limit, twice the loss of log-likelihood there over the cut-off."""
    fit = fitpop.fit(source, model, error="state_space")
    optimum = details(fit).optimum
    cutoff = fit.observations * np.log1p(optimum.quantile(0.95)[0] ** 2 / optimum.dof[0])
    return [
        2
        * (fit.loglik - fitpop.fit(source, model, error="state_space", fix={name: end}).loglik)
        / cutoff
        for name, ends in fit.confint().loc[names].iterrows()
        for end in ends
        if 0 < abs(end) < np.inf
    ]


def miscounted_walk(seed):
    steps, errors = np.random.default_rng(seed).normal(0, 0.15, (2, len(TIMES)))
    return TIMES, np.exp(steps.cumsum() + errors)


def test_the_best_refit_at_each_end_is_at_the_cut_off():
    rises = rises_at_the_ends(
        miscounted_walk(0), "exponential", ["r", "process_sd", "observation_sd"]
    )
    assert len(rises) >= 4
    assert rises == pytest.approx(np.ones(len(rises)), abs=0.02)


def test_an_interval_goes_on_through_another_mode(shared_data):
    table = pd.read_csv(shared_data / "series/animals.csv")
    rows = list(table.groupby("series"))[91][1]
    rises = rises_at_the_ends((rows["time"], rows["value"]), "logistic", ["r"])
    assert len(rises)
    assert rises == pytest.approx(np.ones(len(rises)), abs=0.06)


def test_a_deviation_has_an_upper_limit_though_the_ceiling_has_run_away(shared_data):
    rows = pd.read_csv(shared_data / "series/animals.csv").query("series == 'gpdd2013'")
    rises = rises_at_the_ends((rows["time"], rows["value"]), "gompertz", ["observation_sd"])
    assert rises == pytest.approx([1], abs=0.2)


def test_the_bootstrap_agrees_with_the_profile_on_replicated_counts():
    rng = np.random.default_rng(0)
    logs = rng.normal(0.05, 0.1, len(TIMES)).cumsum().repeat(3)
    source = TIMES.repeat(3), np.exp(logs + rng.normal(0, 0.1, len(logs)))
    fit = fitpop.fit(source, "exponential", error="state_space")
    names = ["r", "observation_sd"]
    drawn = fit.confint(method="bootstrap", draws=200).loc[names]
    np.testing.assert_allclose(drawn, fit.confint().loc[names], atol=0.01)


def test_replicas_that_blow_up_do_not_stop_the_bootstrap():
    steps, errors = np.random.default_rng(0).normal(0, 0.05, (2, 12))
    source = np.arange(12), np.exp(steps.cumsum() + errors) / (11.15 - np.arange(12))
    fit = fitpop.fit(source, "dN/dt = a*N^2", error="state_space")
    own = details(fit)
    with np.errstate(all="ignore"):
        replicas = own.curves.replicas(20, np.random.default_rng(own.settings.seed))
    assert np.isnan(replicas.values).any()
    lower, upper = fit.confint(level=0.5, method="bootstrap", draws=20).loc["a"]
    assert 0.5 < lower < upper < 1.5
