"""Interpolates a curve between the points of its grid, and estimates the error of that."""

from __future__ import annotations

from typing import Any

import attrs
import gale
import numpy as np
from gale import Array

from gale_plugin_calibrate._series import Series

_WIDTH = 4
# The terms of Newton's series are summed as a geometric one, whose ratio is at most this.
_SLOWEST = 0.8
# The estimate has the error's sign, but only roughly its size and shape. These multiples of it are
# the deviations of a part that is common to the curve, of one that has any shape, and in each
# interval of the grid of a constant, a linear and a quadratic one.
_COMMON, _SHAPELESS, _BY_DEGREE = 1.0, 0.2, np.array([1.0, 1.0, 0.5])
_MOST_INTERVALS = 50


@attrs.frozen(eq=False)
class InterpolationError:
    """Its covariance between the measurements is diag(`white`) + `shapes`ᵀ `shapes`."""

    white: Array
    shapes: Array

    @property
    def variances(self) -> Array:
        return np.asarray(self.white + (self.shapes**2).sum(axis=0))

    @classmethod
    def none(cls, series: Series) -> InterpolationError:
        return cls(np.zeros(len(series.values)), np.zeros((0, len(series.values))))

    @classmethod
    def of(cls, series: Series, curve: gale.Curve, results: Array) -> InterpolationError:
        """From the `results` on the whole grid, with a row for each set of conditions."""
        assert series.places is not None
        grid, at = _axis(curve, series.places)
        error = np.nan_to_num(_remainder(grid, at, results, series))
        intervals = np.clip(np.searchsorted(grid, at), 1, len(grid) - 1) - 1
        along = 2 * (at - grid[intervals]) / np.diff(grid)[intervals] - 1
        parts = error * (np.polynomial.legendre.legvander(along, 2) * _BY_DEGREE).T
        sums = np.bincount(intervals, (error / series.std) ** 2)
        largest = np.argsort(-sums)[: min(_MOST_INTERVALS, np.count_nonzero(sums))]
        own = intervals == largest[:, None]
        white = (_SHAPELESS * error) ** 2 + (parts**2).sum(axis=0) * ~own.any(axis=0)
        return cls(white, np.vstack([_COMMON * error, *(part * own for part in parts)]))


def is_interpolated(declared: Any, series: Series) -> bool:
    if series.places is None or not isinstance(declared, gale.Curve):
        return False
    return not np.isin(series.places, declared.grid).all()


def stencil(declared: Any, places: Array | None, count: int) -> tuple[Array, Array]:
    """Lagrange's cubic through the four nearest points of the grid; in logarithms on a log grid."""
    if places is None:
        return np.empty((count, 0), dtype=int), np.empty((count, 0))
    if not isinstance(declared, gale.Curve):
        return places.astype(int)[:, None], np.ones((count, 1))
    grid, at = _axis(declared, places)
    width = min(_WIDTH, len(grid))
    return _lagrange(grid, at, np.searchsorted(grid, at) - width // 2, width)


def _axis(curve: gale.Curve, places: Array) -> tuple[Array, Array]:
    return (np.log(curve.grid), np.log(places)) if curve.log else (curve.grid, places)


def _lagrange(grid: Array, at: Array, first: Array, width: int) -> tuple[Array, Array]:
    nodes = np.clip(first, 0, len(grid) - width)[:, None] + np.arange(width)
    weights = np.ones((len(at), width))
    for i in range(width):
        for other in np.delete(grid[nodes], i, axis=1).T:
            weights[:, i] *= (at - other) / (grid[nodes[:, i]] - other)
    return nodes, weights


def _remainder(grid: Array, at: Array, results: Array, series: Series) -> Array:
    """The rest of Newton's series: its next term, over 1 − that term's ratio to the last one."""

    def term(width: int) -> Array:
        """What one node more or fewer changes, on the side where that is more."""
        firsts = series.nodes[:, 0] - (width > used), series.nodes[:, 0] + (width < used)
        stencils = (_lagrange(grid, at, first, width) for first in firsts)
        left, right = (
            (results[series.rows[:, None], n] * w).sum(axis=1) - own for n, w in stencils
        )
        return np.where(np.abs(left) > np.abs(right), left, right)

    used, own = series.nodes.shape[1], series.of(results[None])[0]
    last = term(used - 1)
    if len(grid) == used:
        return last
    following = term(used + 1)
    return np.asarray(
        following / (1 - np.minimum(np.abs(following) / (np.abs(last) + 1e-300), _SLOWEST))
    )
