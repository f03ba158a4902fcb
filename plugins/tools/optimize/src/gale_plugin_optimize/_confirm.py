"""Chooses the runs that confirm a design: the best one, for as long as that promises a gain."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import gale
import numpy as np
from gale_plugin_quantities import Confirmation, Forecast, is_noisy, noise

from gale_plugin_optimize._answer import best_predicted, require, settle
from gale_plugin_optimize._design import Attempt, Design, columns, noise_matters, predicted
from gale_plugin_optimize._problem import Problem, Scores
from gale_plugin_optimize._runs import Runs, run_at
from gale_plugin_optimize._search import Search, meets

_WORTH_A_RUN = 1e-3

_Rounding = Callable[[dict[str, Any]], dict[str, Any]]


class RunChooser:
    """The function that the `Confirmation` asks for points. It makes one run at a time."""

    def __init__(
        self,
        problem: Problem,
        confirmation: Confirmation,
        seed: int,
        callback: Callable[[Attempt], object] | None,
    ) -> None:
        self._problem, self._confirmation = problem, confirmation
        self._seed, self._callback, region = seed, callback, problem.region
        taken = confirmation.as_taken(region.params(np.full(len(region.axes), 0.5)))
        region.fixed |= {name: taken[name] for name in region.fixed}
        self._outputs = [name for name in problem.study.outputs if name in problem.names]
        self._expected = {t.id: predicted(problem, t.params) for t in confirmation.trials}
        self._attempts, self._runs = list[Attempt](), Runs(problem)
        self._chosen: Design | None = None
        self._u: gale.Array | None = None
        self._gain, self._has_planned = 0.0, False

    def __call__(self) -> Any:
        if self._confirmation.pending:
            return None
        self._take_in()
        problem, runs, left = self._problem, self._runs, self._left
        is_last = self._u is None or left == 1
        if left and is_last and self._is_confirmed and self._may_be_noisy():
            assert runs.best is not None
            params = runs.trials[runs.best].params
        elif left and self._u is not None:
            params = problem.region.params(self._u)
        else:
            return None
        self._chosen = predicted(problem, params)
        return run_at(problem.study, params) or [params]

    def run(self) -> None:
        """Between runs, costly models are trained only now and then. So one that is trained on all
        runs has the last word on whether to stop."""
        made = None
        while made != (made := len(self._confirmation.trials)):
            self._confirmation.run(self)
            self._has_planned = False
            self._take_in()
            if self._u is None or not self._left:
                return

    def answer(self) -> Design:
        """The best run that meets the limits. A noisy run proves nothing, so the model judges."""
        self._take_in()
        problem, runs, u = self._problem, self._runs, self._u
        failed = ", ".join(str(a.run) for a in self._attempts if a.failure is not None)
        notes = [f"Designs that promised more gave no result, in run {failed}."] * bool(failed)
        if noisy := self._noisy(or_smoothed=True):
            design, unsure = best_predicted(problem, self._seed)
            notes += unsure
            notes.append(
                f"One run cannot confirm {' and '.join(noisy)}, which seems to be noisy. "
                "These figures are predicted from all the runs."
            )
        elif not self._is_confirmed:
            assert u is not None
            design = predicted(problem, problem.region.params(u))
            note = "This design is predicted, and not confirmed: no new run met every limit."
            if runs.best is not None:
                value = runs.goals[runs.best] * problem.signs[0]
                note += f" The best run that does is {runs.trials[runs.best].id}, with {value:.6g}."
            notes = [note]
        else:
            assert runs.best is not None
            design = runs.design(runs.best)
            if u is not None:
                gain = f"{self._gain:.2g}"
                notes.append(f"The surrogate expects to better the goal by {gain}. Confirm more.")
        return settle(problem, attrs.evolve(design, attempts=self._attempts), notes)

    @property
    def _left(self) -> int:
        return max(self._confirmation.most - len(self._attempts), 0)

    @property
    def _is_confirmed(self) -> bool:
        passed = any(a.failure is None and not a.missed for a in self._attempts)
        return self._runs.best is not None and (self._u is None or passed)

    def _take_in(self) -> None:
        """Learn from the runs that have ended, and plan the next."""
        ended = self._confirmation.trials[len(self._attempts) :]
        if self._has_planned and not ended:
            return
        self._runs, self._has_planned = Runs(self._problem), True
        for trial in ended:
            expected = self._expected.get(trial.id, self._chosen)
            assert expected is not None
            self._attempts.append(self._runs.attempt(trial, expected))
            if self._callback is not None:
                self._callback(self._attempts[-1])
            failures = sum(attempt.failure is not None for attempt in self._attempts)
            self._problem = _learn(self._problem, self._runs, trial, failures)
        problem, rounded = self._problem, self._confirmation.as_taken
        if self._noisy(or_smoothed=False):
            self._problem = attrs.evolve(problem, slack=0.0)
            self._u = _next_under_noise(self._problem, rounded, self._seed, bool(self._attempts))
        else:
            self._u, self._gain = _next(problem, self._runs, rounded, self._seed)

    def _noisy(self, or_smoothed: bool) -> list[str]:
        """The outputs that are; and those that no repeat has tested and the surrogate smooths."""
        study = self._problem.study
        known = {name: is_noisy(study, name) for name in self._outputs}
        return [
            name
            for name, answer in known.items()
            if answer or (or_smoothed and noise_matters(study, name, noise(study, name)))
        ]

    def _may_be_noisy(self) -> bool:
        """Whether only a repeat of the best run can tell. The others predict a clean one."""
        study, row = self._problem.study, self._runs.best
        for name in (name for name in self._outputs if is_noisy(study, name) is None):
            error = np.abs(study.out_of_sample(name)[row] - study.results(name)[row]).max()
            if noise_matters(study, name, np.fmax(error, noise(study, name))):
                return not self._noisy(or_smoothed=False)
        return False


def _next(
    problem: Problem, runs: Runs, rounded: _Rounding, seed: int
) -> tuple[gale.Array | None, float]:
    """The point to run next, or None if a run is as good; and its expected gain on the best run.

    It keeps a margin for as long as that gains anything. But a margin holds the search to where the
    runs are, so then it goes by the mean alone.
    """
    region = problem.region
    missed = [(u, 1e-9) for u in region.places(runs.missed)]
    problem = attrs.evolve(problem, shunned=problem.shunned + missed)
    for each in _ever_bolder(problem):
        search = Search(each, seed)
        u, scores = _as_taken(problem, search, rounded, seed)
        if not meets(scores):
            continue
        if runs.best is None:
            return u, np.inf
        gain = float(runs.goals[runs.best] - scores.goals[0])
        is_run = (np.abs(region.places(runs.trials) - u) < 1e-6).all(axis=1)
        is_new = not (is_run & region.holds(runs.trials)).any()
        if is_new and _is_worth_a_run(gain, runs.goals[runs.best], search):
            return u, gain
    if runs.best is None:
        require(problem, u, scores)
    return None, 0.0


def _next_under_noise(
    problem: Problem, rounded: _Rounding, seed: int, has_run: bool
) -> gale.Array | None:
    """The best design by the mean, since runs there shrink the margin, while that margin costs."""
    searches = [Search(each, seed) for each in _ever_bolder(problem)]
    found = [_as_taken(problem, search, rounded, seed) for search in searches]
    (_, sure), (u, bold) = found[0], found[-1]
    require(problem, u, bold)
    goal = predicted(problem, problem.region.params(u)).goals[problem.goals[0].text]
    cost = max(sure.goals[0] - bold.goals[0] if meets(sure) else np.inf, goal.std)
    return u if not has_run or _is_worth_a_run(cost, bold.goals[0], searches[-1]) else None


def _ever_bolder(problem: Problem) -> list[Problem]:
    is_bold = not problem.z and not (problem.is_cautious and problem.failures.exist)
    return [problem] + [attrs.evolve(problem, z=0.0, is_cautious=False)] * (not is_bold)


def _is_worth_a_run(gain: float, goal: float, search: Search) -> bool:
    spread = search.spread[0]
    return bool(gain > _WORTH_A_RUN * np.clip(abs(goal), 0.01 * spread, spread))


def _as_taken(
    problem: Problem, search: Search, rounded: _Rounding, seed: int
) -> tuple[gale.Array, Scores]:
    """The best point; or if the simulator's templates round it, the best nearby that they keep."""
    region, (u, scores) = problem.region, search.best()
    if rounded(region.params(u)) == region.params(u):
        return u, scores
    radii = np.append(0, np.geomspace(1e-6, 0.1, 600))[:, None]
    near = region.snapped(u + radii * np.random.default_rng(seed).normal(size=(len(radii), len(u))))
    U = region.places([gale.Trial(0, rounded(region.params(each))) for each in near])
    U = U[np.isfinite(U).all(axis=1)]
    return search.best_of(U) if len(U) else (u, scores)


def _learn(problem: Problem, runs: Runs, trial: gale.Trial, failures: int) -> Problem:
    """Keep away from a failure. After a miss, leave room for what the refit did not take up."""
    row, (u,) = runs.row(trial.id), problem.region.places([trial])
    if not problem.region.holds([trial])[0]:  # another question left it
        return problem
    if row is None or not np.isfinite([runs.goals[row], *runs.margins[row]]).all():
        return attrs.evolve(problem, shunned=[*problem.shunned, (u, 0.03 * max(failures, 1))])
    refitted = Forecast.of(problem.study, columns(trial.params), problem.names)
    miss = np.maximum(-runs.margins[row], 0)
    unlearnt = np.clip(problem.evaluate(refitted)[1][0] - runs.margins[row], 0, 10 * miss)
    return attrs.evolve(problem, slack=np.nan_to_num(unlearnt) + 0.05 * miss)
