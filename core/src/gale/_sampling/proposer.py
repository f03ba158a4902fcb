"""Chooses the next point."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

import attrs
import numpy as np

from gale._arrays import Array
from gale._modelling import forecasts
from gale._modelling.failures import failure_map
from gale._modelling.models import Models
from gale._record.snapshot import Snapshot
from gale._record.trial import Trial
from gale._sampling import levels
from gale._sampling.adapters import Maximizer, Strategy
from gale._sampling.objective import StepObjective
from gale._sampling.parts import by_key, open_notes, part
from gale._sampling.search import Region, Search
from gale._sampling.start import maximin_hypercube
from gale._sampling.voices import Voice, loudest, voices
from gale._space.geometry import SAME_POINT, clearance
from gale._space.responses import Responses
from gale._space.rounding import Rounding, settle
from gale._space.space import Space

_FILL_CANDIDATES = 2000
# An optimizer that ends this close to a run has converged onto it.
_LEAST_GAP = 1e-6

Proposal = tuple[Trial, dict[str, Any]]


class Strategies(Protocol):
    """Where the acquisitions and the optimizer come from."""

    def acquisition(self, voice: str) -> Strategy:
        """The one that serves this voice."""

    @property
    def optimizer(self) -> Maximizer:
        """The one that serves them all."""


@attrs.frozen
class Proposer:
    """Space-filling points until there is something to model, then the acquisition's."""

    space: Space
    methods: Strategies
    models: Models
    outputs: Responses
    seed: int
    initial: int
    budget: int | None
    max_cost: float | None
    capacity: int | None

    def propose(
        self, data: Snapshot, step: dict[str, Any], rounding: Rounding | None = None
    ) -> Proposal | None:
        """The next trial and the components' state after it; None if no point is left."""
        left = np.array([self._has_points(data, k) for k in range(len(data.levels))])
        if self.space.fidelity is not None:
            return self._at_some_level(data, step, rounding, left)
        if not left[0]:
            return None
        if self._starting(data):
            return self._start(data, 0, step, rounding)
        return self._adapt(data, self._voices(data), step, rounding)

    def values(self, data: Snapshot, step: dict[str, Any], X: Array) -> Array:
        """The acquisition at `X`, at the last level, with `X` as the candidates."""
        region = self._region(data, last := len(data.levels) - 1)
        region.fix_candidates(X)
        heard = [voice for voice in self._voices(data) if voice.level == last]
        return self._objective(data.fine, heard, region, step).values(X)

    def _at_some_level(
        self, data: Snapshot, step: dict[str, Any], rounding: Rounding | None, left: Array
    ) -> Proposal | None:
        purse = levels.Purse(self.space, data, self.max_cost)
        available = left & purse.affords & (purse.runs < (self.capacity or np.inf))
        if not left[-1] or not available.any():
            return None
        if (level := levels.starting(data, purse, self.initial, available)) is not None:
            return self._start(data, level, step, rounding) if available[level] else None
        speaking = self._voices(data)
        ranked = levels.by_gain(speaking, purse, available)
        working = available & [len(level.done) > 0 for level in data.levels]
        for level in sorted({*ranked, *levels.on_trial(purse, working)}):
            if finer := levels.twin(self.space, data, level):
                params = self._at(level, finer.params)
                if rounding is None or rounding(params) == params:
                    trial = Trial(len(data.trials) + 1, params, origin="adaptive")
                    return trial, step | {"surrogates": self.models.states()}
        if ranked and purse.runs[ranked[0]] < self.initial:
            # So few runs cannot steer, and the start design's points have their twins already.
            found = self._start(data, ranked[0], step, rounding)
            return found and (found[0], step | {"surrogates": self.models.states()})
        heard = [voice for voice in speaking if [voice.level] == ranked[:1]]
        return self._adapt(data, heard, step, rounding) if heard else None

    def _start(
        self, data: Snapshot, level: int, step: dict[str, Any], rounding: Rounding | None
    ) -> Proposal | None:
        x = self._fill(data, level)
        params = self._params(x, rounding, data, level)
        return (
            None if params is None else (Trial(len(data.trials) + 1, params, origin="start"), step)
        )

    def _adapt(
        self, data: Snapshot, heard: list[Voice], step: dict[str, Any], rounding: Rounding | None
    ) -> Proposal | None:
        number, level = len(data.trials) + 1, heard[0].level
        heard, region = loudest(heard, [self.seed, 3, number]), self._region(data, level)
        objective = self._objective(data.levels[level], heard, region, step)
        x = self._maximize(objective, region)
        if (params := self._params(x, rounding, data, level)) is None:
            return None
        x = self.space.encode(self.space.codes([params]))[0] if rounding else x
        forecast = self._forecast(data, x) if level == len(data.levels) - 1 else {}
        parts = dict(zip((voice.key for voice in heard), objective.parts, strict=True))
        notes = open_notes(data, step)
        if objective.parts[0].strategy.takes_notes:
            notes[str(number)] = {k: p.strategy.note(p.context, x[None]) for k, p in parts.items()}
        states = by_key(step.get("acquisitions")) | {k: p.context.state for k, p in parts.items()}
        step = {"surrogates": self.models.states(), "acquisitions": states, "notes": notes}
        return Trial(number, params, origin="adaptive", forecast=forecast), step

    def _forecast(self, data: Snapshot, x: Array) -> dict[str, list[float]]:
        moments = {k: model.forecast(x[None]) for k, model in self.models.fitted(data).items()}
        for name, model in self.models.derived(data).items():
            moments[name] = model.given(self.space.numbers(self.space.decode(x[None])), moments)
        return {
            k: forecasts.noted(*both) for k, both in moments.items() if np.isfinite(both[0]).all()
        }

    def _voices(self, data: Snapshot) -> list[Voice]:
        seed = [self.seed, 2, len(data.trials) + 1]
        return voices(self.models.fitted(data), self.outputs, self.space, data, seed)

    def _region(self, data: Snapshot, level: int) -> Region:
        rng = np.random.default_rng([self.seed, 1, len(data.trials) + 1])
        return Region(self.space, data.levels[level].taken, rng)

    def _has_points(self, data: Snapshot, level: int) -> bool:
        return np.isinf(self.space.size) or len(self._region(data, level).candidates()) > 0

    def _at(self, level: int, params: dict[str, Any]) -> dict[str, Any]:
        name = self.space.fidelity
        return params if name is None else params | {name: self.space.levels[level]}

    def _params(
        self, x: Array, rounding: Rounding | None, data: Snapshot, level: int
    ) -> dict[str, Any] | None:
        params = self.space.params(self.space.decode(x[None])[0])
        found = (
            settle(self.space, params, rounding, data.levels[level].taken) if rounding else params
        )
        return found and self._at(level, found)

    def _starting(self, data: Snapshot) -> bool:
        few = len(data.counted) < self.initial or len(data.done) < max(2, self.initial // 2)
        return few or not data.varied

    def _fill(self, whole: Snapshot, level: int) -> Array:
        """The start design's point farthest from all runs, or else any point that is."""
        data, region = whole.levels[level], self._region(whole, level)
        if len(data.counted) < self.initial:
            # Failures that were written off get a new design: theirs may be why they failed.
            excused = sum(t.status == "failed" and not t.counted for t in whole.trials)
            cube = maximin_hypercube(self.initial, len(self.space.free), (self.seed, 0, excused))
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
        self, data: Snapshot, heard: Sequence[Voice], region: Region, step: dict[str, Any]
    ) -> StepObjective:
        search = Search(region, self.seed, self.budget)
        parts = [
            part(voice, self.methods.acquisition(voice.key), data, search, step) for voice in heard
        ]
        return StepObjective(parts, region, failure_map(data))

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
