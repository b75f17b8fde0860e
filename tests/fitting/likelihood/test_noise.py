"""The seam for noise: a family that gives only what it must works in any units."""

import numpy as np
import pytest

import fitpop
from fitpop.fitting.likelihood.noise import Noise
from fitpop.fitting.likelihood.registry import NOISES

TIMES = np.arange(30.0)
VALUES = 300 / (1 + 36.5 * np.exp(-0.3 * TIMES)) + np.random.default_rng(0).normal(0, 3, 30)


class Shaped(Noise):
    """Normal noise again, with its standard deviation as the family's own parameter."""

    name = label = "shaped"
    first_dispersion = 1.0

    def residuals(self, mean, observed, dispersion):
        return (mean - observed) / dispersion

    def slope(self, mean, observed, dispersion):
        return np.ones_like(mean) / dispersion

    def loglik(self, problem, mean, rss):
        return -(rss + problem.points * np.log(2 * np.pi * problem.dispersion.ravel() ** 2)) / 2

    def variance(self, mean, dispersion):
        return np.ones_like(mean) * dispersion**2

    def resample(self, mean, errors, dispersion, rng):
        return mean + dispersion * errors

    def best_dispersion(self, mean, observed, seen):
        return np.sqrt(np.mean((mean - observed) ** 2, (1, 2), keepdims=True, where=seen))


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_a_new_noise_needs_only_its_class_and_its_registration(monkeypatch, unit):
    monkeypatch.setitem(NOISES, "shaped", Shaped())
    own, normal = (fitpop.fit((TIMES, VALUES * unit), noise=name) for name in ("shaped", "normal"))
    assert own.status == normal.status == "ok"
    assert own.loglik == pytest.approx(normal.loglik)
    assert own.stderr == pytest.approx(normal.stderr, rel=1e-3)
    assert own.confint().to_numpy() == pytest.approx(normal.confint().to_numpy(), rel=1e-3)
