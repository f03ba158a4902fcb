"""Chooses the runs that decide a design under scatter."""

from __future__ import annotations

import itertools
import math
from typing import Any

import attrs
import gale
import numpy as np
from gale import Array
from gale_plugin_quantities import Confirmation, Forecast, Limit

from gale_plugin_optimize._robust.problem import RobustProblem
from gale_plugin_optimize._robust.scatter import Columns, normal_scores
from gale_plugin_optimize._robust.solving import Solution, solve

_WORTH_A_RUN, _HOPEFUL, _ALTERNATIVES = 2e-3, 1.645, 8
# Planning is dear, so a round adds at least this share of the runs.
_GROWTH = 0.06
# A limit gets a run if it is at least this share as doubtful as the most doubtful.
_BESIDE_THE_WORST = 0.1
# As shares of the ranges: another design, and a point that a run has all but been at.
_ELSEWHERE, _SAME_RUN = 0.2, 1e-3


class RobustChooser:
    """Runs in rounds, for as long as the surrogate's error costs enough of the goal.

    It refines the design that the mean favours, and then tests any that the error leaves hope for.

    Attributes
    ----------
    best
        The latest design that meets the limits at the confidence, or the closest.
    is_settled
        Whether it has stopped since no run was worth its cost.
    """

    def __init__(self, problem: RobustProblem, start: Array, seed: int, workers: int) -> None:
        self._problem, self._seed, self._workers = problem, seed, workers
        self._start, self._queue = start, list[Columns]()
        self.best: Solution | None = None
        self.is_settled, self._goal, self._planned_at = False, math.nan, -1
        self._rounds = 0

    def __call__(self, confirmation: Confirmation) -> Columns | None:
        runs = len(self._problem.study.trials)
        is_left = len(confirmation.trials) < confirmation.most
        if is_left and not (self._queue or confirmation.pending or runs == self._planned_at):
            self._planned_at, self._queue = runs, self._plan()
        if not self._queue:
            return None
        # A run that was predicted tests the surrogate. Any other has to be cross-validated.
        Forecast.of(self._problem.study, self._queue[0], self._problem.names)
        return self._queue.pop(0)

    def _plan(self) -> list[Columns]:
        problem = attrs.evolve(self._problem)  # it forgets where runs fail, which may have changed
        self.best = sure = solve(problem, self._start, self._seed, thorough=self.best is None)
        self._start, worth = sure.u, _worth(sure)
        has_held, self._goal = abs(sure.goal - self._goal) < worth, sure.goal
        cost = sure.goal + _HOPEFUL * _goal_error(sure) if not sure.miss else math.inf
        self._rounds += 1
        # Every second round looks elsewhere first, so that not all runs refine the wrong design.
        for hope, is_last in [
            *[(_HOPEFUL, False)] * (self._rounds % 2 == 0),
            (0.0, False),
            (_HOPEFUL, True),
        ]:
            bolder = attrs.evolve(sure.problem, z=-hope, optimism=hope, tails={})
            bolder = attrs.evolve(bolder, is_cautious=False, is_hopeful=bool(hope))
            bold = solve(bolder, sure.u, self._seed, thorough=is_last)
            is_worth = cost - bold.goal > worth * (2 if hope else 1) or not (hope or has_held)
            is_due = is_last or not hope or np.abs(bold.u - sure.u).max(initial=0) > _ELSEWHERE
            if not bold.miss and is_worth and is_due and (points := self._points(bold, worth)):
                return points
        if sure.miss and not _is_accurate(problem) and (points := self._points(bold, worth)):
            return points
        self.is_settled = True
        return []

    def _points(self, at: Solution, worth: float) -> list[Columns]:
        """For each run, points in order of preference."""
        # With its error, a limit may fail in a part of the scatter that the mean finds safe.
        problem = attrs.evolve(
            at.problem, z=_HOPEFUL, tails={}, is_cautious=True, is_hopeful=False
        ).at(at.u)
        at, design = at._replace(problem=problem), problem.region.columns(at.u[None])
        doubts = {limit.text: _doubt(at, limit) for limit in problem.chances}
        worst = max(doubts.values(), default=0.0)
        each = [
            _ranked(problem, design, problem.tails[limit.text][0].edge, limit)
            for limit in sorted(problem.chances, key=lambda limit: -doubts[limit.text])
            if doubts[limit.text] > _BESIDE_THE_WORST * worst
        ]
        if not each or _HOPEFUL * _goal_error(at) > worth / 4 or _others_are_in_doubt(at):
            Z = normal_scores(256, problem.scatter.dimension)
            own = {s.of.text: s.of for s in problem.statistics.values() if s.kind != "nominal"}
            each += [_ranked(problem, design, Z, quantity) for quantity in own.values()]
            each += [[design]]
        if problem.barred(design)[0]:  # whether it has a result at all comes first
            each = [[design], *each[:1]]
        each = [new for own in each if (new := [p for p in own if _is_new(problem, p)])]
        if not each:
            return []
        wanted = max(self._workers, int(_GROWTH * len(problem.study.trials)))
        turns = range(math.ceil(wanted / len(each)))
        return [_joined(own[turn:]) for turn, own in itertools.product(turns, each) if own[turn:]]


def _is_new(problem: RobustProblem, point: Columns) -> bool:
    trials = [trial for trial in problem.study.trials if trial.counted]
    is_same = np.ones(len(trials), bool)
    for name, kind in problem.study.inputs.items():
        values, value = np.array([trial.params[name] for trial in trials], object), point[name][0]
        if isinstance(kind, gale.Real | gale.Ordered):
            size = value if getattr(kind, "log", False) else kind.high - kind.low
            is_same &= np.abs(values - value) < _SAME_RUN * size
        else:
            is_same &= values == value
    return not is_same.any()


def _margins(problem: RobustProblem, limit: Limit, points: Columns, z: float) -> Array:
    """With a `z` of 0, runs need only be likely to succeed."""
    return (problem if z else attrs.evolve(problem, is_cautious=False)).margins(limit, points, z)


def _worth(at: Solution) -> float:
    return _WORTH_A_RUN * float(np.clip(abs(at.goal), 0.05 * at.spread, 3 * at.spread))


def _goal_error(at: Solution) -> float:
    goals = [attrs.evolve(at.problem, optimism=z).scores(at.u[None]).goals[0, 0] for z in (0, 1)]
    return float(np.nan_to_num(goals[0] - goals[1]))


def _others_are_in_doubt(at: Solution) -> bool:
    """The limits that are not probabilities."""
    problem = attrs.evolve(at.problem, z=_HOPEFUL, chances=[])
    return bool((problem.scores(at.u[None]).margins < 0).any())


def _doubt(at: Solution, limit: Limit) -> float:
    """How far the surrogate's error may take the limit's quantile below 0."""
    tail, problem = at.problem.tails[limit.text][0], at.problem
    points = problem.scatter.around(problem.region.columns(at.u[None]), tail.points)
    worse, mean = (tail.foretold(_margins(problem, limit, points, z))[0] for z in (_HOPEFUL, 0))
    return float(max(min(mean - worse, 0.02 - worse), 0))


def _is_accurate(problem: RobustProblem) -> bool:
    accuracy = problem.study.accuracy()
    return all(accuracy[name].trusted for name in problem.names if name in accuracy)


def _ranked(problem: RobustProblem, design: Columns, Z: Array, subject: Any) -> list[Columns]:
    """The samples at which a limit or a quantity is least sure, of those that are likely."""
    points = problem.scatter.within_bounds(problem.scatter.around(design, Z))
    with np.errstate(all="ignore"):
        if isinstance(subject, Limit):
            scales = problem.tails[subject.text][0].scales
            mean, worse = (
                (_margins(problem, subject, points, z) / scales).min(axis=1) for z in (0, 1)
            )
            errors = mean - worse
        else:
            errors = problem.errors(subject, points)
        merit = np.nan_to_num(np.log(errors + 1e-300) - (Z**2).sum(axis=1) / 4, nan=-1e9)
    rows = []
    for _ in range(min(_ALTERNATIVES, len(Z))):
        rows.append(row := int(merit.argmax()))
        merit += np.log(1e-300 - np.expm1(-((Z - Z[row]) ** 2).sum(axis=1)))
    usable = [
        row for row in rows if all(np.isfinite(points[k][row]) for k in problem.scatter.given)
    ]
    return [{name: column[row : row + 1] for name, column in points.items()} for row in usable]


def _joined(points: list[Columns]) -> Columns:
    return {name: np.concatenate([point[name] for point in points]) for name in points[0]}
