"""A result cannot be changed from outside, and its dictionaries are otherwise plain."""

import copy
import json
import pickle

import numpy as np
import pytest

import fitpop


@pytest.fixture(scope="module")
def census():
    return fitpop.fit("us_census")


@pytest.mark.parametrize("name", ["params", "stderr", "derived", "flags"])
def test_dictionaries_refuse_changes_and_travel_as_dicts(census, name):
    held = getattr(census, name)
    for change in (lambda: held.update(K=1), held.clear, lambda: held.__setitem__("K", 1)):
        with pytest.raises(TypeError, match="read-only"):
            change()
    assert json.loads(json.dumps(held)) == held == pickle.loads(pickle.dumps(held))
    assert repr(held) == repr(dict(held))
    for copied in (held.copy(), copy.copy(held), copy.deepcopy(held), held | {}):
        assert type(copied) is dict


def test_lmfit_gets_correlated_values(census):
    result = census.to_lmfit()
    assert result.init_values == census.params
    product = result.uvars["r"] * result.uvars["K"]
    slopes = np.array([census.params["K"], census.params["r"], 0])
    assert product.std_dev == pytest.approx(np.sqrt(slopes @ result.covar @ slopes))


@pytest.mark.parametrize("options", [{"until": 1850}, {"fix": {"r": 0.02, "K": 400, "N0": 8}}])
def test_lmfit_gets_values_of_held_and_undetermined_parameters(options):
    fit = fitpop.fit("us_census", **options)
    assert fit.to_lmfit().uvars["K"].nominal_value == pytest.approx(fit.params["K"])


def test_an_analysis_is_read_only_too(census):
    with pytest.raises(TypeError, match="read-only"):
        fitpop.analyze(census).params["K"] = 1


def test_changing_the_data_afterwards_changes_no_interval(census):
    data = fitpop.load("us_census")
    fit = fitpop.fit(data)
    data.frame.iloc[:5] = 100
    assert fit.confint(method="wald").equals(census.confint(method="wald"))
