"""One row of ordinary parameters for each built-in model, and SciPy as the reference."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from fitpop.models.registry import BUILT_IN

PREDATION = {"alpha": 0.9, "beta": 0.04, "gamma": 0.7, "delta": 0.02, "N0": 30, "P0": 8}
THREE = {"ra": 1, "la": 0.5, "lb": 0.2, "rc": 0.6, "e": 0.1, "A0": 3, "B0": 1, "C0": 2}
PAIR = {"b1": 1, "b2": 0.6, "a11": -0.5, "a12": -0.2, "a21": 0.1, "a22": -0.4}
EXAMPLES = {
    "exponential": {"r": 0.3, "N0": 5},
    "logistic": {"r": 0.8, "K": 100, "N0": 5},
    "threshold": {"r": 0.4, "A": 20, "K": 100, "N0": 24},
    "allee": {"r": 0.8, "A": 20, "K": 100, "N0": 24},
    "saturation": {"r": 0.4, "K": 100, "N0": 5},
    "emigration": {"r": 0.3, "m": 1, "N0": 5},
    "harvest": {"r": 0.8, "K": 100, "h": 10, "N0": 25},
    "gompertz": {"r": 0.4, "K": 100, "N0": 5},
    "richards": {"r": 0.6, "K": 100, "theta": 2.5, "N0": 5},
    "baranyi": {"r": 1.1, "K": 100, "lag": 3, "N0": 5},
    "predator_prey": PREDATION,
    "predator_prey_logistic": {**PREDATION, "K": 120},
    "competition": {"r1": 0.9, "r2": 0.6, "K1": 100, "K2": 60, "a12": 0.5, "a21": 0.3}
    | {"N1_0": 4, "N2_0": 6},
    "glv": {**PAIR, "N1_0": 0.3, "N2_0": 0.2},
    "linear": {**PAIR, "N1_0": 0.3, "N2_0": 0.2},
    "predator_competitor": {**THREE, "rb": 0.4, "Ka": 10, "Kc": 8, "sa": 0.3, "sc": 0.7},
    "food_chain": {**THREE, "lc": 0.3},
}


def _example(name):
    return BUILT_IN[name], {key: float(value) for key, value in EXAMPLES[name].items()}


@pytest.fixture(params=[name for name, model in BUILT_IN.items() if not model.dynamics.discrete])
def example(request):
    """A built-in model in continuous time, and its parameters."""
    return _example(request.param)


@pytest.fixture(params=[name for name, model in BUILT_IN.items() if not model.dynamics.costly])
def solved(request):
    """The same, for those with an exact solution."""
    return _example(request.param)


@pytest.fixture(scope="session")
def reference():
    """The states at sorted times by LSODA, which the package itself does not use."""

    def solve(model, params, times):
        start = [params[name] for name in model.initials]
        options = {"t_eval": times, "method": "LSODA", "rtol": 1e-12, "atol": 1e-14 * max(start)}
        span = times[0], times[-1]
        return solve_ivp(lambda t, y: model.dynamics.rate(t, y, params), span, start, **options).y

    return solve


@pytest.fixture(scope="session")
def rescaled():
    """The parameters in units in which times and states are so many times as large."""

    def convert(model, params, time, sizes):
        return {
            p.name: params[p.name] * time**p.time * np.prod(np.power(sizes, p.states or 0.0))
            for p in model.parameters
        }

    return convert
