"""The seam for parameters: a source with a penalty, against SciPy."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import optimize

import fitpop
from fitpop.fitting.fit import fit_data
from fitpop.fitting.likelihood.parameter_model import ParameterModel, ValueSource
from fitpop.fitting.options import read_settings
from fitpop.fitting.results.fit import details
from fitpop.models.registry import find_model


@dataclass(frozen=True)
class Near(ValueSource):
    centre: float
    has_penalty = True

    def penalty(self, value):
        return np.log(value / self.centre) / 0.005


def test_a_penalty_moves_the_estimate_and_stays_out_of_the_rss(logistic):
    data = fitpop.load("us_census")
    times = data.frame.index.to_numpy(float) - 1790
    values = data.frame.to_numpy(float)[:, 0]
    parameters = ParameterModel({"K": Near(330)})
    fit = fit_data(
        data, find_model("logistic"), read_settings({}, data).with_parameters(parameters)
    )

    def residuals(params):
        return np.append(logistic(times, *params) - values, Near(330).penalty(params[1]))

    best = optimize.least_squares(residuals, [0.03, 330, 5], x_scale="jac", ftol=1e-13)
    assert 335 < fit.params["K"] < 400
    assert list(fit.params.values()) == pytest.approx(best.x, rel=1e-4)
    assert fit.rss == pytest.approx(np.sum(best.fun[:-1] ** 2), rel=1e-4)
    # The optimum that intervals are worked out from is rebuilt, and must keep the penalty.
    assert details(fit).optimum.solution.cost[0] == pytest.approx(2 * best.cost, rel=1e-6)


def test_a_parameter_has_one_source():
    parameters = ParameterModel().holding({"r": 0.5}).sharing(["K", "N0"])
    assert (parameters.held, parameters.shared) == ({"r": 0.5}, ("K", "N0"))
    assert parameters.holding({"K": 9.0}).shared == ("N0",)
    assert parameters.apart() == ParameterModel().holding({"r": 0.5})
    assert parameters.only({"K"}) == ParameterModel().sharing(["K"])
