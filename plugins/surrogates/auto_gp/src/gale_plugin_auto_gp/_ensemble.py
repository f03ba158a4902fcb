"""Predictions of a weighted mixture of members."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from gale import Array

from gale_plugin_auto_gp._member import Member


@attrs.frozen(eq=False)
class Ensemble:
    """Variances are the mixture's: the members' own, plus their disagreement."""

    members: Sequence[Member]
    weights: Array

    def mean(self, X: Array) -> Array:
        return self._average([member.mean(X) for member in self.members])

    def mean_and_std(self, X: Array) -> tuple[Array, Array]:
        return self._mixed([member.mean_and_std(X) for member in self.members])

    def leave_one_out(self) -> tuple[Array, Array]:
        return self._mixed([member.leave_one_out() for member in self.members])

    def gradient(self, X: Array) -> Array:
        return self._average([member.gradient(X) for member in self.members])

    def covariance(self, A: Array, B: Array) -> Array:
        means = [[member.project(X)[0] for member in self.members] for X in (A, B)]
        a, b = (np.array(side) - self._average(side) for side in means)
        total = (a.T * self.weights) @ b
        for weight, member in zip(self.weights, self.members, strict=True):
            covariance = member.covariance(A, B)
            covariance *= weight
            total += covariance
        return total

    def condition(self, X: Array, y: Array) -> Ensemble:
        return Ensemble([member.condition(X, y) for member in self.members], self.weights)

    def export(self, op: Any, X: Any) -> Any:
        parts = zip(self.members, self.weights, strict=True)
        return op("Sum", *(op("Mul", member.export(op, X), weight) for member, weight in parts))

    def _average(self, values: Sequence[Array]) -> Any:
        return sum(weight * value for weight, value in zip(self.weights, values, strict=True))

    def _mixed(self, moments: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
        mean = self._average([own for own, _ in moments])
        return mean, np.sqrt(self._average([std**2 + (own - mean) ** 2 for own, std in moments]))
