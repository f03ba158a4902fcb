"""Chooses the next point."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any, Protocol

import attrs
import numpy as np

from gale._arrays import Array
from gale._modelling.failures import FailureMap, failure_map
from gale._modelling.models import Models
from gale._record.snapshot import Snapshot
from gale._record.trial import Trial
from gale._sampling.adapters import Maximizer, Strategy
from gale._sampling.context import Context, Terms
from gale._sampling.objective import Part, StepObjective
from gale._sampling.search import Region, Search
from gale._sampling.start import maximin_hypercube
from gale._space.geometry import SAME_POINT, clearance
from gale._space.rounding import Rounding, settle
from gale._space.space import Space

_FILL_CANDIDATES = 2000
# An optimizer that ends this close to a run has converged onto it.
_LEAST_GAP = 1e-6


class Strategies(Protocol):
    """Where the acquisitions and the optimizer come from."""

    def acquisition(self, output: int) -> Strategy:
        """The one that serves this output."""

    @property
    def optimizer(self) -> Maximizer:
        """The one that serves them all."""


@attrs.frozen
class Proposer:
    """Space-filling points until there is something to model, then the acquisition's."""

    space: Space
    methods: Strategies
    models: Models
    outputs: Sequence[str]
    seed: int
    initial: int
    budget: int | None

    def propose(
        self, data: Snapshot, step: dict[str, Any], rounding: Rounding | None = None
    ) -> tuple[Trial, dict[str, Any]] | None:
        """The next trial and the components' state after it; None if no point is left."""
        region = self._region(data)
        if np.isfinite(self.space.size) and len(self._region(data).candidates()) == 0:
            return None
        number = len(data.trials) + 1
        if self._starting(data):
            params = self._params(self._fill(data, region), rounding, data)
            return None if params is None else (Trial(number, params, origin="start"), step)
        objective = self._objective(data, region, step, failure_map(data))
        x = self._maximize(objective, region)
        if (params := self._params(x, rounding, data)) is None:
            return None
        x = self.space.encode(self.space.codes([params]))[0] if rounding else x
        forecast = {}
        for name, fitted in zip(self.outputs, self.models.fitted(data), strict=True):
            forecast[name] = [float(value[0]) for value in fitted.forecast(x[None])]
        notes = _open_notes(data, step)
        if objective.parts[0].strategy.takes_notes:
            notes[str(number)] = [p.strategy.note(p.context, x[None]) for p in objective.parts]
        states = [part.context.state for part in objective.parts]
        step = {"surrogates": self.models.states(), "acquisitions": states, "notes": notes}
        return Trial(number, params, origin="adaptive", forecast=forecast), step

    def values(self, data: Snapshot, step: dict[str, Any], X: Array) -> Array:
        """The acquisition at `X`, with `X` as the candidates."""
        region = self._region(data)
        region.fix_candidates(X)
        return self._objective(data, region, step, failure_map(data)).values(X)

    def _region(self, data: Snapshot) -> Region:
        rng = np.random.default_rng([self.seed, 1, len(data.trials) + 1])
        return Region(self.space, data.taken, rng)

    def _params(self, x: Array, rounding: Rounding | None, data: Snapshot) -> dict[str, Any] | None:
        params = self.space.params(self.space.decode(x[None])[0])
        return settle(self.space, params, rounding, data.taken) if rounding else params

    def _starting(self, data: Snapshot) -> bool:
        few = len(data.counted) < self.initial or len(data.done) < max(2, self.initial // 2)
        return few or not data.varied.any()

    def _fill(self, data: Snapshot, region: Region) -> Array:
        """The start design's point farthest from all runs, or else any point that is."""
        if len(data.counted) < self.initial:
            # Failures that were written off get a new design: theirs may be why they failed.
            excused = sum(t.status == "failed" and not t.counted for t in data.trials)
            cube = maximin_hypercube(self.initial, len(self.space.inputs), (self.seed, 0, excused))
            points = region.restrict(self.space.spread(cube))
            gaps = clearance(points, data.taken)
            if len(points) and gaps.max() > SAME_POINT:
                return points[gaps.argmax()]
        points = region.candidates(_FILL_CANDIDATES)
        gaps = clearance(points, data.taken)
        if failures := failure_map(data):
            gaps *= failures.weight(points)
        return points[gaps.argmax()]

    def _objective(
        self, data: Snapshot, region: Region, step: dict[str, Any], failures: FailureMap | None
    ) -> StepObjective:
        unknown = data.taken[data.where("pending", "failed")]
        X = np.vstack([data.X, unknown])
        states = copy.deepcopy(step.get("acquisitions")) or [{} for _ in self.outputs]
        notes = step.get("notes", {})
        noted = [(row, notes[str(t.id)]) for row, t in enumerate(data.done) if str(t.id) in notes]
        parts, search = [], Search(region, self.seed, self.budget)
        for output, fitted in enumerate(self.models.fitted(data)):
            strategy, terms = self.methods.acquisition(output), Terms()
            expected = fitted.mean(unknown) if len(unknown) else np.empty(0)
            model = fitted.knowing(unknown, expected)
            context = Context(
                X,
                np.append(fitted.y, expected),
                fitted,
                model,
                search,
                states[output],
                with_std="std" in strategy.needs,
                feedback=(noted[-1][0], noted[-1][1][output]) if noted else None,
                terms=terms,
            )
            strategy.prepare(context)
            parts.append(Part(strategy, context, model, terms))
        # A constant output has nothing to say about where to look.
        return StepObjective(parts, region, failures, data.varied | (not data.varied.any()))

    def _maximize(self, objective: StepObjective, region: Region) -> Array:
        first = objective.parts[0]
        listed = first.strategy.shortlist(first.context)
        if listed is not None and len(listed := region.untried(region.restrict(listed))):
            region.fix_candidates(listed)
            return listed[objective.argmax(listed)]
        x = self.methods.optimizer.maximize(objective, first.context.search)
        found = region.restrict(np.clip(x[None], 0, 1)) if np.isfinite(x).all() else x[:0]
        if len(found) and clearance(found, region.taken)[0] > _LEAST_GAP:
            return found[0]
        points = region.candidates()
        apart = points[clearance(points, region.taken) > _LEAST_GAP]
        points = apart if len(apart) else points
        return points[objective.argmax(points)]


def _open_notes(data: Snapshot, step: dict[str, Any]) -> dict[str, Any]:
    """The notes that can still become feedback: the latest with a result, and those after it."""
    notes = step.get("notes", {})
    latest = max((t.id for t in data.done if str(t.id) in notes), default=0)
    return {number: note for number, note in notes.items() if int(number) >= latest}
