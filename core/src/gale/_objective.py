"""The function that an optimizer maximises in one step."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gale._context import Context, upper_bound
from gale._errors import GaleError
from gale._failures import FailureMap
from gale._geometry import SAME_POINT, clearance
from gale._protocols import Array
from gale._search import Search

_WORTH_SCREENING = 100_000
_FIRST_LOOK = 64
_BLOCK = 2048


class StepObjective:
    """The outputs' acquisitions, summed, with a discount where runs tend to fail."""

    def __init__(
        self,
        parts: Sequence[tuple[Any, Context]],
        search: Search,
        failures: FailureMap | None = None,
        heard: Iterable[bool] = (True,),
    ) -> None:
        self.parts = parts
        self._heard = list(itertools.compress(parts, heard))
        self._search = search
        self._space = search._space
        self._failures = failures
        self._unrestricted = self._space.continuous and not self._space.constraints
        self._plain = len(parts) == 1 and failures is None

    def __call__(self, X: Array) -> Array:
        if self._unrestricted or X is self._search._candidates:
            return self.values(X)
        X = self._space.snap(X)
        allowed = self._space.feasible(X) & (clearance(X, self._search._taken) > SAME_POINT)
        scores = np.full(len(X), -np.inf)
        if allowed.any():
            scores[allowed] = self.values(X[allowed])
        return scores

    def values(self, X: Array) -> Array:
        """The scores, whether or not the points may be run."""
        if self._plain:
            return _score(*self.parts[0], X)
        own = self._at_candidates if X is self._search.candidates() else self._each(X)
        total = np.zeros(len(X))
        for scores, (low, span) in zip(own, self._ranges, strict=True):
            total += (scores - low) / span
        return total if self._failures is None else total * self._failures.weight(X)

    def argmax(self, X: Array) -> int:
        if self._can_screen(X):
            rows = self._contenders(X)
            scores = self.values(X[rows])
        else:
            rows, scores = np.arange(len(X)), self(X)
        best = rows[scores == scores.max()]
        if len(best) > 1:
            # A flat score says nothing, so fill the largest gap.
            return int(best[clearance(X[best], self._search._taken).argmax()])
        return int(best[0])

    def _contenders(self, X: Array) -> NDArray[np.intp]:
        """The rows whose upper bound reaches the best exact score among the most promising."""
        acquisition, context = self.parts[0]
        blocks = np.array_split(X, 1 + len(X) // _BLOCK)
        bound = np.concatenate([upper_bound(context, acquisition.score, b) for b in blocks])
        first = np.argpartition(-bound, _FIRST_LOOK)[:_FIRST_LOOK]
        scores = self.values(X[first])
        return np.union1d(np.flatnonzero(bound >= scores.max()), first[scores.argmax()])

    def _can_screen(self, X: Array) -> bool:
        acquisition, context = self.parts[0]
        return (
            self._plain
            and X is self._search._candidates
            and len(X) > max(_FIRST_LOOK, _WORTH_SCREENING / len(context.X))
            and getattr(acquisition, "screenable", False)
            and hasattr(context.surrogate, "screen")
        )

    def _each(self, X: Array) -> list[Array]:
        return [_score(acquisition, context, X) for acquisition, context in self._heard]

    @cached_property
    def _at_candidates(self) -> list[Array]:
        return self._each(self._search.candidates())

    @cached_property
    def _ranges(self) -> list[tuple[float, float]]:
        """Shift and scale that take each output's candidate scores into [0, 1], free of units."""
        ranges = []
        for scores in self._at_candidates:
            finite = scores[np.isfinite(scores)]
            low = finite.min(initial=0.0)
            ranges.append((low, finite.max(initial=low) - low or 1.0))
        return ranges


def _score(acquisition: Any, context: Context, X: Array) -> Array:
    scores = np.asarray(acquisition.score(context, X), dtype=float)
    if scores.shape != (len(X),):
        raise GaleError(
            f"{type(acquisition).__name__}.score returned shape {scores.shape} for {len(X)} "
            f"points. It must return one number a point: shape ({len(X)},)."
        )
    return np.fmax(scores, -np.inf)  # NaN never wins
