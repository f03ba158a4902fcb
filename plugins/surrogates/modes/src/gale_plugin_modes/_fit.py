"""One fit: a shared process plus the soft maximum, or minimum, of several more."""

from __future__ import annotations

import base64
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from gale import Array
from gale_plugin_kriging import Cholesky, Transform

from gale_plugin_modes import _transform
from gale_plugin_modes._kernels import Kernels

# The width over which one mode gives way to another, in deviations of the transformed output.
SOFTNESS = 0.05
_JITTER, _CHUNK = 1e-7, 60_000
# A mode's error counts only where it is near the top, which spares most of the covariance.
_LEAST_SHARE = 0.003


def joined(values: Array, softness: float) -> tuple[Array, Array]:
    """The modes' soft maximum; and their shares, after a 1 for the shared process."""
    if not len(values):
        return np.zeros(values.shape[1]), np.ones((1, values.shape[1]))
    top = values.max(axis=0)
    sizes = np.exp(np.maximum((values - top) / softness, -30))
    total = sizes.sum(axis=0)
    return top + softness * np.log(total), np.vstack([np.ones(len(top)), sizes / total])


@attrs.frozen(eq=False)
class Linearised:
    """The model as a Gaussian process, with each run's shares of the modes held fixed.

    `root` is the inverse of the Cholesky factor of the runs' covariance.
    """

    shares: Array
    target: Array
    root: Array
    alpha: Array

    @classmethod
    def at(cls, values: Array, z: Array, K: Array, noise: float, softness: float) -> Linearised:
        top, shares = joined(values, softness)
        target = z - top + np.sum(shares[1:] * values, axis=0)
        narrow = shares.astype(K.dtype)
        total = np.einsum("kij,ki->ij", K * narrow[:, None], narrow).astype(float)
        root = Cholesky(total.T, _JITTER, noise=noise, growth=30).whitener
        return cls(shares, target, root, root.T @ (root @ target))

    def values(self, K: Array) -> Array:
        """Those of the modes at the runs, after a whole Gauss-Newton step."""
        return (K[1:] @ (self.shares[1:] * self.alpha)[:, :, None].astype(K.dtype))[:, :, 0]

    @property
    def loss(self) -> float:
        """The negative logarithm of the evidence, but for a constant."""
        return float(self.target @ self.alpha / 2 - np.log(self.root.diagonal()).sum())


@attrs.frozen(eq=False)
class Fit:
    """`values` are those of the modes at the runs, for `sign` times the transformed output."""

    transform: Transform
    sign: int
    kernels: Kernels
    log_noise: float
    values: Array

    def target(self, y: Array) -> Array:
        return self.sign * self.transform.forward(y)

    def to_json(self) -> dict[str, Any]:
        return {
            "transform": _transform.to_json(self.transform),
            "sign": self.sign,
            "settings": self.kernels.settings.tolist(),
            "bends": self.kernels.bends.tolist(),
            "log_noise": self.log_noise,
            "values": base64.b64encode(self.values.astype("<f8").tobytes()).decode(),
        }

    @classmethod
    def from_json(cls, data: dict[str, Any], runs: int) -> Fit:
        return cls(
            _transform.from_json(data["transform"]),
            data["sign"],
            Kernels(np.array(data["settings"]), np.array(data["bends"])),
            data["log_noise"],
            np.frombuffer(base64.b64decode(data["values"]), "<f8").reshape(-1, runs),
        )


class Posterior:
    """A fit's predictions, with the Laplace approximation of their errors."""

    def __init__(self, fit: Fit, X: Array, y: Array) -> None:
        self.fit, self.X, self.y = fit, X, y
        self._runs = fit.kernels.scaled(X)
        K, self._noise = fit.kernels.between(self._runs, self._runs), float(np.exp(fit.log_noise))
        self.linear = Linearised.at(fit.values, fit.target(y), K, self._noise, SOFTNESS)
        self._coefficients = self.linear.shares * self.linear.alpha

    def values(self, X: Array) -> Array:
        """Of the shared process and then of each mode."""
        parts = np.array_split(X, 1 + len(X) * self._coefficients.size // _CHUNK)
        return np.hstack([self._values(self._cross(part)) for part in parts])

    def mean(self, X: Array) -> Array:
        return self.fit.transform.back(self._joined(self.values(X))[0])[0]

    def factors(self, X: Array) -> tuple[Array, Array, Array]:
        """The mean; each process's effect on it; and the root of the variance that runs explain."""
        means, effects, explained = [], [], []
        for part in np.array_split(X, 1 + len(X) * self._coefficients.size // _CHUNK):
            K = self._cross(part)
            z, shares = self._joined(self._values(K))
            shares[shares < _LEAST_SHARE] = 0
            shares[1:] /= shares[1:].sum(axis=0)
            mean, slope = self.fit.transform.back(z)
            K *= self.linear.shares[:, None]
            means.append(mean)
            effects.append(shares * slope)
            explained.append(np.einsum("kij,ki->ij", K, effects[-1]) @ self.linear.root.T)
        return np.concatenate(means), np.hstack(effects), np.vstack(explained)

    def variance(self, X: Array, effects: Array, explained: Array) -> Array:
        prior = np.sum(effects**2 * self.fit.kernels.diagonal(self.fit.kernels.scaled(X)), axis=0)
        return np.maximum(prior - np.sum(explained**2, axis=1), 0)

    def prior(self, A: Array, B: Array, of_a: Array, of_b: Array) -> Array:
        """The covariance before any run, given the effects at both sets of points."""
        kernels, found = self.fit.kernels, np.zeros((len(A), len(B)))
        for k, settings in enumerate(kernels.settings):
            a, b = (np.flatnonzero(e[k]) for e in (of_a, of_b))
            one = Kernels(settings[None], kernels.bends)
            right = one.scaled(B[b])
            for rows in np.array_split(a, 1 + len(a) * len(b) // _CHUNK):
                K = one.between(one.scaled(A[rows]), right)[0]
                K *= of_a[k, rows, None]
                K *= of_b[k, b]
                found[rows if len(b) == len(B) else np.ix_(rows, b)] += K
        return found

    def gradient(self, X: Array) -> Array:
        kernels = self.fit.kernels
        S = kernels.scaled(X)
        z, shares = self._joined(self.values(X))
        weights = shares[:, :, None] * self._coefficients[:, None]
        by_point = kernels.pulled(S, self._runs, weights, kernels.parts(S, self._runs)[2])
        by_input = np.sum(by_point * kernels.rates, axis=0) * (
            1 + kernels.bends * kernels.warped(X)
        )
        return self.fit.sign * self.fit.transform.derivative(z)[:, None] * by_input

    @cached_property
    def left_out(self) -> tuple[Array, Array]:
        """Errors and deviations, with each run's mode taken as known."""
        precision, transform = np.sum(self.linear.root**2, axis=0), self.fit.transform
        z = transform.forward(self.y) - self.fit.sign * self.linear.alpha / precision
        mean, slope = transform.back(z)
        return self.y - mean, np.abs(slope) / np.sqrt(precision)

    @property
    def noise_variance(self) -> float:
        return self._noise * float(np.mean(self.fit.transform.slope_at(self.y) ** 2))

    def export(self, op: Any, X: Any) -> Any:
        z, *modes = self.fit.kernels.export(op, X, self.X, self._coefficients)
        if modes:
            top = op("Max", *modes)
            sizes = (op("Exp", op("Div", op("Sub", mode, top), SOFTNESS)) for mode in modes)
            z = op("Sum", z, top, op("Mul", op("Log", op("Sum", *sizes)), SOFTNESS))
        return self.fit.transform.export(op, op("Mul", z, float(self.fit.sign)))

    def _cross(self, X: Array) -> Array:
        return self.fit.kernels.between(self.fit.kernels.scaled(X), self._runs)

    def _values(self, K: Array) -> Array:
        return (K @ self._coefficients[:, :, None])[:, :, 0]

    def _joined(self, values: Array) -> tuple[Array, Array]:
        top, shares = joined(values[1:], SOFTNESS)
        return self.fit.sign * (values[0] + top), shares
