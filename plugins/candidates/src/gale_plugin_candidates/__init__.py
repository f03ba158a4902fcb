"""Maximise an acquisition over random candidates."""

import gale
import numpy as np

GALE_API = 1

_PARENTS, _CHILDREN = 4, 64


class Candidates:
    """The best of `count` random points, drawn anew each step.

    By default there are 5000 for each dimension, and at most 80,000. Each of `polish` further
    rounds scatters points around the best ones, ever closer, and may reach the bounds.
    """

    def __init__(self, count: int | None = None, polish: int = 0) -> None:
        if count is not None and not (isinstance(count, int) and 1 <= count <= 1_000_000):
            raise gale.GaleError(f"count of candidates must be from 1 to 1,000,000, not {count!r}.")
        if not (isinstance(polish, int) and 0 <= polish <= 100):
            raise gale.GaleError(f"polish of candidates must be from 0 to 100, not {polish!r}.")
        self.count = count
        self.polish = polish

    def maximize(self, score: gale.Objective, search: gale.Search) -> gale.Array:
        points = search.candidates(self.count)
        if not self.polish:
            return points[score.argmax(points)]
        scores = score(points)
        reach = min(0.3, len(points) ** (-1 / search.dimension))
        for turn in range(self.polish):
            best = np.argsort(-scores)[: max(1, _PARENTS >> turn)]
            parents = np.resize(points[best], (_CHILDREN, search.dimension))
            children = np.clip(search.rng.normal(parents, reach * 0.7**turn), 0, 1)
            points = np.vstack([points[best], children])
            scores = np.append(scores[best], score(children))
        return points[scores.argmax()]


@gale.hookimpl
def gale_optimizers() -> dict[str, type]:
    return {"candidates": Candidates}
