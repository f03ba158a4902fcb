"""The field and its shape, on the reference."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import gale
import numpy as np
from gale import Array
from gale.kit import Model, magnitude

from gale_plugin_fields import _figures
from gale_plugin_fields._mapping.gathering import Gathering, Mapped
from gale_plugin_fields._model.scores import Scores
from gale_plugin_fields._model.span import Span

# A place is held if it varies by less than this share of what is usual.
_HELD = 0.02
# A field is a magnitude if it is never negative, and usually comes within this share of 0.
_NEAR_ZERO = 0.05


class Whole:
    """Its `model` predicts *scores*: the level, the pattern's coordinates, and what they leave.

    They are scaled so that their root mean square is the field's.
    """

    def __init__(
        self,
        runs: gale.Runs,
        gathering: Gathering,
        states: dict[str, Any],
        array: Callable[[int], Model],
        scalar: Callable[[], Model],
    ) -> None:
        self.reference, self.weights, self._gathering = (
            gathering.reference,
            gathering.weights,
            gathering,
        )
        self._mapped = mapped = gathering.mapped(runs)
        self._runs, self._array, self._states = attrs.evolve(runs, values=None), array, states
        self._span = Span([each.pattern for each in mapped], self.weights)
        levels, errors = np.array([(each.level, each.error) for each in mapped]).T
        self._factor = (count := self._span.coordinates.shape[1] + 2) ** 0.5
        origin = self._factor * self._held_value(levels) * np.eye(1, count - 1)[0]

        def build() -> Scores:
            return Scores(array(count - 1), scalar(), origin)

        scores = self._factor * np.c_[levels, self._span.coordinates, errors]
        self.model = Model(build(), build).fit_runs(
            attrs.evolve(self._runs, y=scores), states.get("whole")
        )
        self._projected: dict[Mapped, Array] = {}
        self.relation = max((m.relation for m in mapped), key=["same", "moved", "remeshed"].index)
        self.mapping_error = float(np.sqrt(np.mean(errors**2)))
        most, least = runs.y[:, :2].T
        is_magnitude = least.min() >= 0 and np.median(least - _NEAR_ZERO * most) < 0
        self.least = 0.0 if is_magnitude and self.reference.components == 1 else -np.inf

    def _held_value(self, levels: Array) -> float:
        """A value that all runs have somewhere, such as the temperature of a cooled wall; or 0."""
        means, spreads = np.empty((2, len(self.weights)))
        for columns, block in self._span.blocks():
            block += levels[:, None]
            means[columns], spreads[columns] = block.mean(axis=0), block.std(axis=0)
        place = np.where(self.weights > 0, spreads, np.inf).argmin()
        return float(means[place]) if spreads[place] < _HELD * (self.weights @ spreads) else 0.0

    def scores(self, runs: gale.Runs) -> Array:
        """Of other runs."""
        for each in (mapped := self._gathering.mapped(runs)):
            if each not in self._projected:
                coordinates, rest = self._span.projected(each.pattern)
                self._projected[each] = np.r_[each.level, coordinates, np.hypot(rest, each.error)]
        return self._factor * np.array([self._projected[each] for each in mapped])

    def values(self, scores: Array) -> Array:
        """At the reference's places, as (rows, places, components)."""
        found = (scores[:, :1] + self._span.arrays(scores[:, 1:-1])) / self._factor
        return found.reshape(len(scores), -1, self.reference.components)

    def sizes(self, run: int, rows: Any = slice(None)) -> Array:
        """A run's values at these places, or their magnitudes."""
        each = self._mapped[run]
        pattern = each.pattern.reshape(-1, self.reference.components)[rows].astype(float)
        return _figures.magnitude(each.level + pattern)

    def values_at(self, rows: Array) -> Array:
        """What each score but the last adds at these places, (scores, places, components)."""
        columns = np.arange(len(self.weights)).reshape(-1, self.reference.components)[rows]
        found = np.vstack([np.ones(columns.size), self._span.at(columns.ravel())]) / self._factor
        return found.reshape(-1, *columns.shape)

    def places_at(self, rows: Array) -> tuple[Array, Array]:
        """These places, and how far each of the shape's coordinates moves them."""
        part = self.reference.part
        places, nodes = part.places()[rows], rows
        if self.shape is None:
            return places, np.empty((0, *places.shape))
        if part.mesh.on == "cells":  # each moves like one of its nodes
            nodes = part.simplices[np.searchsorted(part.owners, rows), 0]
        if self.relation != "remeshed":
            columns = np.arange(part.points.size).reshape(part.points.shape)[nodes]
            return places, self.shape[0].at(columns.ravel()).reshape(-1, *places.shape)
        each = [self.reference.points(way, True, nodes) for way in self.shape[0].at(slice(None))]
        return places, each - part.points[nodes]

    @cached_property
    def profile(self) -> Array:
        """Where left-out runs err, as (places, components). Its root mean square is 1."""
        errors = self.model.leave_one_out()[0][:, :-1]
        errors = errors / (magnitude(errors)[:, None] + 1e-300)
        squares = np.empty(len(self.weights))
        for columns, part in self._span.parts(errors[:, 1:]):
            squares[columns] = np.mean((part + errors[:, :1]) ** 2, axis=0)
        squares += 1e-8 * squares.mean() + 1e-300  # for rounding, where all runs agree
        return np.sqrt(squares / (self.weights @ squares)).reshape(-1, self.reference.components)

    @cached_property
    def shape(self) -> tuple[Span, Model] | None:
        """The span of the runs' shapes, and the model of their coordinates in it."""
        if not (size := max(each.shape.size for each in self._mapped)):
            return None
        rows = [
            each.shape if each.shape.size else np.zeros(size, np.float32) for each in self._mapped
        ]
        span = Span(rows, np.full(size, 1 / size))
        runs = attrs.evolve(self._runs, y=span.coordinates)
        return span, self._array(runs.y.shape[1]).fit_runs(runs, self._states.get("shape"))

    def points(self, x: Array) -> Array:
        """The reference's nodes, in the shape that is predicted at one point."""
        moves = None
        if self.shape is not None:
            span, model = self.shape
            moves = span.arrays(model.mean(x[None]))
        return self.reference.points(moves, self.relation == "remeshed")

    def shape_error(self) -> float:
        """How far a node typically lies from where it is predicted."""
        if self.shape is None:
            return 0.0
        model, width = self.shape[1], self.reference.part.points.shape[1]
        return model.typical_error() * float(model.y[0].size * width) ** 0.5

    def states(self) -> dict[str, Any]:
        shape = self.shape[1].state() if self.shape else None
        return {"whole": self.model.state(), "shape": shape}
