"""A Gaussian process for many outputs that share one kernel."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from gale import Array

_COMPONENTS, _EFFORT = 12, 40
# Of the logarithms of the length scales, in deviations of the runs: the usual value and its spread.
_USUAL_LENGTH, _LENGTH_SPREAD = 1.5, 1.5
_LIMITS = {"length": (-2.5, 7.0), "trend": (-6.0, 10.0), "nugget": (-29.0, 0.0)}


class Process:
    """The kernel is Gaussian if `is_smooth`, or else Matérn 5/2; plus a plane and a nugget.

    The parameters maximise their posterior, with one signal variance for all outputs. Variances and
    covariances are those of the kernel, and the `innovations` say what they are multiplied by.
    """

    def __init__(self, X: Array, Y: Array, is_smooth: bool) -> None:
        from gale_plugin_kriging import Matern, SquaredExponential
        from scipy.optimize import minimize

        self._profile = SquaredExponential() if is_smooth else Matern(2.5)
        self._centre, self._level = X.mean(axis=0), Y.mean(axis=0)
        self._spread = np.where(np.ptp(X, axis=0) > 1e-9, X.std(axis=0), 0.3)
        self._X, Y = (X - self._centre) / self._spread, Y - self._level
        axes, sizes, _ = np.linalg.svd(Y, full_matrices=False)
        self._scores = (axes * sizes / (sizes[0] or 1))[:, :_COMPONENTS]
        self._gaps = (self._X[:, None] - self._X) ** 2
        self._theta = np.array([*[_USUAL_LENGTH] * X.shape[1], 0.0, -18.0])
        if sizes[0]:
            bounds = [_LIMITS["length"]] * X.shape[1] + [_LIMITS["trend"], _LIMITS["nugget"]]
            options = {"maxfun": _EFFORT, "ftol": 1e-5}
            self._theta = minimize(
                self._cost, self._theta, jac=True, bounds=bounds, options=options
            ).x
        del self._gaps
        factor = _factorised(self._kernel(self._X, self._X), self._theta)
        self._whitener, self._precision = factor.whitener, factor.precision
        self.innovations = self._whitener @ Y
        """Each run's error as predicted from those before it, over the kernel's deviation."""

    def predict(self, X: Array, outputs: Array) -> tuple[Array, Array]:
        """The mean of some outputs, and the variance."""
        X = (X - self._centre) / self._spread
        v = self._kernel(X, self._X) @ self._whitener.T
        prior = 1 + np.exp(self._theta[-2]) * (1 + (X**2).mean(axis=1))
        variance = np.maximum(prior - np.einsum("ij,ij->i", v, v), 0) + np.exp(self._theta[-1])
        return self._level[outputs] + v @ self.innovations[:, outputs], variance

    def covariance(self, X: Array) -> Array:
        X = (X - self._centre) / self._spread
        v = self._kernel(X, self._X) @ self._whitener.T
        return np.asarray(self._kernel(X, X) - v @ v.T + np.exp(self._theta[-1]) * np.eye(len(X)))

    @cached_property
    def left_out(self) -> Array:
        """Each run's errors as predicted from all the others."""
        return np.asarray(self._whitener.T @ self.innovations / self._precision[:, None])

    def _kernel(self, A: Array, B: Array) -> Array:
        from scipy.spatial.distance import cdist

        lengths = np.exp(self._theta[:-2])
        shape = self._profile.value(cdist(A / lengths, B / lengths, "sqeuclidean"))
        return np.asarray(shape + np.exp(self._theta[-2]) * (1 + A @ B.T / A.shape[1]))

    def _cost(self, theta: Array) -> tuple[float, Array]:
        """The negative log posterior for each run, and its gradient."""
        m, inverse_squares = len(self._X), np.exp(-2 * theta[:-2])
        shape, slope = self._profile.with_slope(self._gaps @ inverse_squares)
        trend = np.exp(theta[-2]) * (1 + self._X @ self._X.T / self._X.shape[1])
        factor = _factorised(shape + trend, theta)
        weights, offsets = factor.solve(self._scores), (theta[:-2] - _USUAL_LENGTH) / _LENGTH_SPREAD
        misfit = np.vdot(weights, self._scores)
        cost = (m * np.log(misfit) + factor.log_determinant + offsets @ offsets) / 2
        W = (factor.inverse() - m / misfit * weights @ weights.T) / 2
        by_length = -2 * np.tensordot(W * slope, self._gaps, 2) * inverse_squares
        by_length += offsets / _LENGTH_SPREAD
        return cost / m, np.array([*by_length, np.vdot(W, trend), W.trace() * factor.jitter]) / m


def _factorised(K: Array, theta: Array) -> Any:
    """The nugget grows where rounding demands it."""
    from gale_plugin_kriging import Cholesky

    return Cholesky(K, float(np.exp(theta[-1])), noise=1e-14 * K.max())
