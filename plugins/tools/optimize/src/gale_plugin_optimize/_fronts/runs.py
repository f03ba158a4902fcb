"""Chooses the runs of a front, each for the hypervolume that it is expected to add."""

from __future__ import annotations

import itertools
from typing import Any

import attrs
import gale
import moocore
import numpy as np
from gale import Array
from gale_plugin_quantities import Confirmation, Forecast

from gale_plugin_optimize._fronts.evolution import evolved, extent
from gale_plugin_optimize._problem import Problem, Scores
from gale_plugin_optimize._runs import Runs

_FIRST_GENERATIONS, _GENERATIONS = 40, 12
# The volume ends at a goal's own limit, but within these shares of the front's extent beyond it.
_BEYOND_THE_WORST = 0.1, 10.0
# A skewed goal's deviation is of its worse side. So no gain is hoped for beyond this share of all
# runs' range past the predicted best, nor past a best value that this many runs have given. That
# may be a mere step, so one run in so many may look beyond it.
_BEYOND_THE_BEST, _PLATEAU, _TO_TEST_A_PLATEAU = 0.1, 3, 10
_DRAWS, _SHORTLIST = 16, 12
_RADII, _NEIGHBOURS = (0.1, 0.03, 0.01), 24
# Of the box that the front spans.
_WORTH_A_RUN = 1e-6


class FrontChooser:
    """A run that is under way counts as if it had given its prediction."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self._problem, self._rng = problem, np.random.default_rng(seed)
        self._U = np.empty((0, len(problem.region.axes)))
        self._evolved_at = -1
        self._ideal: Any = -np.inf

    def __call__(self, confirmation: Confirmation) -> Any:
        if len(confirmation.trials) >= confirmation.most:
            return None
        is_test = not (len(confirmation.trials) + 1) % _TO_TEST_A_PLATEAU
        plateaus = -np.inf if is_test else _plateaus(Runs(self._problem).every_goal)
        U, expected = self.promising(confirmation.pending, plateaus)
        if not (expected > _WORTH_A_RUN).any():  # no cap on the hopes may be what ends the search
            self._evolved_at, self._ideal = -1, -np.inf
            U, expected = self.promising(confirmation.pending, beyond_the_best=np.inf)
        is_worth = expected > _WORTH_A_RUN
        return self._problem.region.columns(U[is_worth]) if is_worth.any() else None

    def promising(
        self,
        under_way: list[gale.Trial],
        ideal: Any = -np.inf,
        beyond_the_best: float = _BEYOND_THE_BEST,
    ) -> tuple[Array, Array]:
        """Points in falling order of their expected gains, as shares of the front's box."""
        problem = attrs.evolve(self._problem, z=0.0, optimism=1.0, ideal=ideal, is_cautious=False)
        runs, region = Runs(problem), problem.region
        hopeful = attrs.evolve(problem, ideal=np.maximum(ideal, self._ideal))
        self._evolve(hopeful, runs, len(problem.study.trials) - len(under_way))
        if not len(self._U):
            return self._U, np.empty(0)
        front = runs.every_goal[runs.passed]
        if len(pending := region.places(under_way)[region.holds(under_way)]):
            hoped = problem.scores(pending)
            front = np.vstack([front, hoped.goals[hoped.allowed]])
        front = front[moocore.is_nondominated(front)] if len(front) else front
        predicted = attrs.evolve(problem, optimism=0.0).scores(self._U)
        whole = np.vstack([predicted.goals, front])
        whole = whole[moocore.is_nondominated(whole)]
        size = np.maximum(
            extent(whole), 1e-3 * extent(np.vstack([whole, runs.every_goal[runs.passed]]))
        )
        beyond = np.nan_to_num((_limits_on_the_goals(predicted) - whole.max(axis=0)) / size)
        worst = whole.max(axis=0) + np.clip(beyond, *_BEYOND_THE_WORST) * size
        seen = np.vstack([whole, runs.every_goal[np.isfinite(runs.every_goal).all(axis=1)]])
        self._ideal = whole.min(axis=0) - beyond_the_best * extent(seen)
        hopeful = attrs.evolve(problem, ideal=np.maximum(ideal, self._ideal))
        gains = _Gains(hopeful, front, worst, size, self._rng)
        U, expected = gains.best_of(self._U)
        for radius in _RADII:
            near = U[0] + radius * self._rng.normal(size=(_NEIGHBOURS, U.shape[1]))
            U, expected = gains.best_of(np.vstack([U, region.snapped(near)]))
        return U, expected

    def _evolve(self, problem: Problem, runs: Runs, ended: int) -> None:
        if ended == self._evolved_at:
            return
        places = problem.region.places(runs.trials)
        known = np.vstack([self._U, places[np.isfinite(places).all(axis=1)][-500:]])
        generations = _GENERATIONS if len(self._U) else _FIRST_GENERATIONS
        self._evolved_at = ended
        for z in (0.0, -2.0):  # if the mean allows no design, its error may
            self._U, _ = evolved(attrs.evolve(problem, z=z), known, self._rng, generations)
            if len(self._U):
                return


def _plateaus(goals: Array) -> Array:
    """Each goal's best value if it stops there, as an overshoot does at 0; or else −∞."""
    least = np.fmin.reduce(goals, axis=0, initial=np.inf)
    is_flat = ((goals == least).sum(axis=0) >= _PLATEAU) & (goals > least).any(axis=0)
    return np.where(is_flat, least, -np.inf)


def _limits_on_the_goals(scores: Scores) -> Array:
    """NaN for a goal that has none. Such a limit's margin falls in a line with the goal."""
    found = np.full(scores.goals.shape[1], np.nan)
    for (j, goal), margin in itertools.product(enumerate(scores.goals.T), scores.margins.T):
        if np.isfinite(goal + margin).all() and len(np.unique(goal)) > 2 and np.ptp(margin):
            slope = -np.ptp(margin) / np.ptp(goal)
            if np.ptp(ends := goal - margin / slope) < 1e-6 * np.ptp(goal):
                found[j] = np.fmin(found[j], ends[0])
    return found


class _Gains:
    """Over the `front` of the runs, up to the corner `worst`, in units of `size`."""

    def __init__(
        self, problem: Problem, front: Array, worst: Array, size: Array, rng: np.random.Generator
    ) -> None:
        self._problem, self._worst, self._size = problem, worst, size
        self._front = np.minimum((front - worst) / size, 0)
        self._ideal = (problem.ideal - worst) / size
        half = rng.normal(size=(_DRAWS // 2, len(size)))
        self._draws = np.vstack([half, -half])

    def best_of(self, U: Array) -> tuple[Array, Array]:
        """The most promising points in falling order, with their expected gains."""
        problem = self._problem
        forecast = Forecast.of(
            problem.study, problem.region.columns(U), problem.names, problem.names
        )
        mean = (
            attrs.evolve(problem, optimism=0.0).evaluate(forecast)[0] - self._worst
        ) / self._size
        error = mean - (problem.evaluate(forecast)[0] - self._worst) / self._size
        chances = np.prod(
            [limit.confidence(forecast, near=1.0) for limit in problem.limits], axis=0
        )
        _, margins, allowed = attrs.evolve(problem, z=-3.0).scores(U)
        chances = chances * (
            allowed & (margins >= 0).all(axis=1) & np.isfinite(mean + error).all(axis=1)
        )
        hopes = [
            chance and chance * self._gain(point)
            for point, chance in zip(mean - error, chances, strict=True)
        ]
        rows = np.argsort(hopes)[::-1][:_SHORTLIST]
        expected = np.array(
            [
                chances[i]
                and chances[i] * np.mean([self._gain(p) for p in mean[i] + error[i] * self._draws])
                for i in rows
            ]
        )
        order = np.argsort(expected)[::-1]
        return U[rows[order]], expected[order]

    def _gain(self, point: Array) -> float:
        point = np.maximum(point, self._ideal)
        if (point >= 0).any() or (self._front <= point).all(axis=1).any():
            return 0.0
        covered = np.maximum(self._front, point)
        shared = moocore.hypervolume(covered, ref=np.zeros(len(point))) if len(covered) else 0.0
        return float(np.prod(-point) - shared)
