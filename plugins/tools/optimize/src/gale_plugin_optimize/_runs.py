"""The successful runs, judged by their own results."""

from __future__ import annotations

from typing import Any

import attrs
import gale
import numpy as np
from gale_plugin_quantities import Forecast, is_same_value

from gale_plugin_optimize._design import Attempt, Design, simulated
from gale_plugin_optimize._problem import Problem


class Runs:
    """Of those that are designs to choose from, `best` is a row and `missed` break a limit.

    `goals` has each run's first goal, and `every_goal` them all.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, study = problem, problem.study
        self.trials = [trial for trial in study.trials if trial.status == "done"]
        inputs = {k: np.array([t.params[k] for t in self.trials], object) for k in study.inputs}
        self._values = inputs | {name: study.results(name) for name in study.outputs}
        goals, self.margins = problem.evaluate(Forecast(self._values, simulated=True))
        self.goals, self.every_goal = goals[:, 0], goals
        eligible = problem.region.holds(self.trials) & study.feasible(inputs)
        self.passed = eligible & (self.margins >= 0).all(axis=1) & np.isfinite(goals).all(axis=1)
        self.missed = [self.trials[row] for row in np.flatnonzero(eligible & ~self.passed)]
        passed: list[int] = np.flatnonzero(self.passed).tolist()
        self.best = min(passed, key=self.goals.__getitem__, default=None)

    def row(self, run: int) -> int | None:
        return next((row for row, trial in enumerate(self.trials) if trial.id == run), None)

    def design(self, row: int) -> Design:
        results = Forecast({name: values[row : row + 1] for name, values in self._values.items()})
        return simulated(self._problem, self.trials[row], attrs.evolve(results, simulated=True))

    def attempt(self, trial: gale.Trial, expected: Design) -> Attempt:
        if (row := self.row(trial.id)) is None:
            return Attempt(trial.id, trial.params, _numbers(expected), {}, [], trial.reason)
        found = self.design(row)
        missed = [text for text, confidence in found.limits.items() if confidence < 1]
        if not missed and not self.passed[row]:
            missed = ["a value for the goal"]
        return Attempt(trial.id, trial.params, _numbers(expected), _numbers(found), missed, None)


def run_at(study: gale.Study, params: dict[str, Any]) -> gale.Trial | None:
    """A successful run with these inputs, if there is one."""
    done = (trial for trial in study.trials if trial.status == "done")
    return next(
        (t for t in done if all(is_same_value(t.params[k], params[k]) for k in params)), None
    )


def results_of(study: gale.Study, run: gale.Trial) -> dict[str, gale.Array]:
    """Each output of a successful run, as a column of one row."""
    row = [trial.id for trial in study.trials if trial.status == "done"].index(run.id)
    return {name: study.results(name)[row : row + 1] for name in study.outputs}


def _numbers(design: Design) -> dict[str, float]:
    return {name: each.mean for name, each in design.outputs.items() if not np.ndim(each.mean)}
