"""Predictions of a weighted average of members."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np
from gale import Array, Runs
from gale.kit import Model
from gale_plugin_kriging import QueryCache
from scipy.spatial.distance import cdist

_MOST_CACHED = 1024


@attrs.frozen(eq=False)
class Blend:
    """Variances are the mixture's: the members' own, plus their disagreement.

    `errors` are the members' typical errors, for those that give no deviation.
    """

    models: Sequence[Model]
    weights: Array
    errors: Sequence[float]
    _cache: QueryCache = attrs.field(factory=lambda: QueryCache(3, _MOST_CACHED), init=False)

    def mean(self, X: Array) -> Array:
        return self.average(model.mean(X) for model in self.models)

    def mean_and_std(self, X: Array) -> tuple[Array, Array]:
        return self.mixed(self._each(X))

    def gradient(self, X: Array) -> Array:
        return self.average(model.gradient(X) for model in self.models)

    def covariance(self, A: Array, B: Array) -> Array:
        total = self.average(self._covariance(k, A, B) for k in range(len(self.models)))
        if len(self.models) > 1:
            a, b = (np.array([mean for mean, _ in self._each(X)]) for X in (A, B))
            total += ((a - self.average(a)).T * self.weights) @ (b - self.average(b))
        return total

    def knowing(self, X: Array, y: Array) -> Blend:
        return attrs.evolve(self, models=[model.knowing(X, y) for model in self.models])

    def extended(self, runs: Runs, known: int) -> Blend:
        """Knowing the `runs` after the first `known`, and what else they gave where it can."""
        return attrs.evolve(self, models=[model.extended(runs, known) for model in self.models])

    def export(self, op: Any, X: Any) -> Any:
        means = (model.plugin.export_mean(op, X) for model in self.models)
        return op("Sum", *(op("Mul", mean, w) for mean, w in zip(means, self.weights, strict=True)))

    def average(self, values: Iterable[Any]) -> Any:
        return sum(weight * value for weight, value in zip(self.weights, values, strict=True))

    def mixed(self, moments: Sequence[Any]) -> tuple[Array, Array]:
        """The mean and deviation, from each member's."""
        mean = self.average(own for own, _ in moments)
        return mean, np.sqrt(self.average(std**2 + (own - mean) ** 2 for own, std in moments))

    def _each(self, X: Array) -> list[tuple[Array, Array]]:
        return self._cache(lambda X: [self._moments(k, X) for k in range(len(self.models))], X)

    def _moments(self, k: int, X: Array) -> tuple[Array, Array]:
        """Without a deviation of its own, a member's grows with the distance from the runs."""
        model = self.models[k]
        if model.has_std:
            return model.mean_and_std(X)
        gaps = cdist(X, model.X, "sqeuclidean").min(axis=1) / _spacing(model.X) ** 2
        return model.mean(X), self.errors[k] * np.sqrt(-np.expm1(-gaps))

    def _covariance(self, k: int, A: Array, B: Array) -> Array:
        """Without a covariance of its own, a member's errors are alike over about one gap."""
        model = self.models[k]
        if model.has_covariance:
            return model.plugin.covariance(A, B)
        alike = np.exp(-cdist(A, B, "sqeuclidean") / _spacing(model.X) ** 2)
        return alike * np.outer(self._moments(k, A)[1], self._moments(k, B)[1])


def _spacing(X: Array) -> float:
    m, n = X.shape
    return 0.5 * n**0.5 * m ** (-1 / n)
