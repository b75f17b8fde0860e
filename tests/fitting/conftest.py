import numpy as np
import pytest


@pytest.fixture(scope="session")
def logistic():
    """The textbook formula, written apart from the package's own."""
    return lambda t, r, k, n0: k / (1 + (k / n0 - 1) * np.exp(-r * t))


@pytest.fixture(scope="session")
def growth(logistic):
    """A sound series: r = 0.5, K = 300 and N0 = 8, with normal noise of 5."""
    times = np.arange(24.0)
    return times, logistic(times, 0.5, 300, 8) + np.random.default_rng(1).normal(0, 5, 24)
