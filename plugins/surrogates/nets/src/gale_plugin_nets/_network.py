"""One small residual network, and its derivatives in the inputs and in the weights.

Every hidden layer adds (√(a² + 1) + a − 1) / 2, a rounded ramp, to the layer before. Sums of ramps
give the kinks that solvers have where one mode takes over from another, in any direction.
"""

from __future__ import annotations

import base64
import itertools
from typing import Any

import attrs
import numpy as np
from gale import Array

# Stored weights depend on these. The inputs are small and the output large, so that the weights
# must travel far from where they start, and learn features. `_BIAS` stands beside each layer's
# input, and `_DIRECT` scales a path from the inputs straight to the output.
OUTPUT_SCALE = 10.0
_BIAS, _DIRECT = 1.5, 0.25

Weights = list[Array]
"""A matrix for each layer. Its last row is the bias."""

_WHOLE_UP_TO, _BLOCK = 400, 96


def _shapes(inputs: int, width: int, depth: int) -> list[tuple[int, int]]:
    return [(inputs + 1, width), *[(width + 1, width)] * (depth - 1), (width + inputs + 1, 1)]


def initial(inputs: int, width: int, depth: int, rng: np.random.Generator) -> Weights:
    *hidden, last = (rng.normal(size=shape) for shape in _shapes(inputs, width, depth))
    for layer, W in enumerate(hidden):
        W[:-1] /= np.sqrt(len(W) - 1)
        W[-1] *= 0.3 * (layer == 0)
    last[:width] *= 0.1
    last[width:] = 0
    return [W.astype(np.float32) for W in (*hidden, last)]


def packed(weights: Weights) -> str:
    return base64.b64encode(b"".join(W.astype("<f4").tobytes() for W in weights)).decode()


def unpacked(text: str, inputs: int, width: int, depth: int) -> Weights:
    flat, shapes = np.frombuffer(base64.b64decode(text), "<f4"), _shapes(inputs, width, depth)
    ends = itertools.accumulate(rows * columns for rows, columns in shapes)
    return [flat[end - a * b : end].reshape(a, b) for end, (a, b) in zip(ends, shapes, strict=True)]


@attrs.frozen(eq=False)
class Pass:
    """The network at some points, in the precision of those points."""

    weights: Weights
    output: Array
    feeds: list[Array]
    slopes: list[Array]

    @classmethod
    def of(cls, weights: Weights, X: Array) -> Pass:
        bias, centred = np.full((len(X), 1), _BIAS, X.dtype), X - 0.5
        feeds: list[Array] = []
        slopes, h = [], centred
        for W in weights[:-1]:
            feeds.append(np.concatenate([h, bias], axis=1))
            ramp = feeds[-1] @ W
            root = np.sqrt(ramp * ramp + 1)
            ramp += root
            ramp *= 0.5
            slopes.append(ramp / root)
            ramp -= 0.5
            h = ramp + h if len(slopes) > 1 else ramp
        feeds.append(np.concatenate([h, _DIRECT * centred, bias], axis=1))
        return cls(weights, (feeds[-1] @ weights[-1])[:, 0], feeds, slopes)

    def tangent(self) -> Tangent:
        width = self.slopes[0].shape[1]
        pulls, back = (
            [np.ones((len(self.output), 1), self.output.dtype)],
            self.weights[-1][:width].T,
        )
        for layer in reversed(range(len(self.slopes))):
            pulls.insert(0, back * self.slopes[layer])
            if layer:
                back = back + pulls[0] @ self.weights[layer][:-1].T
        return Tangent(self.feeds, pulls)

    def gradient(self) -> Array:
        """In the inputs, (k, n)."""
        first, last = self.weights[0], self.weights[-1]
        return self.tangent().pulls[0] @ first[:-1].T + _DIRECT * last[first.shape[1] : -1].T


@attrs.frozen(eq=False)
class Tangent:
    """J, the output's derivative in the weights: for each layer and point, feed ⊗ pull.

    J is never formed. Its products follow from the two factors at a fraction of the cost.
    """

    feeds: list[Array]
    pulls: list[Array]

    def times(self, change: Weights) -> Array:
        """J · change, (k,)."""
        layers = zip(self.feeds, change, self.pulls, strict=True)
        return np.sum([np.einsum("ij,ij->i", h @ W, pull) for h, W, pull in layers], axis=0)

    def times_each(self, changes: Weights) -> Array:
        """The same for a stack of changes along each matrix's middle axis, (k, changes)."""
        total = np.zeros((len(self.feeds[0]), changes[0].shape[1]), self.feeds[0].dtype)
        for h, W, pull in zip(self.feeds, changes, self.pulls, strict=True):
            moved = (h @ W.reshape(len(W), -1)).reshape(len(h), *W.shape[1:])
            total += (moved @ pull[:, :, None])[:, :, 0]
        return total

    def transposed(self, values: Array) -> Weights:
        """Jᵀ · values."""
        return [h.T @ (p * values[:, None]) for h, p in zip(self.feeds, self.pulls, strict=True)]

    def transposed_each(self, values: Array) -> Weights:
        """The same for each column of `values`, stacked along each matrix's middle axis."""
        return [
            np.tensordot(h, values[:, :, None] * p[:, None], (0, 0))
            for h, p in zip(self.feeds, self.pulls, strict=True)
        ]

    def gram(self, spread: Array) -> Array:
        """J V Jᵀ, where V is `spread`² for the first layer's weights and 1 for all others."""
        return self._products(self._first(spread), slice(None), slice(None))

    def upper_gram(self, spread: Array) -> Array:
        """At least the upper triangle of `gram`, in blocks that fit in the processor's cache."""
        if (count := len(self.feeds[0])) <= _WHOLE_UP_TO:
            return self.gram(spread)
        first, total = self._first(spread), np.zeros((count, count), self.feeds[0].dtype)
        for rows in (slice(start, start + _BLOCK) for start in range(0, count, _BLOCK)):
            total[rows, rows.start :] = self._products(first, rows, slice(rows.start, None))
        return total

    def _first(self, spread: Array) -> Array:
        first = self.feeds[0][:, :, None] * self.pulls[0][:, None, :]
        return (first * spread).reshape(len(first), -1)

    def _products(self, first: Array, rows: slice, columns: slice) -> Array:
        def product(A: Array) -> Array:
            # With a view as the second factor NumPy mirrors a triangle, which is slower.
            return A[rows] @ A[columns].T.copy()

        total = product(first) + product(self.feeds[-1])
        for h, pull in zip(self.feeds[1:-1], self.pulls[1:-1], strict=True):
            both = product(h)
            both *= product(pull)
            total += both
        return total


def exported(weights: Weights, op: Any, X: Any) -> Any:
    centred = h = op("Sub", X, 0.5)
    *hidden, last = (W.astype(float) for W in weights)
    for layer, W in enumerate(hidden):
        a = op("Add", op("MatMul", h, W[:-1]), _BIAS * W[-1])
        root = op("Sqrt", op("Add", op("Mul", a, a), 1.0))
        ramp = op("Mul", op("Sum", root, a, -1.0), 0.5)
        h = op("Add", h, ramp) if layer else ramp
    width = hidden[0].shape[1]
    direct = op("MatMul", centred, _DIRECT * last[width:-1])
    return op("Sum", op("MatMul", h, last[:width]), direct, _BIAS * last[-1])
