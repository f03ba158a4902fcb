"""Chooses the next point."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from gale import _fallbacks
from gale._context import Context
from gale._errors import GaleError
from gale._failures import FailureMap
from gale._geometry import SAME_POINT, clearance
from gale._methods import Methods
from gale._models import Models
from gale._objective import StepObjective
from gale._protocols import Array
from gale._search import Search
from gale._snapshot import Snapshot
from gale._space import Space
from gale._start import maximin_hypercube
from gale._trial import Trial

_FILL_CANDIDATES = 2000
# An optimizer that ends this close to a run has converged onto it.
_LEAST_GAP = 1e-6


@attrs.frozen
class Proposer:
    """Space-filling points until there is something to model, then the acquisition's."""

    space: Space
    methods: Methods
    models: Models
    outputs: Sequence[str]
    seed: int
    initial: int
    budget: int | None

    def propose(self, data: Snapshot, step: dict[str, Any]) -> tuple[Trial, dict[str, Any]] | None:
        """The next trial and the components' state after it; None if no point is left."""
        search = self._search(data)
        if np.isfinite(self.space.size) and len(self._search(data).candidates()) == 0:
            return None
        number = len(data.trials) + 1
        if self._starting(data):
            return Trial(number, self._params(self._fill(data, search)), origin="start"), step
        objective = self._objective(data, search, step, _failure_map(data))
        x = self._maximize(objective, search)
        forecast = {}
        for name, model in zip(self.outputs, self.models.fitted(data), strict=True):
            if _fallbacks.offers(model.surrogate, "std"):
                mean, std = _fallbacks.mean_and_std(model.surrogate, x[None])
            else:
                mean, std = model.surrogate.predict(x[None]), np.ones(1)
            forecast[name] = [float(mean[0]), float(std[0])]
        notes = _open_notes(data, step)
        if hasattr(objective.parts[0][0], "note"):
            notes[str(number)] = [a.note(context, x[None]) for a, context in objective.parts]
        states = [context.state for _, context in objective.parts]
        step = {"surrogates": self.models.states(), "acquisitions": states, "notes": notes}
        return Trial(number, self._params(x), origin="adaptive", forecast=forecast), step

    def values(self, data: Snapshot, step: dict[str, Any], X: Array) -> Array:
        """The acquisition at `X`, with `X` as the candidates."""
        search = self._search(data)
        search._candidates = X
        return self._objective(data, search, step, _failure_map(data)).values(X)

    def _search(self, data: Snapshot) -> Search:
        rng = np.random.default_rng([self.seed, 1, len(data.trials) + 1])
        return Search(self.space, data.taken, rng, self.seed, self.budget)

    def _params(self, x: Array) -> dict[str, Any]:
        return self.space.params(self.space.decode(x[None])[0])

    def _starting(self, data: Snapshot) -> bool:
        few = len(data.counted) < self.initial or len(data.done) < max(2, self.initial // 2)
        return few or not np.ptp(data.Y, axis=0).any()

    def _fill(self, data: Snapshot, search: Search) -> Array:
        """The start design's point farthest from all runs, or else any point that is."""
        if len(data.counted) < self.initial:
            # Failures that were written off get a new design: theirs may be why they failed.
            excused = sum(t.status == "failed" and not t.counted for t in data.trials)
            cube = maximin_hypercube(self.initial, len(self.space.inputs), (self.seed, 0, excused))
            points = search.restrict(self.space.spread(cube))
            gaps = clearance(points, data.taken)
            if len(points) and gaps.max() > SAME_POINT:
                return points[gaps.argmax()]
        points = search.candidates(_FILL_CANDIDATES)
        gaps = clearance(points, data.taken)
        if failures := _failure_map(data):
            gaps *= failures.weight(points)
        return points[gaps.argmax()]

    def _objective(
        self, data: Snapshot, search: Search, step: dict[str, Any], failures: FailureMap | None
    ) -> StepObjective:
        unknown = data.taken[data.where("pending", "failed")]
        X = np.vstack([data.X, unknown])
        states = copy.deepcopy(step.get("acquisitions")) or [{} for _ in self.outputs]
        notes = step.get("notes", {})
        noted = [(row, notes[str(t.id)]) for row, t in enumerate(data.done) if str(t.id) in notes]
        parts = []
        for output, model in enumerate(self.models.fitted(data)):
            acquisition = self.methods.get("acquisition", output)
            y = np.append(model.y, model.surrogate.predict(unknown) if len(unknown) else [])
            with_std = "std" in getattr(acquisition, "needs", ())
            feedback = (noted[-1][0], noted[-1][1][output]) if noted else None
            context = Context(
                X, y, model, search, states[output], with_std=with_std, feedback=feedback
            )
            if hasattr(acquisition, "prepare"):
                acquisition.prepare(context)
            parts.append((acquisition, context))
        # A constant output has nothing to say about where to look.
        varied = np.ptp(data.Y, axis=0) > 0
        return StepObjective(parts, search, failures, varied | (not varied.any()))

    def _maximize(self, objective: StepObjective, search: Search) -> Array:
        acquisition, context = objective.parts[0]
        listed = acquisition.shortlist(context) if hasattr(acquisition, "shortlist") else None
        if listed is not None and len(listed := search._untried(search.restrict(listed))):
            search._candidates = listed
            return listed[objective.argmax(listed)]
        x = np.asarray(self.methods.optimizer.maximize(objective, search), dtype=float)
        if x.shape != (search.dimension,):
            raise GaleError(
                f"{type(self.methods.optimizer).__name__}.maximize returned shape {x.shape}. It "
                f"must return one point: shape ({search.dimension},)."
            )
        found = search.restrict(np.clip(x[None], 0, 1)) if np.isfinite(x).all() else x[:0]
        if len(found) and clearance(found, search._taken)[0] > _LEAST_GAP:
            return found[0]
        points = search.candidates()
        apart = points[clearance(points, search._taken) > _LEAST_GAP]
        points = apart if len(apart) else points
        return points[objective.argmax(points)]


def _open_notes(data: Snapshot, step: dict[str, Any]) -> dict[str, Any]:
    """The notes that can still become feedback: the latest with a result, and those after it."""
    notes = step.get("notes", {})
    latest = max((t.id for t in data.done if str(t.id) in notes), default=0)
    return {number: note for number, note in notes.items() if int(number) >= latest}


def _failure_map(data: Snapshot) -> FailureMap | None:
    failed = data.taken[data.where("failed")]
    return FailureMap(data.X, failed) if len(failed) and data.done else None
