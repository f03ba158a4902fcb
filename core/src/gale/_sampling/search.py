"""The region in which one step looks for the next point."""

import attrs
import numpy as np

from gale._arrays import Array
from gale._space.draws import sample
from gale._space.geometry import SAME_POINT, clearance
from gale._space.space import Space

_CANDIDATES_PER_DIMENSION = 5000
_MOST_CANDIDATES = 80_000


@attrs.define(eq=False)
class Search:
    """The region in which the next run may lie: the feasible part of the unit cube.

    Attributes
    ----------
    dimension
        The number of columns of the unit cube.
    inputs
        The number of inputs. It is less than `dimension` if a choice has several columns.
    rng
        The random generator for this step.
    seed
        A seed that is the same at every step of the study.
    budget
        The study's budget, or None.
    """

    # The other members are the core's: no run may go to a point that is `taken`, and this step's
    # candidates are `drawn` once.
    space: Space
    taken: Array
    rng: np.random.Generator
    seed: int = 0
    budget: int | None = None
    drawn: Array | None = None

    @property
    def dimension(self) -> int:
        return self.space.dimension

    @property
    def inputs(self) -> int:
        return len(self.space.free)

    def candidates(self, count: int | None = None) -> Array:
        """This step's random points. The first call fixes `count`: by default 5000 a dimension."""
        usual = min(_CANDIDATES_PER_DIMENSION * self.dimension, _MOST_CANDIDATES)
        for size in (count or usual, _MOST_CANDIDATES) if self.drawn is None else ():
            self.drawn = X = self.sample(size)
            if np.isfinite(self.space.size):
                self.drawn = X[clearance(X, self.taken) > SAME_POINT]
            if len(self.drawn):
                break
        return np.asarray(self.drawn)

    def sample(self, count: int) -> Array:
        """Random feasible points, drawn anew; fewer than `count` where they are scarce."""
        return sample(self.space, count, self.rng)

    def spread(self, U: Array) -> Array:
        """Points from `U`, (k, `inputs`) in [0, 1], such that discrete values get equal shares."""
        return self.space.spread(U)

    def restrict(self, X: Array) -> Array:
        """The rows of `X` that are feasible once rounded to whole integers and single choices."""
        return (X := self.space.snap(X))[self.space.feasible(X)]
