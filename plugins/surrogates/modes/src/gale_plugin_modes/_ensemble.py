"""The average of a few fits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from gale import Array
from gale_plugin_kriging import QueryCache

from gale_plugin_modes._fit import Posterior

_REMEMBERED, _MOST_REMEMBERED_POINTS = 2, 2048


class Ensemble:
    """Its variance is the mixture's: the fits' own, plus their disagreement."""

    def __init__(self, members: Sequence[Posterior]) -> None:
        self.members = members
        self._cache = QueryCache(_REMEMBERED, _MOST_REMEMBERED_POINTS)

    def mean(self, X: Array) -> Array:
        return np.mean([member.mean(X) for member in self.members], axis=0)

    def mean_and_std(self, X: Array) -> tuple[Array, Array]:
        found = [np.empty((2, 0))]
        for start in range(0, len(X), _MOST_REMEMBERED_POINTS):
            part = X[start : start + _MOST_REMEMBERED_POINTS]
            factors = self._factors(part)
            means = np.array([mean for mean, *_ in factors])
            own = [m.variance(part, *f[1:]) for m, f in zip(self.members, factors, strict=True)]
            found.append(np.array([means.mean(0), np.sqrt(np.mean(own, 0) + means.var(0))]))
        mean, std = np.hstack(found)
        return mean, std

    def covariance(self, A: Array, B: Array) -> Array:
        left, right = self._factors(A), self._factors(B)
        a, b = (np.array([mean for mean, *_ in side]) for side in (left, right))
        total = (a - a.mean(axis=0)).T @ (b - b.mean(axis=0))
        for member, one, other in zip(self.members, left, right, strict=True):
            total += member.prior(A, B, one[1], other[1])
            total -= one[2] @ other[2].T
        return total / len(self.members)

    def gradient(self, X: Array) -> Array:
        parts = np.array_split(X, 1 + len(X) // 128)
        return np.vstack([np.mean([m.gradient(p) for m in self.members], axis=0) for p in parts])

    def leave_one_out(self) -> tuple[Array, Array]:
        errors, std = np.transpose([member.left_out for member in self.members], (1, 0, 2))
        return errors.mean(axis=0), np.sqrt(np.mean(std**2, axis=0) + errors.var(axis=0))

    def export(self, op: Any, X: Any) -> Any:
        total = op("Sum", *(member.export(op, X) for member in self.members))
        return op("Div", total, float(len(self.members)))

    def _factors(self, X: Array) -> list[tuple[Array, Array, Array]]:
        return self._cache(lambda X: [member.factors(X) for member in self.members], X)
