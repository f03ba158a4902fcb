"""A surrogate of a response that stays at its least or greatest value over part of the scatter.

Examples are a plastic strain, and a saturated amplifier. A smooth surrogate ripples over such a
plateau, and so crosses any limit near it at random. This one takes the results there as censored:
it models the response as if it went on beyond the plateau's level, and clips its predictions.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import gale
import numpy as np
from gale import Array

from gale_plugin_propagate._joint import Joint
from gale_plugin_propagate._outcomes import Z
from gale_plugin_propagate._reliability.local import LocalModel, columns
from gale_plugin_propagate._steps import differ_throughout

# In deviations: where the other runs put a censored one beyond the level, and where surely so.
_LIKELY, _SURELY = 1.0, 4.0


def plateau(joint: Joint, trials: Sequence[gale.Trial], y: Array) -> float | None:
    """The extreme result that most runs share, unless others tie too, as steps would."""
    levels, counts = np.unique(y, return_counts=True)
    level = levels[counts.argmax()]
    is_clipped = counts.min() == 1 and (counts[1:-1] == 1).all()
    is_clipped = is_clipped and differ_throughout(joint, list(compress(trials, y == level)))
    return float(level) if is_clipped and not joint.rows else None


class ClippedModel(LocalModel):
    """The results `y` go no further than the `level`."""

    def __init__(
        self, joint: Joint, trials: Sequence[gale.Trial], y: Array, state: Any, level: float
    ) -> None:
        self._level, self._side = level, 1.0 if level == y.max() else -1.0
        is_free, z = y != level, joint.locate(trials)
        depths = _by_distance(z[~is_free], z[is_free], np.abs(y[is_free] - level))
        is_kept = np.ones(len(y), dtype=bool)
        if is_free.sum() > joint.dimension + 1:
            free = LocalModel(joint, list(compress(trials, is_free)), y[is_free], edge=level)
            mean, std = free.moments(columns(list(compress(trials, ~is_free))))
            own = self._side * (mean - level)
            depths = np.where(own > _LIKELY * std, own, np.maximum(own, depths))
            is_kept[~is_free] = own < _SURELY * std
        y = y.copy()
        y[~is_free] += self._side * depths
        super().__init__(joint, list(compress(trials, is_kept)), y[is_kept], state, level)

    def mean(self, points: Mapping[str, Any]) -> Array:
        return self._clipped(super().mean(points))

    def moments(self, points: Mapping[str, Any], scale: float = 1.0) -> tuple[Array, Array]:
        """On the plateau, `Z` deviations reach as far from it as the unclipped ones do."""
        mean, std = super().moments(points, scale)
        depth = np.maximum(self._side * (mean - self._level), 0)
        return self._clipped(mean), np.maximum(std - depth / Z, 0)

    def draw(
        self, points: Mapping[str, Any], count: int, rng: np.random.Generator, scale: float
    ) -> Array:
        return self._clipped(super().draw(points, count, rng, scale))

    def _clipped(self, values: Array) -> Array:
        return np.where(self._side * (values - self._level) > 0, self._level, values)


def _by_distance(censored: Array, free: Array, heights: Array) -> Array:
    """How far beyond the level each would be, if the plateau began halfway to the free runs."""
    apart = np.linalg.norm(censored[:, None] - free, axis=2)
    halves = apart.min(axis=0) / 2 + 1e-9
    return np.asarray(np.median(heights / halves) * (apart - halves).min(axis=1))
