"""The priors of the modes: each a constant, a plane and a Matérn 5/2 process, on warped inputs."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from gale import Array
from gale_plugin_kriging import Matern, export_distances

CONSTANT = 2.0
_LEAST_BEND, _MOST_BEND = 1e-3, 6.0


def _limited(bends: Array) -> Array:
    return np.copysign(np.clip(np.abs(bends), _LEAST_BEND, _MOST_BEND), bends)


@attrs.frozen(eq=False)
class Kernels:
    """A row of `settings` has the logarithms of 1 / length² for each input, and of the variances of
    the process and the plane. All share the warp (exp(bend · t) − 1) / bend of t = x − ½.
    """

    settings: Array
    bends: Array = attrs.field(converter=_limited)

    @property
    def rates(self) -> Array:
        """The inverse lengths, (processes, 1, inputs)."""
        return np.exp(self.settings[:, None, :-2] / 2)

    @property
    def variances(self) -> tuple[Array, Array]:
        """Of the processes and of the planes, each (processes, 1, 1)."""
        return np.exp(self.settings[:, -2, None, None]), np.exp(self.settings[:, -1, None, None])

    def warped(self, X: Array) -> Array:
        return np.expm1(self.bends * (np.clip(X, -1, 2) - 0.5)) / self.bends

    def scaled(self, X: Array) -> Array:
        return self.warped(X) * self.rates

    def parts(self, A: Array, B: Array) -> tuple[Array, Array, Array]:
        """Between scaled points: the process, the plane, and −d process / d distance².

        Training spends its time here, so `Matern` is written out with the variances folded in.
        """
        smooth, plane = (v.astype(A.dtype) for v in self.variances)
        products = A @ B.transpose(0, 2, 1)
        r = products * -10
        r += 5 * np.sum(A * A, axis=2)[:, :, None]
        r += 5 * np.sum(B * B, axis=2)[:, None]
        np.sqrt(np.maximum(r, 0, out=r), out=r)
        decay = np.exp(-r)
        decay *= smooth
        slope = decay * (1 + r)
        r *= r
        r *= decay
        r *= 1 / 3
        r += slope
        slope *= 5 / 6
        products *= plane
        return r, products, slope

    def between(self, A: Array, B: Array) -> Array:
        """The covariances between scaled points, (processes, a, b)."""
        smooth, plane, _ = self.parts(A, B)
        smooth += plane
        smooth += CONSTANT
        return smooth

    def diagonal(self, A: Array) -> Array:
        smooth, plane = self.variances
        return CONSTANT + smooth[:, 0] + plane[:, 0] * np.sum(A * A, axis=2)

    def pulled(self, A: Array, B: Array, weights: Array, slope: Array) -> Array:
        """The derivative of Σⱼ weightsᵢⱼ k(aᵢ, bⱼ) in each scaled point aᵢ."""
        near = weights * slope
        toward = near @ B - near.sum(axis=2, keepdims=True) * A
        return 2 * toward + self.variances[1] * (weights @ B)

    def gradients(self, X: Array, weights: Array, parts: Any) -> tuple[Array, Array]:
        """Of Σ weights · k(X, X) in the settings and the bends. The weights are symmetric."""
        smooth, plane, slope = parts
        S = self.scaled(X).astype(slope.dtype)
        by_point = 2 * self.pulled(S, S, weights, slope)
        sizes = [np.einsum("kij,kij->k", weights, part) for part in (smooth, plane)]
        t, u = X - 0.5, self.warped(X)
        by_bend = t * u + (t - u) / self.bends
        return (
            np.column_stack([np.sum(by_point * S, axis=1) / 2, *sizes]),
            np.sum(by_point * self.rates * by_bend, axis=(0, 1)),
        )

    def export(self, op: Any, X: Any, runs: Array, coefficients: Array) -> list[Any]:
        """For each process, Σⱼ coefficientⱼ k(x, runⱼ) as a column."""
        t = op("Sub", op("Min", op("Max", X, -1.0), 2.0), 0.5)
        u = op("Div", op("Sub", op("Exp", op("Mul", t, self.bends)), 1.0), self.bends)
        found = []
        for rate, S, c, smooth, plane in zip(
            self.rates[:, 0], self.scaled(runs), coefficients, *self.variances, strict=True
        ):
            s = op("Mul", u, rate)
            k = Matern(2.5).export(op, export_distances(op, s, S))
            process = op("MatMul", k, smooth * c[:, None])
            trend = op("MatMul", s, plane * (c @ S)[:, None])
            found.append(op("Sum", process, trend, CONSTANT * float(c.sum())))
        return found
