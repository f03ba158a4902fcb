"""Weighted samples of the inputs, with an event's outcomes."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from gale import Array

from gale_plugin_propagate import _statistics
from gale_plugin_propagate._outcomes import Outcomes
from gale_plugin_propagate._reliability import mixture
from gale_plugin_propagate._reliability.event import Event
from gale_plugin_propagate._reliability.mixture import Component
from gale_plugin_propagate._reliability.search import subset_simulation, wide_search
from gale_plugin_propagate._samples import Samples

_SIZE, _SIZE_FOR_FEW_INPUTS, _FEW_INPUTS = 4096, 2048, 4
# 99% of t for the 16 sequences, and not 97.5%, since a few large weights skew their sums.
_STUDENT = 2.6
_FEWEST_EFFECTIVE = 20


@attrs.frozen(eq=False)
class Population:
    """`evidence` is that of plain samples. Importance samples have `sequences` instead."""

    columns: dict[str, Any]
    z: Array
    weights: Array
    outcomes: Outcomes
    evidence: int = 0
    sequences: int = 0

    @classmethod
    def plain(cls, drawn: Samples, outcomes: Outcomes) -> Population:
        weights = np.full(len(drawn), 1 / len(drawn))
        return cls(drawn.columns, drawn.z, weights, outcomes, drawn.evidence)

    def share(self, where: Array) -> float:
        return float(self.weights @ where if self.sequences else np.mean(where))

    def at(self, rows: Array) -> dict[str, Any]:
        return {name: column[rows] for name, column in self.columns.items()}

    def sampling_errors(self, low: float, high: float, few: Array, many: Array) -> Array:
        """How far two shares, about those of `few` and `many`, may be too high and too low."""
        if not self.sequences:
            return np.abs(np.subtract(_statistics.interval(low, high, self.evidence), (low, high)))
        parts = (self.weights * [few, many]).reshape(2, self.sequences, -1).sum(axis=2)
        return _STUDENT * parts.std(axis=1, ddof=1) * self.sequences**0.5

    @property
    def doubt(self) -> Array:
        """For each sample, the chance that its outcome is not as predicted."""
        from scipy.special import ndtr

        return ndtr(-self.outcomes.room) * self.outcomes.known


def usual_size(event: Event) -> int:
    return _SIZE if event.joint.dimension > _FEW_INPUTS else _SIZE_FOR_FEW_INPUTS


class ImportanceSampler:
    """Follows one event as the surrogate changes, by the cross-entropy method.

    It draws where the event occurs, where that is in doubt and where it is unknown, and a share
    from the inputs' own distribution and a wider one.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._components: list[Component] = []

    def population(self, event: Event, size: int, search: bool) -> Population:
        """With `search`, or if it has lost track, it looks for the event's regions anew."""
        if not search and self._components:
            found = self._draw(event, size)
            weights = found.weights * (found.outcomes.occurs + found.doubt)
            if weights.any() and mixture.effective(weights) >= _FEWEST_EFFECTIVE:
                return found
        self._components = [attrs.evolve(c, share=c.share / 3) for c in self._components]
        for find in (subset_simulation, wide_search):
            z = find(event.margin, event.joint.dimension, self._rng)
            self._components += mixture.fit(z, np.ones(len(z)), 0.3, self._rng)
        for _ in range(1 + (event.joint.dimension > _FEW_INPUTS)):
            self._draw(event, usual_size(event))
        return self._draw(event, size)

    def _draw(self, event: Event, size: int) -> Population:
        """It also fits the next mixture to what it has drawn."""
        dimension = event.joint.dimension
        fallback = [Component.around_the_origin(0.06, dimension, width) for width in (1.0, 2.5)]
        z, weights = mixture.sample([*self._components, *fallback], size, self._rng)
        outcomes = event.outcomes(columns := event.joint.columns(z))
        found = Population(columns, z, weights.ravel(), outcomes, sequences=len(weights))
        unknown = outcomes.most & ~outcomes.least & ~outcomes.outside
        self._components = [
            component
            for share, where in ((0.55, outcomes.occurs), (0.3, found.doubt), (0.2, unknown))
            for component in mixture.fit(z, found.weights * where, share, self._rng)
        ]
        return found
