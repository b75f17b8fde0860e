"""The mixture's algebra, against dense matrices and SciPy's root finder."""

import numpy as np
import pytest
from fitpop.fitting.inference.robust.spectra import designs, spectra
from fitpop.fitting.inference.robust.widening import widening
from numpy.testing import assert_allclose
from scipy import fft, optimize, stats

from fitpop.fitting.inference.robust import forms


@pytest.mark.parametrize("count", [3, forms.FEW_VECTORS + 1])
def test_forms_are_those_of_dense_covariances(monkeypatch, count):
    monkeypatch.setattr(forms, "BLOCK", 40)
    rng = np.random.default_rng(0)
    vectors = rng.normal(size=(count, 5, 16))
    spreads = rng.uniform(0.5, 2, (2, 5, 16))
    times = np.tile(np.arange(16.0), (5, 1))
    found = forms.Covariances(
        designs(np.ones((5, 1, 16), bool), times, 4, replicated=False), spreads
    )
    log_information, squares = found.regression(vectors)
    cosines = fft.dct(np.eye(16), norm="ortho")
    powers = spectra(16, 4)
    for series, spread, spectrum in [(0, 0, 0), (2, 1, 3), (4, 1, 10)]:
        k = spread * len(powers) + spectrum
        scaled = spreads[spread, series, :, None] * cosines
        dense = scaled * powers[spectrum] @ scaled.T
        own = vectors[:, series]
        assert_allclose(found.covariances(vectors)[..., k, series], own @ dense @ own.T)
        assert_allclose(found.variances(vectors)[:, k, series], np.diag(own @ dense @ own.T), 1e-5)
        inverse = own @ np.linalg.solve(dense, own.T)
        assert_allclose(log_information[k, series], np.linalg.slogdet(inverse[:-1, :-1])[1])
        assert_allclose(squares[k, series], 1 / np.linalg.inv(inverse)[-1, -1])


def test_a_basis_is_orthonormal_even_for_dependent_or_tiny_vectors():
    vectors = np.random.default_rng(0).normal(size=(3, 4, 10))
    vectors[2, 1] = vectors[0, 1] - vectors[1, 1]
    vectors[1, 2] *= 1e-200
    basis = vectors.copy()
    with np.errstate(all="ignore"):
        factor, norms = forms.orthonormalise(basis)
    assert_allclose(np.einsum("ism,jsm->sij", basis, basis), [np.eye(3)] * 4, atol=1e-12)
    rebuilt = np.einsum("ism,sij->jsm", basis, factor)
    assert_allclose(rebuilt, vectors / norms.T[..., None], atol=1e-12)


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
@pytest.mark.parametrize("spread", [0.1, 3])
def test_the_widening_is_the_mixtures_quantile(level, spread):
    rng = np.random.default_rng(0)
    effects = rng.lognormal(spread / 2, spread, (6, 20))
    weights = rng.dirichlet(np.full(20, 0.2), 6)
    dof = np.array([3, 3, 10, 40, 40, 1000.0])

    def excess(factor, row):
        quantiles = stats.t.isf((1 - level) / 2, dof[row]) * factor / np.sqrt(effects[row])
        return weights[row] @ stats.t.sf(quantiles, dof[row]) - (1 - level) / 2

    exact = [max(optimize.brentq(excess, 1e-3, 1e4, (row,)), 1) for row in range(6)]
    assert_allclose(widening(effects, weights, dof, level), exact, rtol=0.005)
