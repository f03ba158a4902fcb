"""One form, conditioned on the values and derivatives."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from gale import Array
from scipy.linalg import blas, lapack

from gale_plugin_gek import _training
from gale_plugin_gek._form import Form, Runs, Scale, equations

_ENTRIES_AT_ONCE = 2_000_000


class Posterior:
    """With `like`, it keeps that one's scales."""

    def __init__(self, form: Form, runs: Runs, like: Posterior | None = None) -> None:
        self.form, self.runs = form, runs
        self.scale: Scale = like.scale if like else Scale.of(runs.y, form.is_log)
        self._theta = np.array(form.theta)
        self._S, z = _training.scaled(self._theta, *equations(form, self.scale, runs))
        self._given = ~np.isnan(z)
        kernel, shares = form.kernel, self.scale.noise(runs)[0]
        self._factor, _ = _training.factorised(self._theta, self._S, self._given, kernel, shares)
        self._z, self._weights = z[self._given], np.zeros(len(z))
        self._weights[self._given] = lapack.dpotrs(self._factor, self._z, lower=True)[0]
        own = max(float(self._z @ self._weights[self._given] / len(self._z)), 1e-24)
        self.variance: float = like.variance if like else own
        self._remembered: list[tuple[Array, tuple[Array, Array, Array]]] = []

    @property
    def noise_variance(self) -> float:
        slopes = self.scale.back(self.scale.forward(self.runs.y))[1]
        return float(self.variance * np.exp(self._theta[-2]) * np.mean(slopes**2))

    @property
    def gradient_noise(self) -> float:
        """The derivatives' fitted deviation, over their root mean square."""
        slopes = self._z[np.flatnonzero(self._given) % (self._S.shape[1] + 1) > 0]
        size = np.mean(slopes**2) if slopes.any() else np.inf
        return float(np.sqrt(self.variance * np.exp(self._theta[-1]) / size))

    def mean(self, X: Array) -> Array:
        parts = [self._cross(part) @ self._weights for part in self._parts(X)]
        return self.scale.back(np.concatenate([np.empty(0), *parts]))[0]

    def moments(self, X: Array) -> tuple[Array, Array]:
        found, prior = [np.empty((2, 0))], self.form.kernel.variance
        # The variance is a difference of two nearly equal sums, so it is known no better than this.
        least = 4 * np.spacing(prior)
        for mean, size, v in map(self._projected, self._parts(X)):
            left = np.maximum(prior - np.einsum("ij,ij->j", v, v), least)
            found.append(np.array([mean, np.abs(size) * np.sqrt(left)]))
        mean, std = np.concatenate(found, axis=1)
        return mean, std

    def covariance(self, A: Array, B: Array) -> Array:
        (_, size_a, a), (_, size_b, b) = self._projected(A), self._projected(B)
        prior = self.form.kernel.covariance(self._points(A), self._points(B))
        return np.asarray((prior - a.T @ b) * np.outer(size_a, size_b))

    def leave_one_out(self) -> tuple[Array, Array]:
        """A run is left out with its gradient, so each takes a block of the inverse."""
        runs = np.flatnonzero(self._given) // (self._S.shape[1] + 1)
        weights, found = self._weights[self._given], []
        for rows in np.split(np.arange(len(runs)), np.flatnonzero(np.diff(runs)) + 1):
            columns = self._whitener[rows[0] :, rows]
            first = np.linalg.solve(columns.T @ columns, np.eye(len(rows))[0])
            found.append((self._z[rows[0]] - first @ weights[rows], abs(first[0])))
        z, variances = np.transpose(found)
        mean, slope = self.scale.back(z)
        return self.runs.y - mean, np.abs(slope) * np.sqrt(self.variance * variances)

    def export(self, op: Any, X: Any) -> Any:
        S, weights = self._S, self._weights.reshape(len(self._S), -1)
        scaling = self.form.turned(np.eye(S.shape[1])) * np.exp(-self._theta[:-2])
        T = op("MatMul", op("Sub", self.form.export_inputs(op, X), 0.5), scaling)
        return self.scale.export(op, self.form.kernel.export(op, T, S, weights))

    @cached_property
    def _whitener(self) -> Array:
        return lapack.dtrtri(self._factor, lower=True)[0]

    def _parts(self, X: Array) -> Iterator[Array]:
        step = max(1, _ENTRIES_AT_ONCE // len(self._given))
        return (X[start : start + step] for start in range(0, len(X), step))

    def _points(self, X: Array) -> Array:
        return np.asarray(
            self.form.turned(self.form.inputs(X)[0] - 0.5) * np.exp(-self._theta[:-2])
        )

    def _cross(self, X: Array) -> Array:
        return self.form.kernel.cross(self._points(X), self._S)

    def _projected(self, X: Array) -> tuple[Array, Array, Array]:
        """The mean, the signal's deviation in the output's units, and L⁻¹k.

        A search asks about the same points over and over, so the last few answers are kept.
        """
        found = next((own for known, own in self._remembered if np.array_equal(known, X)), None)
        if found is None:
            k = self._cross(X)
            mean, slope = self.scale.back(k @ self._weights)
            v = blas.dtrmm(1.0, self._whitener, k[:, self._given].T, lower=True)
            found = mean, slope * self.variance**0.5, v
        others = [entry for entry in self._remembered if entry[1] is not found]
        self._remembered = [*others[-2:], (X.copy(), found)]
        return found
