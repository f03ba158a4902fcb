"""The covariance of values and derivatives, for a kernel φ(q) of the squared distance q.

Points `S` are in units of the length scales. A run's equations are its value and then each
derivative. With Δ the difference of two points, A = −2φ′, B = 4φ″ and C = −8φ‴:

    cov(f, f) = 1 + φ        cov(f, ∂ⱼf) = A Δⱼ        cov(∂ᵢf, ∂ⱼf) = A δᵢⱼ − B Δᵢ Δⱼ

`Kernel` may add to that one such term for each coordinate alone.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from gale import Array
from gale_plugin_kriging import Matern, SquaredExponential, export_distances
from scipy.spatial.distance import cdist

_Profile = Matern | SquaredExponential


@attrs.frozen
class Kernel:
    """`additive` has the logarithms of the single coordinates' total variance, and of their rate.

    The rate is how many times faster those terms vary than the joint one.
    """

    profile: _Profile
    additive: tuple[float, ...] = ()

    @property
    def variance(self) -> float:
        return 2 + 2 * self._weight

    def covariance(self, A: Array, B: Array) -> Array:
        """Between values."""
        total = 1 + self.profile.value(cdist(A, B, "sqeuclidean"))
        for j in range(A.shape[1] if self.additive else 0):
            q = (self._rate * (A[:, j, None] - B[:, j])) ** 2
            total += self._weight / A.shape[1] * (1 + self.profile.value(q))
        return total

    def cross(self, T: Array, S: Array) -> Array:
        """Between the values at `T` and the equations of `S`, (k, m (n + 1))."""
        gaps = T[:, None] - S
        shape, A, _, _ = self.profile.derivatives(np.einsum("abj,abj->ab", gaps, gaps))
        values, slopes = 1 + shape, A[..., None] * gaps
        if self.additive:
            shape, A, _, _ = self.profile.derivatives((self._rate * gaps) ** 2)
            values += self._weight * (1 + shape.mean(axis=2))
            slopes += self._weight / S.shape[1] * self._rate**2 * A * gaps
        return np.concatenate([values[..., None], slopes], axis=2).reshape(len(T), S.size + len(S))

    def gram(self, S: Array) -> Array:
        (m, n), K = S.shape, _gram(S, self.profile)
        if self.additive:
            values, mixed, slopes = self._singles(S)[0]
            own = np.arange(1, n + 1)
            K[:, 0, :, 0] += values.sum(axis=2)
            K[:, 0, :, 1:] += mixed
            K[:, 1:, :, 0] -= mixed.transpose(0, 2, 1)
            K[:, own, :, own] += slopes.transpose(2, 0, 1)
        return K.reshape(m * (n + 1), m * (n + 1))

    def cross_given(self, T: Array, S: Array, given: Array) -> Array:
        """The columns of `cross` that are `given`. A run without derivatives costs only one."""
        if given.all():
            return self.cross(T, S)
        sloped, order = _by_blocks(given, len(S))
        return np.hstack([self.cross(T, S[sloped]), self.covariance(T, S[~sloped])])[:, order]

    def gram_given(self, S: Array, given: Array) -> Array:
        """Likewise, the rows and columns of `gram`."""
        if given.all():
            return self.gram(S)
        sloped, order = _by_blocks(given, len(S))
        mixed, plain = self.cross(S[~sloped], S[sloped]), self.covariance(S[~sloped], S[~sloped])
        return np.block([[self.gram(S[sloped]), mixed.T], [mixed, plain]])[np.ix_(order, order)]

    def derivatives(self, W: Array, S: Array) -> tuple[Array, list[float]]:
        """Σ W ∘ ∂K, for a symmetric `W`: by the log length scales, and by `additive`."""
        (m, n), by_lengths = S.shape, _by_log_lengths(W, S, self.profile)
        if not self.additive:
            return by_lengths, []
        W = W.reshape(m, n + 1, m, n + 1)
        blocks = W[:, 0, :, :1], 2 * W[:, 0, :, 1:], np.einsum("ajbj->abj", W[:, 1:, :, 1:])
        sizes, changes = (
            np.array([(w * k).sum(axis=(0, 1)) for w, k in zip(blocks, own, strict=True)])
            for own in self._singles(S)
        )
        by_rate = sizes[1].sum() + 2 * sizes[2].sum() - changes.sum()
        return by_lengths + changes.sum(axis=0), [sizes.sum(), by_rate]

    def export(self, op: Any, T: Any, S: Array, weights: Array) -> Any:
        """The mean, for the `weights` of each run's equations."""
        total, n = _exported(op, T, S, weights, self.profile), S.shape[1]
        for j in range(n if self.additive else 0):
            alone = self._rate * np.eye(n)[:, [j]]
            own = weights[:, [0, 1 + j]] * [1, self._rate] * self._weight / n
            term = _exported(op, op("MatMul", T, alone), S @ alone, own, self.profile)
            total = op("Add", total, term)
        return total

    @property
    def _weight(self) -> float:
        return float(np.exp(self.additive[0])) if self.additive else 0.0

    @property
    def _rate(self) -> float:
        return float(np.exp(self.additive[1]))

    def _singles(self, S: Array) -> tuple[list[Array], list[Array]]:
        """Each coordinate's three covariances, and their changes with its log length scale."""
        gaps = self._rate * (S[:, None] - S)
        shape, A, B, C = self.profile.derivatives(q := gaps**2)
        sizes = self._weight / S.shape[1] * self._rate ** np.arange(3)
        own = 1 + shape, A * gaps, A - B * q
        changes = A * q, (B * q - A) * gaps, (3 * B - C * q) * q
        return [*map(np.multiply, sizes, own)], [*map(np.multiply, sizes, changes)]


def _by_blocks(given: Array, runs: int) -> tuple[Array, Array]:
    """The runs with derivatives, and each given equation's place if those runs' come first."""
    table = given.reshape(runs, -1)
    sloped, places = table[:, 1:].any(axis=1), np.zeros(table.shape, dtype=int)
    places[sloped] = np.arange(count := table[sloped].size).reshape(-1, table.shape[1])
    places[~sloped, 0] = count + np.arange(np.sum(~sloped))
    return np.asarray(sloped), places[table]


def _exported(op: Any, T: Any, S: Array, weights: Array, profile: _Profile) -> Any:
    shape, slope = profile.export_with_slope(op, export_distances(op, T, S))
    pull = -2 * weights[:, 1:]
    along = op("Sub", op("MatMul", T, pull.T), (S * pull).sum(axis=1))
    terms = op("Add", op("Mul", op("Add", shape, 1.0), weights[:, 0]), op("Mul", slope, along))
    return op("MatMul", terms, np.ones((len(S), 1)))


def _gram(S: Array, profile: _Profile) -> Array:
    (m, n), gaps = S.shape, S[:, None] - S
    shape, A, B, _ = profile.derivatives(np.einsum("abj,abj->ab", gaps, gaps))
    K = np.empty((m, n + 1, m, n + 1))
    K[:, 0, :, 0], K[:, 0, :, 1:] = 1 + shape, A[..., None] * gaps
    K[:, 1:, :, 0] = -K[:, 0, :, 1:].transpose(0, 2, 1)
    np.multiply(
        (-B[..., None] * gaps).transpose(0, 2, 1)[..., None], gaps[:, None], out=K[:, 1:, :, 1:]
    )
    for j in range(1, n + 1):
        K[:, j, :, j] += A
    return K


def _by_log_lengths(W: Array, S: Array, profile: _Profile) -> Array:
    """Σ W ∘ ∂K / ∂ log ℓ, for a symmetric `W`."""
    (m, n), gaps = S.shape, S[:, None] - S
    _, A, B, C = profile.derivatives(np.einsum("abj,abj->ab", gaps, gaps))
    W = W.reshape(m, n + 1, m, n + 1)
    mixed, slopes = W[:, 0, :, 1:], W[:, 1:, :, 1:]
    turned = np.einsum("aibj,abj->abi", slopes, gaps)
    by_q = W[:, 0, :, 0] * A + B * (2 * (mixed * gaps).sum(axis=2) + np.einsum("aibi->ab", slopes))
    by_q -= C * (turned * gaps).sum(axis=2)
    by_gaps = by_q[..., None] * gaps - 2 * A[..., None] * mixed + 2 * B[..., None] * turned
    return np.asarray((by_gaps * gaps).sum(axis=(0, 1)))
