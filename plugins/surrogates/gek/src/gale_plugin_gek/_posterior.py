"""One form, conditioned on the values and derivatives."""

from __future__ import annotations

from typing import Any, Self

import gale_plugin_kriging as kriging
import numpy as np
from gale import Array

from gale_plugin_gek import _training
from gale_plugin_gek._form import Form, Runs, equations, transform_for


class Posterior(kriging.Posterior):
    """With `like`, it keeps that one's scales."""

    chunk_entries = 2_000_000, 2_000_000

    def __init__(self, form: Form, runs: Runs, like: Posterior | None = None) -> None:
        self.form, self.runs, self._theta = form, runs.thinned(), np.array(form.theta)
        # The variance is a difference of two nearly equal sums, so it is known no better than this.
        self.least_variance = 4 * np.spacing(form.kernel.variance)
        transform = like.transform if like else transform_for(form, runs.y)
        super().__init__(runs.X, runs.y, transform, variance=like.variance if like else None)

    def system(self) -> tuple[kriging.Cholesky, Array]:
        self._S, z = _training.scaled(self._theta, *equations(self.form, self.transform, self.runs))
        self._given, shares = ~np.isnan(z), self.runs.noise_shares(self.transform)[0]
        factor, _ = _training.factorised(
            self._theta, self._S, self._given, self.form.kernel, shares
        )
        return factor, z[self._given]

    def kernel(self, A: Array, B: Array) -> Array:
        return self.form.kernel.covariance(self._points(A), self._points(B))

    def cross(self, X: Array) -> Array:
        return self.form.kernel.cross_given(self._points(X), self._S, self._given)

    def prior_variance(self, X: Array) -> float:
        return self.form.kernel.variance

    @property
    def nugget(self) -> float:
        return float(np.exp(self._theta[-2]))

    @property
    def gradient_noise(self) -> float:
        """The derivatives' fitted deviation, over their root mean square."""
        slopes = self.z[np.flatnonzero(self._given) % (self._S.shape[1] + 1) > 0]
        size = np.mean(slopes**2) if slopes.any() else np.inf
        return float(np.sqrt(self.variance * np.exp(self._theta[-1]) / size))

    def condition(self, X: Array, y: Array) -> Self:
        return type(self)(self.form, self.runs.with_results(X, y), like=self)

    def leave_one_out(self) -> tuple[Array, Array]:
        """A run is left out with its gradient, so each takes a block of the inverse."""
        runs = np.flatnonzero(self._given) // (self._S.shape[1] + 1)
        found = []
        for rows in np.split(np.arange(len(runs)), np.flatnonzero(np.diff(runs)) + 1):
            columns = self.factor.whitener[rows[0] :, rows]
            first = np.linalg.solve(columns.T @ columns, np.eye(len(rows))[0])
            found.append((self.z[rows[0]] - first @ self.weights[rows], abs(first[0])))
        z, variances = np.transpose(found)
        mean, slope = self.transform.back(z)
        return self.runs.y - mean, np.abs(slope) * np.sqrt(self.variance * variances)

    def export(self, op: Any, X: Any) -> Any:
        S, weights = self._S, np.zeros((len(self._S), self._S.shape[1] + 1))
        weights.flat[self._given] = self.weights
        scaling = self.form.turned(np.eye(S.shape[1])) * np.exp(-self._theta[:-2])
        T = op("MatMul", op("Sub", self.form.export_inputs(op, X), 0.5), scaling)
        return self.transform.export(op, self.form.kernel.export(op, T, S, weights))

    def _points(self, X: Array) -> Array:
        return np.asarray(
            self.form.turned(self.form.inputs(X)[0] - 0.5) * np.exp(-self._theta[:-2])
        )
