"""A small network of rectified units, which would rather be too high than too low."""

from __future__ import annotations

import itertools

import numpy as np
from gale import Array

WIDTH, DEPTH = 48, 3
_BATCH, _RATE, _WARM_UP = 256, 0.01, 50
# The loss is quadratic, but linear from 1 above the target, and steeper from `_SLACK` below it.
_SLACK, _STEEPER = 0.2, 8.0


class Network:
    """`layers` holds each layer's weights, and its offsets as a last row."""

    def __init__(self, inputs: int, outputs: int, rng: np.random.Generator) -> None:
        sizes, self._rng = [inputs, *[WIDTH] * DEPTH, outputs], rng
        self.layers = [
            np.vstack([rng.normal(0, m**-0.5, (m, n)), np.zeros(n)]).astype(np.float32)
            for m, n in itertools.pairwise(sizes)
        ]

    def __call__(self, X: Array) -> Array:
        return self._activations(X)[-1]

    def train(self, X: Array, Y: Array, steps: int) -> None:
        """Adam, at a rate that falls to zero. A target that is NaN is left out."""
        X, Y = X.astype(np.float32), Y.astype(np.float32)
        moments = [np.zeros((2, *layer.shape), np.float32) for layer in self.layers]
        for step in range(1, steps + 1):
            rows = self._rng.integers(len(X), size=_BATCH)
            *activations, found = self._activations(X[rows])
            error = np.nan_to_num(found - Y[rows], copy=False)
            slope = (np.minimum(error, 1) + _STEEPER * np.minimum(error + _SLACK, 0)) / _BATCH
            rate = _RATE * min(step / _WARM_UP, 1 - step / steps) * (1 - 0.99**step) ** 0.5
            for layer, below, (mean, square) in zip(
                self.layers[::-1], activations[::-1], moments[::-1], strict=True
            ):
                gradient = np.vstack([below.T @ slope, slope.sum(axis=0)])
                slope = slope @ layer[:-1].T * (below > 0)
                mean += 0.1 * (gradient - mean)
                square += 0.01 * (gradient**2 - square)
                layer -= rate * mean / (np.sqrt(square) + 1e-8)

    def _activations(self, X: Array) -> list[Array]:
        found = [X]
        for layer in self.layers:
            sums = found[-1] @ layer[:-1] + layer[-1]
            found.append(sums if layer is self.layers[-1] else np.maximum(sums, 0))
        return found
