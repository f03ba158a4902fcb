"""The region in which one step looks for the next point."""

from __future__ import annotations

import numpy as np

from gale._errors import GaleError
from gale._geometry import SAME_POINT, clearance
from gale._protocols import Array
from gale._space import Space

_CANDIDATES_PER_DIMENSION = 5000
_MOST_CANDIDATES = 80_000
# Constraints are Python functions called point by point, so draws are limited when there are any.
_CONSTRAINED_DRAWS = 10_000
_MOST_DRAWS = 200_000
_ENOUGH = 100


def sample(space: Space, count: int, rng: np.random.Generator) -> Array:
    """Up to `count` random feasible points; all of them, if the space has no more."""
    if space.size <= count:
        points = space.grid()
        points = points[space.feasible(points)]
    elif not space.constraints:
        return space.spread(rng.random((count, len(space.inputs))))
    else:
        kept, drawn = [], 0
        while drawn < _MOST_DRAWS:
            batch = space.spread(rng.random((1000, len(space.inputs))))
            kept.append(batch[space.feasible(batch)])
            drawn += len(batch)
            if sum(map(len, kept)) >= (count if drawn < _CONSTRAINED_DRAWS else _ENOUGH):
                break
        points = np.vstack(kept)[:count]
    if len(points) == 0:
        raise GaleError(
            f"The constraints rule out every point tried (up to {_MOST_DRAWS:,}). Check them, or "
            "narrow the bounds around the feasible region."
        )
    return points


class Search:
    """The unit cube, less what constraints and discrete inputs rule out.

    Attributes
    ----------
    dimension
        The number of columns of the unit cube.
    rng
        Random numbers for this step.
    seed
        A seed that is the same at every step of the study.
    budget
        The study's budget, or None.
    """

    def __init__(
        self, space: Space, taken: Array, rng: np.random.Generator, seed: int, budget: int | None
    ) -> None:
        self.dimension = space.dimension
        self.rng = rng
        self.seed = seed
        self.budget = budget
        self._space = space
        self._taken = taken
        self._candidates: Array | None = None

    def candidates(self, count: int | None = None) -> Array:
        """This step's random candidates. The first call fixes them: by default 5000 a dimension."""
        if self._candidates is None:
            default = min(_CANDIDATES_PER_DIMENSION * self.dimension, _MOST_CANDIDATES)
            points = self._draw(count or default)
            self._candidates = points if len(points) else self._draw(_MOST_CANDIDATES)
        return self._candidates

    def sample(self, count: int) -> Array:
        """Random feasible points, drawn anew; fewer than `count` where they are scarce."""
        return sample(self._space, count, self.rng)

    def restrict(self, X: Array) -> Array:
        """The rows of `X` that are feasible once rounded to whole integers and single choices."""
        X = self._space.snap(X)
        return X[self._space.feasible(X)]

    def _draw(self, count: int) -> Array:
        points = self.sample(count)
        return self._untried(points) if np.isfinite(self._space.size) else points

    def _untried(self, X: Array) -> Array:
        return X[clearance(X, self._taken) > SAME_POINT]
