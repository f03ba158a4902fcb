"""The function that an optimizer maximises in one step."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from gale._arrays import Array
from gale._record.snapshot import Snapshot
from gale._sampling.adapters import Strategy
from gale._sampling.allocation import Part
from gale._sampling.context import Context
from gale._sampling.search import Search
from gale._space.geometry import SAME_POINT, clearance


class Scorer:
    """One part's acquisition at one step, with what it remembers under its `key` in the `state`.

    `data` are the runs at the part's level. Those without its output count as expected, and
    `absent` models where they lie.
    """

    def __init__(
        self, part: Part, strategy: Strategy, data: Snapshot, search: Search, state: Any
    ) -> None:
        self.strategy, self.key, self.weight = strategy, strategy.key, part.weight
        self.absent: Any = None
        rows, key = data.rows(part.output), strategy.key
        X = np.vstack([data.taken[data.where("pending", "failed")], np.delete(data.X, rows, 0)])
        model = part.model.knowing(X, part.model.mean(X)) if len(X) else part.model
        notes = [by_key(state.get("notes", {}).get(str(run))) for run in data.ids(part.output)]
        noted = [(row, own[key]) for row, own in enumerate(notes) if key in own]
        own = copy.deepcopy(by_key(state.get("acquisitions")).get(key, {}))
        self.context = Context(part.model, model, search, own, "std" in strategy.needs)
        self.context.feedback = noted[-1] if noted else None
        strategy.prepare(self.context)

    def score(self, X: Array) -> Array:
        return self.strategy.score(self.context, X)


def by_key(stored: Any) -> dict[str, Any]:
    """Format 1 has a list, with an entry for each output."""
    return {str(j): v for j, v in enumerate(stored)} if isinstance(stored, list) else stored or {}


class StepObjective:
    """The outputs' acquisitions, summed, with a discount where runs tend to fail."""

    def __init__(self, parts: Sequence[Scorer], search: Search, failures: Any) -> None:
        self.parts, self._search, self._failures = parts, search, failures
        self._ranges: list[tuple[float, float]] = []
        is_plain = len(parts) == 1 and failures is None and parts[0].absent is None
        self.sole = (parts[0].strategy.plugin, parts[0].context) if is_plain else None

    def __call__(self, X: Array) -> Array:
        space = self._search.space
        if (space.continuous and not space.constraints) or X is self._search.drawn:
            return self.values(X)
        X = space.snap(X)
        allowed = space.feasible(X) & (clearance(X, self._search.taken) > SAME_POINT)
        scores = np.full(len(X), -np.inf)
        if allowed.any():
            scores[allowed] = self.values(X[allowed])
        return scores

    def values(self, X: Array) -> Array:
        """The scores, whether or not the points may be run."""
        if self.sole:
            return self.parts[0].score(X)
        total, each = np.zeros(len(X)), [part.score(X) for part in self.parts]
        if not self._ranges:  # an optimizer's first points serve, if they are as many
            is_few = len(X) < len(points := self._search.candidates())
            sample = [part.score(points) for part in self.parts] if is_few else each
            self._ranges = list(map(_range, sample))
        for part, scores, (low, span) in zip(self.parts, each, self._ranges, strict=True):
            weight = part.weight * (part.absent.weight(X) if part.absent else 1)
            total += (scores - low) / span * weight
        return total if self._failures is None else total * self._failures.weight(X)

    def argmax(self, X: Array) -> int:
        """Where the scores are equal they say nothing, so the largest gap is filled."""
        best = np.flatnonzero((scores := self(X)) == scores.max())
        return int(best[clearance(X[best], self._search.taken).argmax() if len(best) > 1 else 0])


def _range(scores: Array) -> tuple[float, float]:
    """The shift and scale that take scores into [0, 1], free of units."""
    low = (finite := scores[np.isfinite(scores)]).min(initial=0.0)
    return low, finite.max(initial=low) - low or 1.0
