"""Chooses the next point."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gale._arrays import Array
from gale._modelling import forecasts
from gale._record.snapshot import Snapshot
from gale._record.trial import Trial
from gale._sampling.adapters import maximize
from gale._sampling.allocation import Part, Step
from gale._sampling.objective import Scorer, StepObjective, by_key
from gale._sampling.search import Search
from gale._space.geometry import SAME_POINT, clearance
from gale._space.rounding import Rounding, is_usable, settle

_FILL_CANDIDATES = 2000
# An optimizer that ends this close to a run has converged onto it.
_LEAST_GAP = 1e-6
# A run this close to a design's point is that point, as a template has rounded it.
_ROUNDED = 0.02


class Proposer:
    """Carries out the allocator's plan for one step, and brings the methods' `state` up to date."""

    def __init__(self, engine: Any, data: Snapshot, rounding: Rounding | None = None) -> None:
        self.engine, self.data, self.rounding = engine, data, rounding
        self.space, self.methods, self.models = engine.space, engine.methods, engine.models
        self.settings, self.state = engine.settings, engine.store.get("step") or {}
        self._number, self._last = len(data.trials) + 1, len(data.levels) - 1
        self._seed = self.settings["seed"]

    def propose(self) -> Trial | None:
        """None if no point is left."""
        step = self._step()
        if not step.open.any() or not self._has_points(-1):
            return None
        if step.open[-1] and (params := self._varying_new_inputs()):
            return Trial(self._number, params, origin="start")
        if (plan := self.methods.one("allocator").plan(step)) is None:
            return None
        if plan.parts:
            return self._adapt(plan.level, plan.parts)
        if plan.repeat:
            params = self.space.at(plan.level, plan.repeat.params)
            return Trial(self._number, params, origin="adaptive")
        params = self._params(self._fill(plan.level), plan.level)
        return None if params is None else Trial(self._number, params, origin="start")

    def first_new(self, points: Any, between_steps: bool, with_forecast: bool) -> Trial | None:
        """The first of these that is feasible and not yet run, once it is on the inputs' steps."""
        space, data = self.space, self.data
        self.methods.check_size(len(data.where("done", "pending")) + 1)
        given = space.points(points)
        for row, nearest in zip(given, space.nearest(given, between_steps), strict=True):
            level = space.level(space.params(row))
            params = space.at(level, (self.rounding or dict)(space.params(nearest)))
            if is_usable(space, params, data.levels[level].taken, between_steps):
                has_models = with_forecast and data.fine.done and self._fit()
                forecast = self._forecast(params) if has_models else {}
                return Trial(self._number, params, forecast=forecast, by_runner=True)
        return None

    def values(self, X: Array) -> Array:
        """The acquisition at `X`, at the last level, with `X` as the candidates."""
        (search := self._search(self._last)).drawn = X
        parts = self.methods.one("allocator").weigh(self._step())
        return self._objective(-1, [p for p in parts if p.level == self._last], search).values(X)

    def _step(self) -> Step:
        data, initial, costs = self.data, self.settings["initial"], self.engine.costs()
        allowed = costs.affords & list(map(self._has_points, range(self._last + 1)))
        if self._last:
            allowed &= costs.runs < (self.methods.surrogate(0).max_points or np.inf)
        few = len(data.fine.counted) < initial or len(data.fine.done) < max(2, initial // 2)
        starting = few or not data.fine.varied
        return Step(data, initial, starting, costs.each, allowed, self._fit, self._rng, self._takes)

    def _fit(self) -> dict[str, Any]:
        models = self.models.fitted(self.data)
        self.state |= self.models.states()
        return models

    def _rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, stream, self._number])

    def _takes(self, trial: Trial, level: int) -> bool:
        params = self.space.at(level, trial.params)
        is_held = self.space.fixed.items() <= params.items()
        return is_held and (self.rounding is None or self.rounding(params) == params)

    def _adapt(self, level: int, parts: Sequence[Part]) -> Trial | None:
        objective = self._objective(level, parts, search := self._search(level))
        if (params := self._params(x := self._maximize(objective, search), level)) is None:
            return None
        X = self.space.encode(self.space.codes([params])) if self.rounding else x[None]
        # Notes can still become feedback from the latest one with a result on.
        old, scorers = self.state.get("notes", {}), objective.parts
        latest = max((t.id for t in self.data.done if str(t.id) in old), default=0)
        notes = {number: note for number, note in old.items() if int(number) >= latest}
        if hasattr(scorers[0].strategy.plugin, "note"):
            own = {s.key: s.strategy.plugin.note(s.context, X) for s in scorers}
            notes[str(self._number)] = own
        states = by_key(self.state.get("acquisitions")) | {s.key: s.context.state for s in scorers}
        self.state |= {"acquisitions": states, "notes": notes}
        return Trial(self._number, params, origin="adaptive", forecast=self._forecast(params, X))

    def _forecast(self, params: dict[str, Any], X: Array | None = None) -> dict[str, list[float]]:
        if self.space.level(params) < self._last:
            return {}
        X = self.space.encode(self.space.codes([params])) if X is None else X
        moments = {k: model.forecast(X) for k, model in self.models.every(self.data).items()}
        return {k: forecasts.noted(*v) for k, v in moments.items() if np.isfinite(v[0]).all()}

    def _search(self, level: int) -> Search:
        """With known noise, a result may be worth repeating."""
        data = self.data.levels[level]
        is_noisy = any(declared.noise for declared in data.outputs.values())
        taken = data.taken[data.where("pending", "failed")] if is_noisy else data.taken
        return Search(self.space, taken, self._rng(1), self._seed, self.settings["budget"])

    def _has_points(self, level: int) -> bool:
        return np.isinf(self.space.size) or len(self._search(level).candidates()) > 0

    def _params(self, x: Array, level: int) -> dict[str, Any] | None:
        params, taken = self.data.params(x), self._search(level).taken
        found = settle(self.space, params, self.rounding, taken) if self.rounding else params
        return found and self.space.at(level, found)

    def _fill(self, level: int) -> Array:
        """The start design's point farthest from all runs, or else any point that is."""
        data, search = self.data.levels[level], self._search(level)
        if len(data.counted) < self.settings["initial"]:
            # Failures that were written off get a new design: theirs may be why they failed.
            excused = sum(t.status == "failed" and not t.counted for t in self.data.trials)
            points = self._design(self.settings["initial"], self.data, excused)
            if len(points) and (gaps := clearance(points, data.taken)).max() > SAME_POINT:
                return points[gaps.argmax()]
        gaps = clearance(points := search.candidates(_FILL_CANDIDATES), data.taken)
        if failures := self.models.failures(data):
            gaps *= failures.weight(points)
        return points[gaps.argmax()]

    def _varying_new_inputs(self) -> dict[str, Any] | None:
        """The next point of a start design for the inputs that were added, while one is due."""
        if not (due := self.engine.guard.start_runs(self.data)):
            return None
        (count, turn, earlier), data = due, self.data.fine
        candidates = self._search(self._last).candidates(_FILL_CANDIDATES)
        for points in (self._design(count, data, 0, turn), candidates):
            order = np.argsort(-(gaps := clearance(points, data.taken)))
            for x in points[order[gaps[order] > _ROUNDED]]:
                params = self._params(x, self._last)
                if params and all(params[name] != value for name, value in earlier.items()):
                    return params
        return None

    def _design(self, count: int, data: Snapshot, *turn: int) -> Array:
        rng = np.random.default_rng([self._seed, 0, *turn])
        search = Search(self.space, data.taken, rng, self._seed, self.settings["budget"])
        return search.restrict(self.methods.design(count, search, turn))

    def _objective(self, level: int, parts: Sequence[Part], search: Search) -> StepObjective:
        data, scorers = self.data.levels[level], []
        for part in parts:
            key = str(self.engine.outputs.position(part.output))
            if part.model is not self.models.one(self.data, part.output):
                key += f"/{part.level}/{part.index}"
            scorers.append(Scorer(part, self.methods.acquisition(key), data, search, self.state))
            if len(data.rows(part.output)) < len(data.done):
                scorers[-1].absent = self.models.failures(data, part.output)
        return StepObjective(scorers, search, self.models.failures(data))

    def _maximize(self, objective: StepObjective, search: Search) -> Array:
        first = objective.parts[0]
        if (listed := first.strategy.shortlist(first.context)) is not None:
            listed = search.restrict(listed)
            if len(listed := listed[clearance(listed, search.taken) > SAME_POINT]):
                search.drawn = listed
                return listed[objective.argmax(listed)]
        x = maximize(self.methods.optimizer, objective, search)
        found = search.restrict(np.clip(x[None], 0, 1)) if np.isfinite(x).all() else x[:0]
        if len(found) and clearance(found, search.taken)[0] > _LEAST_GAP:
            return found[0]
        points = search.candidates()
        apart = points[clearance(points, search.taken) > _LEAST_GAP]
        points = apart if len(apart) else points
        return points[objective.argmax(points)]
