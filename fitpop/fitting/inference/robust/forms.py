"""Quadratic forms a' V^power b under every covariance V = D C D at once, for a batch of series.

In the cosine basis each C is diagonal, so the forms are one matrix product: of the spectra with
the products of the coefficients of D^power a and D^power b.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fitpop._typing import Array, Rows
from fitpop.fitting.inference.robust.spectra import Design

BLOCK = 10_000  # observations whose coefficients stay in the cache together
FEW_VECTORS = 8  # up to this many, sums along the batch beat a LAPACK call for each series
INDEPENDENT_ENOUGH = 1e-5  # Gram-Schmidt is accurate while each vector keeps this share of itself
SAFE_LENGTH = 1e-100  # the square of a shorter one may underflow
RIDGE = 1e-14  # keeps a triangular factor invertible


@dataclass(frozen=True, eq=False)
class Covariances:
    """Each of the `spreads` D (spreads, series, observations) with each spectrum of the `designs`.

    Vectors are (count, series, observations), and results end in (covariances, series).
    """

    designs: list[Design]
    spreads: Array

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.spreads) * len(self.designs[0].variances), self.spreads.shape[1]

    @cached_property
    def log_determinant(self) -> Array:
        return self._by_series([design.log_determinant for design in self.designs])

    @cached_property
    def left_out(self) -> Array:
        return self._by_series([design.left_out for design in self.designs])

    def _by_series(self, by_design: list[Array]) -> Array:
        result = np.empty(self.shape)
        for design, values in zip(self.designs, by_design):
            result[:, design.rows] = np.tile(values, len(self.spreads))[:, None]
        return result

    @property
    def mean_spread(self) -> Array:
        """The mean of D^2."""
        means = np.einsum("dsm,dsm->ds", self.spreads, self.spreads) / self.spreads.shape[2]
        return means.repeat(len(self.designs[0].variances), 0)

    def variances(self, vectors: Array) -> Array:
        """a'Va for vectors of length 1. No term is negative, so single precision will do."""
        result: NDArray[Any] = np.empty((len(vectors), *self.shape), np.float32)
        for rows, coefficients, weights in self._blocks(vectors.astype(np.float32), 1):
            result[..., rows] = _weighted_sums(np.square(coefficients, out=coefficients), weights)
        return result

    def covariances(self, vectors: Array) -> Array:
        """a'Vb for each pair of vectors."""
        result = np.empty((len(vectors), len(vectors), *self.shape))
        for rows, coefficients, weights in self._blocks(vectors, 1):
            for i, row in enumerate(_upper_triangle(coefficients, weights)):
                result[i, i:][..., rows] = result[i:, i][..., rows] = row
        return result

    def regression(self, vectors: Array) -> tuple[Array, Array]:
        """Generalised least squares of the last vector on the others, X.

        Gives log |X' V^-1 X| and the residual sum of squares, by Gaussian elimination.
        """
        log_determinant, squares = np.zeros((2, *self.shape))
        for rows, coefficients, weights in self._blocks(vectors, -1):
            triangle = _upper_triangle(coefficients, weights)
            for i, row in enumerate(triangle[:-1]):
                for j, later in enumerate(triangle[i + 1 :], 1):
                    later -= row[j] / row[0] * row[j:]
                log_determinant[:, rows] += np.log(row[0])
            squares[:, rows] = triangle[-1][0]
        return log_determinant, squares

    def _blocks(self, vectors: Array, power: int) -> Iterator[tuple[Rows | slice, Array, Array]]:
        """Some series, their coefficients (count, spreads, series, n), and the spectra^power."""
        width = max(BLOCK // vectors.shape[2], 1)
        for design in self.designs:
            weights = np.zeros_like(design.variances, vectors.dtype)
            np.power(design.variances, power, out=weights, where=design.variances > 0)
            for rows in design.blocks(vectors.shape[1], width):
                spreads = self.spreads[:, rows].astype(vectors.dtype, copy=False)
                spreads = spreads if power > 0 else 1 / spreads
                yield rows, design.coefficients(vectors[:, None, rows] * spreads), weights


def _weighted_sums(products: Array, weights: Array) -> Array:
    """From (count, spreads, series, n) and (spectra, n) to (count, covariances, series)."""
    return (weights @ products.swapaxes(2, 3)).reshape(len(products), -1, products.shape[2])


def _upper_triangle(coefficients: Array, weights: Array) -> list[Array]:
    """For each vector, its forms with itself and with those after it."""
    count, _, series, _ = coefficients.shape
    if count <= FEW_VECTORS:
        return [_weighted_sums(coefficients[i] * coefficients[i:], weights) for i in range(count)]
    by_series = coefficients.transpose(1, 2, 0, 3)
    forms = np.stack([(by_series * weight) @ by_series.swapaxes(2, 3) for weight in weights], 1)
    forms = forms.reshape(-1, series, count, count).transpose(2, 3, 0, 1)
    return [forms[i, i:].copy() for i in range(count)]


def orthonormalise(vectors: Array) -> tuple[Array, Array]:
    """Replace vectors (count, series, observations) by an orthonormal basis of their span.

    Gives the triangular factors (series, count, count) of the vectors over their norms, and those
    norms (series, count).
    """
    count, series, _ = vectors.shape
    factor = np.zeros((series, count, count), order="F")
    norms = np.sqrt(np.einsum("asm,asm->as", vectors, vectors)).T
    original = vectors.copy()
    if count <= FEW_VECTORS:  # modified Gram-Schmidt
        for i, vector in enumerate(vectors):
            for j in range(i):
                factor[:, j, i] = np.einsum("sm,sm->s", vectors[j], vector)
                vector -= factor[:, j, i, None] * vectors[j]
            factor[:, i, i] = np.sqrt(np.einsum("sm,sm->s", vector, vector))
            vector *= 1 / factor[:, i, i, None]
        factor /= norms[:, None]
    sound = (np.einsum("sii->si", factor) > INDEPENDENT_ENOUGH) & (norms > SAFE_LENGTH)
    if len(rows := np.flatnonzero(~sound.all(1))):
        vectors[:, rows], factor[rows], norms[rows] = _householder(original[:, rows])
    return factor, norms


def _householder(vectors: Array) -> tuple[Array, Array, Array]:
    """The basis, factors and norms of vectors that may be dependent, tiny or not finite."""
    vectors = np.nan_to_num(vectors, posinf=0, neginf=0)
    norms = np.abs(vectors).max(2, initial=1e-300).T
    basis, factor = np.linalg.qr(vectors.transpose(1, 2, 0) / norms[:, None])
    if (missing := len(vectors) - basis.shape[2]) > 0:  # a short series of a joint fit
        basis = np.pad(basis, ((0, 0), (0, 0), (0, missing)))
        factor = np.pad(factor, ((0, 0), (0, missing), (0, 0)))
    diagonal = np.einsum("sii->si", factor)
    diagonal[np.abs(diagonal) < RIDGE] = RIDGE
    return basis.transpose(2, 0, 1), factor, norms
