"""The optimal variational distribution for a Gaussian likelihood, and predictions from it.

With L Lᵀ = K_zz and features φ(x) = L⁻¹ k(Z, x), the optimum over the whitened inducing values is
N(A⁻¹ Φ y / noise, A⁻¹), where A = I + Φ Φᵀ / noise. All of it is built in chunks,
so memory does not grow with the data.
"""

from __future__ import annotations

from functools import cached_property

import attrs
import numpy as np
from gale import Array
from gale_plugin_kriging import Matern, chunks, lift_points, lift_runs
from scipy.linalg import blas, cho_solve, cholesky, lapack, qr

JITTER = 1e-7
_CHUNK = 128
_PROFILE = Matern(1.5)


@attrs.frozen(eq=False)
class Kernel:
    """Matérn 3/2 on inducing points `Z`. Variances are those of the standardised output."""

    Z: Array
    variance: float
    length_scale: Array
    noise: float

    def squares(self, A: Array, B: Array) -> Array:
        """The squared distances in length scales."""
        A, B = ((P - 0.5) / self.length_scale for P in (A, B))
        q = lift_points(A) @ lift_runs(B)
        return np.abs(q, out=q)

    def __call__(self, A: Array, B: Array) -> Array:
        k = _PROFILE.value(self.squares(A, B))
        k *= self.variance
        return k


class Posterior:
    def __init__(self, kernel: Kernel, X: Array, y: Array) -> None:
        self.kernel, self.X, self.y = kernel, X, y
        identity = np.eye(len(kernel.Z))
        self._L = cholesky(kernel(kernel.Z, kernel.Z) + JITTER * identity, lower=True)
        self._whitener = lapack.dtrtri(self._L, lower=True)[0]
        A, b = identity, np.zeros(len(kernel.Z))
        for rows in chunks(len(X), 1, 8 * _CHUNK):
            features = self._features(X[rows])
            A += features @ features.T / kernel.noise
            b += features @ y[rows] / kernel.noise
        root = cholesky(A, lower=True)
        self._mean = cho_solve((root, True), b)
        self._spread = lapack.dtrtri(root, lower=True)[0]
        self._weights = self._whitener.T @ self._mean

    def inducing_distribution(self) -> tuple[Array, Array]:
        """The mean of q(u), and the lower Cholesky factor of its covariance."""
        upper = qr(self._spread @ self._L.T, mode="r")[0]
        return self._L @ self._mean, upper.T * np.sign(upper.diagonal())

    @cached_property
    def _explainer(self) -> Array:
        """An upper triangular R for which the data lower the covariance by (R k)ᵀ (R k')."""
        values, vectors = np.linalg.eigh(np.eye(len(self._L)) - self._spread.T @ self._spread)
        root = (vectors * np.sqrt(np.maximum(values, 0))).T @ self._whitener
        return np.asfortranarray(qr(root, mode="r")[0])

    def predict(self, X: Array, with_variance: bool) -> tuple[Array, Array]:
        mean, explained = np.empty(len(X)), np.zeros(len(X))
        for rows in chunks(len(X), 1, _CHUNK):
            k = self.kernel(X[rows], self.kernel.Z)
            mean[rows] = k @ self._weights
            if with_variance:
                v = blas.dtrmm(1.0, self._explainer, k.T, overwrite_b=True)
                explained[rows] = np.einsum("ij,ij->j", v, v)
        return mean, np.maximum(self.kernel.variance - explained, 0)

    def covariance(self, A: Array, B: Array) -> Array:
        a, b = (self.kernel(P, self.kernel.Z) @ self._explainer.T for P in (A, B))
        return self.kernel(A, B) - a @ b.T

    def gradient(self, X: Array) -> Array:
        Z, total = self.kernel.Z, np.empty(X.shape)
        for rows in chunks(len(X), 1, _CHUNK):
            pull = _PROFILE.slope(self.kernel.squares(X[rows], Z)) * self._weights
            total[rows] = pull @ Z - pull.sum(axis=1)[:, None] * X[rows]
        return -2 * self.kernel.variance * total / self.kernel.length_scale**2

    def leave_one_out(self) -> tuple[Array, Array]:
        """Errors and their variances, with the inducing points left where they are."""
        errors, variance = np.empty(len(self.y)), np.empty(len(self.y))
        for rows in chunks(len(self.X), 1, _CHUNK):
            features = self._features(self.X[rows])
            leverage = ((self._spread @ features) ** 2).sum(axis=0) / self.kernel.noise
            free = np.maximum(1 - leverage, 1e-12)
            errors[rows] = (self.y[rows] - self._mean @ features) / free
            unmodelled = np.maximum(self.kernel.variance - (features**2).sum(axis=0), 0)
            variance[rows] = unmodelled + self.kernel.noise / free
        return errors, variance

    def _features(self, X: Array) -> Array:
        return blas.dtrmm(1.0, self._whitener, self.kernel(X, self.kernel.Z).T, lower=True)
