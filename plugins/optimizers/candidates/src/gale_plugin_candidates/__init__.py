"""Maximise an acquisition over random candidates."""

import gale
import numpy as np

from gale_plugin_candidates._screening import contenders

GALE_API = 1

_OVERSHOOT = 0.4  # shared among the dimensions, so that as many points are clipped in any number
_PARENTS, _CHILDREN = 3, 64
_FEW_DIMENSIONS = 4


class Candidates:
    """The best of `count` random points, drawn anew each step.

    By default there are 5000 for each dimension, and at most 80,000. With `refine`, half of them
    are spread a little past the bounds and clipped, so that faces and corners are tried, and a few
    more are scattered around the best.
    """

    def __init__(self, count: int | None = None, refine: bool = False) -> None:
        if count is not None and not (isinstance(count, int) and 1 <= count <= 1_000_000):
            raise gale.GaleError(f"count of candidates must be from 1 to 1,000,000, not {count!r}.")
        self.count = count
        self.refine = refine

    def maximize(self, score: gale.Objective, search: gale.Search) -> gale.Array:
        points = search.candidates(self.count)
        if not self.refine:
            points = contenders(score, points)
            return points[score.argmax(points)]
        points, half = points.copy(), len(points) // 2
        spread = 1 + _OVERSHOOT / max(2, search.dimension)
        points[:half] = np.clip(0.5 + spread * (points[:half] - 0.5), 0, 1)
        best = points[np.argsort(-score(points))[:_PARENTS]]
        reach = min(0.2, 0.7 * len(points) ** (-1 / search.dimension))
        children = search.rng.normal(np.resize(best, (_CHILDREN, search.dimension)), reach)
        if search.dimension > _FEW_DIMENSIONS:  # fold back, or most would be clipped to some face
            children = 1 - np.abs(1 - np.abs(children))
        points = np.vstack([best, np.clip(children, 0, 1)])
        return points[score.argmax(points)]


@gale.hookimpl
def gale_optimizers() -> dict[str, type]:
    return {"candidates": Candidates}


@gale.hookimpl
def gale_default(kind: str) -> str | None:
    return "candidates" if kind == "optimizer" else None
