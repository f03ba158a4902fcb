"""The error to expect around runs that the model mispredicts when it has not seen them.

One factor suits the deviations of the whole region, but a search seeks out its worst part. So each
of the largest errors is taken to linger between its run and the runs around it. And the
factor was fitted at the usual distance from the runs, beyond which a model's form holds less.
"""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np
from gale import Array
from gale.kit import clearance, squared_distances

_MOST_RUNS, _ROWS_AT_ONCE = 24, 4096
# A corner is seldom farther. What lies beyond is a blind spot, which has a doubt of its own.
_MOST_WIDENING = 2.0
# A run halves the gap that it fills, and so leaves about a third of the error that was there. One
# that the model cannot explain leaves all of it.
_LEFT = 0.3


@attrs.frozen
class Misses:
    """For some `rows` of the runs: the error near each, and its distance to the next runs.

    The `sizes` are in deviations of the output. `usual` is the median distance from a point of the
    region to the nearest run.
    """

    rows: list[int]
    sizes: list[float]
    gaps: list[float]
    usual: float

    @classmethod
    def of(cls, X: Array, reference: Array, errors: Array, wild: Sequence[int]) -> Misses:
        """`errors` are each run's beyond its noise. The `wild` rows are not explained."""
        sizes = errors * np.where(np.isin(np.arange(len(X)), wild), 1, _LEFT)
        rows = np.argsort(-sizes, kind="stable")[: min(_MOST_RUNS, np.count_nonzero(sizes))]
        gaps = np.sqrt(np.sort(squared_distances(X[rows], X), axis=1)[:, 1:3]).mean(axis=1)
        short = ([float(f"{v:.3g}") for v in values] for values in (sizes[rows], gaps))
        return cls(
            rows.tolist(), next(short), next(short), float(np.median(clearance(reference, X)))
        )

    def only(self, rows: Sequence[int]) -> Misses:
        kept = [k for k, row in enumerate(self.rows) if row in rows]
        sizes, gaps = ([values[k] for k in kept] for values in (self.sizes, self.gaps))
        return Misses([self.rows[k] for k in kept], sizes, gaps, self.usual)

    def widening(self, points: Array, runs: Array) -> Array:
        """How many times as far from the runs as usual the points are, from 1 to 2."""
        return np.clip(clearance(points, runs) / (self.usual or np.inf), 1, _MOST_WIDENING)

    def doubt(self, points: Array, runs: Array) -> Array:
        """The variance to add, over the output's. It vanishes at every run, and two gaps away."""
        found, gaps = np.zeros(len(points)), np.maximum(self.gaps, 1e-9)
        for start in range(0, len(points) * bool(self.rows), _ROWS_AT_ONCE):
            part = points[start : start + _ROWS_AT_ONCE]
            nearest = clearance(part, runs)[:, None]
            squares = np.maximum(squared_distances(part, runs[self.rows]), nearest**2) + 1e-24
            shares = nearest**2 / squares * np.minimum(1, 2 * nearest / gaps)
            shares *= np.exp(-((squares / (2 * gaps) ** 2) ** 2))
            found[start : start + _ROWS_AT_ONCE] = (shares * self.sizes).max(axis=1) ** 2
        return found
