"""A Gaussian process on some of the runs, with its errors scaled to those that it has made."""

from __future__ import annotations

import numpy as np
from gale import Array

from gale_plugin_calibrate._process import Process
from gale_plugin_calibrate._series import Series

# The kernel's parameters have seen the runs that test it, which tells most if they are few.
_OPTIMISM, _FEW_RUNS = 1.5, 6.0


class RunFit:
    """It is fitted to the `nearest` of the runs, in that order. Their results `Y` are over `std`.

    The columns that are `logged` are modelled by their logarithms, on a scale that has the slope 1
    at the measured value. So errors near a fit have the same unit in all columns.
    """

    def __init__(
        self, series: Series, X: Array, Y: Array, nearest: Array, is_smooth: bool, logged: Array
    ) -> None:
        self.rows = rows = np.sort(nearest)
        self._logged, Y = logged, Y[rows]
        size = np.where(series.shares > 0, series.values, np.hypot(series.values, series.noise))
        self._origin = np.copysign(size / series.std, Y[0])
        values, origin = Y.copy(), self._origin[logged]
        values[:, logged] = origin * np.log(Y[:, logged] / origin)
        self._process = Process(X[rows], values, is_smooth)
        errors = self._process.left_out.copy()
        errors[:, logged] = Y[:, logged] * np.expm1(np.minimum(-errors[:, logged] / origin, 50))
        self._left_out = (errors**2).sum(axis=1)
        # The latest of the nearer runs are where the posterior is, so their errors count for half.
        is_near = np.isin(rows, nearest[: -(-len(rows) // 2)])
        ages: Array = np.cumsum(is_near[::-1], dtype=float)[::-1]
        weights = is_near * np.exp(-ages / (np.sum(np.ptp(X, axis=0) > 0) + 3))
        weights = (weights / weights.sum() + 1 / len(rows)) / 2
        margin = _OPTIMISM * (1 + _FEW_RUNS / len(rows))
        self._shapes = margin * np.sqrt(weights)[:, None] * self._process.innovations
        self._variances = (self._shapes**2).sum(axis=0)

    @classmethod
    def each_scale(
        cls, series: Series, X: Array, Y: Array, rows: Array, is_smooth: bool
    ) -> list[RunFit]:
        """One of the results themselves, and one of their logarithms if most keep their sign."""
        signed: Array = np.asarray((Y[rows] > 1e-200).all(axis=0) | (Y[rows] < -1e-200).all(axis=0))
        scales = [np.zeros_like(signed), signed][: 1 + (signed.mean() > 0.5)]
        return [cls(series, X, Y, rows, is_smooth, logged) for logged in scales]

    def left_out(self, rows: Array) -> Array:
        """The sum of squared errors of each of these runs, as predicted from the others."""
        return np.asarray(self._left_out[np.searchsorted(self.rows, rows)])

    def cost(self, rows: Array) -> float:
        """The mean logarithm of those errors."""
        return float(np.log(self.left_out(rows) + 1e-300).mean() / 2)

    def predict(self, X: Array, columns: Array) -> tuple[Array, Array]:
        """The means of some columns, and the sum of their variances."""
        mean, variance = self._process.predict(X, columns)
        if (logged := self._logged[columns]).any():
            origin = self._origin[columns[logged]]
            spread = np.sqrt(np.outer(variance, self._variances[columns[logged]])) / np.abs(origin)
            # The likelihood takes errors to be normal. So where the logarithm is unsure, a power
            # below 1 keeps the mean about as many deviations from the measurement as it is there.
            power = 1 / (1 + spread) ** 2
            grown = np.expm1(np.minimum(power * mean[:, logged] / origin, 100))
            mean[:, logged] = origin * (1 + grown / power)
        return mean, variance * self._variances[columns].sum()

    def errors(self, X: Array, rows: Array, count: int, rng: np.random.Generator) -> Array:
        """Joint draws of the error of each column, at its one of the `rows` of `X`."""
        sizes, axes = np.linalg.eigh(self._process.covariance(X))
        normal = rng.normal(size=(count, len(self._shapes), len(sizes)))
        by_row, errors = normal @ (axes * np.sqrt(np.abs(sizes))).T, np.empty((count, len(rows)))
        for row in np.unique(rows):
            errors[:, rows == row] = by_row[:, :, row] @ self._shapes[:, rows == row]
        return errors

    def covariance(self, X: Array) -> Array:
        """Summed over the columns."""
        return np.asarray(self._process.covariance(X) * self._variances.sum())
