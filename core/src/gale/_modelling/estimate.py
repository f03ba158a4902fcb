"""Estimates a model's mean squared error over the region."""

from __future__ import annotations

import numpy as np

from gale._arrays import Array
from gale._modelling.evidence import Evidence
from gale._space.geometry import Neighbours


def mean_squared_error(
    X: Array, left_out: Evidence, checks: Evidence, reference: Array, variance: Array, noise: float
) -> float:
    """`variance` is the model's own at the `reference` points."""

    def recent(values: Array) -> float:
        return float(np.average(values, weights=checks.weights))

    plain = recent(checks.errors**2)
    if len(left_out.rows) < len(checks.rows) / 2:
        return plain
    nearest = Neighbours(X[left_out.rows]).nearest(reference).index
    local = np.mean((variance + noise) * (left_out.errors**2 / (left_out.std**2 + 1e-30))[nearest])
    surprise = recent(np.minimum(checks.errors**2 / (checks.std**2 + noise + 1e-30), 50))
    return float((local * (variance.mean() + noise) * surprise * plain) ** (1 / 3))
