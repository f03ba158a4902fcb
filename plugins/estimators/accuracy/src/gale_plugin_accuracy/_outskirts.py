"""Widens the deviation toward the region's corners.

One factor is fitted to the bulk of the region, where runs lie on every side of a point. A corner
has them on one side only, and effects that are slight elsewhere add up there.
"""

from __future__ import annotations

import attrs
import numpy as np
from gale import Array

_BULK = 0.9
# No corner of a box is this far out. What lies beyond is a blind spot, with a doubt of its own.
_MOST = 2.0


@attrs.frozen
class Outskirts:
    """The bulk of the region lies within `radius` of its `centre`."""

    centre: list[float]
    radius: float

    @classmethod
    def of(cls, reference: Array) -> Outskirts:
        centre = reference.mean(axis=0).round(3)
        radius = np.quantile(np.linalg.norm(reference - centre, axis=1), _BULK)
        return cls(centre.tolist(), float(radius))

    def widening(self, points: Array) -> Array:
        """How many radii from the centre the points are, but at least 1."""
        distances = np.linalg.norm(points - self.centre, axis=1)
        return np.clip(distances / max(self.radius, 1e-3), 1, _MOST)
