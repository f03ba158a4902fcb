"""What a logarithm does for values of one sign, for values that change sign."""

from __future__ import annotations

import copy
from typing import Any, Self

import numpy as np
from gale import Array
from gale.kit import Model
from gale_plugin_kriging import Asinh

# In medians of the peak's size: the values that count as a long tail, and where compression begins.
_LONG_TAIL, _WIDTH = 3.0, 1.2
# A prediction stays within e² times the largest value.
_HEADROOM = 2.0


def width_for(values: Array, peaks: Array) -> float | None:
    """None for values that need no compression."""
    usual = float(np.median(np.abs(peaks)))
    is_needed = values.min() < 0 < values.max() and np.abs(values).max() > _LONG_TAIL * usual > 0
    return _WIDTH * usual if is_needed else None


class Compressed:
    """A surrogate of asinh(y / width). Deviations are mapped back by the slope at the mean."""

    def __init__(self, model: Model, width: float) -> None:
        self._model, self._width = model, width
        self._state: Any = None

    def fit(self, X: Array, y: Array) -> None:
        self._y, z = y, Asinh(unit=self._width).forward(y)
        limit = float(np.abs(z).max()) + _HEADROOM
        self._transform = Asinh(unit=self._width, low=-limit, high=limit)
        self._model.fit(X, z, self._state)

    def predict(self, X: Array, return_std: bool = False) -> Any:
        if not return_std:
            return self._transform.back(self._model.mean(X))[0]
        z, std = self._model.forecast(X)
        mean, slope = self._transform.back(z)
        return mean, slope * std

    def covariance(self, A: Array, B: Array) -> Array:
        slopes = (self._transform.back(self._model.mean(X))[1] for X in (A, B))
        return self._model.plugin.covariance(A, B) * np.outer(*slopes)

    def leave_one_out(self) -> tuple[Array, Array]:
        errors, std = self._model.out_of_sample()
        mean, slope = self._transform.back(self._model.y - errors)
        return self._y - mean, slope * std

    @property
    def noise_variance(self) -> float:
        return self._model.noise_variance * float(np.mean(self._width**2 + self._y**2))

    def condition(self, X: Array, y: Array) -> Self:
        other: Self = copy.copy(self)
        other._model = self._model.knowing(X, self._transform.forward(y))
        return other

    def get_state(self) -> Any:
        return self._model.state()

    def set_state(self, state: Any) -> None:
        self._state = state

    def export_mean(self, op: Any, X: Any) -> Any:
        return self._transform.export(op, self._model.export_mean(op, X))
