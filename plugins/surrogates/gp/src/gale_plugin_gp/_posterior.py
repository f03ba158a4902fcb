"""The posterior of `gp`, with faster routes for predictions at many points.

Its output is never warped, so one amplitude scales every deviation.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import gale_plugin_kriging as kriging
import numpy as np
from gale import Array
from gale_plugin_kriging import Cholesky, Matern, Profile, Transform, lift_points

from gale_plugin_gp import _fused, _table
from gale_plugin_gp._kernels import DotProduct, separation
from gale_plugin_gp._screen import Screen

# A chunk of the cross-covariance and its one temporary stay in a 512 kB cache.
_CHUNK_ENTRIES = 24_000


class Posterior(kriging.Posterior):
    def __init__(
        self, profile: Profile, scales: Array, X: Array, y: Array, jitter: float, variance: float
    ) -> None:
        self._profile, self._scales = profile, scales
        self._is_stationary = not isinstance(profile, DotProduct)
        # The rounding of lifted points would show in a kernel that has a kink at 0.
        self._can_lift = self._is_stationary and profile != Matern(0.5)
        super().__init__(X, y, Transform().standardised(y), jitter, variance)

    def system(self) -> tuple[Cholesky, Array]:
        self._centre = self.X.mean(axis=0) * self._is_stationary
        self._Z = self._scaled(self.X)
        self._lifted = kriging.lift_runs(self._Z)
        vars(self).pop("_screen", None)
        return super().system()

    def kernel(self, A: Array, B: Array) -> Array:
        return self._profile.value(separation(self._profile, self._scaled(A), self._scaled(B)))

    def prior_variance(self, X: Array) -> Array | float:
        return 1.0 if self._is_stationary else 1 + (self._scaled(X) ** 2).sum(axis=1)

    def latent(self, X: Array) -> Array:
        Z = self._scaled(X)
        if len(X) > 500 and self._can_lift:
            left = lift_points(Z)
            reach = (left[:, -2].max() ** 0.5 + self._lifted[-1].max() ** 0.5) ** 2
            if _table.suits(len(X), self.weights, reach):
                return _table.mean(self._profile, left, self._lifted, self.weights, reach)
            if self._profile == Matern(1.5):
                mean = _fused.mean(left, self._lifted, self.weights)
                at_data = np.isnan(mean)
                mean[at_data] = self._plain_latent(Z[at_data])
                return mean
        return self._plain_latent(Z)

    def _plain_latent(self, Z: Array) -> Array:
        mean = np.empty(len(Z))
        for rows, q in self._chunks(Z):
            mean[rows] = self._profile.value(q) @ self.weights
        return mean

    def mean(self, X: Array) -> Array:
        return self._in_units(self.latent(X))

    def mean_and_std(self, X: Array) -> tuple[Array, Array]:
        z, variance = self._latent_moments(X)
        return self._in_units(z), self._amplitude * np.sqrt(variance)

    def _latent_moments(self, X: Array) -> tuple[Array, Array]:
        mean, explained = np.empty(len(X)), np.empty(len(X))
        for rows, q in self._chunks(self._scaled(X)):
            k = self._profile.value(q)
            mean[rows] = k @ self.weights
            v = self.factor.whiten(k)
            explained[rows] = np.einsum("ij,ij->j", v, v)
        return mean, np.maximum(self.prior_variance(X) - explained, 0)

    def covariance(self, A: Array, B: Array) -> Array:
        a, b = (self.factor.whiten(self.cross(X)) for X in (A, B))
        return self._amplitude**2 * (self.kernel(A, B) - a.T @ b)

    def screen(self, X: Array) -> tuple[Array, Array, Array]:
        """Both bounds on the mean, and an upper bound on the deviation, in the unit cube."""
        if self._screen.margin > 0.1 or not self._can_lift:
            z, variance = self._latent_moments(X)
            margin, variance = 1e-7 * self._screen.margin + 1e-12, variance + 1e-12
        else:
            z, margin, variance = self._screen(lift_points(self._scaled(X)))
        low, high = self._in_units(z - margin), self._in_units(z + margin)
        return low, high, self._amplitude * np.sqrt(variance)

    @cached_property
    def _screen(self) -> Screen:
        far = np.maximum(self._centre, 1 - self._centre) / self._scales
        return Screen(self._profile, self._lifted, self.weights, self.factor.whitener, far @ far)

    def gradient(self, X: Array) -> Array:
        Z = self._scaled(X)
        weighted = np.column_stack([self._Z, np.ones(len(self._Z))]) * self.weights[:, None]
        sums = np.empty((len(X), weighted.shape[1]))
        for rows, q in self._chunks(Z):
            sums[rows] = self._profile.slope(q) @ weighted
        by_z = 2 * (Z * sums[:, -1:] - sums[:, :-1]) if self._is_stationary else sums[:, :-1]
        return by_z * (self.transform.scale / self._scales)

    def export(self, op: Any, X: Any) -> Any:
        Z = op("Div", op("Sub", X, self._centre), self._scales)
        if self._is_stationary:
            q = op("Sum", *kriging.export_gaps(op, Z, self._Z))
        else:
            q = op("MatMul", Z, self._Z.T)
        z = op("MatMul", self._profile.export(op, q), self.weights[:, None])
        return self.transform.export(op, z)

    @property
    def _amplitude(self) -> float:
        return self.transform.scale * self.variance**0.5

    def _in_units(self, z: Array) -> Array:
        return self.transform.shift + self.transform.scale * z

    def _scaled(self, X: Array) -> Array:
        return (X - self._centre) / self._scales

    def _chunks(self, Z: Array) -> Iterator[tuple[slice, Array]]:
        left, m = lift_points(Z) if self._can_lift else None, len(self._Z)
        for rows in kriging.chunks(len(Z), m, max(_CHUNK_ENTRIES, 64 * m)):
            if left is None:
                yield rows, separation(self._profile, Z[rows], self._Z)
            else:
                q = left[rows] @ self._lifted
                yield rows, np.abs(q, out=q)
