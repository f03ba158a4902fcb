"""Chooses the next point."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from gale._arrays import Array
from gale._modelling import forecasts
from gale._modelling.models import Models
from gale._record.evolution import AddedInput, runs_to_start
from gale._record.snapshot import Snapshot
from gale._record.trial import Trial
from gale._sampling.allocation import Part, Step
from gale._sampling.costs import CostBudget
from gale._sampling.objective import StepObjective
from gale._sampling.scorers import by_key, open_notes, scorer
from gale._sampling.search import Region, Search
from gale._space.geometry import SAME_POINT, clearance
from gale._space.responses import Responses
from gale._space.rounding import Rounding, is_usable, settle
from gale._space.space import Space

_FILL_CANDIDATES = 2000
# An optimizer that ends this close to a run has converged onto it.
_LEAST_GAP = 1e-6
# A run this close to a design's point is that point, as a template has rounded it.
_ROUNDED = 0.02


@attrs.frozen
class Chooser:
    """A caller's function that gives `points` in order of preference, or None."""

    points: Callable[[], Any]
    between_steps: bool


@attrs.define
class Proposer:
    """Carries out the allocator's plan for one step, and brings the methods' `state` up to date."""

    space: Space
    outputs: Responses
    settings: dict[str, Any]
    methods: Any
    models: Models
    data: Snapshot
    state: dict[str, Any]
    added: Sequence[AddedInput] = ()
    rounding: Rounding | None = None

    def propose(self) -> Trial | None:
        """None if no point is left."""
        step = self._step()
        if not step.open.any() or not self._has_points(-1):
            return None
        if step.open[-1] and (params := self._varying_added()):
            return Trial(self._number, params, origin="start")
        if (plan := self.methods.one("allocator").plan(step)) is None:
            return None
        if plan.parts:
            return self._adapt(plan.level, plan.parts)
        if plan.repeat:
            return Trial(self._number, self._at(plan.level, plan.repeat.params), origin="adaptive")
        params = self._params(self._fill(plan.level), plan.level)
        return None if params is None else Trial(self._number, params, origin="start")

    def first_new(self, points: Any, between_steps: bool, with_forecast: bool) -> Trial | None:
        """The first of these that is feasible and not yet run, once it is on the inputs' steps."""
        space, data = self.space, self.data
        self.methods.check_size(len(data.where("done", "pending")) + 1)
        given = space.points(points)
        nearest = space.decode(space.encode(given))
        if between_steps:
            nearest = space.between_steps(given, nearest)
        size = np.abs(space.decode(np.outer([0, 1], np.ones(space.dimension)))).max(axis=0)
        codes = np.where(np.abs(nearest - given) <= 1e-13 * size, given, nearest)
        for row, level in zip(codes, space.level(given), strict=True):
            params = self._at(level, (self.rounding or dict)(space.params(row)))
            if is_usable(space, params, data.levels[level].taken, between_steps):
                forecast = {}
                if (
                    with_forecast
                    and data.fine.done
                    and self._fit()
                    and level == len(data.levels) - 1
                ):
                    forecast = self._forecast(space.encode(space.codes([params])))
                return Trial(self._number, params, forecast=forecast, by_runner=True)
        return None

    def values(self, X: Array) -> Array:
        """The acquisition at `X`, at the last level, with `X` as the candidates."""
        region = self._region(last := len(self.data.levels) - 1)
        region.fix_candidates(X)
        parts = [p for p in self.methods.one("allocator").weigh(self._step()) if p.level == last]
        return self._objective(last, parts, region).values(X)

    def _step(self) -> Step:
        data, initial = self.data, self.settings["initial"]
        costs = CostBudget(self.space, data, self.settings.get("max_cost"))
        allowed = costs.affords & [self._has_points(k) for k in range(len(data.levels))]
        if self.space.fidelity:
            allowed &= costs.runs < (self.methods.surrogate(0).max_points or np.inf)
        few = len(data.fine.counted) < initial or len(data.fine.done) < max(2, initial // 2)
        starting = few or not data.fine.varied
        return Step(data, initial, starting, costs.each, allowed, self._fit, self._rng, self._takes)

    @property
    def _number(self) -> int:
        return len(self.data.trials) + 1

    def _fit(self) -> dict[str, Any]:
        models = self.models.fitted(self.data)
        self.state |= self.models.states()
        return models

    def _rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.settings["seed"], stream, self._number])

    def _takes(self, trial: Trial, level: int) -> bool:
        params = self._at(level, trial.params)
        is_held = self.space.fixed.items() <= params.items()
        return is_held and (self.rounding is None or self.rounding(params) == params)

    def _adapt(self, level: int, parts: Sequence[Part]) -> Trial | None:
        objective = self._objective(level, parts, region := self._region(level))
        x = self._maximize(objective, region)
        if (params := self._params(x, level)) is None:
            return None
        x = self.space.encode(self.space.codes([params]))[0] if self.rounding else x
        forecast = self._forecast(x[None]) if level == len(self.data.levels) - 1 else {}
        scorers = dict(zip(map(self._key, parts), objective.parts, strict=True))
        notes = open_notes(self.data, self.state)
        if objective.parts[0].strategy.takes_notes:
            notes[str(self._number)] = {
                key: s.strategy.note(s.context, x[None]) for key, s in scorers.items()
            }
        states = {key: s.context.state for key, s in scorers.items()}
        self.state |= {"acquisitions": by_key(self.state.get("acquisitions")) | states}
        self.state |= {"notes": notes}
        return Trial(self._number, params, origin="adaptive", forecast=forecast)

    def _forecast(self, X: Array) -> dict[str, list[float]]:
        moments = {k: model.forecast(X) for k, model in self.models.fitted(self.data).items()}
        for name, model in self.models.every(self.data).items():
            if name not in moments:
                moments[name] = model.given(self.data.numbers(X), moments)
        return {
            k: forecasts.noted(*both) for k, both in moments.items() if np.isfinite(both[0]).all()
        }

    def _key(self, part: Part) -> str:
        """The name under which a part's acquisition keeps its state."""
        number = self.outputs.position(part.output)
        is_whole = part.model is self.models.one(self.data, part.output)
        return str(number) if is_whole else f"{number}/{part.level}/{part.index}"

    def _region(self, level: int) -> Region:
        return Region(self.space, self._taken(level), self._rng(1))

    def _taken(self, level: int) -> Array:
        """Where no run may go. With known noise, a result may be worth repeating."""
        data = self.data.levels[level]
        is_noisy = any(getattr(each, "noise", None) for each in self.outputs.simulated.values())
        return data.taken[data.where("pending", "failed")] if is_noisy else data.taken

    def _search(self, region: Region) -> Search:
        return Search(region, self.settings["seed"], self.settings["budget"])

    def _has_points(self, level: int) -> bool:
        return np.isinf(self.space.size) or len(self._region(level).candidates()) > 0

    def _at(self, level: int, params: dict[str, Any]) -> dict[str, Any]:
        name = self.space.fidelity
        return params if name is None else params | {name: self.space.levels[level]}

    def _params(self, x: Array, level: int) -> dict[str, Any] | None:
        params, taken = self.data.params(x), self._taken(level)
        found = settle(self.space, params, self.rounding, taken) if self.rounding else params
        return found and self._at(level, found)

    def _fill(self, level: int) -> Array:
        """The start design's point farthest from all runs, or else any point that is."""
        data, region = self.data.levels[level], self._region(level)
        if len(data.counted) < self.settings["initial"]:
            points = region.restrict(self._design())
            gaps = clearance(points, data.taken)
            if len(points) and gaps.max() > SAME_POINT:
                return points[gaps.argmax()]
        points = region.candidates(_FILL_CANDIDATES)
        gaps = clearance(points, data.taken)
        if failures := self.models.failures(data):
            gaps *= failures.weight(points)
        return points[gaps.argmax()]

    def _varying_added(self) -> dict[str, Any] | None:
        """The next point of a start design for the inputs that were added, while one is due."""
        data, last, count = self.data.fine, len(self.data.levels) - 1, runs_to_start(self.space)
        due = [each for each in self.added if len(each.varied(data.counted)) < count]
        if not due:
            return None
        after = max(each.after for each in due)
        rng = np.random.default_rng([self.settings["seed"], 0, 0, after])
        search, region = self._search(Region(self.space, data.taken, rng)), self._region(last)
        design = region.restrict(self.methods.design.points(count, search, -after))
        for points in (design, region.candidates(_FILL_CANDIDATES)):
            order = np.argsort(-(gaps := clearance(points, data.taken)))
            for x in points[order[gaps[order] > _ROUNDED]]:
                params = self._params(x, last)
                if params and all(params[each.name] != each.was for each in due):
                    return params
        return None

    def _design(self) -> Array:
        # Failures that were written off get a new design: theirs may be why they failed.
        excused = sum(t.status == "failed" and not t.counted for t in self.data.trials)
        rng = np.random.default_rng([self.settings["seed"], 0, excused])
        search = self._search(Region(self.space, self.data.taken, rng))
        return self.methods.design.points(self.settings["initial"], search, excused)

    def _objective(self, level: int, parts: Sequence[Part], region: Region) -> StepObjective:
        data, search, scorers = self.data.levels[level], self._search(region), []
        for part, key in zip(parts, map(self._key, parts), strict=True):
            found = scorer(part, key, self.methods.acquisition(key), data, search, self.state)
            lacking = len(data.rows(part.output)) < len(data.done)
            absent = self.models.failures(data, part.output) if lacking else None
            scorers.append(attrs.evolve(found, absent=absent))
        return StepObjective(scorers, region, self.models.failures(data))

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
