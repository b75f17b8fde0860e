"""The error model that a flag names is one that would work."""

import numpy as np
import pytest

import fitpop

TIMES = np.arange(100)


def wandering(seed, observation_sd):
    rng = np.random.default_rng(seed)
    logs = rng.normal(0.02, 0.1, len(TIMES)).cumsum() + rng.normal(0, observation_sd, len(TIMES))
    return TIMES, 100 * np.exp(logs)


@pytest.mark.parametrize("seed", [0, 5, 6])
def test_counts_with_both_noises_are_sent_to_the_state_space(seed):
    source = wandering(seed, 0.15)
    sentence = fitpop.fit(source, "exponential", noise="lognormal").flags["autocorrelated"]
    assert 'error="state_space"' in sentence
    assert 'error="process"' not in sentence
    assert fitpop.fit(source, "exponential", error="state_space").status == "ok"


def test_process_error_on_rough_counts_names_the_state_space():
    flags = fitpop.fit(wandering(0, 0.3), "exponential", error="process").flags
    assert 'error="state_space"' in flags["counting_error"]
    assert not fitpop.fit(wandering(0, 0), "exponential", error="process").flags


def test_a_series_with_zeros_is_sent_where_zeros_are_taken():
    times, counts = wandering(1, 0)
    source = times, np.round(counts - counts.min())
    sentence = fitpop.fit(source, "saturation").flags["autocorrelated"]
    assert 'error="process" with noise="normal"' in sentence
    assert "state_space" not in sentence
    flags = fitpop.fit(source, "saturation", error="process", noise="normal").flags
    assert "autocorrelated" not in flags


def test_no_error_model_is_named_where_the_streaks_would_stay():
    source = TIMES, np.exp(0.03 * TIMES + 0.3 * np.sin(TIMES / 5))
    assert "error=" not in fitpop.fit(source, "exponential").flags["autocorrelated"]
    assert "autocorrelated" in fitpop.fit(source, "exponential", error="process").flags
