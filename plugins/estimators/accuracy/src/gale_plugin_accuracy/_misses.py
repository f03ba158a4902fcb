"""The error to expect around runs that the model mispredicts when it has not seen them.

One factor suits the deviations of the whole region, but a search seeks out its worst part. So each
of the largest errors is taken to linger between its run and the runs around it.
"""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np
from gale import Array
from gale.kit import clearance, squared_distances

_MOST_RUNS, _ROWS_AT_ONCE = 24, 4096
# A run halves the gap that it fills, and so leaves about a third of the error that was there. One
# that the model cannot explain leaves all of it.
_LEFT = 0.3


@attrs.frozen
class Misses:
    """For some `rows` of the runs: the error near each, and its distance to the next runs.

    The `sizes` are in deviations of the output.
    """

    rows: list[int]
    sizes: list[float]
    gaps: list[float]

    @classmethod
    def of(cls, X: Array, errors: Array, wild: Sequence[int]) -> Misses:
        """`errors` are each run's beyond its noise. The `wild` rows are not explained."""
        sizes = errors * np.where(np.isin(np.arange(len(X)), wild), 1, _LEFT)
        rows = np.argsort(-sizes, kind="stable")[: min(_MOST_RUNS, np.count_nonzero(sizes))]
        gaps = np.sqrt(np.sort(squared_distances(X[rows], X), axis=1)[:, 1:3]).mean(axis=1)
        short = ([float(f"{v:.3g}") for v in values] for values in (sizes[rows], gaps))
        return cls(rows.tolist(), *short)

    def only(self, rows: Sequence[int]) -> Misses:
        kept = [k for k, row in enumerate(self.rows) if row in rows]
        return Misses(*([values[k] for k in kept] for values in attrs.astuple(self)))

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
